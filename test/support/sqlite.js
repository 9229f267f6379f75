// The SQLite library that the tests' own connections use. It must be the one that sinks use, since
// two libraries in one process do not see each other's locks. With OUTPUTTER_SQLITE=builtin, that
// is the runtime's own.
export const IS_BUILT_IN = process.env.OUTPUTTER_SQLITE === 'builtin'

const BUILT_IN = process.versions.bun ? 'bun:sqlite' : 'node:sqlite'
export const LIBRARY = IS_BUILT_IN ? BUILT_IN : 'better-sqlite3'

const library = await import(LIBRARY)

/** Tests keep to what all the libraries have: `exec`, `close`, and `prepare` with `all` and `run`. */
export const Database = library.DatabaseSync ?? library.Database ?? library.default

/** A query's rows as arrays, from an open database or from a path. */
export function select(source, sql) {
  const database = typeof source === 'string' ? new Database(source) : source
  const statement = database.prepare(sql)
  try {
    return statement.all().map(Object.values)
  } finally {
    statement.finalize?.()
    if (database !== source) database.close()
  }
}
