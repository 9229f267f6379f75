// DuckDB writes each of its types but INTERVAL, which we refuse, and we must read what it reads.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { query, queryColumns } from '../support/duckdb.js'
import { ROUNDS, scaled } from '../support/rounds.js'
import { scratchFile } from '../support/scratch.js'

// Each type has an expression that makes a value from `h`, a random UBIGINT, and `small`, which is
// below 1000. `told` has DuckDB print a stored value, and `same` compares ours with that text.
// `notIn` matches the places in which DuckDB cannot write it, or cannot read it back.
const bits = (count, isSigned) =>
  `h::HUGEINT % ${2n ** BigInt(count)} - ${isSigned ? 2n ** BigInt(count - 1) : 0}`
const asText = (sql) => `${sql}::VARCHAR`
const printsAs = (ours, text) => String(ours) === text

const integer = (type, count, isSigned = !type.startsWith('U')) => ({
  type,
  make: bits(count, isSigned),
})

const float = (type, make) => ({
  type,
  make: `CASE small % 50 WHEN 0 THEN 'NaN' WHEN 1 THEN '-inf' WHEN 2 THEN '-0.0' ELSE ${make} END`,
  told: (sql) => `${sql}::DOUBLE::VARCHAR`,
  same: (ours, text) => Object.is(Number(ours), Number(text.replace('inf', 'Infinity'))),
})

const withoutZeros = (text) => (text.includes('.') ? text.replace(/\.?0*$/, '') : text)
const plain = new Intl.NumberFormat('en', { useGrouping: false, maximumSignificantDigits: 21 })
const decimal = (width, scale) => ({
  type: `DECIMAL(${width},${scale})`,
  make: `if(small % 2 = 0, '-', '') || right(h::VARCHAR || h, small % ${width - scale + 1}) || '.'
    || left(h::VARCHAR || h, small % ${scale + 1}) || '0'`,
  same: (ours, text) =>
    withoutZeros(typeof ours === 'number' ? plain.format(String(ours)) : ours) ===
    withoutZeros(text.replace(/^(-?)\./, '$10.')),
})

const moment = (type, make) => ({
  type,
  make,
  told: (sql) => `strftime(${sql}, '%Y-%m-%dT%H:%M:%S.%n')`,
  same: (ours, text) =>
    (ours instanceof Date ? ours.toISOString() : ours).slice(0, -1).padEnd(29, '0') === text,
})
const MICROSECONDS = `make_timestamp((${bits(52, true)})::BIGINT)`

const bytes = (type, make) => ({
  type,
  make,
  told: (sql) => `lower(hex(${sql}))`,
  same: (ours, text) => Buffer.from(ours).toString('hex') === text,
})

const TYPES = [
  { type: 'BOOLEAN', make: 'small % 2 = 0' },
  ...[8, 16, 32, 64].flatMap((count, i) => {
    const type = ['TINYINT', 'SMALLINT', 'INTEGER', 'BIGINT'][i]
    return [
      integer(type, count),
      { ...integer(`U${type}`, count), notIn: count === 64 ? /variant/ : undefined },
    ]
  }),
  // DuckDB stores these two as doubles.
  ...['HUGEINT', 'UHUGEINT'].map((type) => ({ ...float(type), make: 'h', notIn: /variant/ })),
  float('FLOAT', `(${bits(64, true)}) / (small + 1)`),
  float('DOUBLE', `(${bits(64, true)}) * pow(10, small % 560 - 280)`),
  ...[decimal(4, 1), decimal(9, 4), decimal(18, 0), decimal(18, 17), decimal(38, 10)],
  moment('DATE', MICROSECONDS),
  ...['TIMESTAMP', 'TIMESTAMPTZ'].map((type) => moment(type, MICROSECONDS)),
  ...['TIMESTAMP_S', 'TIMESTAMP_MS'].map((type) => ({
    ...moment(type, MICROSECONDS),
    notIn: /variant/,
  })),
  moment('TIMESTAMP_NS', `make_timestamp_ns((${bits(62, true)})::BIGINT)`),
  { type: 'TIME', make: MICROSECONDS, told: (sql) => asText(`epoch_us(${sql})`) },
  {
    type: 'TIMETZ',
    make: MICROSECONDS,
    told: (sql) => asText(`epoch_us(${sql}::TIME)`),
    notIn: /variant/,
  },
  {
    type: 'TIME_NS',
    make: `${MICROSECONDS}::TIME`,
    told: (sql) => asText(`epoch_ns(${sql})`),
    notIn: /variant/,
  },
  { type: 'BIT', make: 'h', notIn: /variant/ },
  { type: 'BIGNUM', make: 'h::VARCHAR || h', notIn: /variant/ },
  {
    type: 'GEOMETRY',
    make: "'POINT (' || small || ' 0.5)'",
    same: (ours, text) => `POINT (${ours.coordinates.join(' ')})` === text,
    notIn: /^(?!alone)/,
  },
  { type: 'UUID', make: 'md5(h::VARCHAR)' },
  {
    // Compared as bytes, since DuckDB's client drops a leading U+FEFF.
    ...bytes('VARCHAR'),
    make: `['', chr(65279), 'é', '🙂'][1 + small::INT % 4] || repeat(h::VARCHAR, small % 7)`,
  },
  { type: "ENUM('a', 'B', 'é')", make: "['a', 'B', 'é'][1 + small::INT % 3]", notIn: /variant/ },
  bytes('BLOB', 'unhex(left(md5(h::VARCHAR), 2 * (small % 17)))'),
  {
    type: 'JSON',
    make: 'to_json({ n: small })',
    same: (ours, text) => JSON.stringify(ours) === text,
    notIn: /variant/,
  },
]

