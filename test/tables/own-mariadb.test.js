// What needs a MariaDB whose global settings can be changed.
import assert from 'node:assert/strict'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { drizzleOn, withDatabase } from '../support/databases.js'
import { throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { having, ownMariaDb } from '../support/own-servers.js'
import { cli } from '../support/processes.js'
import { until } from '../support/waiting.js'

let server
test.after(() => server?.stop())

/** Runs with these global variables, which new connections take up. */
const check = (title, settings, use) =>
  having(
    test,
    'mariadbd',
    'openssl',
  )(title, async () => {
    server ??= await ownMariaDb()
    const set = (valueFor) =>
      Promise.all(
        Object.entries(settings).map(([name, value]) =>
          server.query(`SET GLOBAL ${name} = ${valueFor(value)}`),
        ),
      )
    await set((value) => value)
    try {
      await withDatabase('mysql', use, server.url)
    } finally {
      await set(() => 'DEFAULT')
    }
  })

async function write(target, row, options) {
  const out = makeOutput(target, options)
  out(row)
  await out.close()
  return out().collect()
}

check(
  "a TIMESTAMP keeps its instant, whatever the server's zone",
  { time_zone: "'+02:00'" },
  async (database) => {
    const { url, query } = database
    await query('CREATE TABLE output (run double, at timestamp(3) NULL, wall datetime(3))')
    const at = new Date(1_700_000_000_123)
    for (const target of [url, await drizzleOn('mysql', database)]) {
      // One row goes by INSERT, and many by LOAD DATA.
      for (const count of [1, 200]) {
        await query('TRUNCATE output')
        const frame = await write(target, { run: Array(count).fill(1), at, wall: at })
        assert.deepEqual(frame.toRows().at(-1), { run: 1, at, wall: at })
        assert.deepEqual(await query('SELECT DISTINCT UNIX_TIMESTAMP(at) AS epoch FROM output'), [
          { epoch: '1700000000.123' },
        ])
      }
      const resumed = await write(
        target,
        { run: 2 },
        { statics: { at }, resume: { column: 'run', from: 0 } },
      )
      assert.deepEqual(resumed.column('run'), [2])
    }
    assert.deepEqual(await query('SELECT @@time_zone AS zone'), [{ zone: '+02:00' }])
  },
)

check(
  'a server that demands primary keys takes our tables and migrations',
  { innodb_force_primary_key: 'ON' },
  async (database) => {
    const { url, query } = database
    for (const [table, target] of Object.entries({
      a: url,
      b: await drizzleOn('mysql', database),
    })) {
      const n = Array.from({ length: 300 }, (_, i) => i)
      assert.deepEqual(
        (await write(target, { n }, { table })).toRows(),
        n.map((each) => ({ n: each })),
      )
      assert.deepEqual(await query(`SELECT * FROM ${table} LIMIT 1`), [{ n: 0 }])
    }

    const first = await build(objectOf({ n: { type: 'integer' } }), { dialect: 'mysql' })
    const out = first.makeOutput(url)
    out({ n: [1, 2] })
    out.close()
    const second = await build(objectOf({ n: { type: 'number' }, note: { type: 'string' } }), {
      dialect: 'mysql',
      folder: first.folder,
    })
    const { status, stderr } = await cli(['migrate', url, '--out', second.out])
    assert.equal(status, 0, stderr)
    assert.deepEqual((await second.readOutput(url)).toRows(), [
      { n: 1, note: null },
      { n: 2, note: null },
    ])
  },
)

check(
  'a key that a schema gains or loses takes turns with ours',
  { innodb_force_primary_key: 'ON' },
  async ({ url, query }) => {
    let folder
    for (const [n, key] of ['', '.primaryKey()', ''].entries()) {
      const module = await build(
        `import { int, mysqlTable } from 'drizzle-orm/mysql-core'
      export const t = mysqlTable('t', { n: int().notNull()${key} })`,
        { folder },
      )
      folder = module.folder
      const out = module.makeOutput(url)
      out({ n })
      out.close()
      const [{ Column_name }] = await query('SHOW KEYS FROM t')
      assert.equal(Column_name, key ? 'n' : '__outputter_key')
    }
    assert.deepEqual((await readOutput(url)).column('n').toSorted(), [0, 1, 2])
  },
)

const AWKWARD = ['', 'NULL', '\\N', 'a\tb\nc\r\\', '\0\x1a"\'', 'é😀', ' ']
for (const settings of [
  { sql_mode: "'ANSI'" },
  { sql_mode: "'NO_BACKSLASH_ESCAPES,EMPTY_STRING_IS_NULL'" },
  { sql_mode: "''", sql_quote_show_create: 0, local_infile: 0 },
  { max_allowed_packet: 2 ** 16 },
]) {
  check(`values are exact under ${JSON.stringify(settings)}`, settings, async ({ url }) => {
    const rows = Array.from({ length: 210 }, (_, i) => ({
      text: AWKWARD[i % AWKWARD.length],
      state: { i, text: AWKWARD[i % AWKWARD.length] },
    }))
    for (const count of [7, 210]) {
      const table = `t${count}`
      const out = makeOutput(url, { table, thread: false })
      for (const row of rows.slice(0, count)) out(row)
      await out.close()
      assert.deepEqual((await readOutput(url, { table })).toRows(), rows.slice(0, count))
    }
  })
}

check(
  'ssl-mode=PREFERRED encrypts where it can, and a URL may name a socket',
  {},
  async ({ url }) => {
    const encrypted = async () =>
      Number((await server.query("SHOW GLOBAL STATUS LIKE 'Ssl_accepts'"))[0].Value)
    const before = await encrypted()
    await write(`mysql://root@${new URL(url).pathname}?socket=${server.folder}/socket`, { n: 1 })
    assert.equal(await encrypted(), before)
    assert.deepEqual((await write(`${url}?ssl-mode=PREFERRED`, { n: 2 })).column('n'), [1, 2])
    assert.ok((await encrypted()) > before)
    throws(() => makeOutput(`${url}?sslaccept=strict`), 'CONNECTION_FAILED', /self.signed/)
    throws(() => makeOutput('mysql://root@one,two/test'), 'BAD_TARGET', /takes one host/)
  },
)

check('a spell of being read-only loses and doubles nothing', {}, async ({ url, query }) => {
  const out = makeOutput(url)
  out({ n: 1 })
  out.flush()
  // `read_only` does not hold back a user with every right, so a trigger gives its error.
  await query(`CREATE TABLE standby (n int); INSERT INTO standby VALUES (1);
    CREATE TABLE refusals (n int) ENGINE=MyISAM;
    CREATE TRIGGER refuse BEFORE INSERT ON output FOR EACH ROW IF EXISTS (SELECT 1 FROM standby) THEN
      INSERT INTO refusals VALUES (1);
      SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 1290, MESSAGE_TEXT = 'running with the --read-only option'; END IF`)
  out({ n: 2 })
  await until('the row is refused twice', async () => (await query('SELECT n FROM refusals'))[1])
  const meanwhile = await query('SELECT n FROM output')
  await query('DELETE FROM standby')
  out.close()
  assert.deepEqual(meanwhile, [{ n: 1 }])
  assert.deepEqual(await query('SELECT n FROM output'), [{ n: 1 }, { n: 2 }])
})

test.run()
