// `where` on a sink, and `columns` and `where` on reading.
import assert from 'node:assert/strict'
import { createWriteStream, readFileSync } from 'node:fs'
import { PassThrough } from 'node:stream'
import fc from 'fast-check'
import { cell, each, makeOutput, readOutput, tee } from 'outputter-gen'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { scratch, scratchFile } from '../support/scratch.js'

const typed = await build(
  objectOf(
    {
      step: { type: 'integer', minimum: 0 },
      agent: { type: 'integer' },
      x: { type: 'number' },
      state: { enum: ['well', 'ill'], default: 'well' },
      at: { type: 'string', format: 'date-time' },
      run: { type: 'integer' },
    },
    { required: ['step'] },
  ),
  { dialect: ['sqlite', 'postgres', 'mysql'] },
)

/** A function for `where` that lists what it was called with. */
function watching(passes) {
  const seen = []
  return Object.assign((value) => seen.push(value) && passes(value), { seen })
}

for (const [name, make] of [
  ['typed', typed.makeOutput],
  ['no schema', makeOutput],
]) {
  test(`${name}: a thinned sink holds just the rows that pass, out of those of a plain one`, () => {
    const value = fc.option(fc.integer({ min: 0, max: 3 }), { nil: null })
    const values = fc.oneof(
      value,
      fc.constant(undefined),
      ...[0, 1, 2, 4].map((length) => fc.array(value, { minLength: length, maxLength: length })),
    )
    const call = fc.record({ step: fc.nat(3), agent: values, x: values })
    const wanted = fc.oneof(
      value,
      fc.constant((n) => n % 2 === 0),
    )
    const where = fc.record(
      { step: wanted, agent: wanted, x: wanted, run: wanted },
      { requiredKeys: [], noNullPrototype: true },
    )
    const passes = (stored = null, test) =>
      typeof test === 'function' ? stored !== null && test(stored) : stored === test
    const pick = ({ step, agent = null, x = null, run }) => ({ step, agent, x, run })
    fc.assert(
      fc.property(fc.array(call), where, (calls, where) => {
        const plain = make(null, { statics: { run: 2 } })
        const thinned = make(null, { where }).with({ run: 2 })
        for (const row of calls) {
          try {
            plain(row)
          } catch (error) {
            assert.equal(error.code, 'BAD_LENGTH')
            continue
          }
          thinned(row)
        }
        const kept = plain()
          .toRows()
          .filter((row) => Object.entries(where).every(([key, test]) => passes(row[key], test)))
        assert.deepEqual(thinned().toRows().map(pick), kept.map(pick))
      }),
      { seed: 15, numRuns: 300 },
    )
  })

  test(`${name}: a function is called once for a value or a static, once an element, and never for null`, () => {
    const where = {
      step: watching(() => true),
      agent: watching((id) => id < 2),
      run: watching(() => true),
    }
    const out = make(scratchFile('rows.csv'), { where, statics: { run: 7 } })
    out({ step: 1, agent: [1, null, 5], x: [1, 2, 3, 4, 5, 6] })
    assert.deepEqual([where.step.seen, where.agent.seen, where.run.seen], [[1], [1, 5], [7]])
    assert.equal(out().rowCount, 2)
    out.close()
  })

  test(`${name}: a call that a single value rules out is not checked, and any other is`, () => {
    const out = make(null, { where: { step: (step) => step % 10 === 0, agent: (id) => id > 0 } })
    out({ step: 1, agent: [1, 2], x: [1, 2, 3] })
    throws(() => out({ step: 10, agent: [1, 2], x: [1, 2, 3] }), 'BAD_LENGTH')
    for (const row of [undefined, null, 7, [{ step: 1 }]]) throws(() => out(row), 'BAD_ROW')
    out({})
    assert.equal(out().rowCount, 0)
    out.close()
    throws(() => out({ step: 1 }), 'CLOSED')
  })
}

