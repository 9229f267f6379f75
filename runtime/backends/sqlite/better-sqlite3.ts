import type BetterSqlite from 'better-sqlite3'
import { load } from '../../system/io.js'
import type { SqliteDriver } from './driver.js'

export function openBetterSqlite(path: string, busyMs: number): SqliteDriver {
  const Database = load<typeof BetterSqlite>('better-sqlite3', 'A SQLite target')
  return adapt(new Database(path, { timeout: busyMs }))
}

/** Undefined for anything but a better-sqlite3 database. */
export function asBetterSqlite(value: unknown): SqliteDriver | undefined {
  const isDatabase = typeof Object(value).pragma === 'function'
  return isDatabase ? adapt(value as BetterSqlite.Database) : undefined
}

function adapt(database: BetterSqlite.Database): SqliteDriver {
  return {
    database,
    isOpen: () => database.open,
    isInTransaction: () => database.inTransaction,
    close: () => void database.close(),
    prepare(sql) {
      const statement = database.prepare(sql)
      return {
        run: (values) => void statement.run(...values),
        rows() {
          if (statement.reader)
            return statement.raw().safeIntegers(false).iterate() as Iterable<unknown[]>
          statement.run()
          return []
        },
      }
    },
  }
}
