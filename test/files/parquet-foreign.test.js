// Parquet that other tools wrote, as we read it.
import assert from 'node:assert/strict'
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parquetWriteFile } from 'hyparquet-writer'
import polars from 'nodejs-polars'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { readPacked } from '../../dist/runtime/backends/parquet/hybrid.js'
import { Cursor } from '../../dist/runtime/backends/parquet/thrift.js'
import { query, queryColumns } from '../support/duckdb.js'
import { rejects } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { scratch, scratchFile } from '../support/scratch.js'
import { written } from '../support/written.js'

async function byDuckDb(select, options = 'FORMAT parquet', path = scratchFile('a.parquet')) {
  await query(`COPY (${select}) TO '${path}' (${options})`)
  return path
}

/** Expressions in DuckDB, each for a column of its own, and the values that we must read. */
const VALUES = [
  [
    "[1.5, 'NaN'::DOUBLE, 'Infinity'::DOUBLE, '-Infinity'::DOUBLE, '-0.0'::DOUBLE, NULL]",
    [1.5, 'NaN', 'Infinity', '-Infinity', -0, null],
  ],
  [
    "{ x: 'NaN'::DOUBLE, n: 9007199254740993, b: '\\x00\\xFF'::BLOB }",
    { x: 'NaN', n: '9007199254740993', b: [0, 255] },
  ],
  ['12345678901234567.89::DECIMAL(20,2)', '12345678901234567.89'],
  ["'-0.123456789012345678'::DECIMAL(18,18)", '-0.123456789012345678'],
  ['9007199254740993::DECIMAL(18,0)', '9007199254740993'],
  ['-1.10::DECIMAL(4,2)', -1.1],
  ["'0.1'::DECIMAL(38,30)", 0.1],
  [
    '[[12345678901234567.89, -0.5, NULL], [], NULL]::DECIMAL(20,2)[][]',
    [['12345678901234567.89', -0.5, null], [], null],
  ],
  ['[{ a: 1.25::DECIMAL(9,2), b: [1.5::DECIMAL(30,1)] }, NULL]', [{ a: 1.25, b: [1.5] }, null]],
  ['MAP { 12345678901234567.89: 0.25, 1.5: NULL }', { '12345678901234567.89': 0.25, '1.50': null }],
  [
    "[MAP { DATE '2026-01-02': [1] }, MAP {}, NULL]",
    [{ '2026-01-02T00:00:00.000Z': [1] }, {}, null],
  ],
  ["MAP { '__proto__': 1 }", JSON.parse('{"__proto__":1}')],
  ['NULL::MAP(INT, INT)', null],
  [
    `'{"id":12345678901234567891,"s":"12345678901234567891","x":0.5}'::JSON`,
    { id: '12345678901234567891', s: '12345678901234567891', x: 0.5 },
  ],
  ['18446744073709551615::UBIGINT', '18446744073709551615'],
  ['4294967295::UINTEGER', 4294967295],
  ['(-128)::TINYINT', -128],
  ['0.1::FLOAT', Math.fround(0.1)],
  ["TIMESTAMP '2026-01-01 00:00:00.123456'", '2026-01-01T00:00:00.123456Z'],
  ["[TIMESTAMP_NS '1969-12-31 23:59:59.999999999']", ['1969-12-31T23:59:59.999999999Z']],
  ["'infinity'::TIMESTAMP", 'infinity'],
  ["'-infinity'::DATE", '-infinity'],
  ["'6ba7b810-9dad-11d1-80b4-00c04fd430c8'::UUID", '6ba7b810-9dad-11d1-80b4-00c04fd430c8'],
  ["'b'::ENUM('a', 'b')", 'b'],
  ["{ '__proto__': 1, 'a.b': 2, a: { b: 3 } }", JSON.parse('{"__proto__":1,"a.b":2,"a":{"b":3}}')],
  ['12345678901234567.89::DECIMAL(20,2)::VARIANT', '12345678901234567.89'],
  [
    "{ d: [12345678901234567.89, 0.1], value: '\\x0C\\x07'::BLOB, '__proto__': NULL }::VARIANT",
    JSON.parse('{"d":["12345678901234567.89",0.1],"value":[12,7],"__proto__":null}'),
  ],
]

test('no value is rounded or made null: what a number cannot hold is text', async () => {
  const path = await byDuckDb(`SELECT ${VALUES.map(([sql], c) => `${sql} AS c${c}`)}`)
  const frame = await readOutput(path)
  for (const [c, [sql, wanted]] of VALUES.entries())
    assert.deepEqual([sql, ...frame.column(`c${c}`)], [sql, wanted])
})

test('one decimal that is too long makes its column text, and a schema that says number is refused', async () => {
  const path = await byDuckDb(
    'SELECT if(range = 4999, 12345678901234567.89, 0.1)::DECIMAL(20,2) AS a FROM range(5000)',
    'ROW_GROUP_SIZE 2048',
  )
  assert.deepEqual((await readOutput(path)).column('a'), [
    ...Array(4999).fill('0.10'),
    '12345678901234567.89',
  ])
  const typed = await build(objectOf({ a: { type: 'number' } }))
  await rejects(() => typed.readOutput(path), 'BAD_FILE', /12345678901234567\.89.*"a"/)
})

