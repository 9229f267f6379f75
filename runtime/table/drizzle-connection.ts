import type { PackedBatch } from '../batch/packed-batch.js'
import { OutputterError } from '../error.js'
import { drive, type Steps } from '../steps.js'
import { load } from '../system.js'
import type { Connection, Insertion, Session } from './connection.js'
import type { Dialect } from './dialect.js'
import { insertSql } from './insert-sql.js'
import { LOCKED } from './locks.js'

/** Under every server's default packet size. */
const INSERT_SIZE = 256 * 1024

/** The part of a drizzle database or transaction that is used here. */
export interface DrizzleDatabase {
  execute?(query: unknown): PromiseLike<unknown>
  all?(query: unknown): unknown
  run?(query: unknown): unknown
  transaction<T>(work: (transaction: DrizzleDatabase) => Promise<T>): Promise<T>
}

/**
 * A caller's drizzle database on an asynchronous driver. Rows go in single statements, which need no
 * transaction of ours and join the caller's if there is one.
 */
export class DrizzleConnection implements Connection {
  private readonly raw = load<typeof import('drizzle-orm')>('drizzle-orm', 'A drizzle target').sql
    .raw

  constructor(
    private readonly database: DrizzleDatabase,
    readonly dialect: Dialect,
    readonly isCallersTransaction = false,
  ) {}

  async query(sql: string): Promise<unknown[][]> {
    const { database, dialect } = this
    if (
      this.isCallersTransaction &&
      !dialect.hasTransactionalDdl &&
      /^(?:CREATE|ALTER)\b/m.test(sql)
    ) {
      throw new OutputterError(
        'TARGET_MISMATCH',
        'The table must be created or changed, which in MySQL would commit your open transaction. Open a sink outside the transaction first.',
      )
    }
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
    }
  }

  async each(sql: string, visit: (row: unknown[]) => void): Promise<void> {
    for (const row of await this.query(sql)) visit(row)
  }

  async exclusive<T>(work: (session: Session) => Steps<T>): Promise<T> {
    const locked = async (database: DrizzleDatabase, isCallers: boolean): Promise<T> =>
      drive(
        LOCKED[this.dialect.name](new DrizzleConnection(database, this.dialect, isCallers), work),
      )
    if (!(await this.isInTransaction()))
      return this.database.transaction((transaction) => locked(transaction, false))
    await this.query('SAVEPOINT outputter_open')
    try {
      return await locked(this.database, true)
    } catch (error) {
      await this.query('ROLLBACK TO SAVEPOINT outputter_open')
      throw error
    } finally {
      await this.query('RELEASE SAVEPOINT outputter_open')
    }
  }

  async insert(
    insertion: Insertion,
    batch: PackedBatch,
    from: number,
    to: number,
  ): Promise<number> {
    const { sql, count } = insertSql(this.dialect, insertion, batch, from, to, INSERT_SIZE)
    await this.query(sql)
    return count
  }

  close(): void {}

  /** A server keeps a savepoint only inside a transaction, also one that drizzle did not begin. */
  private async isInTransaction(): Promise<boolean> {
    if (!this.database.execute) return false
    try {
      await this.query('SAVEPOINT outputter_probe')
      await this.query('RELEASE SAVEPOINT outputter_probe')
      return true
    } catch {
      return false
    }
  }
}

/** Drivers answer with rows, with `{ rows }`, or in mysql2's case with `[rows, fields]`. */
function rowsOf(result: unknown, dialect: Dialect): unknown[][] {
  const isPair = dialect.name === 'mysql' && Array.isArray(result)
  const rows = isPair
    ? result[0]
    : Array.isArray(result)
      ? result
      : (result as { rows?: unknown } | undefined)?.rows
  return Array.isArray(rows) ? rows.map((row) => Object.values(row)) : []
}
