// The rules that are the same on every target, with a schema and without.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import * as schemaless from 'outputter-gen'
import { test } from 'uvu'
import { on } from '../support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { ALL_DIALECTS, build, exampleSchema, objectOf } from '../support/modules.js'
import { scaled } from '../support/rounds.js'
import { TARGETS, withSink } from '../support/targets.js'

const { cell, each } = schemaless
const dialect = ALL_DIALECTS
const simple = await build(
  objectOf({
    a: { type: 'number' },
    b: { type: 'number' },
    s: { type: 'string' },
    run: { type: 'integer' },
  }),
  { dialect },
)
const KINDS = {
  id: { type: 'integer' },
  real: { type: 'number' },
  big: { type: 'integer', format: 'int64' },
  flag: { type: 'boolean' },
  text: { type: 'string' },
  time: { type: 'string', format: 'date-time' },
  bytes: { type: 'string', contentEncoding: 'base64' },
  json: { type: ['object', 'array'] },
}
const everyKind = await build(objectOf(KINDS), { dialect })
const sir = await build(exampleSchema('sir'), { dialect })
const awkward = await build(exampleSchema('awkward-names'), { dialect })
const { cases } = JSON.parse(
  readFileSync(new URL('../cases/r-outputter.json', import.meta.url), 'utf8'),
)

const pick = (rows, ...names) => rows.map((row) => names.map((name) => row[name]))

const TEXTS = [
  '',
  ' ',
  'a,b',
  'say "hi"',
  "it's",
  'line\nbreak',
  'cr\r\nlf',
  '\ttab',
  '=1+1',
  "'=1",
  '-3',
  '007',
  'NA',
  'null',
  'true',
  'NaN',
  '\\N',
  'back\\slash',
  '😀 é 粒子',
  '\ufeffbom',
  '# note',
  "'); DROP TABLE t; --",
  '? $1 :x',
  '2026-01-01T00:00:00Z',
  'x'.repeat(5000),
]
const DOUBLES = [
  0.1,
  1 / 3,
  -2.5,
  1e21,
  1e-7,
  5e-324,
  Number.MAX_VALUE,
  2 ** 53,
  123456789.12345679,
  1,
]

function arbitraryRows({ noMinusZero, noNul }) {
  const orNull = (values) => fc.option(values, { freq: 6 })
  const text = fc
    .oneof(fc.constantFrom(...TEXTS), fc.string({ unit: 'binary' }))
    .filter((value) => !(noNul && value.includes('\0')))
  const leaf = fc.oneof(fc.integer(), fc.boolean(), fc.constant(null), text)
  return fc.record({
    real: orNull(
      fc
        .oneof(fc.constantFrom(...DOUBLES), fc.double({ noNaN: true, noDefaultInfinity: true }))
        .filter((value) => !(noMinusZero && Object.is(value, -0))),
    ),
    big: orNull(fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })),
    flag: orNull(fc.boolean()),
    text: orNull(text),
    time: orNull(
      fc.date({ min: new Date('1000-01-02'), max: new Date('9999-12-30'), noInvalidDate: true }),
    ),
    bytes: orNull(fc.uint8Array()),
    json: orNull(
      fc.oneof(
        fc.array(leaf),
        leaf.map((value) => ({ key: [value] })),
      ),
    ),
  })
}

