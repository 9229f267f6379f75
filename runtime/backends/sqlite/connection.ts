import { existsSync, mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { PRESENT } from '../../core/batch.js'
import type { Migration } from '../../core/definition.js'
import { OutputterError, quoted } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { sleep } from '../../system/io.js'
import { drive, type Steps } from '../../system/steps.js'
import type { Connection, Insertion, Session, Tally } from '../table/connection.js'
import type { Field } from '../table/dialect.js'
import { columnList, runFrom } from '../table/insert-sql.js'
import { sqlite, sqliteValue } from './dialect.js'
import type { SqliteDriver, SqliteStatement } from './driver.js'
import { openDriver } from './library.js'
import { isRebuild } from './rebuild.js'
import { resultCode } from './result-code.js'

/** How long to wait for another process's transaction. */
const BUSY_MS = 60_000
/** SQLite's limit on a statement's variables, since version 3.32. */
const MOST_VARIABLES = 32_766
/** Longer statements are no faster. */
const MOST_ROWS = 64
const MOST_STATEMENTS = 64

/** Opens a database file of our own. */
export function openSqlite(path: string, access: 'read' | 'write'): SqliteConnection {
  if (access === 'write') mkdirSync(dirname(path), { recursive: true })
  else if (!existsSync(path))
    throw new OutputterError('READ_FAILED', `There is no file ${quoted(path)}.`)
  const connection = new SqliteConnection(openDriver(path), true)
  try {
    connection.query(`PRAGMA busy_timeout = ${BUSY_MS}`)
    connection.query('PRAGMA foreign_keys = ON')
    // A read-only handle would leave the -wal and -shm files behind, and cannot recover after a kill.
    if (access === 'read') connection.query('PRAGMA query_only = ON')
    else if (connection.pragma('page_count') === 0) useWal(connection)
    if (connection.query('PRAGMA journal_mode')[0]?.[0] === 'wal')
      connection.query('PRAGMA synchronous = NORMAL')
    return connection
  } catch (error) {
    connection.close()
    throw error
  }
}

/** Lets readers and a writer work at once. Unlike other writes, this change does not wait for a lock. */
function useWal(connection: SqliteConnection): void {
  // Larger pages take fewer writes for the same rows.
  connection.query('PRAGMA page_size = 16384')
  for (let tries = 0; tries < 1000; tries++) {
    try {
      connection.query('PRAGMA journal_mode = WAL')
      return
    } catch (error) {
      if (!resultCode(error).startsWith('SQLITE_BUSY')) throw error
    }
    sleep(5 + Math.random() * 10)
  }
}

export class SqliteConnection implements Connection {
  readonly dialect = sqlite
  readonly takesParameters = true
  private readonly statements = new Map<string, SqliteStatement>()
  private insertion: Insertion | undefined

  constructor(
    private readonly driver: SqliteDriver,
    private readonly isOwned: boolean,
  ) {}

  query(sql: string): unknown[][] {
    return [...this.driver.rows(sql, [])]
  }

  /** The value of a pragma that is a number. */
  pragma(name: string): number {
    return Number(this.query(`PRAGMA ${name}`)[0]?.[0])
  }

  each(sql: string, visit: (row: unknown[]) => void, parameters: readonly unknown[] = []): void {
    for (const row of this.driver.rows(sql, parameters)) visit(row)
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
    if (insertion !== this.insertion || this.statements.size > MOST_STATEMENTS)
      this.releaseStatements()
    this.insertion = insertion
    const insertAll = (): void => {
      if (tally) drive(tally(this, to - from))
      for (let row = from; row < to; ) {
        const run = runFrom(insertion, batch, row, to)
        this.insertRun(insertion, run.fields, batch, row, run.to)
        row = run.to
      }
    }
    if (to - from === 1 && !tally && this.driver.isInTransaction()) insertAll()
    else this.atomically(insertAll)
    return to - from
  }

  close(): void {
    this.releaseStatements()
    if (this.isOwned) this.driver.close()
  }

  private releaseStatements(): void {
    for (const statement of this.statements.values()) statement.release?.()
    this.statements.clear()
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

  private insertRun(
    insertion: Insertion,
    fields: readonly Field[],
    batch: PackedBatch,
    from: number,
    to: number,
  ): void {
    const most =
      fields.length === 0 ? 1 : Math.min(MOST_ROWS, Math.floor(MOST_VARIABLES / fields.length))
    const key =
      fields.length === insertion.fields.length ? '' : fields.map(({ index }) => index).join()
    for (let row = from; row < to; ) {
      // The rest goes in powers of two, so that few statements are ever prepared.
      const count = to - row >= most ? most : 2 ** Math.floor(Math.log2(to - row))
      const statement = this.statement(`${count}:${key}`, insertion.table, fields, count)
      const values = new Array<unknown>(count * fields.length).fill(null)
      for (const end = to - ((to - row) % count); row < end; row += count) {
        for (let f = 0; f < fields.length; f++) fill(values, f, fields, batch, row, count)
        statement.run(values)
      }
    }
  }

  private statement(
    key: string,
    table: string,
    fields: readonly Field[],
    count: number,
  ): SqliteStatement {
    let statement = this.statements.get(key)
    if (!statement) {
      const row = `(${fields.map(() => '?').join()})`
      const values =
        fields.length === 0
          ? 'DEFAULT VALUES'
          : `${columnList(sqlite, fields)} VALUES ${Array(count).fill(row).join()}`
      statement = this.driver.prepare(`INSERT INTO ${table} ${values}`)
      this.statements.set(key, statement)
    }
    return statement
  }
}

/** Puts one field of `count` rows among a statement's values. */
function fill(
  values: unknown[],
  place: number,
  fields: readonly Field[],
  batch: PackedBatch,
  from: number,
  count: number,
): void {
  const { index, column } = fields[place] as Field
  const { numbers, tags } = batch
  const { members } = column
  const isPlain = !column.storedAs && ['number', 'integer', 'boolean', 'date'].includes(column.kind)
  const start = index * batch.capacity + from
  for (let row = 0, at = place; row < count; row++, at += fields.length) {
    if (tags[start + row] !== PRESENT) values[at] = null
    else if (isPlain) values[at] = numbers[start + row]
    else if (members) values[at] = members[numbers[start + row] as number]
    else values[at] = sqliteValue(column, batch.cell(index, from + row) as string)
  }
}
