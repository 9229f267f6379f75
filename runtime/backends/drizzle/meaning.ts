// What a drizzle column holds: its kind, its checks, and how its values enter and leave a batch.

import { checkedCell } from '../../core/call.js'
import type { Column, Kind } from '../../core/column.js'
import { OutputterError, quoted } from '../../core/error.js'
import type { Rule } from '../../core/rule.js'
import { cellText } from '../cells/cell-text.js'
import type { DrizzleColumn } from './column.js'
import { codecReader, type Reader, SHAPES } from './readers.js'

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

function refusal(key: string, reason: string): OutputterError {
  return new OutputterError(
    'BAD_SCHEMA',
    `Column ${quoted(key)} ${reason}. Declare it with customType.`,
  )
}

/** `key` names the column in an error. */
export function meaningOf(key: string, column: DrizzleColumn): Meaning {
  const { columnType, dataType, enumValues, length } = column
  const type = column.getSQLType().toLowerCase()
  if (column.baseColumn) return arrayMeaning(key, column)
  if (/Geometry/.test(columnType))
    throw refusal(key, 'is a PostGIS geometry, which cannot be read back as it is written')
  if (dataType === 'custom') return customMeaning(column, type)
  if (Object.hasOwn(SHAPES, columnType))
    return { ...customMeaning(column, type), decode: SHAPES[columnType] as Reader }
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
    case 'string':
      if (enumValues?.length) return { kind: 'string', members: enumValues }
      return length && /^(?:Pg|MySql)(?:Var)?char$/i.test(columnType)
        ? { kind: 'string', rule: { maxLength: length } }
        : { kind: 'string' }
    default:
      throw refusal(
        key,
        `has a drizzle type that outputter-gen does not know: ${columnType}, which holds ${quoted(dataType)}`,
      )
  }
}

/** For a custom type, a batch holds what the driver would be given. The SQL type says what that is. */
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
    // With a codec, drizzle itself turns the value into JSON. Without one, a string is JSON already.
    if (kind === 'json')
      return typeof value === 'string' && !column.codec ? JSON.parse(value) : value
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
  const afterCodec = codecReader(column.codec)
  return {
    kind,
    whole: true,
    encode: (value) => toKind(column.mapToDriverValue(value)),
    decode: (value) => column.mapFromDriverValue(afterCodec(toDriver(value))),
  }
}

/** A PostgreSQL array is JSON outside the database. Elements that JSON lacks are text in it. */
function arrayMeaning(key: string, column: DrizzleColumn): Meaning {
  const base = column.baseColumn as DrizzleColumn
  const item: Column = { name: `${column.name}[]`, ...meaningOf(key, base) }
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
