// What `columns` and `where` leave unread. Those bytes are spoilt first, so reading them would fail.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { query } from '../support/duckdb.js'
import { rejects } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'
import { put, scratch, scratchFile } from '../support/scratch.js'
import { written } from '../support/written.js'

async function spoilChunks(path, condition) {
  const bytes = readFileSync(path)
  const chunks =
    await query(`SELECT coalesce(dictionary_page_offset, data_page_offset)::int AS start,
    total_compressed_size::int AS size FROM parquet_metadata('${path}') WHERE ${condition}`)
  for (const { start, size } of chunks) bytes.fill(0xff, start, start + size)
  writeFileSync(path, bytes)
  await rejects(() => readOutput(path), 'BAD_FILE')
}

const rowOf = (n) => ({
  n,
  big: BigInt(n),
  word: `w${n}`,
  at: new Date(n),
  isOne: n === 1,
  gap: n === 1 ? null : n,
})

test('only the columns that are needed are decoded', async () => {
  const path = written(scratchFile('a.parquet'), makeOutput, {}, rowOf(0), rowOf(1), rowOf(2))
  await spoilChunks(path, "path_in_schema NOT IN ('n', 'word')")
  const frame = await readOutput(path, { columns: ['word'], where: { n: (n) => n > 0 } })
  assert.deepEqual(frame.toColumns(), { word: ['w1', 'w2'] })
})

test('row groups are skipped by a value to equal, of any kind', async () => {
  const path = scratchFile('a.parquet')
  const out = makeOutput(path)
  for (const n of [0, 1, 2]) {
    out(rowOf(n))
    await out().collect()
  }
  out.close()
  await spoilChunks(path, 'row_group_id <> 1')
  for (const [name, value] of Object.entries(rowOf(1)))
    assert.deepEqual(
      (await readOutput(path, { where: { [name]: value } })).toRows(),
      [rowOf(1)],
      name,
    )
})

test("another tool's row groups are skipped too", async () => {
  const path = scratchFile('a.parquet')
  await query(
    `COPY (SELECT range::INT AS n, [range] AS list FROM range(6000)) TO '${path}' (ROW_GROUP_SIZE 2048)`,
  )
  await spoilChunks(path, 'row_group_id <> 1')
  assert.deepEqual((await readOutput(path, { where: { n: 3000 } })).toRows(), [
    { n: 3000, list: [3000] },
  ])
})

test('skipping row groups does not change the kind of a column with long integers', async () => {
  const path = scratchFile('a.parquet')
  await query(
    `COPY (SELECT if(range < 5000, range, 9007199254740993) AS id FROM range(5001)) TO '${path}' (ROW_GROUP_SIZE 2048)`,
  )
  for (const id of [7n, 9007199254740993n])
    assert.deepEqual((await readOutput(path, { where: { id } })).toRows(), [{ id }])
})

test('the parts in other folders are not opened', async () => {
  for (const [name, value] of Object.entries(rowOf(1))) {
    const folder = `${scratch()}/`
    written(folder, makeOutput, { partitionBy: name }, rowOf(0), rowOf(1), rowOf(2))
    const [first, wanted, last] = readdirSync(folder, { recursive: true })
      .filter((path) => path.endsWith('.parquet'))
      .sort((a, b) => a.split('part-')[1].localeCompare(b.split('part-')[1]))
    assert.ok(wanted)
    for (const path of [first, last ?? first]) writeFileSync(join(folder, path), 'spoilt')
    assert.deepEqual(
      (await readOutput(folder, { where: { [name]: value } })).toRows(),
      [rowOf(1)],
      name,
    )
  }
})

test('skipping folders changes neither the columns that were named nor the errors', async () => {
  const folder = `${scratch()}/`
  written(folder, makeOutput, { partitionBy: 'run' }, { run: 1, a: 1 }, { run: 2, a: 2, late: 'x' })
  const read = async (options) => (await readOutput(folder, options)).toColumns()
  assert.deepEqual(await read({ columns: ['a', 'late'], where: { run: 1 } }), {
    a: [1],
    late: [null],
  })
  assert.deepEqual(await read({ columns: ['a'], where: { run: 3 } }), { a: [] })
  assert.deepEqual(await read({ columns: ['a'], where: { late: null } }), { a: [1] })
  assert.deepEqual(await read({ columns: ['run'], where: { run: (run) => run > 1 } }), { run: [2] })
  await rejects(() => read({ where: { run: 'one' } }), 'BAD_OPTION', /"run"/)
  await rejects(() => read({ columns: ['lat'], where: { run: 1 } }), 'UNKNOWN_COLUMN', /"late"/)
})

test('a module skips folders by an enum, and ignores hidden folders', async () => {
  const typed = await build(objectOf({ state: { enum: ['a', 'b'] }, n: { type: 'integer' } }))
  const folder = `${scratch()}/`
  written(folder, typed.makeOutput, { partitionBy: 'state' }, { state: ['a', 'b'], n: [1, 2] })
  put(folder, { '.runs/x/state=b/part-1.parquet': 'spoilt', 'state=a/part-1.parquet': 'spoilt' })
  assert.deepEqual((await typed.readOutput(folder, { where: { state: 'b' } })).toRows(), [
    { state: 'b', n: 2 },
  ])
})

test('memory follows the rows that are kept', async () => {
  const path = scratchFile('a.parquet')
  await query(`COPY (SELECT range % 1000 AS agent, repeat('x', 1000) || range AS note FROM range(100000))
    TO '${path}' (ROW_GROUP_SIZE 2048)`)
  const { stdout, stderr } = await runScript(
    `console.log((await readOutput(${code(path)}, { where: { agent: 7 } })).rowCount)`,
    { flags: ['--max-old-space-size=40'] },
  )
  assert.equal(stdout, '100\n', stderr)
})

test.run()
