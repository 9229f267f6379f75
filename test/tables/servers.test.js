import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { sql } from 'drizzle-orm'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { drizzleOn, on, withDatabase } from '../support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { ALL_DIALECTS, build, exampleSchema } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'

const sir = await build(exampleSchema('sir'), { dialect: ALL_DIALECTS })
const importSir = `import { makeOutput } from ${code(sir.url)}\n`

async function listening(onSocket) {
  const server = createServer(onSocket).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return server
}

/** Cuts some connections before a commit, some after the server has it, and then is down for a while. */
async function faultyProxy(url) {
  const { hostname, port, protocol } = new URL(url)
  const cuts = { before: 0, after: 0 }
  let commits = 0
  let downUntil = 0
  const server = await listening((client) => {
    if (Date.now() < downUntil) return client.resetAndDestroy()
    const upstream = connect(Number(port) || (protocol === 'mysql:' ? 3306 : 5432), hostname)
    let losesReply = false
    const cut = (when) => {
      cuts[when]++
      downUntil = Date.now() + 150
      client.destroy()
    }
    client.on('data', (bytes) => {
      const turn = bytes.includes('COMMIT') ? ++commits % 5 : 0
      if (turn === 2) return cut('before')
      losesReply = turn === 4
      upstream.write(bytes)
    })
    upstream.on('data', (bytes) => (losesReply ? cut('after') : client.write(bytes)))
    for (const [one, other] of [
      [client, upstream],
      [upstream, client],
    ])
      one.on('error', () => {}).on('close', () => other.destroy())
  })
  return {
    server,
    cuts,
    url: Object.assign(new URL(url), { host: `127.0.0.1:${server.address().port}` }).href,
  }
}

