/** A prepared statement. Parameters go by position. */
export interface SqliteStatement {
  /** Runs it for its effect. */
  run(values: readonly unknown[]): void
  /** Runs it, and gives each row as an array, with integers as numbers. It may give no rows. */
  rows(): Iterable<unknown[]>
}

/** An open SQLite database, as far as this package needs it. Each library has an adapter to this. */
export interface SqliteDriver {
  /** The library's own object, which tells one of the caller's connections from another. */
  readonly database: object
  isOpen(): boolean
  isInTransaction(): boolean
  /** Errors carry the name of SQLite's result code as `code`, such as `SQLITE_BUSY`. */
  prepare(sql: string): SqliteStatement
  close(): void
}
