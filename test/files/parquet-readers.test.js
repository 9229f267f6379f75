// Seeded tables of every kind, written by us and read by DuckDB, polars, hyparquet and ourselves.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { asyncBufferFromFile, parquetReadObjects } from 'hyparquet'
import polars from 'nodejs-polars'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { query, queryColumns } from '../support/duckdb.js'
import { build, objectOf } from '../support/modules.js'
import { scaled } from '../support/rounds.js'
import { scratchFile } from '../support/scratch.js'

const MEMBERS = ['', 'é', 'b', ...Array.from({ length: 300 }, (_, i) => `member ${i}`)]
const text = fc.string({ unit: 'binary', maxLength: 12 })

/** Each column's schema, and the values that it draws from. */
const KINDS = {
  number: [{ type: 'number' }, fc.oneof(fc.double(), fc.constantFrom(0, -0, Number.NaN, 1))],
  integer: [{ type: 'integer' }, fc.oneof(fc.maxSafeInteger(), fc.integer({ min: -3, max: 3 }))],
  int64: [{ type: 'integer', format: 'int64' }, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
  boolean: [{ type: 'boolean' }, fc.boolean()],
  string: [
    { type: 'string' },
    fc.oneof(
      text,
      text.map((each) => each.repeat(9)),
    ),
  ],
  member: [{ enum: MEMBERS }, fc.constantFrom(...MEMBERS)],
  date: [
    { type: 'string', format: 'date-time' },
    fc.integer({ min: -2e9, max: 2e9 }).map((n) => new Date(n * 4001)),
  ],
  binary: [{ type: 'string', contentEncoding: 'base64' }, fc.uint8Array({ maxLength: 70 })],
  json: [{ type: 'object' }, fc.tuple(text, fc.integer()).map(([a, b]) => ({ a, b: [b] }))],
}
const NAMES = Object.keys(KINDS)
const byName = (make) => Object.fromEntries(NAMES.map((name) => [name, make(name)]))
const properties = byName((name) => KINDS[name][0])
const optional = await build(objectOf(properties))
const required = await build(objectOf(properties, { required: NAMES }))

/** How a column is made: `run` rows in turn have the same value from a pool, or are null. */
const recipe = (values) =>
  fc.record({
    pool: fc.oneof(
      ...[3, 400].map((maxLength) => fc.array(values, { minLength: 1, maxLength, size: 'max' })),
    ),
    run: fc.constantFrom(1, 1, 7, 17, 500),
    nulls: fc.constantFrom(0, 0, 0.02, 0.5, 0.98, 1),
    seed: fc.integer({ min: 1, max: 2 ** 30 }),
  })

function columnOf({ pool, run, nulls, seed }, length, mayBeNull) {
  let state = seed
  const random = () => {
    state = (state * 48271) % 2147483647
    return state / 2147483647
  }
  let value
  return Array.from({ length }, (_, row) => {
    if (row % run === 0)
      value = mayBeNull && random() < nulls ? null : pool[Math.floor(random() * pool.length)]
    return value
  })
}

const unlessNull = (convert) => (value) =>
  value === null || value === undefined ? null : convert(value)
const bytesOf = (value) => new Uint8Array(value)
const utf8 = (bytes) => Buffer.from(bytes).toString()

/** Each reader gives columns, with what turns its own form of a value into ours. */
const READERS = {
  ourselves: async (path) => [(await readOutput(path)).toColumns(), {}],
  DuckDB: async (path) => [
    await queryColumns(`SELECT * REPLACE (encode(string) AS string) FROM '${path}'`),
    { integer: Number, string: utf8, binary: bytesOf, json: JSON.parse },
  ],
  async polars(path) {
    // Its bridge to JavaScript takes no bytes and rounds large integers, so it writes what it has read.
    const copy = scratchFile('copy.parquet')
    polars.readParquet(path).writeParquet(copy)
    const [columns, conversions] = await READERS.DuckDB(copy)
    return [columns, { ...conversions, json: (bytes) => JSON.parse(utf8(bytes)) }]
  },
  async hyparquet(path) {
    const file = await asyncBufferFromFile(path)
    const rows = await parquetReadObjects({ file, utf8: false, parsers: { stringFromBytes: utf8 } })
    return [byName((name) => rows.map((row) => row[name])), { integer: Number, binary: bytesOf }]
  },
}

/** Much faster than deepEqual on long columns, and it names the row. */
function assertSame(found, wanted, label) {
  assert.equal(found.length, wanted.length, label)
  for (const [row, value] of wanted.entries()) {
    const isSame =
      typeof value === 'object' && value && found[row]
        ? keyOf(value) === keyOf(found[row])
        : Object.is(value, found[row])
    if (!isSame)
      assert.deepEqual(found[row], value, `${label}, row ${row}: ${found[row]} is not ${value}`)
  }
}
const keyOf = (value) =>
  value instanceof Uint8Array
    ? Buffer.from(value).toString('latin1')
    : value instanceof Date
      ? value.getTime()
      : typeof value === 'bigint'
        ? value
        : JSON.stringify(value)

async function check({ recipes, groups, isRequired }) {
  const length = groups.reduce((sum, count) => sum + count)
  const columns = byName((name) => columnOf(recipes[name], length, !isRequired))
  const path = scratchFile('rows.parquet')
  const out = (isRequired ? required : optional).makeOutput(path)
  let from = 0
  for (const count of groups) {
    for (let row = from; row < from + count; row++) out(byName((name) => columns[name][row]))
    from += count
    // Collecting ends a row group.
    await out().collect({ columns: ['boolean'] })
  }
  out.close()
  const [{ stored }] = await query(
    `SELECT num_row_groups AS stored FROM parquet_file_metadata('${path}')`,
  )
  assert.ok(stored >= groups.length)

  for (const [reader, read] of Object.entries(READERS)) {
    const [found, conversions] = await read(path)
    for (const name of NAMES)
      assertSame(
        found[name].map(unlessNull(conversions[name] ?? ((v) => v))),
        columns[name],
        `${reader}, ${name}`,
      )
  }

  // Wrong statistics would make a reader skip rows that match.
  for (const name of NAMES.filter((each) => each !== 'json')) {
    const row = recipes[name].seed % length
    const value = columns[name][row]
    const key = unlessNull(keyOf)
    const isSame =
      typeof value === 'object'
        ? (other) => key(other) === key(value)
        : (other) => [other].includes(value)
    const { rowCount } = await readOutput(path, { columns: [name], where: { [name]: value } })
    assert.equal(rowCount, columns[name].filter(isSame).length, name)
  }
  const chunks =
    await query(`SELECT path_in_schema AS name, row_group_id::int AS id, stats_min_value AS least,
    stats_max_value AS greatest FROM parquet_metadata('${path}') WHERE least IS NOT NULL AND name IN ('number', 'integer', 'int64')`)
  for (const { name, id, least, greatest } of stored === BigInt(groups.length) ? chunks : []) {
    const start = groups.slice(0, id).reduce((sum, count) => sum + count, 0)
    const parse = name === 'number' ? (each) => Number(each.replace('inf', 'Infinity')) : BigInt
    const [low, high] = [parse(least), parse(greatest)]
    const values = columns[name].slice(start, start + groups[id])
    assert.ok(
      values.every((value) => value === null || (value >= low && value <= high)),
      name,
    )
  }
}

const tables = (groups) =>
  fc.record({
    recipes: fc.record(byName((name) => recipe(KINDS[name][1]))),
    groups,
    isRequired: fc.constantFrom(false, false, true),
  })

test('every reader gets every kind exactly, with nulls and several row groups', async () => {
  const sizes = fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 1500 }))
  await fc.assert(
    fc.asyncProperty(tables(fc.array(sizes, { minLength: 2, maxLength: 4 })), check),
    {
      seed: 14,
      numRuns: scaled(80),
      endOnFailure: true,
      includeErrorInReport: true,
    },
  )
})