test('an unsigned integer keeps its top bit at the start of a delta page', async () => {
  const seeds = [3000000000, 3000000001, 7]
  const path = await byDuckDb(`SELECT unnest([${seeds}]::UINTEGER[]) AS a`, 'PARQUET_VERSION v2')
  assert.deepEqual((await readOutput(path)).column('a'), seeds)
})

test("a VARIANT's objects keep their own fields, whichever of them are shredded", async () => {
  const rows = [{ a: { b: 1 } }, { a: { b: 2, c: 'x' } }, { a: {}, b: null }, { b: false }, [], 0]
  const path = await byDuckDb(
    `SELECT unnest([${rows.map((row) => `'${JSON.stringify(row)}'`)}])::JSON::VARIANT AS v`,
    "SHREDDING { v: 'STRUCT(a STRUCT(b BIGINT), b BOOLEAN)' }",
  )
  assert.deepEqual((await readOutput(path)).column('v'), rows)
})

test('indexes into a dictionary are read at every width, up to the 32 bits that fastparquet uses', () => {
  for (let width = 1; width <= 32; width++) {
    const wanted = Int32Array.from(
      { length: 16 },
      (_, i) => (i * 0x9e3779b1) % 2 ** Math.min(width, 31),
    )
    const packed = wanted.reduceRight((bits, value) => (bits << BigInt(width)) | BigInt(value), 0n)
    const bytes = Buffer.from(packed.toString(16).padStart(4 * width, '0'), 'hex').reverse()
    const found = new Int32Array(16)
    readPacked(new Cursor(bytes), found, width)
    assert.deepEqual(found, wanted)
  }
})

test("flat columns read the same in each writer's pages and encodings", async () => {
  const gap = (sql) => `if(range % 7 = 3 OR range BETWEEN 100 AND 300, NULL, ${sql})`
  const select = `SELECT ${gap('(range % 300)::INT')} AS few, ${gap('(range * 77 - 999)::INT')} AS many,
    ${gap('sqrt(range)')} AS x, ${gap('range % 3 = 0')} AS ok, ${gap("'é' || range % 5")} AS word,
    ${gap("'n' || range")} AS name FROM range(5000)`
  const wanted = await queryColumns(select)
  const paths = [
    await byDuckDb(select, 'ROW_GROUP_SIZE 2048, COMPRESSION uncompressed'),
    await byDuckDb(select, 'PARQUET_VERSION v2'),
  ]
  for (const compression of ['lz4', 'brotli']) {
    paths.push(scratchFile('polars.parquet'))
    polars.readParquet(paths[0]).writeParquet(paths.at(-1), { compression })
  }
  const types = {
    few: 'INT32',
    many: 'INT32',
    x: 'DOUBLE',
    ok: 'BOOLEAN',
    word: 'STRING',
    name: 'STRING',
  }
  paths.push(scratchFile('pages.parquet'))
  const columnData = Object.entries(wanted).map(([name, data]) => ({
    name,
    data,
    type: types[name],
  }))
  parquetWriteFile({ filename: paths.at(-1), columnData, pageSize: 500 })
  for (const path of paths) assert.deepEqual((await readOutput(path)).toColumns(), wanted)
})

test('partition values are numbers only if that keeps each one whole and apart', async () => {
  const part = await byDuckDb('SELECT 1 AS a')
  for (const [texts, wanted = texts] of [
    [['1.1', '1.10']],
    [['1.10']],
    [['1', '1.0']],
    [['007', '8']],
    [['0.12345678901234567891']],
    [['NA']],
    [['1', 'NA']],
    [['True', 'true']],
    [['', '1']],
    [['2026-01-02']],
    [
      ['-1', '10', '__HIVE_DEFAULT_PARTITION__'],
      [-1, 10, null],
    ],
    [
      ['0.5', '1.0E-5', '2.0'],
      [0.5, 1e-5, 2],
    ],
    [['9007199254740993'], [9007199254740993n]],
    [
      ['False', 'True'],
      [false, true],
    ],
    [
      ['100%', 'a%20b%ZZ'],
      ['100%', 'a b%ZZ'],
    ],
  ]) {
    const folder = scratch()
    for (const [i, text] of texts.entries()) {
      const path = join(folder, `_v=${text}/${i}.parquet`)
      mkdirSync(dirname(path))
      cpSync(part, path)
    }
    assert.deepEqual((await readOutput(`${folder}/`)).column('_v'), wanted)
  }
})

test('a damaged file gives an error that names it, or all its rows', async () => {
  const columns = { n: [1, null, 3, 3, 3, 3, 3], s: ['a', 'b', null, 'a', 'a', 'a', 'a'], ok: true }
  const bytes = readFileSync(written(scratchFile('a.parquet'), makeOutput, {}, columns))
  const path = scratchFile('damaged.parquet')
  const pagesEnd = bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8)
  let refused = 0
  for (let at = 4; at < pagesEnd; at++) {
    writeFileSync(path, Buffer.from(bytes).fill(0xff, at, at + 1))
    await readOutput(path).then(
      (frame) => assert.equal(frame.rowCount, 7),
      (error) => {
        assert.match(`${error.code} ${error.message}`, /^BAD_FILE .*damaged\.parquet/)
        refused++
      },
    )
  }
  assert.ok(refused > pagesEnd / 2)
  writeFileSync(path, bytes.subarray(0, -1))
  await rejects(() => readOutput(path), 'BAD_FILE', /not a whole Parquet file/)
})

test.run()
