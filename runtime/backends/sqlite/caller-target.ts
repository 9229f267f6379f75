import type { Done } from '../../core/backend.js'
import { InlineTransport } from '../../transport/inline.js'
import { drizzleDialect } from '../drizzle/table.js'
import { Neighbour } from '../table/neighbours.js'
import { TableRecord } from '../table/run-record.js'
import { SharedConnection } from '../table/shared-connection.js'
import { TABLE_OPTIONS, type TablePlan, tablePlan } from '../table/table-plan.js'
import { TableSource } from '../table/table-source.js'
import type { TargetKind } from '../target.js'
import { asBetterSqlite } from './better-sqlite3.js'
import { asBunSqlite } from './bun-sqlite.js'
import { CallerSqliteBackend } from './caller-backend.js'
import { SqliteConnection } from './connection.js'
import { sqlite } from './dialect.js'
import type { SqliteDriver } from './driver.js'
import { asNodeSqlite } from './node-sqlite.js'

const LABEL = 'the SQLite connection'

/** The caller's synchronous SQLite database, bare or inside drizzle. */
export const callerSqliteTarget: TargetKind = (given) => {
  const inDrizzle =
    drizzleDialect(given, 'Database') && (given as { session: { client?: unknown } })
  const client = inDrizzle ? inDrizzle.session.client : given
  const driver = asBetterSqlite(client) ?? asBunSqlite(client) ?? asNodeSqlite(client)
  if (!driver) return undefined
  const connect = (): SqliteConnection => new SqliteConnection(driver)
  let plan: TablePlan
  return {
    noun: "a caller's connection",
    options: TABLE_OPTIONS,
    open(setup) {
      plan = tablePlan('sqlite', setup, false)
      return new CallerSqliteTransport(driver, plan)
    },
    read: (request) => new TableSource(connect, LABEL, plan, { ...request, mayBeMissing: true }),
    runs: () => new TableRecord(new SharedConnection(connect), sqlite, plan, LABEL),
    connect: () => ({ connection: connect(), label: LABEL }),
  }
}

/**
 * Rows wait for a batch to fill, except while the caller has a transaction open. Then each call's
 * rows are written at once, so that they are committed or rolled back with that transaction.
 */
class CallerSqliteTransport extends InlineTransport {
  /** A trigger can call a function of the user's, and so can the connection's logger. */
  protected override readonly runsUserCode = true

  constructor(
    private readonly driver: SqliteDriver,
    plan: TablePlan,
  ) {
    const makeBackend = (flushSink: () => Done): CallerSqliteBackend =>
      new CallerSqliteBackend(driver, plan, new Neighbour(driver.database, flushSink))
    super(makeBackend, { label: LABEL, limits: sqlite.limits })
  }

  override beginCall(): void {
    // Rows from before the transaction go first, and apart from those that belong to it.
    if (this.driver.isInTransaction()) this.writeWaiting()
    super.beginCall()
  }

  /** Rows that could wait are not worth an error, as when the call is inside the user's `iterate()`. */
  protected override tick(): void {
    if (this.driver.isRunningQuery?.()) this.lastTickAt = Date.now()
    else super.tick()
  }

  override endCall(): void {
    if (this.isWriting || !this.driver.isInTransaction()) {
      super.endCall()
      return
    }
    const backend = this.delivery.backend as CallerSqliteBackend
    backend.asPartOfTransaction(() => this.writeWaiting())
    this.throwFailure()
  }
}