for (const engine of ['postgres', 'mysql']) {
  const check = (title, use) =>
    on(test, engine)(`${engine}: ${title}`, () => withDatabase(engine, use))

  check(
    'cut connections and lost replies neither lose nor double a row',
    async ({ url, query }) => {
      const proxy = await faultyProxy(url)
      const { status, stderr } =
        await runScript(`${importSir}const out = makeOutput(${code(proxy.url)})
      for (let agent = 0; agent < 200000; agent++) out({ step: 0, agent })`)
      proxy.server.close()
      assert.equal(status, 0, stderr)
      assert.ok(proxy.cuts.before > 1 && proxy.cuts.after > 1, code(proxy.cuts))
      const [row] = await query('SELECT count(*) AS n, count(DISTINCT agent) AS different FROM sir')
      assert.deepEqual([Number(row.n), Number(row.different)], [200_000, 200_000])
    },
  )

  check('a wrong database or user fails at makeOutput, and shows no password', ({ url }) => {
    for (const change of [
      { pathname: '/outputter_no_such_database' },
      { username: 'outputter_nobody' },
    ]) {
      const wrong = Object.assign(new URL(url), { password: 'hunter2' }, change).href
      const error = throws(() => sir.makeOutput(wrong), 'CONNECTION_FAILED')
      assert.doesNotMatch(`${error.stack} ${error.cause.stack} ${code(error.cause)}`, /hunter2/)
    }
  })

  check("making a table on the caller's connection commits nothing of theirs", async (database) => {
    const db = await drizzleOn(engine, database)
    const sent = []
    const { query } = database.client
    database.client.query = (given, ...rest) => {
      sent.push(given.text ?? given.sql ?? given)
      return query.call(database.client, given, ...rest)
    }
    for (const out of [sir.makeOutput(db), makeOutput(db)]) {
      out({ step: 0, agent: 1 })
      await out.close()
    }
    assert.equal(sent.filter((text) => /(?<!SHOW )CREATE TABLE ["`]/.test(text)).length, 2)
    assert.deepEqual(
      sent.filter((text) => /^(?:begin|commit|rollback)$/i.test(text)),
      [],
    )
    // Its lock is free again.
    const other = makeOutput(database.url, { table: 'other' })
    other({ n: 1 })
    other.close()
  })

  check("rows join the caller's transaction", async (database) => {
    const db = await drizzleOn(engine, database)
    await sir.makeOutput(db).close()
    for (const agent of [1, 2]) {
      const work = db.transaction(async (transaction) => {
        const out = sir.makeOutput(transaction)
        out({ step: 0, agent })
        await out.close()
        if (agent === 1) throw new Error('changed my mind')
      })
      if (agent === 1) await assert.rejects(work, /changed my mind/)
      else await work
    }
    assert.deepEqual((await sir.readOutput(database.url)).column('agent'), [2])
  })
}

on(test, 'postgres')(
  'postgres: types with no binary encoder go as text, and a fraction is never rounded',
  () =>
    withDatabase('postgres', async ({ url, query }) => {
      await query('CREATE TABLE output (id uuid, amount numeric, n integer, note text)')
      const row = {
        id: '00000000-0000-4000-8000-000000000001',
        amount: 0.1,
        n: 1,
        note: 'tab\t\\N\n',
      }
      const out = makeOutput(url)
      out(row)
      out({ n: 1.5 })
      throws(() => out({ note: 'a\0b' }), 'BAD_VALUE', /NUL/)
      assert.equal(throws(() => out.close(), 'ROW_REJECTED', /1\.5/).rows.length, 1)
      assert.deepEqual((await readOutput(url)).toRows(), [row])
    }),
)

on(test, 'postgres')(
  'postgres: a column that is widened under an open sink gets the same values',
  () =>
    withDatabase('postgres', async ({ url, query }) => {
      const out = sir.makeOutput(url)
      out({ step: 0, agent: 1 })
      out.flush()
      await query('ALTER TABLE sir ALTER agent TYPE double precision')
      out({ step: 0, agent: 2 })
      out.close()
      assert.deepEqual(await query('SELECT agent FROM sir ORDER BY 1'), [
        { agent: 1 },
        { agent: 2 },
      ])
    }),
)

on(test, 'postgres')('postgres: a bad row in the middle of a long COPY costs only itself', () =>
  withDatabase('postgres', async ({ url, query }) => {
    await query('CREATE TABLE output (n integer CHECK (n >= 0))')
    const n = Array.from({ length: 200_000 }, (_, i) => i)
    // The server refuses one, and the encoder the other.
    for (const bad of [-1, 2 ** 31]) {
      await query('TRUNCATE output')
      const out = makeOutput(url)
      out({ n: n.with(20_000, bad) })
      assert.deepEqual(throws(() => out.close(), 'ROW_REJECTED').rows, [{ n: bad }])
      const stored = await query('SELECT n FROM output ORDER BY n')
      assert.deepEqual(
        stored.map((row) => row.n),
        n.toSpliced(20_000, 1),
      )
    }
  }),
)

on(test, 'mysql')('mysql: text that is too long for its column is refused, not cut', () =>
  withDatabase('mysql', async ({ url, query }) => {
    await query('CREATE TABLE output (note varchar(3))')
    const out = makeOutput(url)
    out({ note: ['abc', 'abcd'] })
    assert.deepEqual(throws(() => out.close(), 'ROW_REJECTED').rows, [{ note: 'abcd' }])
    assert.deepEqual(await query('SELECT * FROM output'), [{ note: 'abc' }])
  }),
)

on(test, 'mysql')('mysql: a table that cannot roll back is refused', () =>
  withDatabase('mysql', async ({ url, query }) => {
    await query('CREATE TABLE output (x double) ENGINE=MyISAM')
    throws(() => makeOutput(url), 'TARGET_MISMATCH', /MyISAM.*InnoDB/)
  }),
)

test("a caller's queue has a cap, past which a call fails and nothing is lost", () =>
  withDatabase('pglite', async (database) => {
    const db = await drizzleOn('pglite', database)
    const out = makeOutput(db)
    const text = 'x'.repeat(400_000)
    let accepted = 0
    throws(
      () => {
        for (; accepted < 1000; accepted++) out({ text })
      },
      'QUEUE_FULL',
      /await out\.flush\(\).*path or URL/,
    )
    await out.flush()
    out({ text })
    await out.close()
    assert.deepEqual((await db.execute(sql`SELECT count(*)::int AS n FROM output`)).rows, [
      { n: accepted + 1 },
    ])
  }))

test("an error on a caller's connection waits for a flush, with its rows", () =>
  withDatabase('pglite', async (database) => {
    await database.query('CREATE TABLE output (n bigint CHECK (n <> 2))')
    const out = makeOutput(await drizzleOn('pglite', database))
    out({ n: [1, 2, 3] })
    await new Promise((resolve) => setTimeout(resolve, 100))
    assert.deepEqual((await rejects(() => out.flush(), 'ROW_REJECTED')).rows, [{ n: 2 }])
    assert.deepEqual((await out().collect()).column('n'), [1, 3])
    await out.close()
  }))

test('rows still queued at exit are reported', async () => {
  const { status, stderr } = await runScript(`import { drizzle } from 'drizzle-orm/libsql'
    makeOutput(drizzle(':memory:'))({ n: [1, 2] })
    process.exit()`)
  assert.equal(status, 1)
  assert.match(stderr, /queued.*2 rows were not stored/)
})

test.run()
