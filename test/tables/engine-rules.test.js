// The fast ways into a table must do what a plain INSERT would, under any of the database's settings.
import assert from 'node:assert/strict'
import { setTimeout as pause } from 'node:timers/promises'
import { drizzle } from 'drizzle-orm/node-postgres'
import { cell, makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { drizzleOn, on, withDatabase } from '../support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { build, exampleSchema } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'

const sir = await build(exampleSchema('sir'), { dialect: ['postgres', 'mysql'] })
const check = (engine, title, use) =>
  on(test, engine)(`${engine}: ${title}`, () => withDatabase(engine, use))
const upTo = (length) => Array.from({ length }, (_, i) => i)
const nameOf = (url) => new URL(url).pathname.slice(1)

check('postgres', 'racing sinks make one table under REPEATABLE READ', async (database) => {
  const { url, query, connectAgain } = database
  await query(`ALTER DATABASE ${nameOf(url)} SET default_transaction_isolation = 'repeatable read'`)
  const clients = await Promise.all([1, 2].map(() => connectAgain()))
  const pools = await Promise.all(
    [1, 2].map(async () => drizzle({ client: await database.newPool() })),
  )
  const targets = [url, url, ...pools, ...clients.map(({ client }) => drizzle({ client }))]
  for (const [table, make] of Object.entries({ sir: sir.makeOutput, output: makeOutput })) {
    // All have seen that the table is missing before any of them can make it.
    await query("BEGIN; SELECT pg_advisory_xact_lock(hashtext('outputter-gen'))")
    const closings = targets.map((target, agent) => {
      const out = make(target, target === url ? { thread: false } : {})
      out({ step: 0, agent })
      return out.close()
    })
    const waiting =
      'SELECT 1 FROM pg_locks WHERE NOT granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())'
    while ((await query(waiting)).length < targets.length) await pause(10)
    await query('COMMIT')
    await Promise.all(closings)
    assert.deepEqual((await readOutput(url, { table })).column('agent').toSorted(), upTo(6))
  }
})

check(
  'postgres',
  'an INSERT rule applies, also one made under an open sink',
  async ({ url, query }) => {
    const out = makeOutput(url)
    out({ n: 1 })
    out.flush()
    await query(
      'CREATE TABLE kept (n float8); CREATE RULE divert AS ON INSERT TO output DO INSTEAD INSERT INTO kept VALUES (NEW.n)',
    )
    out({ n: [2, 3] })
    out.close()
    assert.deepEqual(await query('SELECT n FROM output'), [{ n: 1 }])
    assert.deepEqual(await query('SELECT n FROM kept'), [{ n: 2 }, { n: 3 }])
  },
)

check('postgres', 'a value for a GENERATED ALWAYS column is refused', async ({ url, query }) => {
  await query('CREATE TABLE output (id integer GENERATED ALWAYS AS IDENTITY, n integer)')
  const out = makeOutput(url)
  out({ id: 7, n: 1 })
  assert.deepEqual(throws(() => out.flush(), 'ROW_REJECTED', /"id"/).rows, [{ id: 7, n: 1 }])
  out({ n: 2 })
  out.close()
  assert.deepEqual(await query('SELECT * FROM output'), [{ id: 1, n: 2 }])
})

check(
  'postgres',
  "Prisma's ?schema= holds the tables, and is made if it is missing",
  async ({ url, query }) => {
    const script = (target) => `import { makeOutput } from ${code(sir.url)}
    const out = makeOutput(${code(target)})
    out({ step: 0, agent: 1 })
    console.log((await out().collect()).column('agent'))`
    const inLab = `${url}?schema=My%20Lab&connection_limit=1`
    assert.deepEqual((await runScript(script(inLab))).stderr, '')
    assert.deepEqual(await query('SELECT DISTINCT schemaname FROM pg_stat_user_tables'), [
      { schemaname: 'My Lab' },
    ])
    const out = sir.makeOutput(url)
    out({ step: 0, agent: 2 })
    out.close()
    assert.deepEqual((await readOutput(inLab)).column('agent'), [1])
    const { stdout, stderr } = await runScript(script(`${url}?schema=other`))
    assert.equal(stdout, '[ 1 ]\n')
    assert.match(stderr, /^[^\n]*earlier sinks in schema "public"[^\n]*\n$/)
  },
)

check('postgres', 'doubles are exact on a session that prints them rounded', async (database) => {
  await database.query('SET extra_float_digits = 0')
  const x = [0.1 + 0.2, -0, Number.NaN, Number.NEGATIVE_INFINITY]
  const out = makeOutput(await drizzleOn('postgres', database))
  out({ x })
  assert.deepEqual([...(await out().collect()).column('x')], x)
  await out.close()
})

check(
  'mysql',
  "the schema lock has the name that the server's MD5() gives",
  async ({ url, query }) => {
    const name = "CONCAT('outputter-gen ', MD5(DATABASE()))"
    await query(`SELECT GET_LOCK(${name}, 0)`)
    const out = makeOutput(`${url}?ssl-mode=PREFERRED`, { thread: false })
    out({ n: 1 })
    const waiting =
      "SELECT info FROM information_schema.processlist WHERE db = DATABASE() AND state = 'User lock'"
    let rows = []
    for (let tries = 0; rows.length === 0 && tries < 3000; tries++)
      rows = await pause(10).then(() => query(waiting))
    await query(`SELECT RELEASE_LOCK(${name})`)
    await out.close()
    assert.match(rows[0].info, /^SELECT GET_LOCK\('outputter-gen [\da-f]{32}'/)
  },
)

check('mysql', 'LOAD DATA stores every kind exactly', async ({ url, query }) => {
  const loads = async () => Number((await query("SHOW GLOBAL STATUS LIKE 'Com_load'"))[0].Value)
  const edges = [5e-324, Number.MAX_VALUE, -1e21, 1e-7, 2 ** 53, 0]
  const rows = upTo(2000).map((i) => ({
    x: edges[i] ?? Math.sin(i) * 10 ** ((i % 60) - 30),
    big: i % 7 ? -(2n ** 63n) + BigInt(i) : 2n ** 63n - 1n,
    alive: i % 3 === 2 ? null : i % 3 === 0,
    text: i % 5 === 4 ? null : `${String.fromCodePoint(i % 256, 0x1f600 + (i % 50))}\\N`,
    at: new Date(i * 12_345_678_901 - 1e13),
    bytes: i % 9 === 8 ? null : Uint8Array.from(upTo(i % 4), (k) => (i + k) % 256),
    state: { i, text: '\t"\\' },
  }))
  const before = await loads()
  const out = makeOutput(url, { thread: false })
  for (const row of rows) out({ ...row, bytes: row.bytes && cell(row.bytes) })
  await out.close()
  assert.ok((await loads()) > before)
  assert.deepEqual((await readOutput(url)).toRows(), rows)
})

check(
  'mysql',
  'each row that LOAD DATA would skip or alter is refused, and no other',
  async ({ url, query }) => {
    await query(`CREATE TABLE parent (id int PRIMARY KEY); INSERT INTO parent VALUES (1);
    CREATE TABLE output (id int UNIQUE, small tinyint NOT NULL CHECK (small <> 13), note varchar(3), state enum('a'), parent int, FOREIGN KEY (parent) REFERENCES parent (id));
    CREATE TRIGGER guard BEFORE INSERT ON output FOR EACH ROW IF NEW.small = 99 THEN SIGNAL SQLSTATE '45000'; END IF`)
    const good = upTo(300).map((id) => ({ id, small: 1, note: 'abc', state: 'a', parent: 1 }))
    for (const fault of [
      { id: 3 },
      { small: 300 },
      { small: 13 },
      { small: 99 },
      { small: null },
      { note: 'abcd' },
      { state: 'b' },
      { parent: 2 },
    ]) {
      await query('DELETE FROM output')
      const bad = { ...good[150], ...fault }
      const out = makeOutput(url, { thread: false })
      for (const row of good.with(150, bad)) out(row)
      assert.deepEqual((await rejects(() => out.close(), 'ROW_REJECTED')).rows, [bad])
      assert.deepEqual(await query('SELECT * FROM output ORDER BY id'), good.toSpliced(150, 1))
    }
  },
)

check(
  'mysql',
  'defaults are filled in, and AUTO_INCREMENT leaves no gaps',
  async ({ url, query }) => {
    await query(
      'CREATE TABLE output (id int AUTO_INCREMENT PRIMARY KEY, n int); CREATE TABLE filled (n int, k int DEFAULT 5)',
    )
    for (const table of ['output', 'output', 'filled']) {
      const out = makeOutput(url, { table })
      if (table === 'filled') out({ n: 0, k: 1 })
      out.flush()
      out({ n: upTo(300) })
      out.close()
    }
    assert.deepEqual(await query('SELECT max(id) AS last FROM output'), [{ last: 600 }])
    assert.deepEqual(await query('SELECT k, count(*) AS n FROM filled GROUP BY k'), [
      { k: 1, n: 1 },
      { k: 5, n: 300 },
    ])
  },
)

test.run()
