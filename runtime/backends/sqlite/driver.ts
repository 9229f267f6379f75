/** A statement that is prepared once and run many times. Parameters go by position. */
export interface SqliteStatement {
  run(...values: unknown[]): unknown
  /** Frees it, in a library that does not close a database while one of its statements lives. */
  finalize?(): void
}

/** An open SQLite database, as far as this package needs it. Each library has an adapter to this. */
export interface SqliteDriver {
  /** The library's own object, which tells one of the caller's connections from another. */
  readonly database: { prepare(sql: string): SqliteStatement }
  isOpen(): boolean
  isInTransaction(): boolean
  /** For a library that refuses to write until the user's query has ended. */
  isRunningQuery?(): boolean
  /**
   * Gives each of a statement's rows as an array, with integers as numbers. The statement may give
   * no rows, and is sure to have run only once the result has been read to its end.
   */
  rows(sql: string): Iterable<unknown[]>
  close(): void
}

/** Opens a database file with one library, and creates the file if it is missing. */
export type OpenDriver = (path: string) => SqliteDriver

/** Whether a value has all these methods. A caller's database is recognised by them. */
export function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every((name) => typeof Object(value)[name] === 'function')
}
