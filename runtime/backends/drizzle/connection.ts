import { OutputterError } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { driverCalls } from '../../system/driver-calls.js'
import { load, warn } from '../../system/io.js'
import { drive, type Steps } from '../../system/steps.js'
import { Turns } from '../../system/turns.js'
import type { Connection, Insertion, Tally } from '../table/connection.js'
import type { Dialect, Session } from '../table/dialect.js'
import { insertSql } from '../table/insert-sql.js'

/** Under every server's default packet size. */
const INSERT_SIZE = 256 * 1024
/** How long a statement may take before the user is told. */
const QUIET_SECONDS = 10

/** The part of a drizzle database or transaction that is used here. */
export interface DrizzleDatabase {
  readonly $client?: object
  execute?(query: unknown): PromiseLike<unknown>
  all?(query: unknown): unknown
  run?(query: unknown): unknown
  transaction<T>(work: (transaction: DrizzleDatabase) => Promise<T>): Promise<T>
}

/** The same for two drizzle databases on one driver. A transaction is one of its own. */
export const clientOf = (database: DrizzleDatabase): object => database.$client ?? database

/** A pg client or a mysql2 connection. Pools, and the other drivers, give a transaction a session of its own. */
function isOneConnection({ $client = {} }: DrizzleDatabase): boolean {
  return 'connect' in $client && !('totalCount' in $client || 'getConnection' in $client)
}

const turnsByClient = new WeakMap<object, Turns>()

/**
 * A caller's drizzle database on an asynchronous driver. Rows go in single statements, which need no
 * transaction of ours and join the caller's if there is one.
 */
export class DrizzleConnection implements Connection {
  readonly talliesApart = true
  private readonly raw = load<typeof import('drizzle-orm')>('drizzle-orm', 'A drizzle target').sql
    .raw

  constructor(
    private readonly database: DrizzleDatabase,
    readonly dialect: Dialect,
  ) {}

  query(sql: string): Promise<unknown[][]> {
    return this.afterOtherSinks(() => this.run(this.database, sql))
  }

  async each(sql: string, visit: (row: unknown[]) => void): Promise<void> {
    for (const row of await this.query(sql)) visit(row)
  }

  exclusive<T>(work: (session: Session) => Steps<T>): Promise<T> {
    const { database, dialect } = this
    const locked = async (on: DrizzleDatabase, how: Partial<Session> = {}): Promise<T> => {
      const query = (sql: string): Promise<unknown[][]> =>
        this.run(on, sql, how.isCallersTransaction)
      return drive(dialect.withSchemaLock({ dialect, query, ...how }, work))
    }
    return this.afterOtherSinks(async () => {
      if (!(await this.isInTransaction()))
        return isOneConnection(database)
          ? locked(database, { isShared: true })
          : database.transaction((transaction) => locked(transaction))
      await this.run(database, 'SAVEPOINT outputter_open')
      try {
        return await locked(database, { isCallersTransaction: true })
      } catch (error) {
        await this.run(database, 'ROLLBACK TO SAVEPOINT outputter_open')
        throw error
      } finally {
        await this.run(database, 'RELEASE SAVEPOINT outputter_open')
      }
    })
  }

  async insert(
    insertion: Insertion,
    batch: PackedBatch,
    from: number,
    to: number,
    tally?: Tally,
  ): Promise<number> {
    const { sql, count } = insertSql(this.dialect, insertion, batch, from, to, INSERT_SIZE)
    // With no transaction of ours, a kill between the two leaves a count too high, never too low.
    if (tally) await drive(tally(this, count))
    let correction = -count
    try {
      await this.query(sql)
      correction = 0
    } finally {
      if (tally) await Promise.resolve(drive(tally(this, correction))).catch(() => {})
    }
    return count
  }

  close(): void {}

  /** Sinks take turns, or one's statement would fall into another's transaction, or find it locked. */
  private afterOtherSinks<T>(work: () => Promise<T>): Promise<T> {
    const client = clientOf(this.database)
    const turns = turnsByClient.get(client) ?? new Turns()
    turnsByClient.set(client, turns)
    return turns.take(() => driverCalls.run(work))
  }

  private async run(
    database: DrizzleDatabase,
    sql: string,
    isCallersTransaction = false,
  ): Promise<unknown[][]> {
    const { dialect } = this
    if (isCallersTransaction && !dialect.hasTransactionalDdl && /^(?:CREATE|ALTER)\b/m.test(sql)) {
      throw new OutputterError(
        'TARGET_MISMATCH',
        'The table must be created or changed, which in MySQL would commit your open transaction. Open a sink outside the transaction first.',
      )
    }
    // Counting ticks leaves out the time in which the caller's own code kept the answer from us.
    let seconds = 0
    const timer = setInterval(() => {
      if (++seconds === QUIET_SECONDS)
        warn(
          `Still waiting for the ${dialect.limits.target} connection. Another session may hold a lock that this one needs.`,
        )
    }, 1000).unref()
    try {
      const query = this.raw(sql)
      if (database.execute) return rowsOf(await database.execute(query), dialect)
      return /^SELECT/.test(sql)
        ? rowsOf(await database.all?.(query), dialect)
        : rowsOf(await database.run?.(query), dialect)
    } catch (error) {
      // Drizzle's wrapper hides the driver's code, and repeats the whole statement.
      const { query, cause } = error as { query?: string; cause?: object }
      throw query !== undefined && cause ? Object.assign(cause, { sql: undefined }) : error
    } finally {
      clearInterval(timer)
    }
  }

  /** A server keeps a savepoint only inside a transaction, also one that drizzle did not begin. */
  private async isInTransaction(): Promise<boolean> {
    if (!this.database.execute) return false
    try {
      await this.run(this.database, 'SAVEPOINT outputter_probe')
      await this.run(this.database, 'RELEASE SAVEPOINT outputter_probe')
      return true
    } catch {
      return false
    }
  }
}

/** Drivers answer with rows, with `{ rows }`, or in a way that only their dialect knows. */
function rowsOf(answer: unknown, dialect: Dialect): unknown[][] {
  const result = dialect.drizzleRows ? dialect.drizzleRows(answer) : answer
  const rows = Array.isArray(result) ? result : (result as { rows?: unknown } | undefined)?.rows
  return Array.isArray(rows) ? rows.map((row) => Object.values(row)) : []
}
