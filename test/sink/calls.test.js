// What is the frame's own, and the parts of a call that no target changes.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { PassThrough } from 'node:stream'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { cell, each, makeOutput, readOutput, tee } from 'outputter-gen'
import { test } from 'uvu'
import { throws } from '../support/errors.js'
import { build, exampleSchema, objectOf } from '../support/modules.js'
import { scratchFile } from '../support/scratch.js'

const sir = await build(exampleSchema('sir'))

/** Recycling as the manual words it, one row at a time. Undefined for a call that must fail. */
function naiveRows(call, recycle) {
  const lists = Object.entries(call).map(([name, value]) => [
    name,
    Array.isArray(value) ? value : [value],
  ])
  const lengths = lists.map(([, values]) => values.length)
  const count = lengths.includes(0) && Math.max(...lengths) <= 1 ? 0 : Math.max(0, ...lengths)
  const repeats = (length) =>
    length === count || length === 1 || (recycle === 'divisors' && count % length === 0)
  if (!lengths.every(repeats)) return undefined
  return Array.from({ length: count }, (_, row) =>
    Object.fromEntries(lists.map(([name, values]) => [name, values[row % values.length]])),
  )
}

test('recycling agrees with a naive model', async () => {
  const typed = await build(
    objectOf({ a: { type: 'number' }, b: { type: 'number' }, c: { type: 'number' } }),
  )
  const value = fc.option(fc.double())
  const values = fc.oneof(value, fc.array(value, { maxLength: 6 }))
  const calls = fc.array(fc.record({ a: values, b: values, c: values }, { requiredKeys: [] }))
  const filled = (row) => ({ a: null, b: null, c: null, ...row })
  const property = fc.property(
    calls,
    fc.constantFrom('divisors', 'scalars'),
    fc.constantFrom(makeOutput, typed.makeOutput),
    (list, recycle, make) => {
      const out = make(null, { recycle })
      const wanted = list.flatMap((call) => {
        const rows = naiveRows(call, recycle)
        if (rows) out(call)
        else throws(() => out(call), 'BAD_LENGTH')
        return rows ?? []
      })
      assert.deepEqual(out().toRows().map(filled), wanted.map(filled))
    },
  )
  fc.assert(property, { seed: 1, numRuns: 2000 })
})

test("the R package's example gives its lines on a stream, and the same rows elsewhere", async () => {
  const stream = new PassThrough({ encoding: 'utf8' })
  const path = scratchFile('runs.db')
  const out = makeOutput(tee(null, stream, path))
  for (let i = 0, a = 0, b = 5; ++i <= 5; ) {
    a += i + 1
    b -= i + 1
    out({ iteration: i, a, b })
  }
  const lines = ['1 2 3', '2 5 0', '3 9 -4', '4 14 -9', '5 20 -15']
  assert.equal(stream.read(), `${lines.join('\n')}\n`)
  for (const frame of [out(), await readOutput(path)])
    assert.deepEqual(
      frame.toRows().map((row) => Object.values(row).join(' ')),
      lines,
    )
  await out.close()
})

test('text has the values in call order and then the statics, and nothing that a terminal acts on', () => {
  const stream = new PassThrough({ encoding: 'utf8' })
  const out = sir.makeOutput(stream, { statics: { run: 9 }, separator: ' | ' })
  out({ agent: [1, 2], step: 0, x: null })
  makeOutput(stream)({ text: 'a\nb\x1b[31m' })
  assert.equal(stream.read(), '1 | 0 | null | 9\n2 | 0 | null | 9\na\\nb\\u001b[31m\n')
  out.close()
  assert.equal(stream.writableEnded, false)
})

test('a frame is a snapshot, and starts another without being changed', () => {
  const out = makeOutput()
  out({ n: [1, 2] })
  const first = out()
  out({ n: 0.5, late: true })
  const more = makeOutput(first, { statics: { run: 2 } })
  more({ n: 3 })
  assert.deepEqual(first.toColumns(), { n: [1, 2] })
  assert.deepEqual(more().toColumns(), { n: [1, 2, 3], run: [null, null, 2] })
  first.column('n')[0] = 99
  assert.deepEqual([...first], [{ n: 1 }, { n: 2 }])
  throws(() => first.column('N'), 'UNKNOWN_COLUMN', /Did you mean "n"/)
})

test('a frame column widens from integers without changing one', () => {
  const values = Array.from({ length: 50_000 }, (_, i) =>
    i === 20_000 ? -0 : i === 40_000 ? 2 ** 40 + 0.5 : i % 7 ? i : null,
  )
  const out = makeOutput()
  for (const value of values) out({ value })
  assert.deepEqual(out().column('value'), values)
})