test('it sees defaults, and values as they are stored', () => {
  const at = watching(() => true)
  const out = typed.makeOutput(null, { where: { state: 'well', at } })
  out({ step: 0, at: '2026-01-01T01:00:00+01:00' })
  out({ step: [1, 2, 3], state: ['ill', undefined, 'well'], at: new Date(5) })
  assert.deepEqual(out().column('step'), [0, 2, 3])
  assert.deepEqual(at.seen, [new Date('2026-01-01T00:00:00Z'), new Date(5)])
})

test('a default that is made for each row is tested as it is stored', async () => {
  const { makeOutput: make } = await build(`
    import { integer, sqliteTable } from 'drizzle-orm/sqlite-core'
    let next = 0
    export const t = sqliteTable('t', { id: integer().$defaultFn(() => next++), x: integer() })`)
  const out = make(null, { where: { id: (id) => id % 2 === 1 } })
  out({ x: [10, 11, 12] })
  out({ x: 13 })
  assert.deepEqual(out().toRows(), [
    { id: 1, x: 11 },
    { id: 3, x: 13 },
  ])
})

test('every kind of value can be equalled', () => {
  const values = [Number.NaN, 2n ** 60n, false, '', new Date(9), Buffer.from([1, 2]), { a: [1] }]
  const others = [1, 1n, true, 'a', new Date(8), Buffer.from([1]), { a: [] }]
  for (const [index, value] of values.entries()) {
    const out = makeOutput(null, { where: { value } })
    out({ id: 0, value: cell(others[index]) })
    out({ id: 1, value: cell(value) })
    out({ id: [2, 3], value: each([others[index], value]) })
    assert.deepEqual(out().column('id'), [1, 3])
  }
})

test('two objects are equal whatever the order of their keys, in writing and in reading', async () => {
  const where = { cfg: { b: { d: 3, c: 2 }, a: 1 } }
  const rows = { id: [0, 1], cfg: [1, 2].map((a) => ({ a, b: { c: 2, d: 3 } })), x: 0 }
  const thinned = makeOutput(null, { where })
  thinned(rows)
  assert.deepEqual(thinned().column('id'), [0])
  for (const name of ['a.jsonl', 'a.db', 'a/']) {
    const path = scratchFile(name)
    const out = makeOutput(path, name === 'a/' ? { partitionBy: 'cfg' } : {})
    out(rows)
    out.close()
    assert.deepEqual((await readOutput(path, { where })).column('id'), [0])
  }
})

test('a mistake is an error, and never a silently empty output', () => {
  throws(() => typed.makeOutput(null, { where: { stpe: 1 } }), 'BAD_OPTION', /Did you mean "step"/)
  throws(
    () => typed.makeOutput(null, { where: { state: 'gone' } }),
    'BAD_OPTION',
    /one of "well", "ill"/,
  )
  throws(
    () => typed.makeOutput(null, { where: { agent: [1, 2] } }),
    'BAD_OPTION',
    /give a function/,
  )
  throws(() => makeOutput(null, { where: () => true }), 'BAD_OPTION', /for each column/)
  throws(() => makeOutput(null, { columns: ['x'] }), 'BAD_OPTION', /does not apply/)
  throws(
    () => makeOutput(null, { where: { run: '1' } })({ run: 1 }),
    'BAD_OPTION',
    /needs a number/,
  )
  const out = typed.makeOutput(null, { where: { step: 10 } })
  throws(() => out({ x: 1 }), 'MISSING_VALUE')
  throws(() => out({ step: 'ten' }), 'BAD_VALUE')
})

test("a tee's branches each have their own, which is asked once", () => {
  const step = watching((value) => value % 2 === 0)
  const branches = [
    makeOutput(null, { where: { step } }),
    typed.makeOutput(null, { where: { agent: 2 } }),
  ]
  const out = makeOutput(tee(null, ...branches), { where: { step: (value) => value > 0 } })
  for (const value of [0, 1, 2]) out({ step: value, agent: [1, 2] })
  const pairs = (sink) =>
    sink()
      .toRows()
      .map((row) => `${row.step}:${row.agent}`)
  assert.deepEqual([out, ...branches].map(pairs), [
    ['1:1', '1:2', '2:1', '2:2'],
    ['2:1', '2:2'],
    ['1:2', '2:2'],
  ])
  assert.deepEqual(step.seen, [1, 2])
})

