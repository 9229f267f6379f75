// `where` and `columns` on tables. The database filters, and must keep what JavaScript would.
import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { drizzleOn, on, withDatabase } from '../support/databases.js'
import { code, runScript } from '../support/processes.js'
import { scratch } from '../support/scratch.js'

const VALUES = {
  x: [0.1 + 0.2, 0.3, 5e-324, 1e300, -7, 0, 2 ** 53, null],
  big: [2n ** 62n, 2n ** 62n + 1n, -(2n ** 63n), 0n, null],
  'why?': ['a', 'A', 'a ', '', "it's \\ ?", 'é', 'e', '😀', '$1', '7', null],
  alive: [true, false, null],
  at: [new Date(0), new Date(-1), new Date(1_700_000_000_123), new Date(1_700_000_000_124), null],
}
const ROWS = Array.from({ length: 22 }, (_, id) => ({
  id,
  ...Object.fromEntries(Object.entries(VALUES).map(([name, all]) => [name, all[id % all.length]])),
}))

/** Columns of other people's types, whose stored values differ from what is read. */
const FOREIGN = {
  sqlite: `CREATE TABLE other (a text COLLATE NOCASE, b, c boolean, d real);
    INSERT INTO other VALUES ('a', 1, 'true', 'Infinity'), ('A', '1', 1, 0.1), (x'61', 1.5, 0, 9e999)`,
  postgres: `CREATE TABLE other (a char(3), b real, c numeric, d inet, e uuid, f timestamp, g smallint, h numeric(5, 2));
    INSERT INTO other VALUES ('a', 0.1, 0.10000000000000000001, '127.0.0.1', gen_random_uuid(), '2024-01-01 10:00:00.123456', 1, 1.5),
      ('é', 'NaN', 0.1, '::1', NULL, '1969-12-31 23:59:59.9995', 2, 2)`,
  mysql: `CREATE TABLE other (a varchar(9) CHARACTER SET latin1, b float, c decimal(5, 2), d enum('2', '1'), e datetime(6), f timestamp(3) NULL, g year);
    INSERT INTO other VALUES ('é', 0.1, 1.5, '1', '2024-01-01 10:00:00.123456', '2024-01-01', 2024), ('E', 1e30, 2, '2', '2024-01-01', NULL, 1999)`,
}

async function checkEachValue(rows, read) {
  for (const name of Object.keys(rows[0])) {
    for (const value of new Set(rows.map((row) => row[name]))) {
      const wanted = rows.filter((row) => isDeepStrictEqual(row[name], value))
      assert.deepEqual(
        (await read({ where: { [name]: value } })).toRows(),
        wanted,
        `${name} = ${value}`,
      )
    }
  }
}

for (const [engine, foreign] of Object.entries(FOREIGN)) {
  const check = (title, use) =>
    on(test, engine)(`${engine}: ${title}`, () => withDatabase(engine, use))

  check('where keeps exactly the rows with an equal value', async (database) => {
    const out = makeOutput(await drizzleOn(engine, database))
    for (const row of ROWS) out(row)
    await out.flush()
    await checkEachValue(ROWS, (options) => out().collect(options))
    await checkEachValue(
      ROWS.map(({ id, ...row }) => row),
      (options) => readOutput(database.url, { ...options, columns: Object.keys(VALUES) }),
    )
    await out.close()
  })

  check('the same holds in a table of other types', async ({ url, query }) => {
    await query(foreign)
    const rows = (await readOutput(url)).toRows()
    await checkEachValue(rows, (options) => readOutput(url, options))
    assert.deepEqual((await readOutput(url, { where: { a: '😀' } })).toRows(), [])
  })

  check('the database leaves out the other rows and columns', async ({ url, query }) => {
    // Reading the second row's `note` would fail.
    const trap = {
      sqlite: "CASE WHEN run = 2 THEN json('{') END",
      postgres: '(1 / (run - 2))::text',
      mysql: '(SELECT 1 UNION SELECT t.run)',
    }[engine]
    await query(
      `CREATE TABLE t (run integer); INSERT INTO t VALUES (1), (2); CREATE VIEW output AS SELECT run, ${trap} AS note FROM t`,
    )
    await assert.rejects(readOutput(url), { code: 'READ_FAILED' })
    assert.deepEqual((await readOutput(url, { where: { run: 1 } })).column('run'), [1])
    assert.deepEqual((await readOutput(url, { columns: ['run'] })).column('run'), [1, 2])
  })
}

test('file: takes a relative path, as SQLite and libsql do', async () => {
  const cwd = scratch({ 'sub/keep': '' })
  const paths = {
    'file:local.db': 'local.db',
    'file:./sub/a%20b.db?mode=rwc': 'sub/a b.db',
    'FILE:sub/../100%.db': '100%.db',
    [`file:${cwd}/one.db`]: 'one.db',
    [`file://${cwd}/three.db`]: 'three.db',
    [`file://localhost${cwd}/host.db`]: 'host.db',
  }
  const { stdout, stderr } = await runScript(
    `for (const url of ${code(Object.keys(paths))}) makeOutput(url)({ n: 1 })
    for (const url of ['file::memory:', ':memory:', 'file:a.db?mode=memory', 'file://local.db'])
      try { makeOutput(url) } catch (error) { console.log(error.code, /in memory|names a host/.test(error.message)) }`,
    { cwd },
  )
  assert.equal(stdout + stderr, 'BAD_TARGET true\n'.repeat(4))
  for (const path of Object.values(paths)) assert.ok(existsSync(join(cwd, path)), path)
})

test.run()
