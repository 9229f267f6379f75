import type { Cell } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import { codeOf } from '../../core/error.js'
import { wait } from '../../system/steps.js'
import { cellText } from '../cells/cell-text.js'
import {
  commentedKind,
  type Dialect,
  doubleQuoted,
  type Guard,
  hex,
  KIND_COMMENT,
  type StoredColumn,
  sqlNameOf,
} from '../table/dialect.js'
import { DAYS, times, upTo } from '../table/guard.js'
import { withSchemaLock } from './lock.js'

const TYPES = {
  number: 'double precision',
  integer: 'bigint',
  int64: 'bigint',
  boolean: 'boolean',
  string: 'text',
  date: 'timestamp with time zone',
  binary: 'bytea',
  json: 'jsonb',
}
const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid']

/** Means the same whatever `standard_conforming_strings` is, and holds no line break. */
function text(value: string): string {
  const doubled = value.replaceAll("'", "''")
  if (!/[\\\r\n]/.test(value)) return `'${doubled}'`
  return `E'${doubled.replaceAll('\\', '\\\\').replaceAll('\r', '\\r').replaceAll('\n', '\\n')}'`
}

function arrayText(value: unknown): string {
  if (Array.isArray(value)) return `{${value.map(arrayText).join()}}`
  if (value === null) return 'NULL'
  return `"${(typeof value === 'object' ? JSON.stringify(value) : String(value)).replace(/["\\]/g, '\\$&')}"`
}

/** PostgreSQL has no year 0 and no signed years: the year before 1 is 1 BC. */
function timestampText(time: number): string {
  const date = new Date(time)
  const year = date.getUTCFullYear()
  const digits = String(year > 0 ? year : 1 - year).padStart(4, '0')
  return `${digits}${date.toISOString().slice(-20)}${year > 0 ? '' : ' BC'}`
}

/** A cell as the input function of a column's type reads it. */
export function postgresText(column: ColumnSpec, cell: NonNullable<Cell>, type: string): string {
  if (typeof cell === 'object') return `\\x${hex(cell)}`
  if (column.kind === 'date') return timestampText(cell as number)
  if (column.kind === 'json' && type.endsWith(']')) return arrayText(JSON.parse(cell as string))
  return Object.is(cell, -0) && !/double|real/.test(type) ? '0' : cellText(column, cell)
}

function literal(column: ColumnSpec, cell: NonNullable<Cell>, type: string): string {
  const value = postgresText(column, cell, type)
  const isBare =
    column.kind === 'boolean' || (/^(?:number|integer)$/.test(column.kind) && /^\d/.test(value))
  return isBare ? value : text(value)
}

function meaning(type: string): Pick<StoredColumn, 'kind' | 'holds' | 'isIntegral'> {
  if (type.endsWith(']') || /^jsonb?$/.test(type)) return { kind: 'json', holds: ['json'] }
  if (/^(?:smallint|integer|bigint)$/.test(type))
    return { kind: 'integer', holds: ['integer', 'int64'], isIntegral: true }
  if (type === 'double precision') return { kind: 'number', holds: ['number', 'integer'] }
  if (type === 'real') return { kind: 'number', holds: [] }
  if (type === 'numeric') return { kind: 'number', holds: ['number', 'integer', 'int64'] }
  if (/^numeric/.test(type)) return { kind: 'string', holds: ['integer', 'int64'] }
  if (type === 'boolean') return { kind: 'boolean', holds: ['boolean'] }
  if (/^timestamp/.test(type))
    return { kind: 'date', holds: /\([0-2]\)/.test(type) ? [] : ['date'] }
  if (type === 'bytea') return { kind: 'binary', holds: ['binary'] }
  return { kind: 'string', holds: /^text$|varying/.test(type) ? ['string', 'json'] : ['string'] }
}

function guardOf(type: string): Guard | undefined {
  const size = /\((\d+)\)/.exec(type)?.[1]
  if (/^character(?: varying)?\(\d+\)$/.test(type)) return upTo(Number(size))
  if (type === 'name' || type === '"char"') {
    const most = type === 'name' ? 63 : 1
    return { holds: `up to ${most} bytes`, keeps: (text) => Buffer.byteLength(text) <= most }
  }
  if (/^time(?:\(\d\))? without time zone$/.test(type)) return times(Number(size ?? 6))
  return type === 'date' ? DAYS : undefined
}

function comment(table: string, column: ColumnSpec): string {
  const { kind } = column
  const words = kind === 'unknown' || kind === 'int64' ? `'${KIND_COMMENT}${kind}'` : 'NULL'
  return `COMMENT ON COLUMN ${table}.${doubleQuoted(sqlNameOf(column))} IS ${words}`
}

const milliseconds = (time: string): string => `floor(extract(epoch FROM ${time}) * 1000)`

const typeOf = ({ kind }: ColumnSpec): string => (kind === 'unknown' ? 'text' : TYPES[kind])

/**
 * The codes that one row can cause: bad data, a broken constraint, a view's check option, a row that is
 * too big or too deep, a value for a generated column, and what goes wrong in a trigger.
 */
const ROW_STATES = /^(?:09|2[0-37]|38000|39004|44|5400[01]|428C9|P0)/

/**
 * The server's routines that check row-level security, and that run a trigger's `RAISE`. The first has
 * the code of a missing privilege, and the second any code at all. Unlike messages, they are never translated.
 */
const ROW_ROUTINES: readonly unknown[] = ['ExecWithCheckOptions', 'exec_stmt_raise']

function isRowError(error: unknown): boolean {
  const { routine } = error as { routine?: unknown }
  return ROW_STATES.test(codeOf(error) ?? '') || ROW_ROUTINES.includes(routine)
}

