import assert from 'node:assert/strict'
import { join } from 'node:path'
import { runInNewContext } from 'node:vm'
import { gzipSync } from 'node:zlib'
import { buildSync } from 'esbuild'
import { test } from 'uvu'
import { inChromium, withPage } from '../support/chromium.js'
import { build } from '../support/modules.js'
import { code } from '../support/processes.js'
import { ROOT, scratchFile } from '../support/scratch.js'

const entry = scratchFile(
  'page.js',
  `import { tee } from 'outputter-gen'
  import { makeOutput } from ${code(join(ROOT, 'docs/examples/generated/sir.ts'))}
  const seen = []
  const out = makeOutput(tee(null, (row) => seen.push(row.agent)), { statics: { run: 1 } })
  out({ step: 0, agent: [1, 2], state: 'infected' })
  out({ step: 1, agent: 3 })
  const failure = (action) => { try { action() } catch (error) { return error.code + ': ' + error.message } }
  document.title = JSON.stringify({ seen, csv: out().toCSV(), wrong: failure(() => out({ step: -1, agent: 0 })), path: failure(() => makeOutput('runs.csv')) })`,
)
const bundled = (path) =>
  buildSync({
    entryPoints: [path],
    bundle: true,
    minify: true,
    platform: 'browser',
    write: false,
  }).outputFiles[0].text
const bundle = bundled(entry)

test('a generated module bundles to at most 17 kB, with nothing of Node and no eval', () => {
  assert.ok(gzipSync(bundle).length <= 17_000, `${gzipSync(bundle).length} bytes`)
  assert.doesNotMatch(bundle, /\beval\(|\bFunction\(|node:|require\(|\bprocess\./)
})

test('a module from a drizzle table works with nothing of Node, too', async () => {
  const { modules } =
    await build(`import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'
    export const notes = sqliteTable('notes', { n: integer(), by: text().$defaultFn(() => 'me') })`)
  const page = scratchFile(
    'page.js',
    `import { makeOutput } from ${code(modules[0])}
    const out = makeOutput()
    out({ n: [1, 2] })
    report(out().toCSV())`,
  )
  const reported = []
  runInNewContext(bundled(page), {
    report: (csv) => reported.push(csv),
    TextEncoder,
    TextDecoder,
    URL,
  })
  assert.deepEqual(reported, ['n,by\n1,me\n2,me\n'])
})

inChromium(test)('it runs in Chromium under a strict content security policy', () =>
  withPage(async (page) => {
    await page.setContent(
      `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'nonce-test'"><script nonce="test">${bundle}</script>`,
    )
    const { seen, csv, wrong, path } = JSON.parse(await page.title())
    assert.deepEqual(seen, [1, 2, 3])
    assert.equal(
      csv,
      'step,agent,x,y,energy,state,alive,run\n0,1,,,,infected,true,1\n0,2,,,,infected,true,1\n1,3,,,,,true,1\n',
    )
    assert.match(wrong, /^BAD_VALUE/)
    assert.match(path, /^BAD_TARGET: A browser has no paths/)
  }),
)

test.run()