test('row groups that fill up, and columns that join late or stay null, are read by all', async () => {
  const length = 130_000
  const wanted = {
    i: Array.from({ length }, (_, i) => i % 30_000),
    never: Array(length).fill(null),
    typedLate: Array.from({ length }, (_, i) => (i < length - 1 ? null : true)),
    late: Array.from({ length }, (_, i) => (i < length - 1 ? null : 'x')),
  }
  const path = scratchFile('rows.parquet')
  const out = makeOutput(path)
  out({ i: wanted.i.slice(0, -1), never: null, typedLate: null })
  out({ i: wanted.i.at(-1), typedLate: true, late: 'x' })
  out.close()
  const rows = await parquetReadObjects({ file: await asyncBufferFromFile(path) })
  const frame = polars.readParquet(path)
  const [duck, ours] = [await queryColumns(`FROM '${path}'`), await readOutput(path)]
  for (const [name, values] of Object.entries(wanted)) {
    assertSame(ours.column(name), values, name)
    assertSame(duck[name], values, `DuckDB, ${name}`)
    assertSame(
      rows.map((row) => row[name]),
      values,
      `hyparquet, ${name}`,
    )
    assertSame(
      frame
        .getColumn(name)
        .cast(name === 'never' ? polars.Float64 : frame.getColumn(name).dtype)
        .toArray(),
      values,
      `polars, ${name}`,
    )
  }
})

test.run()
