// Parquet's own behaviour, and what DuckDB makes of all our files.
import assert from 'node:assert/strict'
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { query, typesOf } from '../support/duckdb.js'
import { throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { code, runScript, scriptFile, shell, start } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { scratch, scratchFile } from '../support/scratch.js'
import { written } from '../support/written.js'

const partsOf = (folder) =>
  readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.parquet'))

const typed = await build(
  objectOf({
    n: { type: 'integer' },
    x: { type: 'number' },
    big: { type: 'integer', format: 'int64' },
    ok: { type: 'boolean' },
    s: { type: 'string' },
    at: { type: 'string', format: 'date-time' },
  }),
)
const ROWS = [
  {
    n: 1,
    x: 0.1 + 0.2,
    big: 2n ** 63n - 1n,
    ok: true,
    s: 'a,"b"\n粒',
    at: new Date('2026-01-02T03:04:05.678Z'),
  },
  { n: -2, x: 1e300, big: -5n, ok: false, s: '', at: new Date(0) },
  { n: 3, x: null, big: null, ok: null, s: null, at: null },
]

for (const [name, reader] of [
  ['a.parquet', "read_parquet('?')"],
  ['a.csv', "read_csv('?', allow_quoted_nulls = false)"],
  ['a.jsonl', "read_json('?')"],
]) {
  test(`DuckDB gets the same values and types from ${name}`, async () => {
    const source = reader.replace('?', written(scratchFile(name), typed.makeOutput, {}, ...ROWS))
    assert.deepEqual(
      await query(`FROM ${source}`),
      ROWS.map((row) => ({ ...row, n: BigInt(row.n) })),
    )
    // From JSON, DuckDB takes integers of both signs for its widest integer type.
    const whole = name === 'a.jsonl' ? 'HUGEINT' : 'BIGINT'
    const types = await typesOf(source)
    assert.deepEqual(types.slice(0, 5), [whole, 'DOUBLE', whole, 'BOOLEAN', 'VARCHAR'])
    assert.match(types[5], /^TIMESTAMP/)
  })
}

test('a file has row groups, compression, statistics and logical types', async () => {
  const n = Float64Array.from({ length: 250_000 }, (_, i) => i)
  const path = written(
    scratchFile('a.parquet'),
    makeOutput,
    {},
    { n, bytes: Buffer.from('x'), json: { a: 1 } },
    { late: 'x' },
  )
  assert.deepEqual(await typesOf(`'${path}'`), ['DOUBLE', 'BLOB', 'JSON', 'VARCHAR'])
  const groups = await query(
    `FROM parquet_metadata('${path}') WHERE path_in_schema = 'n' ORDER BY row_group_id`,
  )
  assert.ok(groups.length >= 3)
  assert.deepEqual(
    [
      groups[0].compression,
      Number(groups[0].stats_min_value) + 0,
      Number(groups.at(-1).stats_max_value),
    ],
    ['SNAPPY', 0, 249_999],
  )
  assert.deepEqual(
    await query(`SELECT count(*)::int AS n, count(late)::int AS late FROM '${path}'`),
    [{ n: 250_001, late: 1 }],
  )
})

test('a file takes its name only when whole, and replaces another only on request', async () => {
  const path = scratchFile('a.parquet')
  const out = makeOutput(path)
  out({ a: 1 })
  out.flush()
  assert.equal(existsSync(path), false)
  out.close()
  throws(() => makeOutput(path), 'FILE_EXISTS', /overwrite/)
  const again = makeOutput(path, { mode: 'overwrite' })
  again({ a: 2 })
  assert.deepEqual((await readOutput(path)).column('a'), [1])
  again.close()
  assert.deepEqual((await readOutput(path)).column('a'), [2])
})

test("DuckDB's own files are read, in every codec", async () => {
  for (const codec of ['zstd', 'gzip', 'snappy']) {
    const path = scratchFile('a.parquet')
    await query(
      `COPY (SELECT 1 AS n, 9007199254740993 AS big, 'é' AS s, [1, 2] AS list, TIMESTAMP '2026-01-01 00:00:01' AS t) TO '${path}' (COMPRESSION ${codec})`,
    )
    assert.deepEqual((await readOutput(path)).toRows(), [
      { n: 1, big: 9007199254740993n, s: 'é', list: [1, 2], t: new Date('2026-01-01T00:00:01Z') },
    ])
  }
})

test('partition values stay text in paths, and come back exactly', async () => {
  const outer = scratch()
  const site = ['../up', 'a/b', 'x=y', '100%', '', null, 'NULL', '.', '粒 子']
  const folder = written(
    `${outer}/runs/`,
    makeOutput,
    { partitionBy: ['run', 'site'], statics: { run: 1 } },
    { site, i: site.map((_, i) => i) },
  )
  assert.deepEqual([readdirSync(outer), readdirSync(folder)], [['runs'], ['run=1']])
  assert.deepEqual(
    (await readOutput(folder))
      .toRows()
      .sort((a, b) => a.i - b.i)
      .map((row) => row.site),
    site,
  )
  assert.deepEqual(
    (
      await query(
        `SELECT site FROM read_parquet('${folder}**/*.parquet', hive_partitioning = true) ORDER BY i`,
      )
    ).map((row) => row.site),
    site,
  )
  throws(
    () => makeOutput(folder, { partitionBy: 'site' }),
    'TARGET_MISMATCH',
    /partitioned by "run", "site"/,
  )
  throws(() => typed.makeOutput(`${outer}/other/`, { partitionBy: 'okk' }), 'BAD_OPTION', /"ok"/)
})

test('a new column starts a new part, and many partitions need few descriptors', async () => {
  assert.equal(
    partsOf(written(`${scratch()}/`, makeOutput, {}, { a: 1 }, { a: 2, b: 3 })).length,
    2,
  )
  const key = Array.from({ length: scaled(1500, 400) }, (_, i) => i)
  const folder = `${scratch()}/`
  const script = scriptFile(
    `makeOutput(${code(folder)}, { partitionBy: 'key' })({ key: ${code(key)}, a: 1 })`,
  )
  const { status, stderr } = await shell('ulimit -n 256; exec "$NODE" "$1"', [script])
  assert.deepEqual([status, stderr], [0, ''])
  assert.deepEqual(
    (await readOutput(folder)).column('key').sort((a, b) => a - b),
    key,
  )
})

test('several processes add to one dataset', async () => {
  const folder = `${scratch()}/`
  const script = (
    run,
  ) => `const out = makeOutput(${code(folder)}, { partitionBy: 'half', statics: { run: ${run} } })
    for (let i = 0; i < 10000; i++) out({ half: i % 2, i })`
  for (const { status, stderr } of await Promise.all(
    [1, 2, 3, 4].map((run) => runScript(script(run))),
  ))
    assert.equal(status, 0, stderr)
  assert.deepEqual(
    await query(
      `SELECT count(DISTINCT (run, i))::int AS n, count(*)::int AS rows FROM '${folder}*/*.parquet'`,
    ),
    [{ n: 40_000, rows: 40_000 }],
  )
})

test('rows from exit handlers reach a file that exit has finished', async () => {
  for (const options of ['{}', "{ thread: false, mode: 'overwrite' }"]) {
    const path = scratchFile('rows.parquet')
    const { status, stderr } = await runScript(`const out = makeOutput(${code(path)}, ${options})
      out({ n: 1 })
      process.on('exit', () => { out({ n: 2 }); out({ n: 3, last: true }); out.close() })`)
    assert.equal(status, 0, stderr)
    assert.deepEqual((await readOutput(path)).toColumns(), {
      n: [1, 2, 3],
      last: [null, null, true],
    })
  }
})

test('a column that is a number in one part and a bigint in another loses no digit', async () => {
  const path = `${scratch()}/rows/`
  for (const a of [0.5, 2n ** 62n + 1n]) {
    const out = makeOutput(path)
    out({ a })
    out.close()
  }
  assert.deepEqual((await readOutput(path)).column('a'), [0.5, '4611686018427387905'])
})

test('a NaN does not make DuckDB miscount', async () => {
  const path = written(scratchFile('a.parquet'), makeOutput, {}, { x: [1, Number.NaN, 2] })
  for (const [condition, n] of Object.entries({
    'x < 5': 2,
    'x > 5': 1,
    "x = 'NaN'": 1,
    'x = 2': 1,
  }))
    assert.deepEqual(await query(`SELECT count(*)::int AS n FROM '${path}' WHERE ${condition}`), [
      { n },
    ])
})

test('collect gives the rows so far, though the sink goes on and closes meanwhile', async () => {
  const { status, stdout, stderr } = await runScript(`
    const out = makeOutput(${code(scratchFile('a.parquet'))})
    out({ n: new Float64Array(120_000) })
    out({ n: 1, late: 'x' })
    const collected = out().collect()
    // Only promises settle here, so the library that reads Parquet has not loaded yet.
    for (let i = 0; i < 100; i++) await null
    out({ n: new Float64Array(120_000).map(Math.random), late: 'y' })
    out.close()
    const frame = await collected
    console.log(frame.rowCount, frame.column('late').filter(Boolean))`)
  assert.deepEqual([status, stderr, stdout], [0, '', "120001 [ 'x' ]\n"])
})

test('a failure hands back the rows that were only in memory, of every kind', () => {
  const folder = scratch()
  const out = typed.makeOutput(`${folder}/runs/`)
  for (const row of ROWS) out(row)
  rmSync(`${folder}/runs`, { recursive: true })
  assert.deepEqual(throws(() => out.close(), 'WRITE_FAILED').rows, ROWS)
})

test('memory stays flat while one partition follows another', async () => {
  const { stdout, stderr } = await runScript(
    `const out = makeOutput(${code(`${scratch()}/`)}, { partitionBy: 'run', thread: false })
    const bytes = Array(90).fill(new Uint8Array(100_000))
    for (let run = 0; run < 20; run++) for (const _ of [1, 2]) out({ run, bytes })
    gc()
    gc()
    console.log(process.memoryUsage().arrayBuffers / 2 ** 20)`,
    { flags: ['--expose-gc'] },
  )
  assert.ok(Number.parseFloat(stdout) < 150, stdout + stderr)
})

test('a bundled program writes and reads Parquet, with no package beside it', async () => {
  const entry = scriptFile(`const out = makeOutput('a.parquet', { thread: false })
    out({ a: [1, 2] })
    out.close()
    readOutput('a.parquet').then((frame) => console.log(frame.column('a')))`)
  const cwd = mkdtempSync(join(tmpdir(), 'bundle-'))
  try {
    const outfile = join(cwd, 'program.mjs')
    buildSync({ entryPoints: [entry], outfile, bundle: true, format: 'esm', platform: 'node' })
    const { stdout, stderr } = await start(process.execPath, [outfile], { cwd }).ended
    assert.deepEqual([stderr, stdout], ['', '[ 1, 2 ]\n'])
  } finally {
    rmSync(cwd, { recursive: true })
  }
})

test.run()
