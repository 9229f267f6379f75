// A server that is slow to answer: because of a lock, or because the connection has died unnoticed.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as pause } from 'node:timers/promises'
import { makeOutput } from 'outputter-gen'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { code, runScript, startScript } from '../support/processes.js'
import { until } from '../support/waiting.js'

/** The sink looks into a silence every five seconds. On the script's own thread, that can be hurried. */
const HURRIED = `const { setTimeout: real, setInterval: realInterval } = globalThis
  globalThis.setTimeout = (action, ms, ...rest) => real(action, ms === 5000 ? 100 : ms, ...rest)
  globalThis.setInterval = (action, ms) => realInterval(action, ms === 1000 ? 50 : ms)\n`

const LOCKS = {
  postgres: ['BEGIN; LOCK TABLE output IN SHARE MODE', 'COMMIT'],
  mysql: ['LOCK TABLES output READ', 'UNLOCK TABLES'],
}

const WAITING_STATEMENTS = `SELECT query_start::text AS began FROM pg_stat_activity
  WHERE datname = current_database() AND wait_event_type = 'Lock'`

/** Passes all on, but for the first connection that commits: that goes silent, with both ends left open. */
async function droppingProxy(url, losesOnly) {
  const { hostname, port, protocol } = new URL(url)
  const sockets = []
  let dropped
  const server = createServer((client) => {
    const upstream = connect(Number(port) || (protocol === 'mysql:' ? 3306 : 5432), hostname)
    sockets.push(client, upstream)
    client.on('data', (bytes) => {
      if (!dropped && bytes.includes('COMMIT')) {
        dropped = client
        if (losesOnly === 'the reply') upstream.write(bytes)
      }
      if (dropped !== client) upstream.write(bytes)
    })
    upstream.on('data', (bytes) => dropped === client || client.write(bytes))
    client.on('error', () => {}).on('close', () => dropped === client || upstream.destroy())
    upstream.on('error', () => {}).on('close', () => dropped === client || client.destroy())
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return {
    url: Object.assign(new URL(url), { host: `127.0.0.1:${server.address().port}` }).href,
    hasDropped: () => dropped !== undefined,
    close() {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}

for (const [engine, [lock, unlock]] of Object.entries(LOCKS)) {
  /** Starts with the row `{ n: 1 }` stored, and checks that `{ n: 2 }` was added once. */
  const check = (title, use) =>
    on(test, engine)(`${engine}: ${title}`, () =>
      withDatabase(engine, async (database) => {
        const out = makeOutput(database.url)
        out({ n: 1 })
        out.close()
        await use(database)
        assert.deepEqual(await database.query('SELECT n FROM output'), [{ n: 1 }, { n: 2 }])
      }),
    )
  const writing = (target) => `${HURRIED}const out = makeOutput(${target})
    out({ n: 2 })
    await out.close()`

  check('rows wait for a lock, and the sink says so once', async ({ url, query }) => {
    await query(lock)
    const run = startScript(writing(`${code(url)}, { thread: false }`))
    await run.printed(/Waiting for a lock/, 'stderr')
    // Long enough for a dead connection to have been given up twice.
    await pause(800)
    await query(unlock)
    const { status, stderr } = await run.ended
    assert.equal(status, 0, stderr)
    assert.match(
      stderr,
      engine === 'postgres' ? /^[^\n]*behind server process \d+\.\n$/ : /^[^\n]*\n$/,
    )
  })

  check("a wait on the caller's connection is reported too", async ({ url, query }) => {
    await query(lock)
    const driver = engine === 'postgres' ? 'node-postgres' : 'mysql2'
    const run = startScript(`import { drizzle } from 'drizzle-orm/${driver}'
      const db = drizzle(${code(url)})
      ${writing('db')}
      await db.$client.end()`)
    await run.printed(/Still waiting for the \w+ connection/, 'stderr')
    await query(unlock)
    assert.equal((await run.ended).status, 0)
  })

  for (const lost of ['the commit', 'the reply']) {
    check(`a connection that dies unnoticed is replaced, when ${lost} is lost`, async ({ url }) => {
      const proxy = await droppingProxy(url, lost)
      const { status, stderr } = await runScript(writing(`${code(proxy.url)}, { thread: false }`), {
        timeout: 45_000,
      })
      proxy.close()
      assert.equal(status, 0, stderr)
      assert.ok(proxy.hasDropped())
    })
  }

  if (engine !== 'postgres') continue
  for (const limit of ['lock_timeout', 'statement_timeout']) {
    check(`rows outlast the server's ${limit}`, async ({ url, query }) => {
      const out = makeOutput(`${url}?${limit}=${limit === 'lock_timeout' ? 50 : 1000}`)
      out({ n: [] })
      await query(lock)
      out({ n: 2 })
      const tries = new Set()
      await until('the sink has tried again', async () => {
        // Within a transaction, the server would go on showing what it showed first.
        await query('SELECT pg_stat_clear_snapshot()')
        for (const { began } of await query(WAITING_STATEMENTS)) tries.add(began)
        return tries.size > 1
      })
      await query(unlock)
      out.close()
    })
  }
}

test.run()
