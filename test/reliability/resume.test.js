import assert from 'node:assert/strict'
import * as schemaless from 'outputter-gen'
import { test } from 'uvu'
import { on } from '../support/databases.js'
import { throws } from '../support/errors.js'
import { ALL_DIALECTS, build, objectOf } from '../support/modules.js'
import { scratchFile } from '../support/scratch.js'
import { TARGETS, withSink } from '../support/targets.js'

const typed = await build(
  objectOf({ step: { type: 'integer' }, rate: { type: 'number' }, label: { type: 'string' } }),
  { dialect: ALL_DIALECTS },
)
const OWN = { rate: 0.1 + 0.2, label: "=it's" }
const OTHERS = [
  { ...OWN, rate: 0.3 },
  { ...OWN, label: "=IT'S" },
  { ...OWN, label: null },
]

for (const [name, kind] of Object.entries(TARGETS).filter(
  ([key, { engine }]) => engine || /^(?:csv|tsv|jsonl)$/.test(key),
)) {
  for (const [mode, module] of [
    ['typed', typed],
    ['no schema', schemaless],
  ]) {
    on(test, kind.engine)(
      `${name}, ${mode}: resume removes this sink's later rows, and no others`,
      () =>
        withSink(kind, module, {}, async (first, _, target) => {
          for (const statics of [OWN, ...OTHERS]) first.with(statics)({ step: [9, 10, 100] })
          await first.close()
          const out = module.makeOutput(target, {
            statics: OWN,
            resume: { column: 'step', from: 10 },
          })
          out({ step: [10, 11] })
          const rows = (await out().collect()).toRows()
          await out.close()
          const stepsOf = ({ rate, label }) =>
            rows.filter((row) => row.rate === rate && row.label === label).map((row) => row.step)
          assert.deepEqual([OWN, ...OTHERS].map(stepsOf), [
            [9, 10, 11],
            ...OTHERS.map(() => [9, 10, 100]),
          ])
        }),
    )
  }
}

test('a null static is not empty text', async () => {
  for (const name of ['a.csv', 'a.jsonl', 'a.db']) {
    const path = scratchFile(name)
    const first = schemaless.makeOutput(path)
    first({ step: 2, run: ['', null] })
    first.close()
    schemaless
      .makeOutput(path, { statics: { run: null }, resume: { column: 'step', from: 2 } })
      .close()
    assert.deepEqual((await schemaless.readOutput(path)).column('run'), [''])
  }
})

test('the order of the keys in a static means nothing', async () => {
  for (const name of ['a.csv', 'a.jsonl', 'a.db']) {
    const path = scratchFile(name)
    const first = schemaless.makeOutput(path)
    first.with({ cfg: { a: 1, b: 2 } })({ step: [1, 2] })
    first.with({ cfg: { b: 2, a: 1 } })({ step: 3 })
    first.with({ cfg: { a: 2, b: 1 } })({ step: 4 })
    first.close()
    const statics = { cfg: { b: 2, a: 1 } }
    schemaless.makeOutput(path, { statics, resume: { column: 'step', from: 2 } }).close()
    assert.deepEqual((await schemaless.readOutput(path)).column('step'), [1, 4])
  }
})

test('resume on a new target does nothing, and a wrong one is refused', async () => {
  const resume = { column: 'step', from: 5 }
  for (const name of ['a.csv', 'a.jsonl', 'a.db']) {
    const path = scratchFile(name)
    const out = schemaless.makeOutput(path, { resume })
    out({ step: 5 })
    out.close()
    throws(
      () => schemaless.makeOutput(path, { resume: { column: 'stp', from: 0 } }),
      'BAD_OPTION',
      /"stp"/,
    )
    assert.deepEqual((await schemaless.readOutput(path)).column('step'), [5])
  }
  throws(
    () => typed.makeOutput(scratchFile('a.parquet'), { resume }),
    'BAD_OPTION',
    /does not apply/,
  )
  throws(
    () => typed.makeOutput(scratchFile('a.csv'), { resume: { column: 'label', from: 'x' } }),
    'BAD_OPTION',
  )
})

test.run()
