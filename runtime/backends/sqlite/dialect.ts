import { isUtf8 } from 'node:buffer'
import type { Cell } from '../../core/cell.js'
import type { ColumnSpec, Kind } from '../../core/column.js'
import { wait } from '../../system/steps.js'
import { cellText } from '../cells/cell-text.js'
import { DECIMAL } from '../cells/text-cell.js'
import { type Dialect, doubleQuoted, hex, type StoredColumn, sqlNameOf } from '../table/dialect.js'
import { applyKeepingObjects } from './rebuild.js'
import { resultCode } from './result-code.js'

const NUMERIC: Kind[] = ['number', 'integer', 'int64', 'boolean', 'date']

/** With no schema, the declared type is the only record of a column's kind. */
const INFERRED_TYPES: Record<Kind, string> = {
  number: 'numeric',
  integer: 'integer',
  int64: 'int64',
  boolean: 'boolean',
  string: 'text',
  date: 'timestamp_ms',
  binary: 'blob',
  json: 'json text',
  unknown: '',
}

/** Follows SQLite's rules for a declared type's affinity, after the types that name a kind. */
function meaning(type: string): Pick<StoredColumn, 'kind' | 'holds'> {
  if (type === '' || type === 'any')
    return { kind: 'unknown', holds: [...NUMERIC, 'string', 'json', 'binary'] }
  if (type === 'int64') return { kind: 'int64', holds: ['int64', 'integer'] }
  if (type === 'timestamp_ms') return { kind: 'date', holds: ['date'] }
  if (/^bool/.test(type)) return { kind: 'boolean', holds: ['boolean'] }
  if (/^json/.test(type)) return { kind: 'json', holds: ['json'] }
  if (/int/.test(type)) return { kind: 'integer', holds: NUMERIC }
  if (/char|clob|text/.test(type)) return { kind: 'string', holds: ['string', 'json'] }
  if (/blob/.test(type)) return { kind: 'binary', holds: ['binary'] }
  if (/real|floa|doub/.test(type)) return { kind: 'number', holds: ['number', 'integer'] }
  if (/date|time/.test(type)) return { kind: 'unknown', holds: ['date', 'string', 'integer'] }
  return { kind: 'number', holds: NUMERIC }
}

/** Whether a column of this declared type stores the double 7.0 as 7, or else is meant for doubles. */
export function convertsNumbers(type: string): boolean {
  return /int/.test(type) || !/^$|^any$|char|clob|text|blob/.test(type)
}

/** A type such as `datetime`, or `any` outside a strict table, turns the text `007` into 7. */
const NO_NUMERALS: StoredColumn['guard'] = {
  holds: 'text only if it is not a number',
  keeps: (text) => !DECIMAL.test(text.trim()),
  isForText: true,
}

/** A cell as SQLite stores it. */
export function sqliteValue(column: ColumnSpec, cell: NonNullable<Cell>): NonNullable<Cell> {
  if (column.storedAs === 'seconds') return Math.floor((cell as number) / 1000)
  const value = column.members ? cellText(column, cell) : cell
  return column.storedAs === 'blob' ? Buffer.from(value as string) : value
}

function text(value: string): string {
  // A NUL would end the statement, and a checkout may change line ends in a migration.
  return /[\0\r\n]/.test(value)
    ? `CAST(x'${hex(value)}' AS TEXT)`
    : `'${value.replaceAll("'", "''")}'`
}

/** Some versions of SQLite misread the last digit of a decimal, but all scale by two exactly. */
function exactNumber(value: number): string {
  if (Number.isSafeInteger(value)) return String(value)
  if (!Number.isFinite(value)) return value > 0 ? '9e999' : '-9e999'
  let whole = value
  let power = 0
  for (; !Number.isInteger(whole); power--) whole *= 2
  for (; !Number.isSafeInteger(whole); power++) whole /= 2
  let sql = `${whole}*1.0`
  for (let left = Math.abs(power); left > 0; left -= 62)
    sql += `${power < 0 ? '/' : '*'}${2n ** BigInt(Math.min(left, 62))}`
  return sql
}

function literal(column: ColumnSpec, cell: NonNullable<Cell>): string {
  const value = sqliteValue(column, cell)
  if (typeof value === 'string') return text(value)
  if (typeof value === 'object') return `x'${hex(value)}'`
  return typeof value === 'number' ? exactNumber(value) : String(value)
}

