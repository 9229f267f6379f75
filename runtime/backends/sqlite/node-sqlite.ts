// `node:sqlite`, which Node and Deno have built in. The types of Node 20 do not describe it.
import { OutputterError } from '../../core/error.js'
import { hasMethods, type OpenDriver, type SqliteDriver } from './driver.js'

interface StatementSync {
  run(...values: unknown[]): unknown
  all(): unknown[][]
  iterate(): Iterable<unknown[]>
  setReadBigInts(isOn: boolean): void
  setReturnArrays(isOn: boolean): void
}

interface DatabaseSync {
  readonly isOpen: boolean
  readonly isTransaction: boolean
  prepare(sql: string): StatementSync
  close(): void
}

export interface NodeSqlite {
  readonly DatabaseSync: new (path: string) => DatabaseSync
}

/** The first version of Node in which the module has all of the above. */
export const FIRST_NODE = '22.16'

const isRecent = (database: object): boolean => 'isTransaction' in database

/** Undefined if this version of the module is too old. */
export function nodeSqliteOpener({ DatabaseSync }: NodeSqlite): OpenDriver | undefined {
  const probe = new DatabaseSync(':memory:')
  const isUsable = isRecent(probe)
  probe.close()
  return isUsable ? (path) => adapt(new DatabaseSync(path)) : undefined
}

/** Undefined for anything but a `node:sqlite` database. */
export function asNodeSqlite(value: unknown): SqliteDriver | undefined {
  if (!hasMethods(value, 'prepare', 'exec', 'open', 'close')) return undefined
  if (isRecent(value as object)) return adapt(value as DatabaseSync)
  throw new OutputterError(
    'BAD_TARGET',
    `A node:sqlite database can be a target from Node ${FIRST_NODE} and 24 on. Upgrade Node, or give the file's path.`,
  )
}

function adapt(database: DatabaseSync): SqliteDriver {
  // Deno's `iterate` takes an error for the end of the rows, so a failed write would pass unseen.
  const method = process.versions.deno ? 'all' : 'iterate'
  // Before Node 24 an iterator does not keep its statement from being collected as garbage.
  const inUse = new Set<StatementSync>()
  return {
    database,
    isOpen: () => database.isOpen,
    isInTransaction: () => database.isOpen && database.isTransaction,
    close: () => database.close(),
    *rows(sql) {
      const statement = database.prepare(sql)
      statement.setReturnArrays(true)
      statement.setReadBigInts(false)
      inUse.add(statement)
      try {
        yield* statement[method]()
      } finally {
        inUse.delete(statement)
      }
    },
  }
}