/** Where a value may lie: how to put it there, how DuckDB gets it back, and how we do. */
const PLACES = [
  ['alone', (v) => v, (c) => c, (ours) => ours],
  ['in a list', (v) => `[NULL, ${v}, ${v}]`, (c) => `${c}[2]`, (ours) => ours[1]],
  ['in an array', (v) => `array_value(${v}, ${v})`, (c) => `${c}[2]`, (ours) => ours[1]],
  ['in a struct', (v) => `[{ a: 1, b: ${v} }]`, (c) => `${c}[1].b`, (ours) => ours[0].b],
  ['in a map', (v) => `MAP { 'k': ${v} }`, (c) => `${c}['k']`, (ours) => ours.k],
  ['in a union', (v) => `union_value(b := ${v})`, (c) => `${c}[2]`, (ours) => ours.b],
  ['as a variant', (v) => `${v}::VARIANT`, (c, type) => `${c}::${type}`, (ours) => ours],
  // DuckDB shreds the commonest shape, so the rarer one stays in VARIANT's own encoding.
  [
    'deep in a variant',
    (v) => `if(i % 3 = 0, [{ value: ${v} }]::VARIANT, { value: [${v}] }::VARIANT)`,
    (c, type) => `if(i % 3 = 0, ${c}[1].value, ${c}.value[1])::${type}`,
    (ours) => (Array.isArray(ours) ? ours[0].value : ours.value[0]),
  ],
]

const SHAPES = fc.record({
  seed: fc.nat(),
  rowCount: fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 100, max: 300 }), {
    arbitrary: fc.constant(2200),
    weight: ROUNDS >= 50 ? 1 : 0,
  }),
  // Few distinct values get a dictionary, and many get the version's own encoding.
  distinct: fc.constantFrom(1e9, 1e9, 1e9, 20, 1),
  nullPercent: fc.constantFrom(0, 0, 10, 95),
  codec: fc.constantFrom('snappy', 'uncompressed', 'zstd', 'gzip', 'lz4', 'brotli'),
})

async function compare(version, [place, put, get, pick], shape) {
  const { seed, rowCount, distinct, nullPercent, codec } = shape
  const types = TYPES.filter(({ notIn }) => !notIn?.test(place))
  const path = scratchFile('types.parquet')
  const values = types.map(
    ({ type, make }, c) =>
      `if(hash(i, ${seed}, ${c}) % 100 < ${nullPercent}, NULL, (${make})::${type}) AS v${c}`,
  )
  const copy = `COPY (SELECT i, ${types.map((_, c) => `${put(`v${c}`)} AS c${c}`)} FROM (SELECT i, ${values}
    FROM (SELECT range AS i, hash(i % ${distinct}, ${seed}) AS h, (hash(h) % 1000)::INT AS small FROM range(${rowCount}))))
    TO '${path}' (PARQUET_VERSION ${version}, COMPRESSION ${codec}, ROW_GROUP_SIZE 2048)`
  await query(copy).catch((error) => {
    // DuckDB fails to write some tiny pages. Then there is no file to compare, and another shape is drawn.
    fc.pre(!/not enough space in buffer/.test(error.message))
    throw error
  })
  const theirs = await queryColumns(
    `SELECT ${types.map(({ type, told = asText }, c) => `${told(`(${get(`c${c}`, type)})`)} AS c${c}`)} FROM '${path}'`,
  )
  const frame = await readOutput(path)
  assert.equal(frame.rowCount, rowCount)
  for (const [c, { type, same = printsAs }] of types.entries()) {
    for (const [row, ours] of frame.column(`c${c}`).map(pick).entries()) {
      const text = theirs[`c${c}`][row]
      if (text === null || ours === null ? text !== ours : !same(ours, text))
        assert.fail(`${type} ${place}, row ${row}: we read ${ours}, and DuckDB ${text}`)
    }
  }
}

for (const version of ['v1', 'v2']) {
  for (const [index, place] of PLACES.entries()) {
    test(`every type ${place[0]} reads as in DuckDB, in Parquet ${version}`, async () => {
      await query("SET TimeZone = 'UTC'")
      const property = fc.asyncProperty(SHAPES, (shape) => compare(version, place, shape))
      const examples = [
        [{ seed: index, rowCount: 150, distinct: 1e9, nullPercent: 10, codec: 'snappy' }],
      ]
      await fc.assert(property, {
        seed: index,
        numRuns: 1 + scaled(12),
        examples,
        endOnFailure: true,
        includeErrorInReport: true,
      })
    })
  }
}

test.run()
