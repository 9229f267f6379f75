// Bundles the page and its worker in memory, and serves them to this machine only.
//
//   node serve.js [PORT]
import { fileURLToPath } from 'node:url'
import { context } from 'esbuild'

const folder = fileURLToPath(new URL('.', import.meta.url))
const bundler = await context({
  absWorkingDir: folder,
  entryPoints: ['index.html', 'page.css', 'page.js', 'worker.js'],
  loader: { '.html': 'copy' },
  bundle: true,
  format: 'esm',
  outdir: 'served',
  write: false,
})
// A missing package is then reported here, and not by an empty page.
await bundler.rebuild()
const { port } = await bundler.serve({ host: '127.0.0.1', port: Number(process.argv[2] ?? 0) })
console.log(`Open http://127.0.0.1:${port}/`)
