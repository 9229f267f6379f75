// The engines that tests run on. A server is used only if its URL is in the environment.
import { randomUUID } from 'node:crypto'
import Database from 'better-sqlite3'
import mysql from 'mysql2/promise'
import pg from 'pg'
import { scratchFile } from './scratch.js'

const SERVERS = {
  postgres: process.env.OUTPUTTER_TEST_POSTGRES,
  mysql: process.env.OUTPUTTER_TEST_MYSQL,
}

export const hasEngine = (engine) => !(engine in SERVERS) || Boolean(SERVERS[engine])

/** `test`, or `test.skip` if the engine is a server that is not at hand. */
export const on = (test, engine) => (hasEngine(engine) ? test : test.skip)

export async function connect(engine, url) {
  if (engine === 'mysql') {
    const client = await mysql.createConnection({ uri: url, multipleStatements: true })
    return { client, query: async (sql) => (await client.query(sql))[0], end: () => client.end() }
  }
  const client = new pg.Client(url)
  await client.connect()
  return { client, query: async (sql) => (await client.query(sql)).rows, end: () => client.end() }
}

let pglite

/** An empty database: its `url` if it has one, a `client`, `query(sql)` for rows as objects, and `drop()`. */
export async function emptyDatabase(engine, server = SERVERS[engine]) {
  if (engine === 'sqlite') {
    const url = scratchFile('test.db')
    const client = new Database(url)
    const query = async (sql) =>
      /^\s*(?:select|pragma)/i.test(sql) ? client.prepare(sql).all() : client.exec(sql)
    return { url, client, query, drop: () => client.close() }
  }
  if (engine === 'pglite') {
    // It takes seconds to start, so one is emptied and used again.
    pglite ??= new (await import('@electric-sql/pglite')).PGlite()
    const query = async (sql) => (await pglite.exec(sql)).at(-1).rows
    for (const { nspname } of await query(
      "SELECT nspname FROM pg_namespace WHERE nspname !~ '^pg_|^information'",
    ))
      await query(`DROP SCHEMA "${nspname}" CASCADE`)
    await query('CREATE SCHEMA public')
    return { client: pglite, query, drop() {} }
  }
  const name = `outputter_test_${randomUUID().replaceAll('-', '')}`
  const admin = await connect(engine, server)
  await admin.query(`CREATE DATABASE ${name}`)
  const url = Object.assign(new URL(server), { pathname: `/${name}` }).href
  const { client, query, end } = await connect(engine, url)
  const drop = async () => {
    await end()
    await admin.query(`DROP DATABASE ${name}${engine === 'postgres' ? ' WITH (FORCE)' : ''}`)
    await admin.end()
  }
  return { url, client, query, drop }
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
