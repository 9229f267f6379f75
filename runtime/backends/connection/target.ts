import type { DialectName } from '../../core/definition.js'
import { QueuedTransport } from '../../transport/queued.js'
import { clientOf, DrizzleConnection, type DrizzleDatabase } from '../drizzle/connection.js'
import { drizzleDialect } from '../drizzle/table.js'
import { asBetterSqlite } from '../sqlite/better-sqlite3.js'
import { asBunSqlite } from '../sqlite/bun-sqlite.js'
import { CallerSqliteTransport } from '../sqlite/caller-transport.js'
import { SqliteConnection } from '../sqlite/connection.js'
import { asNodeSqlite } from '../sqlite/node-sqlite.js'
import type { Connection } from '../table/connection.js'
import type { Dialect } from '../table/dialect.js'
import { Neighbour } from '../table/neighbours.js'
import { TableRecord } from '../table/run-record.js'
import { SharedConnection } from '../table/shared-connection.js'
import { TableBackend } from '../table/table-backend.js'
import { TABLE_OPTIONS, type TablePlan, tablePlan } from '../table/table-plan.js'
import { TableSource } from '../table/table-source.js'
import type { TargetKind } from '../target.js'

/** The caller's database: synchronous SQLite, bare or inside drizzle, or drizzle on any other driver. */
export function connectionTarget(dialectNamed: (name: DialectName) => Dialect): TargetKind {
  return (given) => {
    const inDrizzle = drizzleDialect(given, 'Database')
    const client = inDrizzle ? (given as { session: { client?: unknown } }).session.client : given
    const driver = asBetterSqlite(client) ?? asBunSqlite(client) ?? asNodeSqlite(client)
    const name = driver ? 'sqlite' : inDrizzle
    if (!name) return undefined
    const database = given as DrizzleDatabase
    const dialect = dialectNamed(name)
    const { limits } = dialect
    const label = `the ${limits.target} connection`
    const connect = (): Connection =>
      driver ? new SqliteConnection(driver) : new DrizzleConnection(database, dialect)
    let plan: TablePlan
    return {
      noun: "a caller's connection",
      options: TABLE_OPTIONS,
      open(setup) {
        plan = tablePlan(name, setup, false)
        if (driver) return new CallerSqliteTransport(driver, plan, { label, limits })
        const connection = connect()
        return new QueuedTransport(
          (flushSink) =>
            new TableBackend(() => connection, plan, new Neighbour(clientOf(database), flushSink)),
          { label, limits },
        )
      },
      read: (request) => new TableSource(connect, label, plan, { ...request, mayBeMissing: true }),
      runs: () => new TableRecord(new SharedConnection(connect), dialect, plan, label),
      connect: () => ({ connection: connect(), label }),
    }
  }
}
