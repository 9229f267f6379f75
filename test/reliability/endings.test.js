// However a process ends, its accepted rows are stored.

import assert from 'node:assert/strict'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { seededRandom } from '../../docs/examples/random.js'
import { on, withDatabase } from '../support/databases.js'
import { code, runScript, startScript } from '../support/processes.js'
import { ROUNDS } from '../support/rounds.js'
import { scratchFile } from '../support/scratch.js'
import { slowUnless } from '../support/slow.js'
import { IS_BUILT_IN } from '../support/sqlite.js'
import { IMPORT_BLOCK_FOR } from '../support/waiting.js'

// A run on the built-in SQLite repeats only the target that it changes.
const others = (...targets) => (IS_BUILT_IN ? [] : targets)
const FILES = [...others('rows.csv', 'rows.jsonl'), 'rows.db']
/** A sink cannot accept more rows than this before it has stored some. */
const ringRows = (name) => (name.endsWith('.db') ? 48_032 : 24_032)
// Bun has no flag that limits its heap, so the test would take all of the machine's memory.
const withHeapLimit = process.versions.bun ? test.skip : test
const upTo = (count) => Array.from({ length: count }, (_, i) => i)
const numbers = async (path) => (await readOutput(path)).column('i')

const ENDINGS = {
  'a normal end': ['', 0],
  'process.exit': ['process.exit(3)', 3],
  'an uncaught exception': ['throw new Error("model diverged")', 1],
  'an unhandled rejection': ['Promise.reject(new Error("model diverged"))', 1],
}

for (const [row, name] of [...FILES, ...others('rows.parquet', 'rows/')].entries()) {
  for (const [column, [ending, [last, status]]] of Object.entries(ENDINGS).entries()) {
    // The sample has every target and every ending.
    const isSample = row % Object.keys(ENDINGS).length === column
    slowUnless(isSample, test)(`${name}: ${ending} needs no close`, async () => {
      for (const thread of [true, false]) {
        const path = scratchFile(name)
        const result = await runScript(`const out = makeOutput(${code(path)}, { thread: ${thread} })
          for (let i = 0; i < 10000; i++) out({ i })
          ${last}`)
        assert.equal(result.status, status, result.stderr)
        assert.deepEqual(await numbers(path), upTo(10_000))
      }
    })
  }
}

/** A burst, and then more than the promised second with no call and no turn of the event loop. */
const burst = (target, then) => `${IMPORT_BLOCK_FOR}import { writeSync } from 'node:fs'
  const out = makeOutput(${code(target)})
  for (let i = 0; i < 12345; i++) out({ i })
  blockFor(1000)
  writeSync(1, 'ready')
  ${then}`

async function checkBurst(target) {
  const stored = await numbers(target)
  assert.deepEqual(stored, upTo(12_345), `${target} has ${stored.length} rows, or wrong ones`)
}

async function checkSignal(target, signal) {
  const { child, ended, printed } = startScript(burst(target, 'for (;;);'))
  await printed(/ready/)
  child.kill(signal)
  assert.equal((await ended).signal, signal)
  await checkBurst(target)
}

for (const engine of others('postgres', 'mysql'))
  on(test, engine)(`${engine}: SIGKILL keeps the rows`, () =>
    withDatabase(engine, ({ url }) => checkSignal(url, 'SIGKILL')),
  )

/** The scripts mostly sleep, so they run side by side. */
const onEveryFile = (check) => () => Promise.all(FILES.map((name) => check(scratchFile(name))))

for (const signal of ['SIGKILL', 'SIGINT', 'SIGTERM'])
  slowUnless(signal !== 'SIGTERM', test)(
    `${signal} stops a busy loop, and keeps the rows`,
    onEveryFile((path) => checkSignal(path, signal)),
  )

withHeapLimit(
  'running out of heap keeps the rows',
  onEveryFile(async (path) => {
    const script = burst(path, 'for (const kept = []; ; ) kept.push(new Array(1e5).fill(0.5))')
    const { stderr } = await runScript(script, {
      flags: ['--max-old-space-size=64'],
      cwd: scratchFile('.'),
    })
    assert.match(stderr, /out of memory/)
    await checkBurst(path)
  }),
)

for (const name of FILES) {
  test(`${name}: a row from a later exit handler is stored`, async () => {
    const path = scratchFile(name)
    await runScript(`const out = makeOutput(${code(path)})
      out({ i: 0 })
      process.on('exit', () => out({ i: 1 }))`)
    assert.deepEqual(await numbers(path), [0, 1])
  })

  const add = slowUnless(name !== 'rows.jsonl', test)
  add(
    `${name}: a kill at any of ${ROUNDS} moments leaves a prefix, and the next sink carries on`,
    async () => {
      const random = seededRandom(4)
      const text = (i) => `line\n${i},"${'é'.repeat(i % 40)}`
      let roundsWithRows = 0
      let roundsPastRing = 0
      for (let round = 0; round < ROUNDS; round++) {
        const path = scratchFile(name)
        // Counted in rows, so that on any machine most kills come when the buffer is full and being written.
        const moment = Math.floor(((round + random()) / ROUNDS) * 2.5 * ringRows(name))
        const { child, ended, printed } = startScript(`import { writeSync } from 'node:fs'
        const out = makeOutput(${code(path)})
        const text = ${text}
        for (let i = 0; ; i++) {
          out({ text: text(i), i })
          if (i === ${moment}) writeSync(1, 'ready')
        }`)
        await printed(/ready/)
        child.kill('SIGKILL')
        assert.equal((await ended).signal, 'SIGKILL')
        const { rowCount } = await readOutput(path)
        const out = makeOutput(path)
        out({ text: text(rowCount), i: rowCount })
        out.close()
        const all = upTo(rowCount + 1)
        assert.deepEqual((await readOutput(path)).toColumns(), { text: all.map(text), i: all })
        if (rowCount > 0) roundsWithRows++
        if (moment > ringRows(name)) roundsPastRing++
      }
      const wanted = ROUNDS >= 100 ? ROUNDS / 2 : roundsPastRing
      assert.ok(roundsWithRows >= wanted, `only ${roundsWithRows} kills came after a write`)
    },
  )
}

test.run()