export const postgres: Dialect = {
  name: 'postgres',
  limits: { target: 'PostgreSQL', noNulCharacter: true },
  mostColumns: 1600,
  hasTransactionalDdl: true,
  hasDefaultKeyword: true,
  types: TYPES,
  tableOptions: '',
  quote: doubleQuoted,
  text,
  literal,
  defaultLiteral: literal,
  fold: (name) => name,
  nameFault(name) {
    if (name === '') return 'it is empty'
    if (SYSTEM_COLUMNS.includes(name)) return 'every table has a system column of that name'
    return Buffer.byteLength(name) > 63 ? 'it would be cut to 63 bytes' : undefined
  },

  *describe(session, table) {
    // A scan of pg_class sees what was just committed, which the name cache behind to_regclass may not.
    const inSchema = table.namespace
      ? `n.nspname = ${text(table.namespace)}`
      : 'n.nspname = ANY (current_schemas(true))'
    const relation = `SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.relname = ${text(table.name)} AND ${inSchema} ORDER BY array_position(current_schemas(true), n.nspname) LIMIT 1`
    const rows = yield* wait(
      session.query(
        `SELECT attname::text AS a, format_type(atttypid, atttypmod) AS b, attnotnull AS c, atthasdef OR attidentity <> '' AS d, col_description(attrelid, attnum) AS e, (SELECT format_type(typbasetype, typtypmod) FROM pg_type WHERE oid = atttypid AND typtype = 'd') AS f FROM pg_attribute WHERE attrelid = (${relation}) AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
      ),
    )
    if (rows.length === 0) return undefined
    return rows.map(([name, type, notNull, hasDefault, words, typeOfDomain]) => {
      const kind = commentedKind(words)
      return {
        name: name as string,
        type: type as string,
        ...meaning(type as string),
        guard: guardOf((typeOfDomain ?? type) as string),
        ...(kind && { kind, isUntyped: kind === 'unknown' }),
        notNull: notNull === true,
        hasDefault: hasDefault === true,
      }
    })
  },

  tableNamesSql:
    'SELECT table_name::text FROM information_schema.tables WHERE table_schema = ANY (current_schemas(false))',

  inferredType: (table, column) => ({
    type: typeOf(column),
    after: column.kind === 'unknown' || column.kind === 'int64' ? [comment(table, column)] : [],
  }),

  retype: (table, column) => [
    `ALTER TABLE ${table} ALTER COLUMN ${doubleQuoted(sqlNameOf(column))} TYPE ${typeOf(column)} USING ${doubleQuoted(sqlNameOf(column))}::text::${typeOf(column)}`,
    comment(table, column),
  ],

  equals({ stored: { name, type } }, value) {
    if (type === 'json') return `${doubleQuoted(name)}::jsonb = ${value}`
    // These types round what they store, so the value has to be rounded in the same way.
    const rounds = /^(?:real|(?:numeric|time|timestamp)\()/.test(type)
    return `${doubleQuoted(name)} = ${rounds ? `CAST(${value} AS ${type})` : value}`
  },

  mayEqual({ column, stored }, cell) {
    const { kind } = column
    const { type } = stored
    const name = doubleQuoted(stored.name)
    if (kind === 'string' && type !== 'bytea') {
      const asRead = postgres.select(stored, column)
      // A database in another encoding would refuse a character that it lacks.
      return /[^ -~]/.test(cell as string)
        ? `convert_to(${asRead}, 'UTF8') = decode('${hex(cell as string)}', 'hex')`
        : `${asRead} = ${text(cell as string)}`
    }
    const as = (cast: string): string => `'${cell}'::${cast}`
    if (kind === 'boolean') return type === 'boolean' ? `${name} = ${as(type)}` : undefined
    if (kind === 'date')
      return /^(?:timestamp.*zone|date)$/.test(type)
        ? `${milliseconds(name)} = ${as('bigint')}`
        : undefined
    if (type === 'double precision' && kind !== 'int64') return `${name} = ${as(type)}`
    const isWhole = typeof cell === 'bigint' || Number.isSafeInteger(cell)
    return stored.isIntegral && isWhole ? `${name} = ${as('bigint')}` : undefined
  },

  select({ name, type }, { kind }) {
    const column = doubleQuoted(name)
    if (type.endsWith(']'))
      return `to_json(${column}${/^(?:bigint|numeric|json)/.test(type) ? '::text[]' : ''})::text`
    // A cast would add /32 to an address, and take the padding off text.
    if (/^(?:inet|character\(\d+\))$/.test(type))
      return `CASE WHEN ${column} IS NOT NULL THEN concat(${column}) END`
    // A server can be set to round doubles in text, and a caller's session is not ours to set.
    if (type === 'double precision' && kind === 'number')
      return `encode(float8send(${column}), 'hex')`
    if (type === 'bytea') return `encode(${column}, 'hex')`
    return kind === 'date' && /^(?:timestamp|date)/.test(type)
      ? `(extract(epoch FROM ${column}) * 1000)::text`
      : `${column}::text`
  },

  parse({ type }, { kind }, value) {
    if (type === 'double precision' && kind === 'number')
      return Buffer.from(value as string, 'hex').readDoubleBE()
    if (type === 'bytea') return Buffer.from(value as string, 'hex')
    return kind === 'date' && /^(?:timestamp|date)/.test(type)
      ? Math.floor(Number(value))
      : (value as string)
  },

  isRowError,
  lacksParent: (error) => codeOf(error) === '23503',
  withSchemaLock,
  *applyMigration(session, _, { statements }) {
    for (const sql of statements) yield* wait(session.query(sql))
  },
}