for (const [name, kind] of Object.entries(TARGETS)) {
  const check = (title, module, options, use) =>
    on(test, kind.engine)(`${name}: ${title}`, () => withSink(kind, module, options, use))

  for (const [mode, module, wide] of [
    ['typed', simple, everyKind],
    ['no schema', schemaless, schemaless],
  ]) {
    check(
      `${mode}: vectors recycle, beside statics`,
      module,
      { statics: { run: 7 } },
      async (out, rows) => {
        assert.equal(
          out({ a: [1, 2], b: new Float64Array([0.5, 1.5, 2.5, 3.5]), s: 'x' }),
          undefined,
        )
        out({ a: 9, b: [], s: ['y'] })
        out({})
        out({ a: each(new Set([3])), b: cell(4), s: [null] })
        assert.deepEqual(pick(await rows(), 'a', 'b', 's', 'run'), [
          [1, 0.5, 'x', 7],
          [2, 1.5, 'x', 7],
          [1, 2.5, 'x', 7],
          [2, 3.5, 'x', 7],
          [3, 4, null, 7],
        ])
        assert.equal(out().rowCount, 5)
      },
    )

    check(
      `${mode}: a call is whole or nothing`,
      module,
      { statics: { run: 1 } },
      async (out, rows) => {
        out({ a: 1, b: 2, s: 'first' })
        throws(
          () => out({ a: [1, 2, 3, 'high'], s: 'x' }),
          'BAD_VALUE',
          /Column "a" needs a number.*"high" at position 3/,
        )
        throws(() => out({ a: 5, s: 5 }), 'BAD_VALUE')
        throws(() => out({ a: [1, 2], b: [1, 2, 3] }), 'BAD_LENGTH')
        throws(() => out({ a: [1, 2], b: [] }), 'BAD_LENGTH')
        throws(() => out({ a: 1, run: 2 }), 'STATIC_REPEATED')
        throws(() => out({ s: '\ud800' }), 'BAD_VALUE')
        for (const row of [undefined, null, 3, [{ a: 1 }]]) throws(() => out(row), 'BAD_ROW')
        out({ b: 3, a: undefined })
        assert.deepEqual(pick(await rows(), 'a', 'b', 's'), [
          [1, 2, 'first'],
          [null, 3, null],
        ])
      },
    )

    check(
      `${mode}: with() shares the target, and closing is final`,
      module,
      {},
      async (out, rows) => {
        const first = out.with({ run: 1 })
        first({ a: 1, s: null })
        out.with({ run: 2 }).with({ s: 'deep' })({ a: 2 })
        await first.close()
        throws(() => first({ a: 0 }), 'CLOSED')
        out({ a: 3 })
        assert.deepEqual(pick(await rows(), 'a', 'run', 's'), [
          [1, 1, null],
          [2, 2, 'deep'],
          [3, null, null],
        ])
        await out[Symbol.asyncDispose]()
        await out.close()
        throws(() => out({ a: 4 }), 'CLOSED')
      },
    )

    check(`${mode}: many batches keep their order`, module, {}, async (out, rows) => {
      // Together, the two halves are more than a ring holds.
      const count = scaled(30_000, 13_000)
      for (let a = 0; a < count; a++) out({ a, s: `row ${a}` })
      out({ a: Float64Array.from({ length: count }, (_, i) => count + i), s: 'vector' })
      const wanted = Array.from({ length: 2 * count }, (_, a) => [
        a,
        a < count ? `row ${a}` : 'vector',
      ])
      assert.deepEqual(pick(await rows(), 'a', 's'), wanted)
    })

    check(`${mode}: NaN and the infinities are kept or refused`, module, {}, async (out, rows) => {
      const wanted = [0.5]
      out({ a: 0.5 })
      for (const a of [Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY]) {
        if (Number.isNaN(a) ? kind.noNaN : kind.noInfinity)
          throws(() => out({ a }), 'BAD_VALUE', /nonFinite/)
        else wanted.push(out({ a }) ?? a)
      }
      assert.deepEqual(pick(await rows(), 'a').flat(), wanted)
    })

    check(
      `${mode}: nonFinite: 'null' stores null only where it must`,
      module,
      { nonFinite: 'null' },
      async (out, rows) => {
        out({ a: [0.5, Number.NaN, Number.POSITIVE_INFINITY] })
        assert.deepEqual(pick(await rows(), 'a').flat(), [
          0.5,
          kind.noNaN ? null : Number.NaN,
          kind.noInfinity ? null : Number.POSITIVE_INFINITY,
        ])
      },
    )

    if (kind.isUnmarked && mode === 'no schema') continue

    check(`${mode}: values come back exactly`, wide, {}, async (out, rows) => {
      const wanted = fc
        .sample(arbitraryRows(kind), { seed: 20, numRuns: 400 })
        .map((row, id) => ({ id, ...row }))
      for (const row of wanted) out({ ...row, bytes: cell(row.bytes), json: cell(row.json) })
      out(
        Object.fromEntries(
          Object.keys(KINDS).map((key) => [key, each(wanted.map((row) => row[key]))]),
        ),
      )
      const ordered = (list) => (kind.isUnordered ? list.toSorted((a, b) => a.id - b.id) : list)
      assert.deepEqual(ordered(await rows()), ordered([...wanted, ...wanted]))
    })

    check(`${mode}: values are copied at the call`, wide, {}, async (out, rows) => {
      const [real, json, bytes, time] = [
        [1.5, 2.5],
        { list: [1] },
        Buffer.from([1, 2]),
        new Date(1000),
      ]
      out({ real, json, bytes, time })
      out({ real: 3.5, json, bytes, time })
      real[0] = 0
      json.list.push(2)
      bytes[0] = 9
      time.setTime(0)
      const rest = [{ list: [1] }, new Uint8Array([1, 2]), new Date(1000)]
      assert.deepEqual(
        pick(await rows(), 'real', 'json', 'bytes', 'time'),
        [1.5, 2.5, 3.5].map((value) => [value, ...rest]),
      )
    })
  }

  check('typed: defaults, required columns and constraints', sir, {}, async (out, rows) => {
    throws(() => out({ step: 0 }), 'MISSING_VALUE', /"agent"/)
    throws(() => out({ step: 0, agent: null }), 'BAD_VALUE')
    throws(() => out({ step: -1, agent: 0 }), 'BAD_VALUE', /at least 0/)
    throws(() => out({ step: 0.5, agent: 0 }), 'BAD_VALUE')
    throws(() => out({ step: 0, agent: 0, state: 'dead' }), 'BAD_VALUE', /"susceptible"/)
    throws(() => out({ step: 0, agent: 0, enrgy: 1 }), 'UNKNOWN_COLUMN', /Did you mean "energy"/)
    out({ step: 0, agent: 1, state: 'infected' })
    out({ step: 1, agent: [1, 2, 3], alive: [false, null, undefined] })
    const stored = await rows()
    assert.deepEqual(Object.keys(stored[0]), Object.keys(exampleSchema('sir').properties))
    assert.deepEqual(pick(stored, 'state', 'alive'), [
      ['infected', true],
      [null, false],
      [null, null],
      [null, true],
    ])
  })

  check('typed: any name is a column name', awkward, {}, async (out, rows) => {
    const row = {
      order: 1,
      default: true,
      'temp (°C)': 21.5,
      '5" pipe\'s flow': null,
      粒子数: 2n ** 60n,
      phase: 'it\'s "on"',
      position: [1, 2],
    }
    out({ ...row, started: '2026-03-04T05:06:07.008+01:00' })
    out({ ...row, phase: '', 粒子数: 5 })
    const full = {
      ...row,
      'lab-name': "O'Neil \\ Sons",
      started: new Date('2026-03-04T04:06:07.008Z'),
    }
    assert.deepEqual(await rows(), [full, { ...full, phase: '', 粒子数: 5n, started: null }])
  })

  check(
    'no schema: a late column joins, and earlier rows get null',
    schemaless,
    {},
    async (out, rows) => {
      out({ a: 1, late: null })
      await out.flush()
      out({ a: 2.5, late: 'text' })
      if (kind.isFixed)
        return rejects(() => out({ 'odd "name"': true }), 'TARGET_MISMATCH', /header/)
      out({ 'odd "name"': true })
      throws(() => out({ constructor: 1 }), 'BAD_COLUMN_NAME')
      assert.deepEqual(pick(await rows(), 'a', 'late', 'odd "name"'), [
        [1, null, null],
        [2.5, 'text', null],
        [null, null, true],
      ])
    },
  )

  for (const { name: title, start, options, calls, want, code } of cases) {
    if (start ? name !== 'frame' : kind.isFixed && title.includes('late column')) continue
    const own = start ? { open: () => ({ target: start }) } : kind
    on(test, kind.engine)(`${name}: as in R, ${title}`, () =>
      withSink(own, schemaless, options, async (out, rows) => {
        for (const call of want === 'error' ? calls.slice(0, -1) : calls) out(call)
        if (want === 'error') return throws(() => out(calls.at(-1)), code)
        const wanted = Object.values(want)[0].map((_, row) =>
          Object.entries(want).map(([key, values]) => [key, values[row]]),
        )
        assert.deepEqual((await rows()).map(Object.entries), wanted)
        if (name === 'frame') assert.deepEqual(out().columnNames, Object.keys(want))
      }),
    )
  }
}

test.run()