export const sqlite: Dialect = {
  name: 'sqlite',
  limits: { target: 'SQLite', noNaN: true },
  mostColumns: 2000,
  hasTransactionalDdl: true,
  hasDefaultKeyword: false,
  types: {
    number: 'real',
    integer: 'integer',
    int64: 'integer',
    boolean: 'integer',
    string: 'text',
    date: 'integer',
    binary: 'blob',
    json: 'text',
  },
  tableOptions: '',
  quote: doubleQuoted,
  text,
  literal,
  defaultLiteral(column, cell) {
    const sql =
      column.kind === 'number' && Number.isFinite(cell) ? String(cell) : literal(column, cell)
    return sql.startsWith('CAST') ? `(${sql})` : sql
  },
  fold: (name) => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  nameFault: () => undefined,

  *describe(session, { name }) {
    const rows = yield* wait(
      session.query(
        `SELECT name, lower(type) AS type, "notnull", dflt_value, pk, hidden, (SELECT strict FROM pragma_table_list(${text(name)})) AS strict FROM pragma_table_xinfo(${text(name)}) WHERE hidden <> 1`,
      ),
    )
    const keys = rows.filter((row) => Number(row[4]) > 0).length
    if (rows.length === 0) return undefined
    return rows.map(([column, type, notNull, fallback, key, hidden, strict]) => ({
      name: column as string,
      type: type as string,
      ...meaning(type as string),
      guard: (type === 'any' ? !Number(strict) : convertsNumbers(type as string))
        ? NO_NUMERALS
        : undefined,
      isUntyped:
        type === '' && fallback === null && Number(key) + Number(hidden) + Number(notNull) === 0,
      notNull: Number(notNull) === 1,
      hasDefault:
        fallback !== null ||
        Number(hidden) > 1 ||
        (keys === 1 && Number(key) === 1 && type === 'integer'),
    }))
  },

  tableNamesSql:
    "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'",

  inferredType: (_, { kind }) => ({ type: INFERRED_TYPES[kind], after: [] }),

  retype(table, column) {
    // A column with no declared type shows these three kinds by its values, and so keeps its place.
    if (['number', 'string', 'binary'].includes(column.kind)) return []
    const name = doubleQuoted(sqlNameOf(column))
    return [
      `ALTER TABLE ${table} ADD COLUMN __outputter_retyped ${INFERRED_TYPES[column.kind]}`,
      `ALTER TABLE ${table} DROP COLUMN ${name}`,
      `ALTER TABLE ${table} RENAME COLUMN __outputter_retyped TO ${name}`,
    ]
  },

  equals: ({ stored }, value) => `${doubleQuoted(stored.name)} = ${value} COLLATE BINARY`,

  select({ name, type }, { kind }) {
    const column = doubleQuoted(name)
    // libsql, Deno and Node 22 cut text at a NUL, and pass bytes whole.
    const hasNul = `WHEN instr(${column}, char(0)) THEN CAST(${column} AS blob)`
    const safe = Number.MAX_SAFE_INTEGER
    const isLarge = `WHEN typeof(${column}) = 'integer' AND ${column} NOT BETWEEN -${safe} AND ${safe} THEN CAST(${column} AS TEXT)`
    const holdsIntegers = /int/.test(type) || !/char|clob|text|real|floa|doub/.test(type)
    const cases = [kind === 'string' && hasNul, holdsIntegers && isLarge].filter(Boolean)
    return cases.length > 0 ? `CASE ${cases.join(' ')} ELSE ${column} END` : column
  },

  // Any column can hold any type, and reading converts it, so values of the other types all pass.
  // Numbers sort before text and text before bytes, which lets an index serve these conditions too.
  mayEqual({ column, stored }, cell) {
    const name = doubleQuoted(stored.name)
    if (column.kind === 'string')
      return `(${name} = ${text(cell as string)} OR ${name} < '' OR ${name} >= x'')`
    // Beyond the safe integers, several stored values are read as one.
    const isExact =
      Math.abs(Number(cell)) <= Number.MAX_SAFE_INTEGER ||
      (typeof cell === 'bigint' && /int/.test(stored.type))
    return isExact ? `(${name} = ${literal(column, cell)} OR ${name} >= '')` : undefined
  },

  *rowOrder(session, { name }) {
    const isPlain = `SELECT 1 FROM pragma_table_list(${text(name)}) WHERE type = 'table' AND NOT wr`
    const hidesRowid = `SELECT 1 FROM pragma_table_xinfo(${text(name)}) WHERE lower(name) = '_rowid_'`
    const rows = yield* wait(session.query(`${isPlain} AND NOT EXISTS (${hidesRowid})`))
    return rows.length > 0 ? '_rowid_' : undefined
  },

  parse({ type }, { kind }, value) {
    if (typeof value === 'bigint') return Number(value)
    if (typeof value !== 'object') return value as number | string
    const bytes = value instanceof ArrayBuffer ? new Uint8Array(value) : (value as Uint8Array)
    const isText = kind === 'string' && (type === 'text' || (bytes.includes(0) && isUtf8(bytes)))
    return isText ? Buffer.from(bytes).toString() : bytes
  },

  // A function in a check, a generated column or a trigger fails with no code of its own.
  isRowError: (error) =>
    /^SQLITE_(?:CONSTRAINT|MISMATCH|TOOBIG)/.test(resultCode(error)) ||
    /\b(?:malformed JSON|integer overflow)$/.test(String(error)),
  lacksParent: (error) => /^SQLITE_CONSTRAINT(?:_FOREIGNKEY)?$/.test(resultCode(error)),
  // The transaction already holds the write lock.
  withSchemaLock: (session, work) => work(session),
  applyMigration: applyKeepingObjects,
}
