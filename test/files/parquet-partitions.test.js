// How a dataset names its folders, and Parquet under the rules of Windows.
import assert from 'node:assert/strict'
import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import polars from 'nodejs-polars'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { PARTITION_BY, ROWS } from '../fixtures/parquet-partitions/rows.js'
import { query } from '../support/duckdb.js'
import { throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'
import { ROOT, scratch } from '../support/scratch.js'
import { onLinux, runOnWindows } from '../support/windows.js'
import { written } from '../support/written.js'

const byI = (rows) => rows.toSorted((a, b) => a.i - b.i)

/** A new dataset with a row for each value, which all three readers must give back. */
async function roundTrip(name, values) {
  const rows = values.map((value, i) => ({ [name]: value, i }))
  const folder = written(`${scratch()}/`, makeOutput, { partitionBy: name }, ...rows)
  assert.deepEqual(byI((await readOutput(folder)).toRows()), rows)
  assert.deepEqual(byI(await query(`FROM '${folder}*/*.parquet'`)), rows)
  const scan = polars.scanParquet(`${folder}*/*.parquet`, { hivePartitioning: true })
  assert.deepEqual(byI(scan.collectSync().toRecords()), rows)
  return folder
}

test("a column's name reaches other readers as it is", async () => {
  for (const name of ['β', 'growth rate', 'a+b (mean), $'])
    assert.deepEqual(readdirSync(await roundTrip(name, ['é'])), [`${name}=é`])
})

test('values are escaped as Hive does, and for Windows', async () => {
  const spellings = {
    'é 粒+~!': 'é 粒+~!',
    '"#%\'*/:=?\\{[]^': '%22%23%25%27%2A%2F%3A%3D%3F%5C%7B%5B%5D%5E',
    'a<>|\t\n': 'a%3C%3E%7C%09%0A',
    'a. ': 'a.%20',
    'a .': 'a %2E',
    '%41': '%2541',
  }
  const folder = await roundTrip('v', Object.keys(spellings))
  assert.deepEqual(
    readdirSync(folder).sort(),
    Object.values(spellings)
      .map((each) => `v=${each}`)
      .sort(),
  )
})

test('values that differ only in case or in composition get folders that differ in more', async () => {
  const folder = await roundTrip('v', ['ab', 'AB', 'aB', 'é', 'É', 'e\u0301'])
  const names = readdirSync(folder)
  assert.equal(new Set(names.map((name) => name.normalize().toLowerCase())).size, 6)
  assert.ok(names.includes('v=ab') && names.includes('v=%41%42'))
  // A later sink finds each value's folder, in whatever order they come.
  written(folder, makeOutput, { partitionBy: 'v' }, { v: ['AB', 'ab'], i: 9 })
  assert.deepEqual(readdirSync(folder), names)
  assert.deepEqual((await readOutput(folder, { where: { v: 'AB' } })).column('i'), [1, 9])
})

test('where case does not matter, a sink notices the folder that another has just made', async () => {
  const folder = `${scratch()}/`
  const { stderr } = await runScript(`import fs from 'node:fs'
    import { syncBuiltinESMExports } from 'node:module'
    import { basename, dirname } from 'node:path'
    const { mkdirSync } = fs
    const isThere = (path) => fs.readdirSync(dirname(path)).some((name) => name.toLowerCase() === basename(path).toLowerCase())
    fs.mkdirSync = (path, options) => (isThere(path) ? undefined : mkdirSync(path, options))
    syncBuiltinESMExports()
    const [first, second] = [1, 2].map(() => makeOutput(${code(folder)}, { partitionBy: 'v', thread: false }))
    for (const [out, v] of [[first, 'x'], [second, 'a'], [first, 'A'], [second, 'A'], [first, 'a']]) {
      out({ v, i: 0 })
      out.flush()
    }`)
  assert.deepEqual([stderr, readdirSync(folder)], ['', ['v=%41', 'v=a', 'v=x']])
  assert.deepEqual((await readOutput(folder)).column('v'), ['x', 'a', 'A', 'A', 'a'])
})

test('rows find their folders, however the values of two columns take turns', async () => {
  const rows = Array.from({ length: 400 }, (_, i) => ({
    n: [0, -0, null, Number.NaN][(i >> 3) % 4],
    word: ['ab', 'ab', 'ac', 'a', null, null, ''][i % 7],
    i,
  }))
  const folder = written(`${scratch()}/`, makeOutput, { partitionBy: ['n', 'word'] }, ...rows)
  assert.deepEqual(byI((await readOutput(folder)).toRows()), rows)
})

test("a folder's name is measured in bytes", async () => {
  const folder = `${scratch()}/`
  const out = makeOutput(folder, { partitionBy: 'v' })
  out({ v: ['é'.repeat(126), 'é'.repeat(127)], i: [0, 1] })
  assert.deepEqual(
    throws(() => out.close(), 'ROW_REJECTED', /too long/).rows.map(({ i }) => i),
    [1],
  )
  assert.deepEqual((await readOutput(folder)).column('i'), [0])
})

test('a partition column may be a number in one run and text in another', async () => {
  const folder = `${scratch()}/`
  for (const v of [1, 'a']) written(folder, makeOutput, { partitionBy: 'v' }, { v, i: 0 })
  assert.deepEqual((await readOutput(folder)).column('v'), [1, 'a'])
})

test('a partition or a part that is read alone has the values in its path', async () => {
  const folder = `${scratch()}/rate=9/runs/`
  const rows = [2.5, 3].map((rate) => ({ rate, site: '0/7', at: new Date(5), none: null, i: 1 }))
  written(folder, makeOutput, { partitionBy: ['rate', 'site', 'at', 'none'] }, ...rows)
  const inside = readdirSync(folder, { recursive: true }).filter((path) =>
    path.startsWith('rate=2.5'),
  )
  const paths = inside.map((path) => folder + path + (path.endsWith('.parquet') ? '' : '/'))
  assert.equal(paths.length, 5)
  symlinkSync(paths[1], `${folder}.latest`, 'junction')
  const typed = await build(objectOf({ rate: { type: 'number' } }))
  for (const path of [...paths, `${folder}.latest/`]) {
    for (const options of [{}, { where: { rate: 2.5, site: '0/7' } }])
      assert.deepEqual((await readOutput(path, options)).toRows(), [rows[0]])
    assert.equal((await readOutput(path, { where: { rate: 3 } })).rowCount, 0)
    assert.deepEqual([...(await typed.readOutput(path)).column('rate')], [2.5])
  }
})

test('a folder that only has = in its name changes no column, and adds none unasked', async () => {
  const folder = `${scratch()}/i=9/seed=3/`
  written(`${folder}own.parquet`, makeOutput, {}, { i: 1 })
  await query(`COPY (SELECT 1 AS i) TO '${folder}other.parquet'`)
  for (const name of ['own.parquet', 'other.parquet'])
    assert.deepEqual((await readOutput(folder + name)).toRows(), [{ i: 1 }])
  assert.deepEqual((await readOutput(folder)).toColumns(), { i: [1, 1] })
  const asked = await readOutput(folder, { columns: ['i', 'seed'], where: { seed: 3 } })
  assert.deepEqual(asked.toRows(), [{ i: 1, seed: 3 }])
})

test("rows go into the folder that their value has in DuckDB's dataset", async () => {
  for (const [sql, v] of [
    ['1::DOUBLE', 1],
    ['1e-7::DOUBLE', 1e-7],
    ['1e20::DOUBLE', 1e20],
    ["'-inf'::DOUBLE", Number.NEGATIVE_INFINITY],
    ["'nan'::DOUBLE", Number.NaN],
    ['1.50', 1.5],
    ['2::DOUBLE', 2n],
    ["TIMESTAMP '2026-01-02 03:04:05.5'", new Date('2026-01-02T03:04:05.5Z')],
    ["TIMESTAMPTZ '2026-01-02 03:04:05+01'", new Date('2026-01-02T02:04:05Z')],
    ["DATE '2026-01-02'", new Date('2026-01-02')],
    ["'a b+é'", 'a b+é'],
  ]) {
    const folder = `${scratch()}/`
    await query(
      `COPY (SELECT ${sql} AS u, u AS v, 0 AS i) TO '${folder}' (FORMAT parquet, PARTITION_BY (u, v))`,
    )
    written(folder, makeOutput, { partitionBy: ['u', 'v'] }, { u: v, v, i: 1 })
    assert.equal(readdirSync(folder, { recursive: true }).length, 4, sql)
    assert.deepEqual([...(await readOutput(folder, { where: { u: v } })).column('v')], [v, v])
  }
})

test('a folder is shared by every spelling of its value, and by no other value', () => {
  for (const [text, v, isShared] of [
    ['01', 1, true],
    ['1.0E-5', 1e-5, true],
    ['0.10000000000000001', 0.1, true],
    ['True', true, true],
    ['1.0', '1', false],
    ['-0.0', 0, false],
    ['9007199254740993', 2 ** 53, false],
    ['2026-01-02 00%3A00%3A00.000001', new Date('2026-01-02'), false],
  ]) {
    const folder = `${scratch()}/`
    mkdirSync(`${folder}v=${text}`)
    written(folder, makeOutput, { partitionBy: 'v' }, { v, i: 1 })
    assert.equal(readdirSync(folder).length, isShared ? 1 : 2, text)
  }
})

for (const [spelling, outer, inner] of [
  ['percent', 'growth%20rate', ['site=a%20b%2Bc', 'site=x%2Fy']],
  ['hive', 'growth rate', ['site=a b+c', 'site=x%2Fy']],
]) {
  test(`a dataset in the ${spelling} spelling opens, and takes more rows in that spelling`, async () => {
    const folder = `${scratch()}/`
    cpSync(join(ROOT, 'test/fixtures/parquet-partitions', spelling), folder, { recursive: true })
    assert.deepEqual((await readOutput(folder)).toRows(), ROWS)
    const added = [ROWS[0], { ...ROWS[0], 'growth rate': 2 }]
    written(folder, makeOutput, { partitionBy: PARTITION_BY }, ...added)
    assert.deepEqual(readdirSync(folder), [`${outer}=0.5`, `${outer}=2`])
    assert.deepEqual(readdirSync(`${folder}${outer}=0.5`), inner)
    const { rowCount } = await readOutput(folder, { where: { site: 'a b+c', n: 1 } })
    assert.equal(rowCount, 3)
    assert.equal((await readOutput(folder, { where: { n: Number.NaN } })).rowCount, 1)
    assert.equal((await query(`FROM '${folder}**/*.parquet'`)).length, 6)
  })
}

for (const thread of [true, false]) {
  onLinux(test)(`on Windows, files and datasets are written (thread: ${thread})`, async () => {
    const cwd = scratch({ 'old.parquet': 'old' })
    const values = ['CON', 'a:b', 'a|b', 'end.', 'end ', '..']
    const { status, stderr } = await runOnWindows(
      `for (const [path, options] of Object.entries({
        'new.parquet': {},
        'old.parquet': { mode: 'overwrite' },
        'runs/': { partitionBy: 'aux.v' },
      })) {
        const out = makeOutput(path, { ...options, thread: ${thread} })
        for (const value of ${JSON.stringify(values)}) {
          out({ 'aux.v': value, i: 0 })
          await out().collect()
        }
        out.close()
      }`,
      { cwd },
    )
    assert.deepEqual([status, stderr], [0, ''])
    assert.deepEqual(readdirSync(cwd), ['new.parquet', 'old.parquet', 'runs'])
    for (const name of ['new.parquet', 'old.parquet', 'runs/'])
      assert.deepEqual((await readOutput(join(cwd, name))).column('aux.v'), values)
  })
}

onLinux(test)(
  'on Windows, a reserved name is refused, and a file that stays open loses no row',
  async () => {
    const cwd = scratch({ 'a.parquet': 'old' })
    const { stdout } = await runOnWindows(
      `import { openSync } from 'node:fs'
    for (const path of ['nul.parquet', 'a:b/']) try { makeOutput(path) } catch ({ code }) { console.log(code) }
    const out = makeOutput('a.parquet', { mode: 'overwrite' })
    out({ a: 1 })
    openSync('a.parquet', 'r')
    try { out.close() } catch ({ message }) { console.log(message) }`,
      { cwd },
    )
    const [, kept] =
      /^BAD_TARGET\nBAD_TARGET\n.*has it open.*rows are in "([^"]+)"/.exec(stdout) ??
      assert.fail(stdout)
    assert.deepEqual((await readOutput(kept, { format: 'parquet' })).toRows(), [{ a: 1 }])
  },
)

test.run()
