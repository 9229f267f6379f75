import type { Limits } from '../../core/backend.js'
import type { Cell } from '../../core/cell.js'
import type { ColumnSpec, Kind } from '../../core/column.js'
import type { DialectName, Migration } from '../../core/definition.js'
import { OutputterError, quoted } from '../../core/error.js'
import type { Maybe, Steps } from '../../system/steps.js'

export interface TableName {
  readonly name: string
  /** The PostgreSQL schema or MySQL database, if not the connection's own. */
  readonly namespace?: string | undefined
}

/** A column as the database describes it. */
export interface StoredColumn {
  readonly name: string
  /** In lower case. */
  readonly type: string
  /** What it is read as when nothing else is known. */
  readonly kind: Kind
  /** The kinds whose every value it keeps exactly. */
  readonly holds: readonly Kind[]
  readonly notNull: boolean
  /** The database fills it when an insert leaves it out. */
  readonly hasDefault: boolean
  /** `kind` comes from a migration's record of it, and not from the type. */
  readonly isKnown?: boolean
  /** A sink with no schema made it before it had seen a value. */
  readonly isUntyped?: boolean
  /** It rounds or refuses fractions. */
  readonly isIntegral?: boolean
  /** For a type that changes some values with no error. */
  readonly guard?: Guard | undefined
}

/** Tells the values that a column keeps from those that it would change. */
export interface Guard {
  /** What the column holds, for the message. */
  readonly holds: string
  /** Whether the column keeps the value that prints as this text. */
  keeps(text: string): boolean
  /** A text of at most this many bytes is kept, and so need not be decoded. */
  readonly safeBytes?: number
  /** Values of other kinds are all kept. */
  readonly isForText?: boolean
}

/** A sink's column, at `index` in its batches, with the table's column that takes it. */
export interface Field {
  readonly index: number
  readonly column: ColumnSpec
  readonly stored: StoredColumn
}

/** Where a dialect runs its statements. */
export interface Session {
  readonly dialect: Dialect
  /** The session is inside a transaction that is the caller's to end. */
  readonly isCallersTransaction?: boolean
  /**
   * The caller's statements may come between ours, so the session neither begins nor commits.
   * On such a session PostgreSQL may run exclusive work more than once: see `postgres/lock.ts`.
   */
  readonly isShared?: boolean
  /** Runs one statement. Rows come as arrays, so no two result columns may share a name. */
  query(sql: string): Maybe<unknown[][]>
}

