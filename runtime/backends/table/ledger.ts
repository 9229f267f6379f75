// The ledger is a table in the user's database with a row for each applied migration. Every
// migration file writes its own row, so the ledger is right whichever tool applied the file.
import type { Kind } from '../../core/column.js'
import { type Steps, wait } from '../../system/steps.js'
import type { Dialect, Session, StoredColumn, TableName } from './dialect.js'

export const LEDGER = '__outputter_migrations'

export interface LedgerEntry {
  readonly name: string
  readonly hash: string
  /** The kinds that the column types do not show, such as a boolean in SQLite, by column name. */
  readonly kinds: Readonly<Record<string, Kind>>
}

export function ledgerKey({ name, namespace }: TableName): string {
  return namespace ? `${namespace}.${name}` : name
}

/** The condition for a table's rows. */
export function ofTable(dialect: Dialect, table: TableName): string {
  return `table_name = ${dialect.text(ledgerKey(table))}`
}

/** A table's applied migrations, oldest first. */
export function* readLedger(session: Session, table: TableName): Steps<LedgerEntry[]> {
  const { dialect } = session
  if (!(yield* dialect.describe(session, { name: LEDGER }))) return []
  const rows = yield* wait(
    session.query(`SELECT name, hash, kinds FROM ${LEDGER} WHERE ${ofTable(dialect, table)}`),
  )
  return rows
    .map(([name, hash, kinds]) => ({
      name: String(name),
      hash: String(hash),
      kinds: JSON.parse(String(kinds)),
    }))
    .sort((a, b) => Number.parseInt(a.name, 10) - Number.parseInt(b.name, 10))
}

/** A table's columns, with the kinds that its last migration recorded. */
export function* describeTable(
  session: Session,
  table: TableName,
): Steps<StoredColumn[] | undefined> {
  const columns = yield* session.dialect.describe(session, table)
  const kinds = columns && (yield* readLedger(session, table)).at(-1)?.kinds
  if (!kinds) return columns
  return columns.map((column) => {
    const kind = Object.hasOwn(kinds, column.name) ? kinds[column.name] : undefined
    return { ...column, isKnown: true, ...(kind && column.holds.includes(kind) && { kind }) }
  })
}
