// Reads a drizzle table through its registered symbols, so that the runtime need not load drizzle.

import { checkedCell } from '../core/call.js'
import type { Column, ColumnSpec, Kind } from '../core/column.js'
import { checkColumnName } from '../core/column.js'
import type { DialectName, Schema } from '../core/definition.js'
import { OutputterError, quoted } from '../core/error.js'
import type { Rule } from '../core/rule.js'
import { cellText } from '../text/cell-text.js'

/** The part of a drizzle column that is used here. */
export interface DrizzleColumn {
  readonly name: string
  /** The table gave no SQL name, so the `casing` setting makes one from the key. */
  readonly keyAsName: boolean
  readonly columnType: string
  readonly dataType: string
  readonly notNull: boolean
  readonly primary: boolean
  readonly isUnique: boolean
  readonly hasDefault: boolean
  readonly default?: unknown
  readonly defaultFn?: (() => unknown) | undefined
  readonly onUpdateFn?: (() => unknown) | undefined
  readonly generated?: { readonly type?: string | undefined } | undefined
  readonly generatedIdentity?: { readonly type: string } | undefined
  readonly enumValues?: readonly string[] | undefined
  readonly mode?: string
  readonly length?: number
  readonly baseColumn?: DrizzleColumn
  getSQLType(): string
  mapToDriverValue(value: unknown): unknown
  mapFromDriverValue(value: unknown): unknown
}

const read = (object: object, name: string): unknown =>
  (object as Record<symbol, unknown>)[Symbol.for(`drizzle:${name}`)]

/** The names of a drizzle object's class and its ancestors. */
export function entityKinds(value: unknown): string[] {
  const kinds: string[] = []
  // A view is a proxy, which answers for `constructor` with a column.
  const own = Object.getPrototypeOf(Object(value))?.constructor
  for (let type = own; type; type = Object.getPrototypeOf(type)) {
    if (read(type, 'entityKind')) kinds.push(read(type, 'entityKind') as string)
  }
  return kinds
}

/** The classes that drizzle derives each dialect's tables and databases from. */
const BASE_CLASSES: Record<DialectName, { Table: string; Database: string }> = {
  sqlite: { Table: 'SQLiteTable', Database: 'BaseSQLiteDatabase' },
  postgres: { Table: 'PgTable', Database: 'PgDatabase' },
  mysql: { Table: 'MySqlTable', Database: 'MySqlDatabase' },
}

/** The dialect of a drizzle table or database. */
export function drizzleDialect(
  value: unknown,
  entity: 'Table' | 'Database',
): DialectName | undefined {
  const kinds = entityKinds(value)
  const names = Object.keys(BASE_CLASSES) as DialectName[]
  return names.find((name) => kinds.includes(BASE_CLASSES[name][entity]))
}

export const isSql = (value: unknown): boolean => entityKinds(value).includes('SQL')

export function drizzleName(table: object): Pick<Schema, 'name' | 'namespace'> {
  const namespace = read(table, 'Schema') as string | undefined
  return { name: read(table, 'OriginalName') as string, ...(namespace && { namespace }) }
}

export function drizzleColumns(table: object): [key: string, column: DrizzleColumn][] {
  return Object.entries(read(table, 'Columns') as Record<string, DrizzleColumn>)
}

type Meaning = Pick<
  Column,
  'kind' | 'members' | 'rule' | 'storedAs' | 'whole' | 'encode' | 'decode'
>

const INTEGER_BITS: Record<string, number> = {
  tinyint: 8,
  smallint: 16,
  smallserial: 16,
  mediumint: 24,
  int: 32,
  integer: 32,
}

function integerRule({ columnType }: DrizzleColumn, type: string): { rule?: Rule } {
  const bits = INTEGER_BITS[type.split(' ')[0] as string]
  if (!bits || columnType.startsWith('SQLite')) return {}
  const minimum = type.includes('unsigned') ? 0 : -(2 ** (bits - 1))
  return { rule: { minimum, maximum: minimum + 2 ** bits - 1 } }
}

const asBuffer = (value: unknown): unknown =>
  typeof Buffer === 'undefined' ? value : Buffer.from(value as Uint8Array)

