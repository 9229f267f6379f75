// The pieces of SQL that the dialects share.

import {
  type Changes,
  isRenamed,
  type Pair,
  type TableChange,
} from '../../generator/model/change.js'
import type { SqlColumn, SqlConstraint, SqlIndex, SqlTable } from '../../generator/model/table.js'
import { type Dialect, tableSql } from '../../runtime/backends/table/dialect.js'
import { LEDGER, ledgerKey, ofTable } from '../../runtime/backends/table/ledger.js'

/** A migration as the ledger records it, with the table that it leaves. */
export interface Entry {
  readonly name: string
  readonly hash: string
  readonly table: SqlTable
  /** The table's migration before this one. */
  readonly previous?: string | undefined
}

export interface SqlTemplate {
  create(entry: Entry): string[]
  alter(change: TableChange, entry: Entry): string[]
}

export const words = (...parts: unknown[]): string => parts.filter(Boolean).join(' ')

export const bracketed = (lines: readonly string[]): string => `(\n  ${lines.join(',\n  ')}\n)`

export const nameList = (dialect: Dialect, names: readonly string[]): string =>
  `(${names.map(dialect.quote).join(', ')})`

export function createLedger(dialect: Dialect): string {
  const columns =
    'table_name varchar(191) NOT NULL, name varchar(191) NOT NULL, hash text NOT NULL, kinds text NOT NULL'
  return `CREATE TABLE IF NOT EXISTS ${LEDGER} (${columns}, PRIMARY KEY (table_name, name))${dialect.tableOptions}`
}

/** The condition that the ledger has this migration of a table. */
export function isRecorded(dialect: Dialect, { table }: Entry, name = ''): string {
  return `EXISTS (SELECT 1 FROM ${LEDGER} WHERE ${ofTable(dialect, table)} AND name = ${dialect.text(name)})`
}

export const OUT_OF_TURN = 'the migration before this one is not applied'

/** What follows `INSERT`. */
export function ledgerRow(
  dialect: Dialect,
  { name, hash, table }: Entry,
  hashSql = `'${hash}'`,
): string {
  const marked = table.columns.filter(
    ({ kind, storedAs }) => ['boolean', 'int64', 'date', 'json'].includes(kind) && !storedAs,
  )
  const kinds = Object.fromEntries(marked.map((column) => [column.name, column.kind]))
  const values = [
    dialect.text(ledgerKey(table)),
    dialect.text(name),
    hashSql,
    dialect.text(JSON.stringify(kinds)),
  ]
  return `INTO ${LEDGER} (table_name, name, hash, kinds)\nVALUES (${values.join(', ')})`
}

export function generatedClause({ generated }: SqlColumn): string | undefined {
  return (
    generated && `GENERATED ALWAYS AS (${generated.as}) ${generated.stored ? 'STORED' : 'VIRTUAL'}`
  )
}

export const defaultClause = (column: SqlColumn): string | undefined =>
  column.default && `DEFAULT ${column.default}`

export function constraintClause(dialect: Dialect, constraint: SqlConstraint): string {
  const start = `CONSTRAINT ${dialect.quote(constraint.name)}`
  const columns = nameList(dialect, constraint.columns)
  switch (constraint.type) {
    case 'primary':
      return `${start} PRIMARY KEY ${columns}`
    case 'unique':
      return words(start, 'UNIQUE', constraint.nullsNotDistinct && 'NULLS NOT DISTINCT', columns)
    case 'check':
      return `${start} CHECK (${constraint.condition})`
    case 'foreign':
      return `${start} FOREIGN KEY ${columns} REFERENCES ${tableSql(dialect, constraint.table)} ${nameList(dialect, constraint.references)}${constraint.actions}`
  }
}

export function createIndex(
  dialect: Dialect,
  table: SqlTable,
  { name, unique, definition }: SqlIndex,
): string {
  return words(
    'CREATE',
    unique && 'UNIQUE',
    'INDEX',
    dialect.quote(name),
    'ON',
    tableSql(dialect, table),
    definition,
  )
}

/** The same changes, in which some that could have been kept are removed and added again. */
export function redoing<T>(
  { removed, added, kept }: Changes<T>,
  isRedone: (item: T) => boolean,
): Changes<T> {
  const redone = kept.filter(({ to }) => isRedone(to))
  return {
    removed: [...removed, ...redone.map(({ from }) => from)],
    added: [...added, ...redone.map(({ to }) => to)],
    kept: kept.filter((pair) => !redone.includes(pair)),
  }
}

/** Renames that work one after another. Where one takes a name that another gives up, all go by a spare name. */
export function renameSteps(pairs: readonly Pair<{ name: string }>[]): Pair<string>[] {
  const renames = pairs.filter(isRenamed).map(({ from, to }) => ({ from: from.name, to: to.name }))
  const isTaken = ({ to }: Pair<string>): boolean =>
    renames.some(({ from }) => from.toLowerCase() === to.toLowerCase())
  if (!renames.some(isTaken)) return renames
  const spare = (index: number): string => `__outputter_renamed_${index}`
  return [
    ...renames.map(({ from }, index) => ({ from, to: spare(index) })),
    ...renames.map(({ to }, index) => ({ from: spare(index), to })),
  ]
}

export function renameColumn(dialect: Dialect, { from, to }: Pair<string>): string {
  return `RENAME COLUMN ${dialect.quote(from)} TO ${dialect.quote(to)}`
}
