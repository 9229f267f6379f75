// Runs the examples of docs/other-tools.md on rows that the tools' shortest calls get wrong.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { makeOutput } from 'outputter-gen'
import { test } from 'uvu'
import { codeBlocks } from '../support/code-blocks.js'
import { query, queryColumns } from '../support/duckdb.js'
import { start } from '../support/processes.js'
import { put, ROOT, scratch } from '../support/scratch.js'

const PAGE = join(ROOT, 'docs/other-tools.md')
const EXAMPLES = Object.fromEntries(codeBlocks(PAGE).map(({ file, code }) => [file, code]))
const PYTHON = '/usr/bin/python3'

/** More rows than any of the tools looks at by default to guess a type. */
const PLAIN_ROWS = 21_000

/** The rows that follow the plain ones, by column. `late` joins with the last two. */
const TAIL = {
  id: [1, 2, 3, 4, 5, 6],
  rate: [0.5, 0.5, 0.5, 0.5, 10, null],
  x: [0.1 + 0.2, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, Number.NaN, 2.5, 1e-7 / 3],
  note: ['NA', '', 'a,"b"\né', null, ' x ', 'z'],
  late: [null, null, null, null, 7.5, 8],
}

const cwd = put(scratch(), EXAMPLES)
for (const target of ['runs.csv', 'runs.jsonl', 'runs.parquet', 'runs/', 'runs.db']) {
  const out = makeOutput(join(cwd, target), target === 'runs/' ? { partitionBy: 'rate' } : {})
  out({ id: 0, rate: 2, x: Array(PLAIN_ROWS).fill(1), note: null, at: new Date(1234) })
  out.flush()
  for (const [row, id] of TAIL.id.entries()) {
    const [rate, x, note, late] = ['rate', 'x', 'note', 'late'].map((name) => TAIL[name][row])
    // SQLite has no NaN.
    out({
      id,
      rate,
      x: target === 'runs.db' && Number.isNaN(x) ? null : x,
      note,
      ...(late && { late }),
    })
  }
  out.close()
}
process.chdir(cwd)

const emptyAsNull = { ...TAIL, note: TAIL.note.map((note) => note || null) }
const withTool = (command, ...args) => (spawnSync(command, args).status === 0 ? test : test.skip)

async function printed(command, ...args) {
  const { status, stdout, stderr } = await start(command, args, {
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  }).ended
  assert.equal(status, 0, stderr)
  return stdout
}

for (const name of ['csv_file', 'jsonl_file', 'parquet_file', 'dataset']) {
  test(`DuckDB: ${name}`, async () => {
    const names = Object.keys(TAIL).map((each) => (each === 'id' ? 'id::INT AS id' : each))
    const sql = `SELECT ${names} FROM (${EXAMPLES[`${name}.sql`]}) WHERE id > 0 ORDER BY id`
    assert.deepEqual(await queryColumns(sql), TAIL)
  })

  test(`polars: ${name}`, async () => {
    const { runs } = await import(pathToFileURL(join(cwd, `${name}.js`)))
    const found = runs
      .select(...Object.keys(TAIL))
      .sort('id')
      .tail(6)
      .toObject()
    // The page warns of this.
    const x = name === 'jsonl_file' ? [null, 'Infinity', '-Infinity', 'NaN', null, null] : TAIL.x
    assert.deepEqual([runs.height, found], [PLAIN_ROWS + 6, { ...TAIL, x }])
  })
}

test("DuckDB counts rightly in a released file with a NaN, given the page's setting", async () => {
  const [setting] = /SET disabled_optimizers[^`]*/.exec(readFileSync(PAGE, 'utf8'))
  await query(setting)
  const parts = join(ROOT, 'test/fixtures/parquet-partitions/percent/**/*.parquet')
  assert.deepEqual(await query(`SELECT n FROM '${parts}' WHERE n < 5 ORDER BY n`), [
    { n: 1 },
    { n: 2 },
  ])
})

withTool(
  PYTHON,
  '-c',
  'import pandas',
)('pandas: CSV, JSONL and SQLite', async () => {
  const script = `import json, runpy
for name in ['csv_file', 'jsonl_file', 'database']:
    runs = runpy.run_path(name + '.py')['runs']
    tail = runs.tail(6)
    numbers = {c: [repr(v) for v in tail[c].tolist()] for c in ['rate', 'x', 'late']}
    notes = [v if isinstance(v, str) else None for v in tail['note']]
    print(json.dumps({**numbers, 'note': notes, 'at': str(runs['at'][0])}))`
  const [csv, jsonl, database] = (await printed(PYTHON, '-c', script))
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  const numbers = {
    rate: ['0.5', '0.5', '0.5', '0.5', '10.0', 'nan'],
    x: ['0.30000000000000004', 'inf', '-inf', 'nan', '2.5', '3.3333333333333334e-08'],
    late: ['nan', 'nan', 'nan', 'nan', '7.5', '8.0'],
  }
  const at = '1970-01-01T00:00:01.234Z'
  assert.deepEqual(csv, { ...numbers, note: emptyAsNull.note, at })
  assert.deepEqual(jsonl, { ...numbers, note: TAIL.note, at })
  assert.deepEqual(database, {
    ...numbers,
    note: TAIL.note,
    at: '1970-01-01 00:00:01.234000+00:00',
  })
})

withTool(
  'Rscript',
  '-e',
  'library(readr)',
)('readr: CSV', async () => {
  const script = `source("csv_file.R"); last <- tail(runs, 6)
    for (name in c("id", "rate", "x", "late")) cat(sprintf("%.17g", last[[name]]), "\\n")
    cat(ifelse(is.na(last$note), "null", encodeString(last$note, quote = '"')), sep = ",")`
  put(cwd, { 'check.R': script })
  const lines = (await printed('Rscript', 'check.R')).split('\n')
  const [id, rate, x, late] = lines.slice(0, 4).map((line) =>
    line
      .trim()
      .split(' ')
      .map((word) => (word === 'NA' ? null : Number(word.replace('Inf', 'Infinity')))),
  )
  assert.deepEqual({ id, rate, x, late, note: JSON.parse(`[${lines[4]}]`) }, emptyAsNull)
})

test.run()
