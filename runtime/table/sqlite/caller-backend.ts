import { randomUUID } from 'node:crypto'
import { PartlyStored } from '../../backend.js'
import type { Batch } from '../../batch/batch.js'
import { PackedBatch } from '../../batch/packed-batch.js'
import type { ColumnSpec } from '../../column.js'
import { asOutputterError, OutputterError } from '../../error.js'
import { rowsOf } from '../../outlet/delivery.js'
import type { Neighbour } from '../../outlet/neighbours.js'
import { TableBackend } from '../table-backend.js'
import type { TablePlan } from '../table-plan.js'
import { SqliteConnection, type SqliteDatabase } from './connection.js'

/** Rows that went into a transaction which began after they were accepted. */
interface Loan {
  readonly batch: PackedBatch
  readonly rows: readonly number[]
  /** A temporary table made in the same transaction. If it is gone, so are the rows. */
  readonly witness: string
}

/**
 * A table on the caller's better-sqlite3 connection. Rows wait for a batch to fill, except while the
 * caller has a transaction open: then each call's rows join it, and share its fate.
 */
export class CallerSqliteBackend extends TableBackend {
  private loans: Loan[] = []
  private columns: readonly ColumnSpec[] = []
  private isProvisional = false

  constructor(
    private readonly database: SqliteDatabase,
    plan: TablePlan,
  ) {
    super(() => new SqliteConnection(database, false), plan)
  }

  immediate(): boolean {
    return this.database.inTransaction
  }

  override define(columns: readonly ColumnSpec[]): void {
    super.define(columns)
    this.columns = columns
    this.isProvisional = this.immediate()
  }

  override write(batch: Batch, from: number, to: number, neighbour?: Neighbour): void {
    this.flush()
    this.store(batch, from, to, neighbour)
  }

  /** These rows keep their order by joining the transaction, and are written again if it rolls back. */
  writeEarlier(batch: Batch, from: number, to: number, neighbour?: Neighbour): void {
    let missing: readonly number[] = []
    try {
      this.write(batch, from, to, neighbour)
    } catch (error) {
      missing = error instanceof PartlyStored ? error.missing : [...Array(to).keys()]
      throw error
    } finally {
      const { layout, heap, tags } = batch as PackedBatch
      const rows = [...Array(to).keys()].slice(from).filter((row) => !missing.includes(row))
      if (rows.length > 0)
        this.lend(new PackedBatch(layout, heap.length, tags.buffer.slice(0)), rows)
    }
  }

  flush(): void {
    for (const loan of this.loans.splice(0)) {
      const { batch, rows, witness } = loan
      if (!this.database.open) continue
      if (this.database.prepare('SELECT 1 FROM temp.sqlite_master WHERE name = ?').get(witness)) {
        if (this.immediate()) this.loans.push(loan)
        else this.database.exec(`DROP TABLE temp.${witness}`)
      } else this.repay(batch, rows)
    }
  }

  override close(): void {
    this.flush()
  }

  private lend(batch: PackedBatch, rows: readonly number[]): void {
    if (!this.immediate()) return
    const witness = `__outputter_${randomUUID().replaceAll('-', '')}`
    this.database.exec(`CREATE TEMP TABLE ${witness} (unused)`)
    this.loans.push({ batch, rows, witness })
  }

  private repay(batch: PackedBatch, rows: readonly number[]): void {
    try {
      this.database.transaction(() => {
        for (const row of rows) this.store(batch, row, row + 1)
      })()
    } catch (cause) {
      const { message } =
        cause instanceof PartlyStored
          ? cause.error
          : asOutputterError(cause, 'WRITE_FAILED', 'SQLite')
      const lost = rows.flatMap((row) => rowsOf(batch, row, row + 1))
      throw new OutputterError(
        'WRITE_FAILED',
        `Rows from before a rollback could not be written again. ${message}`,
        { cause, rows: lost },
      )
    }
    this.lend(batch, rows)
  }

  private store(batch: Batch, from: number, to: number, neighbour?: Neighbour): void {
    try {
      super.write(batch, from, to, neighbour)
    } catch (error) {
      // The table or a column may have been made in a transaction that the caller rolled back.
      if (!this.isProvisional || !/no such table|has no column named/.test(String(error)))
        throw error
      this.define(this.columns)
      super.write(batch, from, to, neighbour)
    }
  }
}