test('a frame gives the CSV of a file, JSON, and a short table', () => {
  const path = scratchFile('rows.csv')
  const out = makeOutput(tee(null, path))
  out({ x: [1.5, Number.NaN], text: ['=A1', ''], big: 5n, when: new Date(0) })
  assert.equal(out().toCSV(), readFileSync(path, 'utf8'))
  assert.deepEqual(JSON.parse(JSON.stringify(out()))[1], {
    x: 'NaN',
    text: '',
    big: '5',
    when: '1970-01-01T00:00:00.000Z',
  })
  out({ x: new Float64Array(1000) })
  assert.match(
    inspect(out()),
    /^Frame: 1,002 rows, 4 columns\n(?:.*\n){6}… 992 more rows\n(?:.*\n?){5}$/,
  )
  out.close()
})

test('each() and cell() settle what an array means', async () => {
  const typed = await build(
    objectOf({ list: { type: 'array' }, bytes: { type: 'string', contentEncoding: 'base64' } }),
  )
  const out = typed.makeOutput()
  out({ list: [1, 2], bytes: new Uint8Array([1, 2]) })
  out({ list: each([[1], [2]]) })
  assert.deepEqual(out().column('list'), [[1, 2], [1], [2]])
  const free = makeOutput()
  free({ list: cell([1, 2]), n: new Uint8Array([3, 4]) })
  assert.deepEqual(free().toColumns(), {
    list: [
      [1, 2],
      [1, 2],
    ],
    n: [3, 4],
  })
})

test('a JSON column refuses what JSON would change', () => {
  const cycle = {}
  cycle.self = cycle
  for (const value of [{ n: Number.NaN }, { big: 1n }, { map: new Map() }, { run() {} }, cycle])
    throws(() => makeOutput()({ value }), 'BAD_VALUE')
})

test('an agent object is a row, getters included', () => {
  class Agent {
    step = 1
    agent = 2
    get x() {
      return 0.5
    }
  }
  const out = sir.makeOutput()
  out(new Agent())
  out(Object.assign(new Agent(), { agent: [3, 4] }))
  assert.deepEqual(out().column('x'), [0.5, 0.5, 0.5])
})

test('a sink as a target is returned as it is, or with the statics', () => {
  const out = makeOutput()
  assert.equal(makeOutput(out), out)
  makeOutput(out, { statics: { run: 1 } })({ a: 1 })
  assert.deepEqual(out().toRows(), [{ a: 1, run: 1 }])
})

test('a call that one branch of a tee refuses reaches none', () => {
  const out = makeOutput(tee(null, scratchFile('runs.db')))
  out({ a: 1 })
  throws(() => out({ a: Number.NaN, b: 2 }), 'BAD_VALUE', /SQLite/)
  assert.deepEqual(out().toRows(), [{ a: 1 }])
  out.close()
})

test('a call that a sink inside a tee would refuse half way reaches no branch', async () => {
  const inner = makeOutput(scratchFile('runs.db'), { statics: { run: 1 } })
  const out = makeOutput(tee(null, inner))
  throws(() => out({ a: [1, Number.NaN, 3] }), 'BAD_VALUE', /SQLite.*position 1/)
  throws(() => out({ run: 2 }), 'STATIC_REPEATED')
  out({ a: [4, 5], list: cell([1]) })
  assert.deepEqual(out().column('a'), [4, 5])
  assert.deepEqual(
    (await inner().collect()).toRows(),
    [4, 5].map((a) => ({ a, list: [1], run: 1 })),
  )
  out.close()
})

test('a tee with a target that does not open leaves the others as they were', async () => {
  for (const thread of [true, false]) {
    const kept = [scratchFile('kept.parquet'), scratchFile('kept.csv')]
    const first = sir.makeOutput(tee(...kept))
    first({ step: 0, agent: 1 })
    first.close()
    const [fresh, other] = [scratchFile('fresh.parquet'), makeOutput()]
    const targets = tee(...kept, fresh, other, scratchFile('bad.db', 'not a database, but text'))
    throws(() => sir.makeOutput(targets, { mode: 'overwrite', thread }), 'WRITE_FAILED')
    for (const path of kept) assert.equal((await readOutput(path)).rowCount, 1)
    assert.deepEqual(readdirSync(dirname(fresh)), [])
    other({ still: 'open' })
  }
})

test('wrong options and targets are named', () => {
  throws(() => makeOutput(null, { static: {} }), 'BAD_OPTION', /Did you mean "statics"/)
  throws(() => makeOutput(null, { mode: 'overwrite' }), 'BAD_OPTION', /does not apply to a frame/)
  throws(() => makeOutput(scratchFile('a.jsonl'), { separator: ';' }), 'BAD_OPTION')
  throws(() => makeOutput(scratchFile('a.db'), { mode: 'overwrite' }), 'BAD_OPTION')
  throws(() => makeOutput(null, { statics: { run: [1, 2] } }), 'BAD_VALUE', /single value/)
  throws(() => sir.makeOutput(null, { statics: { rum: 1 } }), 'UNKNOWN_COLUMN')
  throws(() => makeOutput({ statics: {} }), 'BAD_TARGET', /Options come second/)
  throws(() => makeOutput(scratchFile('runs.xlsx')), 'BAD_TARGET', /\.csv/)
  throws(() => makeOutput('redis://user:secret@127.0.0.1/0'), 'BAD_TARGET', /^(?!.*secret)/)
})

test.run()
