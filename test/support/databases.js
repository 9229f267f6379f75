// The engines that tests run on. A server is used only if its URL is in the environment.
import { randomUUID } from 'node:crypto'
import Database from 'better-sqlite3'
import { scratchFile } from './scratch.js'

const SERVERS = {
  postgres: process.env.OUTPUTTER_TEST_POSTGRES,
  mysql: process.env.OUTPUTTER_TEST_MYSQL,
}

export const hasEngine = (engine) => !(engine in SERVERS) || Boolean(SERVERS[engine])

/** `test`, or `test.skip` if the engine is a server that is not at hand. */
export const on = (test, engine) => (hasEngine(engine) ? test : test.skip)

async function openClient(engine, url) {
  if (engine === 'mysql') {
    const { createConnection } = await import('mysql2/promise')
    const client = await createConnection({ uri: url, multipleStatements: true })
    return { client, rowsOf: ([rows]) => rows }
  }
  const { default: pg } = await import('pg')
  const client = new pg.Client(url)
  await client.connect()
  return { client, rowsOf: ({ rows }) => rows }
}

/** A `client` of a server, with `query(sql)` for rows as objects, and `end()`. */
export async function connect(engine, url) {
  const { client, rowsOf } = await openClient(engine, url)
  // With no listener, a lost connection ends the process before uvu has told of any failed test.
  let loss
  client.on('error', (error) => {
    loss ??= error
  })
  const query = async (sql) => {
    if (loss) throw loss
    return rowsOf(await client.query(sql))
  }
  return { client, query, end: () => client.end() }
}

/** A pool of PostgreSQL clients. Its own `end` does not wait for them to hang up, and this one does. */
async function openPool(url) {
  const { default: pg } = await import('pg')
  const pool = new pg.Pool({ connectionString: url })
  const hangUps = []
  pool.on('connect', (client) => hangUps.push(new Promise((resolve) => client.on('end', resolve))))
  return { pool, end: () => pool.end().then(() => Promise.all(hangUps)) }
}

async function emptyServerDatabase(engine, server) {
  const name = `outputter_test_${randomUUID().replaceAll('-', '')}`
  const admin = await connect(engine, server)
  await admin.query(`CREATE DATABASE ${name}`)
  const url = Object.assign(new URL(server), { pathname: `/${name}` }).href
  const connections = []
  const connectAgain = async (via = url) => {
    const connection = await connect(engine, via)
    connections.push(connection)
    return connection
  }
  const newPool = async () => {
    const opened = await openPool(url)
    connections.push(opened)
    return opened.pool
  }
  const { client, query } = await connectAgain()
  const drop = async () => {
    for (const connection of connections) await connection.end()
    await admin.query(`DROP DATABASE ${name}${engine === 'postgres' ? ' WITH (FORCE)' : ''}`)
    await admin.end()
  }
  return { url, client, query, connectAgain, newPool, drop }
}

/**
 * An empty database: its `url` if it has one, a `client`, `query(sql)` for rows as objects, and `drop()`.
 * On a server, `connectAgain()` gives a further connection, and on PostgreSQL `newPool()` a pool.
 * `drop` ends those first, also after a test has failed.
 */
export async function emptyDatabase(engine, server = SERVERS[engine]) {
  if (engine === 'pglite') return (await import('./pglite.js')).emptyPglite()
  if (engine !== 'sqlite') return emptyServerDatabase(engine, server)
  const url = scratchFile('test.db')
  const client = new Database(url)
  const query = async (sql) =>
    /^\s*(?:select|pragma)/i.test(sql) ? client.prepare(sql).all() : client.exec(sql)
  return { url, client, query, drop: () => client.close() }
}

export async function withDatabase(engine, use, server = undefined) {
  const database = await emptyDatabase(engine, server)
  try {
    return await use(database)
  } finally {
    await database.drop()
  }
}

export const dialectOf = (engine) => (engine === 'pglite' ? 'postgres' : engine)

const DRIVERS = {
  sqlite: 'better-sqlite3',
  pglite: 'pglite',
  postgres: 'node-postgres',
  mysql: 'mysql2',
}

export async function drizzleOn(engine, { client }, config = {}) {
  return (await import(`drizzle-orm/${DRIVERS[engine]}`)).drizzle({ client, ...config })
}

/** Applies a folder with drizzle's own `migrate()`. */
export async function drizzleMigrate(engine, database, migrationsFolder) {
  const { migrate } = await import(`drizzle-orm/${DRIVERS[engine]}/migrator`)
  await migrate(await drizzleOn(engine, database), { migrationsFolder })
}