test('a sink as the target gives a thinned view of it', () => {
  const out = makeOutput(null, { where: { step: (step) => step > 0 } })
  makeOutput(out, { where: { step: (step) => step < 2 } })({ step: [0, 1, 2] })
  out({ step: 5 })
  assert.deepEqual(out().column('step'), [1, 5])
})

async function readsSelections(target) {
  const out = typed.makeOutput(target)
  for (const run of [1, 2])
    out({
      step: [0, 1, 2],
      run,
      x: [0.1, null, run],
      state: ['ill', 'well', 'ill'],
      at: new Date(run),
    })
  const selections = [
    [
      { columns: ['x', 'step'], where: { run: 2, state: 'ill' } },
      [
        { x: 0.1, step: 0 },
        { x: 2, step: 2 },
      ],
    ],
    [{ columns: ['run'], where: { x: null, at: new Date(1) } }, [{ run: 1 }]],
    [{ columns: ['x'], where: { x: (x) => x > 0.5, step: undefined } }, [{ x: 1 }, { x: 2 }]],
    [{ columns: ['step'], where: { step: 0.5 } }, []],
  ]
  for (const [options, rows] of selections) {
    const frame = await out().collect(options)
    assert.deepEqual([frame.columnNames, frame.toRows()], [options.columns, rows])
  }
  out.close()
  for (const read of [typed.readOutput, readOutput]) {
    for (const [options, rows] of selections)
      assert.deepEqual((await read(target, options)).toRows(), rows)
    await rejects(
      () => read(target, { columns: ['stpe'] }),
      'UNKNOWN_COLUMN',
      /Did you mean "step"/,
    )
    await rejects(() => read(target, { where: { nothing: 1 } }), 'UNKNOWN_COLUMN')
    await rejects(() => read(target, { where: { run: '1' } }), 'BAD_OPTION', /needs a number/)
    const error = new Error('mine')
    const throwing = () => {
      throw error
    }
    await assert.rejects(read(target, { where: { run: throwing } }), (thrown) => thrown === error)
  }
}

for (const name of ['a.csv', 'a.jsonl', 'a.parquet', 'a.db', 'a/'])
  test(`${name}: reading picks rows and columns`, () => readsSelections(scratchFile(name)))
for (const engine of ['postgres', 'mysql'])
  on(test, engine)(`${engine}: reading picks rows and columns`, () =>
    withDatabase(engine, ({ url }) => readsSelections(url)),
  )

test('a column that proves to be text late in a file is tested as text', async () => {
  const path = scratchFile('late.csv', `id,code\n${'0,1\n'.repeat(300_000)}1,x1\n`)
  for (const code of ['x1', (text) => text.startsWith('x')])
    assert.deepEqual((await readOutput(path, { where: { code } })).toRows(), [
      { id: 1, code: 'x1' },
    ])
})

test('resume is refused on a tee with a branch that would keep its old rows', () => {
  const resume = { column: 'step', from: 0 }
  const csv = scratchFile('rows.csv', 'step\n1\n')
  const appending = createWriteStream(scratchFile('log.txt'), { flags: 'a' })
  const sinks = [makeOutput(scratchFile('b.db')), makeOutput(scratchFile('c.db'), { resume })]
  for (const branch of [
    `${scratch()}/`,
    scratchFile('a.txt'),
    scratchFile('a.parquet'),
    appending,
    sinks[0],
    [{ step: 1 }],
  ])
    throws(() => makeOutput(tee(csv, branch), { resume }), 'BAD_OPTION', /rows would be doubled/)
  assert.equal(readFileSync(csv, 'utf8'), 'step\n1\n')
  makeOutput(
    tee(csv, null, () => {}, new PassThrough(), sinks[1]),
    { resume },
  ).close()
  assert.equal(readFileSync(csv, 'utf8'), 'step\n')
  sinks[0].close()
  return new Promise((resolve) => appending.end(resolve))
})

test.run()
