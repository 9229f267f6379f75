// Compiles the source into dist/, first installing whatever a fresh clone lacks.
import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, lstatSync, readFileSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const manifest = JSON.parse(readFileSync('package.json', 'utf8'))

function run(command, args, shell = false) {
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], shell })
  if (status !== 0) process.exit(status ?? 1)
}

const needed = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies })
// A linked node_modules belongs to another checkout too, and `npm ci` would empty it.
const isLinked = lstatSync('node_modules', { throwIfNoEntry: false })?.isSymbolicLink()
if (!isLinked && needed.some((name) => !existsSync(`node_modules/${name}/package.json`))) {
  // Scripts stay off for the install, or its `prepare` would start this build a second time.
  const windows = process.platform === 'win32'
  run('npm', ['ci', '--include=dev', '--ignore-scripts'], windows)
  run('npm', ['rebuild', 'better-sqlite3', 'esbuild'], windows)
}

rmSync('dist', { recursive: true, force: true })
run(process.execPath, ['node_modules/typescript/bin/tsc'])

// What tsc wrote runs as it is. But Node takes about a millisecond for each module, so the runtime's
// entry points and the command are replaced with bundles. `outputter-gen/generator` stays as it is.
const { build } = await import('esbuild')
const settings = {
  bundle: true,
  platform: 'node',
  packages: 'external',
  sourcemap: true,
}
await Promise.all([
  build({
    ...settings,
    // With error.ts among them, the generator and the bundles have the same OutputterError.
    entryPoints: ['index', 'module', 'divert/index', 'sweep/index', 'core/error'].map(
      (name) => `runtime/${name}.ts`,
    ),
    outdir: 'dist/runtime',
    format: 'esm',
    splitting: true,
    chunkNames: 'bundle/outputter-[hash]',
  }),
  // Its chunks stay in the command's folder, from which the code finds other files.
  build({
    ...settings,
    entryPoints: ['generator/cli/main.ts'],
    outdir: 'dist/generator/cli',
    format: 'esm',
    splitting: true,
  }),
  // A first sink may wait for the writer thread, which starts soonest from CommonJS.
  build({
    ...settings,
    entryPoints: ['runtime/writer.ts'],
    outfile: 'dist/runtime/bundle/outputter-writer.cjs',
    define: { 'import.meta.url': '__filename' },
  }),
])
for (const bin of Object.values(manifest.bin)) if (existsSync(bin)) chmodSync(bin, 0o755)
