import type { Cell } from './cell.js'
import type { Column, Kind } from './column.js'
import { printable, quoted, shown } from './error.js'
import { findViolation } from './rule.js'
import { isBytes } from './vector.js'

/** Why a value was refused. It is returned and not thrown, since the caller knows the position. */
export class Fault {
  constructor(
    /** Worded to follow "needs". */
    readonly needs: string,
    readonly cause?: unknown,
  ) {}
}

const NEEDS: Record<Kind, string> = {
  number: 'a number',
  integer: 'a safe integer',
  int64: 'a 64-bit integer',
  boolean: 'a boolean',
  string: 'a string',
  date: 'a valid Date',
  binary: 'a Uint8Array',
  json: 'an object or an array',
  unknown: 'a number, bigint, boolean, string, Date, bytes or JSON',
}

/** The kind that a value gives a column with no schema. */
export function kindOf(value: unknown): Kind {
  const type = typeof value
  if (type === 'number' || type === 'string' || type === 'boolean') return type
  if (type === 'bigint') return 'int64'
  if (type !== 'object' || value === null) return 'unknown'
  if (tagOf(value) === 'Date') return 'date'
  return isBytes(value) ? 'binary' : 'json'
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1)
}

/** Checks one value against its column, and converts it. Bytes are not copied yet. */
export function toCell(column: Column, given: unknown): Cell | Fault {
  let value = column.prepare ? column.prepare(given) : given
  if (value === undefined) return new Fault(NEEDS[column.kind])
  if (column.databaseFills === 'always') return new Fault('no value, as the database computes it')
  if (column.encode && value !== null) {
    try {
      value = column.encode(value)
    } catch (cause) {
      return new Fault(`a value that its type can convert (${printable(String(cause))})`, cause)
    }
  }
  if (value === null) return column.notNull ? new Fault(NEEDS[column.kind]) : null
  if (column.inferred && column.kind !== 'unknown' && kindOf(value) !== column.kind) {
    return new Fault(
      `${column.kind === 'int64' ? 'a bigint' : NEEDS[column.kind]} like its earlier values`,
    )
  }
  const cell = convert(column, value)
  if (cell === undefined) return new Fault(NEEDS[column.kind])
  if (cell instanceof Fault || !column.rule) return cell
  // A rule sees JSON as it will be stored, after toJSON and without undefined.
  const stored = column.kind === 'json' ? JSON.parse(cell as string) : value
  const fills: (() => void)[] = []
  const violation = findViolation(column.rule, stored, fills)
  if (violation !== undefined) return new Fault(violation)
  for (const fill of fills) fill()
  return fills.length > 0 ? JSON.stringify(stored) : cell
}

function convert(column: Column, value: unknown): NonNullable<Cell> | Fault | undefined {
  switch (column.kind) {
    case 'number':
      return typeof value === 'number' ? value : undefined
    case 'integer':
      return Number.isSafeInteger(value) ? (value as number) + 0 : undefined
    case 'int64':
      if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? value : undefined
      return Number.isSafeInteger(value) ? BigInt(value as number) : undefined
    case 'boolean':
      return typeof value === 'boolean' ? Number(value) : undefined
    case 'string':
      if (column.members) return memberIndex(column.members, value)
      if (typeof value !== 'string') return undefined
      return value.isWellFormed() ? value : new Fault('text with no half of a surrogate pair')
    case 'date':
      return typeof value === 'string' ? isoTime(column, value) : dateTime(value)
    case 'binary':
      return isBytes(value) ? value : undefined
    case 'json':
      return jsonText(value)
    case 'unknown':
      return undefined
  }
}

function memberIndex(members: readonly string[], value: unknown): number | Fault {
  const index = members.indexOf(value as string)
  if (index >= 0) return index
  const more = members.length > 12 ? ` and ${members.length - 12} more` : ''
  return new Fault(`one of ${members.slice(0, 12).map(quoted).join(', ')}${more}`)
}

function dateTime(value: unknown): number | undefined {
  const time = tagOf(value) === 'Date' ? (value as Date).getTime() : Number.NaN
  return Number.isNaN(time) ? undefined : time
}

const ISO =
  /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/i

function isoTime(column: Column, text: string): number | Fault {
  const [, day, dayOfMonth] = ISO.exec(text) ?? []
  const time = Date.parse(text.toUpperCase().replace(' ', 'T'))
  // Date.parse alone takes 30 February, and reads a time with no offset as local.
  if (!day || new Date(day).getUTCDate() !== Number(dayOfMonth) || Number.isNaN(time))
    return new Fault('a Date, or ISO text with an offset such as "2026-01-31T12:00:00Z"')
  if (!hasWarned && /\.\d{3}0*[1-9]/.test(text)) warnOfLostDigits(column, text)
  return time
}

let hasWarned = false

function warnOfLostDigits({ name }: Column, text: string): void {
  hasWarned = true
  const message = `Dates are stored to the millisecond, so column ${quoted(name)} loses the last digits of ${shown(text)}. To keep them, use a string column.`
  // A browser has no `process`.
  const { emitWarning } = globalThis.process ?? {}
  if (emitWarning) emitWarning(message, 'OutputterWarning')
  else console.warn(message)
}

function jsonText(value: unknown): string | Fault {
  try {
    return JSON.stringify(value, keepExact) ?? new Fault('JSON')
  } catch (cause) {
    if (cause instanceof Fault) return cause
    return new Fault(`JSON (${printable(String(cause).split('\n')[0] as string)})`, cause)
  }
}

/** Stops at what `JSON.stringify` would silently change or drop. */
function keepExact(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (value === null && tagOf(this[key]) === 'Date') throw new Fault('JSON with no invalid Date')
  const type = typeof value
  if (value === null || type === 'string' || type === 'boolean' || type === 'undefined')
    return value
  if (Number.isFinite(value) || Array.isArray(value)) return value
  if (ArrayBuffer.isView(value) && 'length' in value) return Array.from(value as Float64Array)
  if (type === 'object' && tagOf(value) === 'Object') return value
  throw new Fault(`JSON, which cannot hold ${shown(value)}${key ? ` (at key ${quoted(key)})` : ''}`)
}