/** Integers of any size, kept as their digits. */
const DIGITS: Meaning = {
  kind: 'string',
  decode: (text) => BigInt(text as string),
  encode(value) {
    if (typeof value === 'bigint' || Number.isSafeInteger(value)) return String(value)
    throw new TypeError('not a bigint')
  },
}

function meaningOf(column: DrizzleColumn): Meaning {
  const { columnType, dataType, enumValues, length } = column
  const type = column.getSQLType().toLowerCase()
  if (column.baseColumn) return arrayMeaning(column)
  if (dataType === 'custom' || /Point|Line|Vector$/.test(columnType))
    return customMeaning(column, type)
  switch (dataType) {
    case 'number':
      return /int|serial|year/.test(type)
        ? { kind: 'integer', ...integerRule(column, type) }
        : { kind: 'number' }
    case 'bigint':
      if (/^bigint$|bigserial/.test(type)) return { kind: 'int64' }
      return type === 'blob' ? { ...DIGITS, storedAs: 'blob' } : DIGITS
    case 'boolean':
      return { kind: 'boolean' }
    case 'date':
      return columnType === 'SQLiteTimestamp' && column.mode === 'timestamp'
        ? { kind: 'date', storedAs: 'seconds' }
        : { kind: 'date' }
    case 'buffer':
      return { kind: 'binary', decode: asBuffer }
    case 'json':
      return type === 'blob' ? { kind: 'json', storedAs: 'blob' } : { kind: 'json' }
    default:
      if (enumValues?.length) return { kind: 'string', members: enumValues }
      return length && /^(?:Pg|MySql)(?:Var)?char$/i.test(columnType)
        ? { kind: 'string', rule: { maxLength: length } }
        : { kind: 'string' }
  }
}

/** A batch holds what the driver would be given, and the SQL type says what that is. */
function customMeaning(column: DrizzleColumn, type: string): Meaning {
  const isSqlite = column.columnType.startsWith('SQLite')
  const rules: [RegExp, Kind][] = [
    [/^(?:tiny|small|medium)?int(?:eger|[24])?\b/, 'integer'],
    [/^(?:bigint|int8)\b/, 'int64'],
    [/^(?:real|float\d?|double)\b/, 'number'],
    [/blob|bytea|binary/, 'binary'],
    [/^bool/, isSqlite ? 'integer' : 'boolean'],
    [/^json/, isSqlite ? 'string' : 'json'],
  ]
  const kind =
    (!type.endsWith(']') && rules.find(([pattern]) => pattern.test(type))?.[1]) || 'string'
  const toKind = (value: unknown): unknown => {
    if (kind === 'json') return typeof value === 'string' ? JSON.parse(value) : value
    if (kind === 'string' && value instanceof Date) return value.toISOString()
    if (kind === 'string')
      return typeof value === 'number' || typeof value === 'bigint' ? String(value) : value
    if (kind === 'binary')
      return typeof value === 'string' ? new TextEncoder().encode(value) : value
    if (typeof value !== 'string' && typeof value !== 'bigint') return value
    return kind === 'int64' ? BigInt(value) : Number(value)
  }
  const toDriver = (value: unknown): unknown => {
    if (kind === 'binary') return asBuffer(value)
    if (kind !== 'int64') return value
    return !isSqlite ? String(value) : Number.isSafeInteger(Number(value)) ? Number(value) : value
  }
  return {
    kind,
    whole: true,
    encode: (value) => toKind(column.mapToDriverValue(value)),
    decode: (value) => column.mapFromDriverValue(toDriver(value)),
  }
}

