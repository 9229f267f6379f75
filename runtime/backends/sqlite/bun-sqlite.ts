// `bun:sqlite`, which Bun has built in.
import { hasMethods, type OpenDriver, type SqliteDriver } from './driver.js'

interface Statement {
  readonly columnNames: readonly string[]
  run(...values: unknown[]): unknown
  iterate(): Iterable<Record<string, unknown>>
  safeIntegers(isOn: boolean): unknown
  finalize(): void
}

interface Database {
  /** Throws once the database is closed. */
  readonly inTransaction: boolean
  prepare(sql: string): Statement
  fileControl(operation: number, value: number): unknown
  close(): void
}

export interface BunSqlite {
  readonly Database: new (path: string) => Database
  readonly constants: { readonly SQLITE_FCNTL_PERSIST_WAL: number }
}

export function bunSqliteOpener({ Database, constants }: BunSqlite): OpenDriver {
  return (path) => {
    const database = new Database(path)
    // On macOS, Bun uses the system's SQLite, which would leave the -wal and -shm files behind.
    database.fileControl(constants.SQLITE_FCNTL_PERSIST_WAL, 0)
    return adapt(database)
  }
}

/** Undefined for anything but a `bun:sqlite` database. */
export function asBunSqlite(value: unknown): SqliteDriver | undefined {
  return hasMethods(value, 'prepare', 'fileControl') ? adapt(value as Database) : undefined
}

function adapt(database: Database): SqliteDriver {
  const state = (): 'closed' | 'idle' | 'in a transaction' => {
    try {
      return database.inTransaction ? 'in a transaction' : 'idle'
    } catch {
      return 'closed'
    }
  }
  return {
    database,
    isOpen: () => state() !== 'closed',
    isInTransaction: () => state() === 'in a transaction',
    close: () => database.close(),
    *rows(sql) {
      const statement = database.prepare(sql)
      try {
        statement.safeIntegers(false)
        const names = statement.columnNames
        if (names.length === 0) statement.run()
        else for (const row of statement.iterate()) yield names.map((name) => row[name])
      } finally {
        statement.finalize()
      }
    },
  }
}
