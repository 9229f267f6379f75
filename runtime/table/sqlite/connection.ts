import { existsSync, mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import type BetterSqlite from 'better-sqlite3'
import { PRESENT } from '../../batch/batch.js'
import type { PackedBatch } from '../../batch/packed-batch.js'
import { OutputterError, quoted } from '../../error.js'
import { drive, type Steps } from '../../steps.js'
import { load, sleep, unless } from '../../system.js'
import type { Connection, Insertion, Session } from '../connection.js'
import type { Field } from '../dialect.js'
import { columnList, runFrom } from '../insert-sql.js'
import { sqlite, sqliteValue } from './dialect.js'

export type SqliteDatabase = BetterSqlite.Database

/** How long to wait for another process's transaction. */
const BUSY_MS = 60_000
/** SQLite's limit on a statement's variables, since version 3.32. */
const MOST_VARIABLES = 32_766
/** Longer statements are no faster. */
const MOST_ROWS = 64
const MOST_STATEMENTS = 64

/** Opens a database file of our own. */
export function openSqlite(path: string, access: 'read' | 'write'): SqliteConnection {
  const Database = load<typeof BetterSqlite>('better-sqlite3', 'A SQLite target')
  if (access === 'write') mkdirSync(dirname(path), { recursive: true })
  else if (!existsSync(path))
    throw new OutputterError('READ_FAILED', `There is no file ${quoted(path)}.`)
  const database = new Database(path, { timeout: BUSY_MS })
  try {
    // A read-only handle would leave the -wal and -shm files behind, and cannot recover after a kill.
    if (access === 'read') database.pragma('query_only = ON')
    else if (database.pragma('page_count', { simple: true }) === 0) useWal(database)
    return new SqliteConnection(database, true)
  } catch (error) {
    database.close()
    throw error
  }
}

/** Lets readers and a writer work at once. The change does not wait its turn as other writes do. */
function useWal(database: SqliteDatabase): void {
  // Larger pages take fewer writes for the same rows.
  database.pragma('page_size = 16384')
  for (let tries = 0; tries < 1000; tries++) {
    if (
      unless(['SQLITE_BUSY', 'SQLITE_BUSY_RECOVERY'], () => database.pragma('journal_mode = WAL'))
    )
      return
    sleep(5 + Math.random() * 10)
  }
}

export class SqliteConnection implements Connection {
  readonly dialect = sqlite
  private readonly statements = new Map<string, BetterSqlite.Statement>()
  private insertion: Insertion | undefined

  constructor(
    readonly database: SqliteDatabase,
    private readonly isOwned: boolean,
  ) {}

  query(sql: string): unknown[][] {
    const statement = this.database.prepare(sql)
    if (statement.reader) return statement.raw().safeIntegers(false).all() as unknown[][]
    statement.run()
    return []
  }

  each(sql: string, visit: (row: unknown[]) => void): void {
    for (const row of this.database.prepare(sql).raw().safeIntegers(false).iterate())
      visit(row as unknown[])
  }

  exclusive<T>(work: (session: Session) => Steps<T>, rebuilds = false): T {
    const { database } = this
    // The pragma does nothing inside a transaction. There the migration's own guard decides.
    const suspends =
      rebuilds &&
      !database.inTransaction &&
      Number(database.pragma('foreign_keys', { simple: true })) === 1
    const legacy = database.pragma('legacy_alter_table', { simple: true })
    if (suspends) database.pragma('foreign_keys = OFF')
    try {
      return this.atomically(() => drive(work(this)) as T)
    } finally {
      if (suspends) database.pragma('foreign_keys = ON')
      if (rebuilds) database.pragma(`legacy_alter_table = ${legacy}`)
    }
  }

  insert(insertion: Insertion, batch: PackedBatch, from: number, to: number): number {
    if (insertion !== this.insertion || this.statements.size > MOST_STATEMENTS)
      this.statements.clear()
    this.insertion = insertion
    const insertAll = (): void => {
      for (let row = from; row < to; ) {
        const run = runFrom(insertion, batch, row, to)
        this.insertRun(insertion, run.fields, batch, row, run.to)
        row = run.to
      }
    }
    if (to - from === 1 && this.database.inTransaction) insertAll()
    else this.atomically(insertAll)
    return to - from
  }

  close(): void {
    if (this.isOwned) this.database.close()
  }

  /** A transaction that takes the write lock at once, or a savepoint inside the caller's. */
  private atomically<T>(action: () => T): T {
    return this.database.transaction(action).immediate()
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
        statement.run(...values)
      }
    }
  }

  private statement(
    key: string,
    table: string,
    fields: readonly Field[],
    count: number,
  ): BetterSqlite.Statement {
    let statement = this.statements.get(key)
    if (!statement) {
      const row = `(${fields.map(() => '?').join()})`
      const values =
        fields.length === 0
          ? 'DEFAULT VALUES'
          : `${columnList(sqlite, fields)} VALUES ${Array(count).fill(row).join()}`
      statement = this.database.prepare(`INSERT INTO ${table} ${values}`)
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