/** A PostgreSQL array is JSON outside the database. Elements that JSON lacks are text in it. */
function arrayMeaning(column: DrizzleColumn): Meaning {
  const base = column.baseColumn as DrizzleColumn
  const item: Column = { name: `${column.name}[]`, ...meaningOf(base) }
  const { kind } = item
  const encodeItem = (value: unknown): unknown => {
    const cell = checkedCell(item, value) ?? null
    if (cell === null) return null
    if (base.baseColumn) return JSON.parse(cell as string)
    if (kind === 'boolean' || ((kind === 'number' || kind === 'integer') && Number.isFinite(cell)))
      return kind === 'boolean' ? cell === 1 : cell
    return typeof cell === 'object'
      ? `\\x${Buffer.from(cell).toString('hex')}`
      : cellText(item, cell)
  }
  const parsers: Partial<Record<Kind, (text: string) => unknown>> = {
    number: Number,
    integer: Number,
    int64: BigInt,
    json: JSON.parse,
    binary: (text) => Buffer.from(text.slice(2), 'hex'),
    date: (text) => new Date(/T[\d:.]+$/.test(text) ? `${text}Z` : text),
  }
  const decodeItem = (value: unknown): unknown => {
    if (value === null) return null
    const plain = typeof value === 'string' ? (parsers[kind]?.(value) ?? value) : value
    return item.decode ? item.decode(plain) : plain
  }
  return {
    kind: 'json',
    encode(values) {
      if (Array.isArray(values)) return values.map(encodeItem)
      throw new TypeError('not an array')
    },
    decode: (values) => (values as unknown[]).map(decodeItem),
  }
}

/** Follows drizzle's insert: a default, else `$defaultFn`, else `$onUpdateFn`, else the database. */
function fillingOf(
  key: string,
  column: DrizzleColumn,
): Pick<Column, 'default' | 'makeDefault' | 'databaseFills' | 'required'> {
  const identity = column.generatedIdentity?.type
  if (identity === 'always' || (column.generated && column.generated.type !== 'byDefault'))
    return { databaseFills: 'always' }
  if (isSql(column.default)) return { databaseFills: 'default' }
  if (column.default !== undefined && column.default !== null) return { default: column.default }
  const make = column.defaultFn ?? column.onUpdateFn
  if (make) {
    const makeDefault = (): unknown => {
      const value = make()
      if (!isSql(value)) return value
      throw new OutputterError(
        'BAD_SCHEMA',
        `The default function of column ${quoted(key)} returns SQL, which a sink cannot run. Use .default(sql\`...\`).`,
      )
    }
    return { makeDefault }
  }
  if (column.hasDefault && column.default !== null) return { databaseFills: 'default' }
  return column.notNull ? { required: true } : {}
}

/** What a generated module embeds of a drizzle column: all that its checks and its SQL names rest on. */
export function outline({
  name,
  sqlName,
  kind,
  members,
  rule,
  whole,
  databaseFills,
}: ColumnSpec): ColumnSpec {
  const computed = databaseFills === 'always' && { databaseFills }
  return {
    name,
    ...(sqlName && { sqlName }),
    kind,
    ...(members && { members }),
    ...(rule && { rule }),
    ...(whole && { whole }),
    ...computed,
  }
}

/** A drizzle table as a sink's schema. `sqlName` applies the `casing` setting. */
export function drizzleSchema(
  table: object,
  sqlName: (key: string, column: DrizzleColumn) => string,
): Schema {
  const entries = drizzleColumns(table)
  const columns = entries.map(([key, column]): Column => {
    checkColumnName(key)
    if (/Geometry/.test(column.columnType)) {
      throw new OutputterError(
        'BAD_SCHEMA',
        `Column ${quoted(key)} is a PostGIS geometry, which cannot be read back as it is written. Declare it with customType.`,
      )
    }
    const name = sqlName(key, column)
    const spec: Partial<ColumnSpec> = {
      ...(name !== key && { sqlName: name }),
      ...(column.notNull && { notNull: true }),
    }
    return {
      name: key,
      sqlType: column.getSQLType(),
      ...spec,
      ...meaningOf(column),
      ...fillingOf(key, column),
    }
  })
  const isPlain = ([, column]: [string, DrizzleColumn], i: number): boolean =>
    !column.primary &&
    !column.isUnique &&
    !columns[i]?.databaseFills &&
    !/Enum/.test(column.columnType) &&
    !(columns[i]?.encode && 'default' in (columns[i] as Column))
  const hasForeignKeys = ['Pg', 'MySql', 'SQLite'].some(
    (prefix) => (read(table, `${prefix}InlineForeignKeys`) as unknown[] | undefined)?.length,
  )
  return {
    ...drizzleName(table),
    columns,
    dialect: drizzleDialect(table, 'Table') as DialectName,
    needsMigration:
      !entries.every(isPlain) || hasForeignKeys || read(table, 'ExtraConfigBuilder') !== undefined,
  }
}
