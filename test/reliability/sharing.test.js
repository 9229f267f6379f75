// Many processes, threads and sinks, and what each costs.

import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { buildSync } from 'esbuild'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { hasEngine, withDatabase } from '../support/databases.js'
import { throws } from '../support/errors.js'
import { IMPORT_PEAK } from '../support/memory.js'
import { ALL_DIALECTS, build, exampleSchema } from '../support/modules.js'
import { code, runScript, scriptFile, start, startScript } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { scratch, scratchFile } from '../support/scratch.js'
import { slowUnless } from '../support/slow.js'

const sir = await build(exampleSchema('sir'), { dialect: ALL_DIALECTS })
const MANY_ROWS = scaled(1e7, 2e6)
const importSir = `import { makeOutput } from ${code(sir.url)}\n`

for (const engine of ALL_DIALECTS) {
  for (const [mode, start] of [
    ['typed', importSir],
    ['no schema', ''],
  ]) {
    const add = hasEngine(engine) ? slowUnless(mode === 'typed', test) : test.skip
    add(`${engine}, ${mode}: eight processes fill one table from an empty database`, () =>
      withDatabase(engine, async ({ url, query }) => {
        const script = (
          run,
        ) => `${start}const out = makeOutput(${code(url)}, { table: 'sir', statics: { run: ${run} } })
          for (let agent = 0; agent < 20000; agent++) out({ step: 0, agent })`
        for (const { status, stderr } of await Promise.all(
          [0, 1, 2, 3, 4, 5, 6, 7].map((run) => runScript(script(run))),
        ))
          assert.equal(status, 0, stderr)
        const [row] = await query(
          'SELECT count(*) AS n, count(DISTINCT run * 20000 + agent) AS different FROM sir',
        )
        assert.deepEqual([Number(row.n), Number(row.different)], [160_000, 160_000])
      }),
    )
  }
}

test("a second process on a text file is refused, and a dead one's lock blocks no one", async () => {
  const path = scratchFile('rows.csv')
  const { child, ended, printed } = startScript(`const out = makeOutput(${code(path)})
    out({ i: 1 })
    out.flush()
    console.log('ready')
    setInterval(() => {}, 1000)`)
  await printed(/ready/)
  throws(
    () => makeOutput(path, { mode: 'overwrite' }),
    'LOCKED',
    new RegExp(`Process ${child.pid} `),
  )
  child.kill('SIGKILL')
  await ended
  const out = makeOutput(path)
  out({ i: 2 })
  out.close()
  assert.equal(readFileSync(path, 'utf8'), 'i\n1\n2\n')
})

for (const name of ['rows.csv', 'rows.jsonl', 'rows.db']) {
  const add = slowUnless(name !== 'rows.jsonl', test)

  add(`${name}: the user's own worker threads write, with no close`, async () => {
    const path = scratchFile(name)
    const { status, stderr } =
      await runScript(`import { isMainThread, threadId, Worker } from 'node:worker_threads'
      if (isMainThread) for (let i = 0; i < 3; i++) new Worker(new URL(import.meta.url))
      const out = makeOutput(${code(path)}, { statics: { threadId } })
      for (let i = 0; i < 20000; i++) out({ i })`)
    assert.equal(status, 0, stderr)
    assert.equal(new Set((await readOutput(path)).toRows().map(code)).size, 80_000)
  })

  add(`${name}: one value or call that is larger than the buffer`, async () => {
    const out = makeOutput(scratchFile(name))
    const large = 'é"\n'.repeat(scaled(5e6)).padEnd(15e6, 'x')
    const text = ['before', large, 'after', ...Array(3000).fill('x'.repeat(5000))]
    out({ text })
    assert.ok((await out().collect()).column('text').join() === text.join())
    out.close()
  })

  add(`${name}: ${scaled(2000)} sinks leak no thread, descriptor or listener`, async () => {
    const { stdout, stderr } = await runScript(`import { readdirSync } from 'node:fs'
      const counts = () => [readdirSync('/proc/self/task').length, readdirSync('/proc/self/fd').length, process.listenerCount('exit')]
      const seen = []
      for (let i = 0; i <= ${scaled(2000)}; i++) {
        const out = makeOutput(${code(scratch())} + '/' + (i % 50) + ${code(name)})
        out({ i })
        out.close()
        if (i % ${scaled(2000)} === 0) seen.push(counts())
      }
      console.log(JSON.stringify(seen))`)
    assert.equal(stderr, '')
    const [before, after] = JSON.parse(stdout)
    assert.deepEqual(after, before)
  })
}

for (const name of ['rows.csv', 'rows.jsonl', 'rows.db', 'rows.parquet']) {
  slowUnless(name === 'rows.csv', test)(
    `${name}: peak memory at ${MANY_ROWS / 1e6} million rows is within 1.25 times that at 1 million`,
    async () => {
      const peak = async (rows) => {
        const { stdout } =
          await runScript(`${importSir}${IMPORT_PEAK}import { rmSync } from 'node:fs'
        const path = ${code(scratchFile(name))}
        const out = makeOutput(path)
        for (let i = 0; i < ${rows}; i++) out({ step: i >> 10, agent: i & 1023, x: i / 7, state: 'infected' })
        out.close()
        rmSync(path)
        console.log(peakKilobytes())`)
        return Number(stdout)
      }
      const [small, large] = [await peak(1e6), await peak(MANY_ROWS)]
      assert.ok(small > 0 && large <= 1.25 * small, `${small} kB, then ${large} kB`)
    },
  )
}

for (const format of ['esm', 'cjs']) {
  test(`a program bundled as ${format} writes inline, with one warning`, async () => {
    const [csv, database, outfile] = [
      'rows.csv',
      'rows.db',
      `bundle.${format === 'esm' ? 'mjs' : 'cjs'}`,
    ].map((name) => scratchFile(name))
    const entry = scriptFile(
      `for (const path of ${code([csv, database])}) makeOutput(path)({ i: [1, 2] })`,
    )
    buildSync({
      entryPoints: [entry],
      outfile,
      bundle: true,
      platform: 'node',
      format,
      logLevel: 'error',
    })
    const { status, stderr } = await start(process.execPath, [outfile]).ended
    assert.equal(status, 0, stderr)
    assert.match(stderr, /^outputter-gen: No writer thread[^\n]*\n$/)
    for (const path of [csv, database])
      assert.deepEqual((await readOutput(path)).column('i'), [1, 2])
  })
}

test.run()
