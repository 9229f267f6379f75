import { PartlyStored } from '../../core/backend.js'
import type { ColumnSpec } from '../../core/column.js'
import { asOutputterError, OutputterError } from '../../core/error.js'
import { PackedBatch } from '../../core/packed-batch.js'
import { uniqueId } from '../../system/crypto.js'
import type { Neighbour } from '../table/neighbours.js'
import { TableBackend } from '../table/table-backend.js'
import type { TablePlan } from '../table/table-plan.js'
import { SqliteConnection } from './connection.js'
import type { SqliteDriver } from './driver.js'

/** Rows that were accepted before the caller's transaction began, but were written inside it. */
interface RowsToReplay {
  readonly batch: PackedBatch
  readonly rows: readonly number[]
  /** A temporary table that was made in the same transaction. If it is gone, that was rolled back. */
  readonly markerTable: string
}

/**
 * A table on the caller's own SQLite connection. Rows that were waiting when the caller began a
 * transaction have to be written inside it, to keep their order. They are not the transaction's to
 * take back, so a copy is kept, and they are written again if it is rolled back.
 */
export class CallerSqliteBackend extends TableBackend {
  private readonly sql: SqliteConnection
  private toReplay: RowsToReplay[] = []
  private columns: readonly ColumnSpec[] = []
  private wasDefinedInTransaction = false
  private rowsBelongToTransaction = false

  constructor(
    private readonly driver: SqliteDriver,
    plan: TablePlan,
    neighbour: Neighbour,
  ) {
    const connection = new SqliteConnection(driver)
    super(() => connection, plan, neighbour)
    this.sql = connection
  }

  /** The rows that `write` writes meanwhile were accepted inside the open transaction. */
  asPartOfTransaction(write: () => void): void {
    this.rowsBelongToTransaction = true
    try {
      write()
    } finally {
      this.rowsBelongToTransaction = false
    }
  }

  override define(columns: readonly ColumnSpec[]): void {
    super.define(columns)
    this.columns = columns
    this.wasDefinedInTransaction = this.driver.isInTransaction()
  }

  override write(batch: PackedBatch, from: number, to: number): void {
    this.flush()
    const needsCopy = !this.rowsBelongToTransaction && this.driver.isInTransaction()
    const keepCopy = (missing: readonly number[]): void => {
      if (!needsCopy) return
      const all = Array.from({ length: to - from }, (_, i) => from + i)
      const copy = new PackedBatch(batch.layout, batch.heap.length, batch.tags.buffer.slice(0))
      const isMissing = new Set(missing)
      this.keepForReplay(
        copy,
        all.filter((row) => !isMissing.has(row)),
      )
    }
    try {
      this.store(batch, from, to)
    } catch (error) {
      if (error instanceof PartlyStored) keepCopy(error.missing)
      throw error
    }
    keepCopy([])
  }

  /** Forgets the copies whose transaction was committed, and replays those whose was rolled back. */
  flush(): void {
    for (const kept of this.toReplay.splice(0)) {
      if (!this.driver.isOpen()) continue
      const { markerTable } = kept
      const found = this.sql.query(`SELECT 1 FROM temp.sqlite_master WHERE name = '${markerTable}'`)
      if (found.length === 0) this.replay(kept)
      else if (this.driver.isInTransaction()) this.toReplay.push(kept)
      else this.sql.query(`DROP TABLE temp.${markerTable}`)
    }
  }

  private keepForReplay(batch: PackedBatch, rows: readonly number[]): void {
    if (rows.length === 0 || !this.driver.isInTransaction()) return
    const markerTable = `__outputter_${uniqueId().replaceAll('-', '')}`
    this.sql.query(`CREATE TEMP TABLE ${markerTable} (unused)`)
    this.toReplay.push({ batch, rows, markerTable })
  }

  private replay({ batch, rows }: RowsToReplay): void {
    try {
      this.sql.atomically(() => {
        for (const row of rows) this.store(batch, row, row + 1)
      })
    } catch (cause) {
      const { message } =
        cause instanceof PartlyStored
          ? cause.error
          : asOutputterError(cause, 'WRITE_FAILED', 'SQLite')
      throw new OutputterError(
        'WRITE_FAILED',
        `Rows from before a rollback could not be written again. ${message}`,
        { cause, rows: rows.map((row) => batch.row(row)) },
      )
    }
    // The caller may have begun another transaction since.
    this.keepForReplay(batch, rows)
  }

  private store(batch: PackedBatch, from: number, to: number): void {
    try {
      super.write(batch, from, to)
    } catch (error) {
      // The table or a column may have been made in a transaction that the caller rolled back.
      if (!this.wasDefinedInTransaction || !/no such table|has no column named/.test(String(error)))
        throw error
      this.define(this.columns)
      super.write(batch, from, to)
    }
  }
}