/** All that differs between the engines, short of connecting. */
export interface Dialect {
  readonly name: DialectName
  readonly limits: Limits & { readonly target: string }
  readonly mostColumns: number
  readonly hasTransactionalDdl: boolean
  /** Whether `DEFAULT` may stand for a value in an insert. */
  readonly hasDefaultKeyword: boolean
  /** The type of each kind in a table made from a schema. */
  readonly types: Readonly<Record<Exclude<Kind, 'unknown'>, string>>
  /** Follows the closing bracket of `CREATE TABLE`. */
  readonly tableOptions: string
  quote(name: string): string
  text(value: string): string
  /** Text inside a table's definition, where that takes another spelling than `text` gives. */
  storedText?(value: string): string
  /** A value in SQL. `type` is that of the column that it goes in. */
  literal(column: ColumnSpec, cell: NonNullable<Cell>, type: string): string
  /** A literal as a column's `DEFAULT`. */
  defaultLiteral(column: ColumnSpec, cell: NonNullable<Cell>, type: string): string
  /** Equal for two names that the engine takes for one. */
  fold(name: string): string
  /** Why the engine cannot keep a name as it is. */
  nameFault(name: string): string | undefined
  /** Undefined if there is no such table. */
  describe(session: Session, table: TableName): Steps<StoredColumn[] | undefined>
  /** Why rows cannot be added safely to a table that exists. */
  tableFault?(session: Session, table: TableName): Steps<string | undefined>
  /** The query for the names of the tables and views that need no namespace. */
  readonly tableNamesSql: string
  /** The type of a column with no schema, and the statements that record its kind where the type does not. */
  inferredType(table: string, column: ColumnSpec): { type: string; after: string[] }
  /** Gives a kind to a column that has held only nulls. */
  retype(table: string, column: ColumnSpec): string[]
  /** What stands for a stored column beside a literal, if not just its name. */
  comparable?(field: Omit<Field, 'index'>): string
  /** What starts an insert of these fields, if not just `INSERT`. */
  insertVerb?(fields: readonly Field[]): string
  /** The condition that a stored column holds exactly what storing a literal would put there. */
  equals(field: Omit<Field, 'index'>, literal: string): string
  /**
   * A condition that holds for every row that would be read as this cell, and for few others.
   * Undefined where the engine cannot tell.
   */
  mayEqual?(field: Omit<Field, 'index'>, cell: number | bigint | string): string | undefined
  /** An expression for a stored value that every driver passes on unchanged. */
  select(stored: StoredColumn, readAs: ColumnSpec): string
  /** A column that numbers the table's rows, if the engine keeps one. */
  rowOrder?(session: Session, table: TableName): Steps<string | undefined>
  /** Turns what `select` gave into a number, text or bytes. */
  parse(stored: StoredColumn, readAs: ColumnSpec, value: unknown): number | string | Uint8Array
  /** Whether an error is the fault of some row, so that other rows can still be stored. */
  isRowError(error: unknown): boolean
  /** Whether an error says that a row's foreign key refers to nothing. */
  lacksParent(error: unknown): boolean
  /** Runs work while no other sink changes a table's shape. Unless it is shared, the session is in a transaction. */
  withSchemaLock<T>(session: Session, work: (session: Session) => Steps<T>): Steps<T>
  applyMigration(session: Session, table: TableName, migration: Migration): Steps
  /** Whether a migration of the table stopped half-way, which only an engine without transactional DDL allows. */
  wasInterrupted?(session: Session, table: TableName): Steps<boolean>
  /** The rows in what a drizzle database's `execute` gives, where that is neither them nor `{ rows }`. */
  drizzleRows?(result: unknown): unknown
}

/** Marks, in a column's comment, a kind that its type does not show. */
export const KIND_COMMENT = 'outputter-gen kind: '

export function commentedKind(comment: unknown): Kind | undefined {
  return String(comment).startsWith(KIND_COMMENT)
    ? (String(comment).slice(KIND_COMMENT.length) as Kind)
    : undefined
}

export function sqlNameOf(column: ColumnSpec): string {
  return column.sqlName ?? column.name
}

export function tableSql(dialect: Dialect, { name, namespace }: TableName): string {
  return namespace ? `${dialect.quote(namespace)}.${dialect.quote(name)}` : dialect.quote(name)
}

export function doubleQuoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

export function hex(bytes: Uint8Array | string): string {
  return Buffer.from(bytes as Uint8Array).toString('hex')
}

/** Refuses names that the engine would cut short, fold together or reject. */
export function checkNames(dialect: Dialect, table: string, columns: readonly string[]): void {
  const engine = dialect.limits.target
  const refuse = (message: string): never => {
    throw new OutputterError('BAD_COLUMN_NAME', message)
  }
  for (const name of [table, ...columns]) {
    const fault = name.includes('\0') ? 'it holds a NUL character' : dialect.nameFault(name)
    if (fault) refuse(`${engine} cannot take the name ${quoted(name)}: ${fault}. Choose another.`)
  }
  const folded = new Map<string, string>()
  for (const name of columns) {
    const twin = folded.get(dialect.fold(name))
    if (twin !== undefined)
      refuse(`${engine} takes ${quoted(twin)} and ${quoted(name)} for one column. Rename one.`)
    folded.set(dialect.fold(name), name)
  }
  if (columns.length > dialect.mostColumns) {
    throw new OutputterError(
      'TARGET_MISMATCH',
      `${engine} takes at most ${dialect.mostColumns} columns in a table, not ${columns.length}. Put some in a JSON column.`,
    )
  }
}
