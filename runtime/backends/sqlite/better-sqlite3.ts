import type BetterSqlite from 'better-sqlite3'
import { hasMethods, type OpenDriver, type SqliteDriver } from './driver.js'

/** Throws if the library's native part is missing, or was built for another version of Node. */
export function betterSqliteOpener(Database: typeof BetterSqlite): OpenDriver {
  // The native part is loaded by the first database, and not with the module.
  new Database(':memory:').close()
  return (path) => adapt(new Database(path))
}

/** Undefined for anything but a better-sqlite3 database. */
export function asBetterSqlite(value: unknown): SqliteDriver | undefined {
  return hasMethods(value, 'pragma') ? adapt(value as BetterSqlite.Database) : undefined
}

function adapt(database: BetterSqlite.Database): SqliteDriver {
  return {
    database,
    isOpen: () => database.open,
    isInTransaction: () => database.inTransaction,
    isRunningQuery() {
      try {
        database.exec('')
        return false
      } catch {
        return database.open
      }
    },
    close: () => void database.close(),
    rows(sql) {
      const statement = database.prepare<unknown[], unknown[]>(sql)
      if (statement.reader) return statement.raw().safeIntegers(false).iterate()
      statement.run()
      return []
    },
  }
}
