import type { Migration } from '../../core/definition.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { drive, type Steps } from '../../system/steps.js'
import type { Connection, Insertion, Tally } from '../table/connection.js'
import type { Session } from '../table/dialect.js'
import { runFrom } from '../table/insert-sql.js'
import { sqlite } from './dialect.js'
import type { SqliteDriver } from './driver.js'
import { Inserter } from './inserter.js'
import { isRebuild } from './rebuild.js'

/** An open SQLite database, on any library. As it stands, it serves one that the caller owns. */
export class SqliteConnection implements Connection {
  readonly dialect = sqlite
  protected readonly isOwn: boolean = false
  private inserter: Inserter | undefined

  constructor(protected readonly driver: SqliteDriver) {}

  query(sql: string): unknown[][] {
    return [...this.driver.rows(sql)]
  }

  /** Reads or sets a pragma, and gives the first value of its answer. */
  pragma(text: string): unknown {
    return this.query(`PRAGMA ${text}`)[0]?.[0]
  }

  each(sql: string, visit: (row: unknown[]) => void): void {
    for (const row of this.driver.rows(sql)) visit(row)
  }

  exclusive<T>(work: (session: Session) => Steps<T>, migrations: readonly Migration[] = []): T {
    // Rebuilding a table needs foreign keys off. The pragma does nothing inside a transaction, and
    // there the migration's own guard decides.
    const rebuilds = migrations.some(isRebuild)
    const suspendsKeys =
      rebuilds && !this.driver.isInTransaction() && this.pragma('foreign_keys') === 1
    const legacy = this.pragma('legacy_alter_table')
    if (suspendsKeys) this.query('PRAGMA foreign_keys = OFF')
    try {
      return this.atomically(() => drive(work(this)) as T)
    } finally {
      if (suspendsKeys) this.query('PRAGMA foreign_keys = ON')
      if (rebuilds) this.query(`PRAGMA legacy_alter_table = ${legacy}`)
    }
  }

  insert(
    insertion: Insertion,
    batch: PackedBatch,
    from: number,
    to: number,
    tally?: Tally,
  ): number {
    const insertAll = (): void => {
      if (tally) drive(tally(this, to - from))
      const inserter = this.inserterFor(insertion)
      for (let row = from; row < to; ) {
        const run = runFrom(insertion, batch, row, to)
        inserter.insert(run.fields, batch, row, run.to)
        row = run.to
      }
    }
    if (to - from === 1 && !tally && this.driver.isInTransaction()) insertAll()
    else this.atomically(insertAll)
    return to - from
  }

  close(): void {
    this.forgetTable()
  }

  /** A transaction that takes the write lock at once, or a savepoint inside the caller's. */
  atomically<T>(action: () => T): T {
    const isNested = this.driver.isInTransaction()
    this.query(isNested ? 'SAVEPOINT outputter' : 'BEGIN IMMEDIATE')
    try {
      const result = action()
      this.query(isNested ? 'RELEASE outputter' : 'COMMIT')
      return result
    } catch (error) {
      // Some errors, such as a full disk, have rolled the whole transaction back already.
      const undo = isNested ? ['ROLLBACK TO outputter', 'RELEASE outputter'] : ['ROLLBACK']
      if (this.driver.isInTransaction()) for (const sql of undo) this.query(sql)
      throw error
    }
  }

  protected inserterFor(insertion: Insertion): Inserter {
    if (this.inserter?.insertion !== insertion) this.forgetTable()
    this.inserter ??= new Inserter(this.driver, insertion, this.isOwn)
    return this.inserter
  }

  protected forgetTable(): void {
    this.inserter?.release()
    this.inserter = undefined
  }
}
