// What needs a PostgreSQL with settings of its own: TLS, a socket, a failover, and PgBouncer.
import assert from 'node:assert/strict'
import { copyFileSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { drizzle } from 'drizzle-orm/node-postgres'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { withDatabase } from '../support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { build, exampleSchema } from '../support/modules.js'
import { freePort, having, ownPgBouncer, ownPostgres } from '../support/own-servers.js'
import { code, runScript } from '../support/processes.js'
import { scratch } from '../support/scratch.js'
import { until } from '../support/waiting.js'

const sir = await build(exampleSchema('sir'), { dialect: 'postgres' })
let server
let pooler

test.after(async () => {
  await pooler?.stop()
  await server?.stop()
})

const check = (title, use, ...programs) =>
  having(
    test,
    'initdb',
    'openssl',
    ...programs,
  )(title, async () => {
    server ??= await ownPostgres()
    if (programs.includes('pgbouncer')) pooler ??= await ownPgBouncer(server.port)
    const withName = (database) =>
      use({ ...database, name: new URL(database.url).pathname.slice(1) })
    await withDatabase('postgres', withName, server.url)
  })

async function write(url, row = { n: 1 }, options = {}) {
  const out = makeOutput(url, options)
  out(row)
  await out.close()
}

/** Writes and reads through each URL. Gives whether the row came encrypted, or the error, with the warnings. */
async function tryAll(urls, env = {}) {
  const { stdout, stderr } = await runScript(
    `import { writeSync } from 'node:fs'
    for (const [n, url] of ${code(urls)}.entries()) {
      try {
        const out = makeOutput(url)
        out({ n })
        out.close()
        const frame = await readOutput(url)
        console.log(frame.column('way').at(-1))
      } catch (error) {
        console.log(error.code, error.message)
      }
      writeSync(2, '|')
    }`,
    { env: { ...process.env, HOME: scratch(), ...env } },
  )
  const warnings = stderr.split('|')
  return stdout
    .trimEnd()
    .split('\n')
    .map((line, i) => `${line}\n${warnings[i]}`.trim())
}

const RECORDS_WAY = `CREATE FUNCTION way() RETURNS text LANGUAGE sql AS
    $$ SELECT CASE WHEN ssl THEN 'TLS' ELSE 'clear' END FROM pg_stat_ssl WHERE pid = pg_backend_pid() $$;
  CREATE TABLE output (n double precision, way text DEFAULT way())`

check(
  'each sslmode connects where libpq would, and says once what it could not verify',
  async ({ name, query }) => {
    await query(`${RECORDS_WAY}; CREATE USER secure SUPERUSER; CREATE USER clear SUPERUSER`)
    const url = (search, host = 'localhost', user = 'postgres') =>
      `postgres://${user}@${host}:${server.port}/${name}?${search}`
    const root = `sslrootcert=${encodeURIComponent(server.cert)}`
    const unverified =
      /^TLS\noutputter-gen: The certificate of .* cannot be verified \(self.signed.*$/
    const otherName = /^TLS\noutputter-gen: The certificate of .* is for another host.*$/
    const cases = [
      [url(''), /^clear$/],
      [url('', 'localhost', 'secure'), unverified],
      [url('sslmode=disable'), /^clear$/],
      [url('sslmode=disable', 'localhost', 'secure'), /^CONNECTION_FAILED.*pg_hba/],
      [url('sslmode=allow'), unverified],
      [url('sslmode=prefer'), unverified],
      [
        url('sslmode=prefer', 'localhost', 'clear'),
        /^clear\noutputter-gen: .* is not encrypted.*$/,
      ],
      [url('sslmode=require'), unverified],
      [url('ssl=true'), unverified],
      [url('sslmode=require', 'localhost', 'clear'), /^CONNECTION_FAILED.*pg_hba/],
      [url('sslmode=require&uselibpqcompat=true'), /^TLS$/],
      [url('sslmode=no-verify'), /^TLS$/],
      [url(`sslmode=require&${root}`), /^TLS$/],
      [url(`sslmode=require&${root}`, '127.0.0.1'), otherName],
      [url(`sslmode=require&sslrootcert=${server.otherCert}`), /^CONNECTION_FAILED.*self.signed/],
      [url('sslmode=verify-ca'), /^CONNECTION_FAILED.*self.signed/],
      [url(`sslmode=verify-ca&${root}`, '127.0.0.1'), otherName],
      [url(`sslmode=verify-full&${root}`), /^TLS$/],
      [url(`sslmode=verify-full&${root}`, '127.0.0.1'), /^CONNECTION_FAILED.*altnames/],
      [url('sslmode=require&sslrootcert=system'), /^CONNECTION_FAILED.*self.signed/],
      [url('sslrootcert=/no/such/file'), /^CONNECTION_FAILED Cannot read the file of sslrootcert/],
      [url('sslmode=requir'), /^BAD_TARGET sslmode must be one of/],
    ]
    const outcomes = await tryAll(cases.map(([each]) => each))
    for (const [i, [each, expected]] of cases.entries())
      assert.match(outcomes[i], expected, `${each}: ${outcomes[i]}`)

    const HOME = scratch()
    mkdirSync(join(HOME, '.postgresql'))
    copyFileSync(server.cert, join(HOME, '.postgresql/root.crt'))
    assert.deepEqual(await tryAll([url('')], { HOME, PGSSLMODE: 'verify-full' }), ['TLS'])
  },
)

check(
  'a demand for security is honoured or refused, in the URL or a variable',
  async ({ name, query }) => {
    await query(
      `${RECORDS_WAY}; CREATE USER scram SUPERUSER PASSWORD 'pw'; CREATE USER cleartext SUPERUSER PASSWORD 'pw'`,
    )
    const url = (search, user = 'postgres', host = 'localhost') =>
      `postgres://${user}:pw@${host}:${server.port}/${name}?${search}`
    const root = `sslrootcert=${encodeURIComponent(server.cert)}`
    const neon = 'sslmode=require&channel_binding=require'
    const [unbound, refused] = [
      /^CONNECTION_FAILED.*channel_binding=require/,
      /^BAD_TARGET.*demands security/,
    ]
    const expect = async (cases, env) => {
      const outcomes = await tryAll(
        cases.map(([each]) => each),
        env,
      )
      for (const [i, [each, expected]] of cases.entries())
        assert.match(outcomes[i], expected, `${each}: ${outcomes[i]}`)
    }
    await expect([
      [url(neon, 'scram'), /^TLS/],
      [url(neon, 'cleartext'), unbound],
      [url(neon), unbound],
      [url('sslmode=disable&channelBinding=require'), unbound],
      [url(`${neon}&${root}`, 'cleartext'), /^TLS$/],
      [url('channel_binding=requir'), /^BAD_TARGET channel_binding must be one of/],
      [url('require_auth=scram-sha-256', 'scram'), /^clear$/],
      [
        url('require_auth=md5,scram-sha-256', 'cleartext'),
        /^CONNECTION_FAILED.*password, which require_auth/,
      ],
      [url('require_auth=!password', 'cleartext'), /^CONNECTION_FAILED.*require_auth/],
      [url('require_auth=!password'), /^clear$/],
      [url('require_auth=password'), /^CONNECTION_FAILED.*none, which require_auth/],
      [url('require_auth=md5,!none'), /^BAD_TARGET require_auth must be one of/],
      [url('requiressl=1'), /^TLS/],
      [url('sslaccept=strict'), /^CONNECTION_FAILED.*self.signed/],
      [url(`sslmode=require&sslaccept=strict&sslcert=${server.cert}`), /^TLS$/],
      [url('ssl=verify-full'), /^CONNECTION_FAILED.*self.signed/],
      [url('sslMode=verify-full'), /^CONNECTION_FAILED.*self.signed/],
      [
        url(`${root}&ssl_min_protocol_version=TLSv1.3`),
        /^CONNECTION_FAILED.*(?:version|protocol)/i,
      ],
      [url(`${root}&ssl_min_protocol_version=TLSv1.2`), /^TLS$/],
      [url('gssencmode=require'), refused],
      [url('sslcrldir=/etc/crl'), refused],
      [url('sslcertmode=require'), refused],
      [url('requirepeer=postgres'), refused],
      [url('service=production'), refused],
      [url('ssl=verify_full'), refused],
      [url('ssl'), /^TLS/],
      [url('ssl_min_protocol_version=tlsv1.2'), /^TLS/],
      [url('sslmode=verify-full&ssl_mode=disable'), /^BAD_TARGET.*two values/],
      [url('gssencmode=disable&sslsni=1&requiressl=0&pgbouncer=true'), /^clear$/],
    ])
    await expect([[url(root, 'postgres', '127.0.0.1'), /^CONNECTION_FAILED.*altnames/]], {
      PGSSLMODE: 'verify-full',
    })
    await expect([[url(''), unbound]], { PGCHANNELBINDING: 'require' })
    await expect([[url(''), refused]], { PGGSSENCMODE: 'require' })
    const absent = { PGSSLROOTCERT: '/no/such/file', PGSSLCRL: '/no/such/file' }
    await expect(
      [
        [url('sslmode=require'), /^TLS/],
        [url('sslmode=verify-ca'), /Cannot read/],
      ],
      absent,
    )
    const trustsServer = { NODE_EXTRA_CA_CERTS: server.cert, PGSSLCERT: '/no/such/file' }
    await expect([[url(neon, 'scram'), /^TLS$/]], trustsServer)
    await expect([[url('sslmode=verify-full'), /^CONNECTION_FAILED/]], {
      ...trustsServer,
      PGSSLROOTCERT: server.otherCert,
    })
  },
)

check(
  'a server without TLS is taken by prefer, and refused by require',
  async ({ name, query }) => {
    await query(RECORDS_WAY)
    const url = `postgres://postgres@127.0.0.1:${pooler.port}/${name}?sslmode=`
    const [prefer, require] = await tryAll([`${url}prefer`, `${url}require`])
    assert.match(prefer, /^clear\noutputter-gen: .* is not encrypted.*$/)
    assert.match(require, /^CONNECTION_FAILED.*does not support SSL/)
  },
  'pgbouncer',
)

check('a URL may name a socket, or several hosts', async ({ name, query }) => {
  const { folder, port } = server
  const closed = await freePort()
  const urls = [
    `postgres://postgres@/${name}?host=${folder}&port=${port}&sslmode=require`,
    `postgres://postgres@:${port}/${name}?host=${folder}`,
    `postgresql://postgres@${encodeURIComponent(folder)}:${port}/${name}`,
    `postgres:///?dbname=${name}&user=postgres&host=${folder}&port=${port}`,
    `postgres://postgres@127.0.0.1:${closed},127.0.0.1:${port}/${name}`,
    `postgres://postgres@/${name}?host=127.0.0.1,${folder}&port=${closed},${port}&target_session_attrs=primary`,
  ]
  for (const [n, url] of urls.entries()) await write(url, { n })
  assert.deepEqual((await readOutput(urls[4])).column('n'), [0, 1, 2, 3, 4, 5])

  throws(() => makeOutput(`postgres://a,b,c/${name}?port=1,2`), 'BAD_TARGET', /3 hosts and 2 ports/)
  throws(() => makeOutput(`${urls[4]}?target_session_attrs=best`), 'BAD_TARGET', /read-write/)
  await query(`ALTER DATABASE ${name} SET default_transaction_read_only = on`)
  throws(() => makeOutput(urls[4]), 'CONNECTION_FAILED', /ECONNREFUSED.*is read-only/)
  assert.equal((await readOutput(urls[4])).column('n').length, 6)
})

check('a spell of being read-only loses and doubles nothing', async ({ url, query }) => {
  const setReadOnly = async (value) => {
    await server.query(`ALTER SYSTEM SET default_transaction_read_only = ${value}`)
    await server.query('SELECT pg_reload_conf()')
    await until(
      'the setting is in force',
      async () => (await query('SHOW transaction_read_only'))[0].transaction_read_only === value,
    )
  }
  const out = makeOutput(url)
  out({ n: 1 })
  out.flush()
  await setReadOnly('on')
  out({ n: 2 })
  await until('the row is refused', () => /ERROR: .* in a read-only transaction/.test(server.log()))
  const meanwhile = await query('SELECT n FROM output')
  await setReadOnly('off')
  out.close()
  assert.deepEqual(meanwhile, [{ n: 1 }])
  assert.deepEqual(await query('SELECT n FROM output'), [{ n: 1 }, { n: 2 }])
})

check(
  'behind PgBouncer, sinks leave no lock or setting on any session',
  async ({ name, query, connectAgain }) => {
    const url = `postgres://postgres@127.0.0.1:${pooler.port}/${name}`
    const clients = await Promise.all([1, 2, 3].map(() => connectAgain(url)))
    const onEachSession = (sql) =>
      Promise.all(clients.map((client) => client.query(`${sql} FROM pg_sleep(0.2)`)))
    const settings =
      "SELECT current_setting('search_path') AS path, current_setting('extra_float_digits') AS digits"
    const before = await onEachSession(settings)

    const databases = clients.map(({ client }) => drizzle({ client }))
    await Promise.all(
      databases.flatMap((db, agent) => [
        (async () => {
          const out = sir.makeOutput(db)
          out({ step: 0, agent })
          await out.close()
        })(),
        write(db, { [`own${agent}`]: 1, big: 2n ** 60n }),
      ]),
    )
    await write(`${url}?schema=lab`, { x: 0.1 + 0.2 })
    assert.deepEqual((await readOutput(`${url}?schema=lab`)).toRows(), [{ x: 0.1 + 0.2 }])
    assert.deepEqual((await sir.readOutput(url)).column('agent').toSorted(), [0, 1, 2])
    assert.deepEqual([...(await readOutput(url)).column('big')], Array(3).fill(2n ** 60n))
    assert.deepEqual(await query("SELECT pid FROM pg_locks WHERE locktype = 'advisory'"), [])
    assert.deepEqual(await onEachSession(settings), before)

    // A change that fails lets go of the lock as well.
    await query('CREATE VIEW viewed AS SELECT 1 AS n')
    await rejects(
      () => write(databases[0], { other: 1 }, { table: 'viewed' }),
      'WRITE_FAILED',
      /viewed/,
    )
    // The server sends an error before it rolls back, and `pg` passes it on at once. The next
    // statement of that client is sent only after the rollback.
    await clients[0].query('SELECT 1')
    assert.deepEqual(await query("SELECT pid FROM pg_locks WHERE locktype = 'advisory'"), [])
  },
  'pgbouncer',
)

test.run()
