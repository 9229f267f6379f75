// From the values that hyparquet gives to cells, without changing one. What a number or a Date cannot
// hold becomes text.
import type { Cell } from '../../core/cell.js'
import type { Column } from '../../core/column.js'
import { fitsDouble, textCell } from '../cells/text-cell.js'

/** A DECIMAL's value, with all its digits. */
export class Decimal {
  readonly text: string

  constructor(unscaled: number | bigint | Uint8Array, scale: number) {
    const whole = typeof unscaled === 'object' ? bigEndian(unscaled) : BigInt(unscaled)
    const digits = String(whole < 0n ? -whole : whole).padStart(scale + 1, '0')
    const unsigned = scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits
    this.text = (whole < 0n ? '-' : '') + unsigned
  }

  toString(): string {
    return this.text
  }
}

function bigEndian(bytes: Uint8Array): bigint {
  return BigInt.asIntN(8 * bytes.length, BigInt(`0x0${Buffer.from(bytes).toString('hex')}`))
}

/** `endless` is the count by which PostgreSQL and DuckDB mean infinity. */
function moment(count: bigint, perMillisecond: bigint, endless = 2n ** 63n - 1n): Date | string {
  const rest = ((count % perMillisecond) + perMillisecond) % perMillisecond
  const date = new Date(Number((count - rest) / perMillisecond))
  if (Number.isNaN(date.getTime())) {
    if (count >= endless || count <= -endless) return count > 0n ? 'infinity' : '-infinity'
    throw new Error('a date lies beyond the 275,000 years that JavaScript can hold')
  }
  return rest === 0n
    ? date
    : date.toISOString().replace('Z', `${String(perMillisecond + rest).slice(1)}Z`)
}

export const bufferOf = (bytes: Uint8Array): Buffer =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

/** The library's own decoder would drop a leading U+FEFF. */
const textOf = (bytes: Uint8Array): string => bufferOf(bytes).toString()

/** Assigning alone would lose a field called `__proto__`. */
export function setField(object: Record<string, unknown>, name: string, value: unknown): void {
  if (name === '__proto__') Object.defineProperty(object, name, { value, enumerable: true })
  else object[name] = value
}

/** An integer that parsing would round is read as text. */
function parseJson(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text)
  const isRounded = (token: string): boolean => /^-?\d+$/.test(token) && !fitsDouble(token)
  const tokens = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.eE+-]*/g
  return JSON.parse(text.replace(tokens, (token) => (isRounded(token) ? `"${token}"` : token)))
}

const DAY_MS = 86_400_000n

export const PARSERS = {
  stringFromBytes: (bytes?: Uint8Array) => bytes && textOf(bytes),
  jsonFromBytes: (bytes?: Uint8Array) => bytes && parseJson(textOf(bytes)),
  dateFromDays: (days: number) => moment(BigInt(days) * DAY_MS, 1n, 0x7fffffffn * DAY_MS),
  timestampFromMilliseconds: (count: bigint) => moment(count, 1n),
  timestampFromMicroseconds: (count: bigint) => moment(count, 1000n),
  timestampFromNanoseconds: (count: bigint) => moment(count, 1_000_000n),
}

/** What JSON lacks, or parsing it would round, becomes text. Bytes become a list of numbers. */
export function jsonText(value: unknown): string {
  if (typeof value === 'number')
    return Object.is(value, -0) ? '-0' : Number.isFinite(value) ? String(value) : `"${value}"`
  if (typeof value === 'bigint')
    return Number.isSafeInteger(Number(value)) ? String(value) : `"${value}"`
  if (value instanceof Decimal) return fitsDouble(value.text) ? value.text : `"${value.text}"`
  if (typeof value !== 'object' || value === null || value instanceof Date)
    return JSON.stringify(value ?? null)
  if (Array.isArray(value) || ArrayBuffer.isView(value))
    return `[${Array.from(value as unknown[], jsonText)}]`
  return `{${Object.entries(value).map(([key, each]) => `${JSON.stringify(key)}:${jsonText(each)}`)}}`
}

/** Undefined if the column cannot hold the value exactly. */
export function exactCell(column: Column, value: unknown): Cell {
  const { kind } = column
  if (value === null || value === undefined) return null
  if (kind === 'json') return jsonText(value)
  if (typeof value === 'number' && kind === 'number') return value
  if (typeof value === 'bigint' && kind === 'integer')
    return Number.isSafeInteger(Number(value)) ? Number(value) : undefined
  if (typeof value === 'bigint' && kind === 'number')
    return BigInt(Number(value)) === value ? Number(value) : undefined
  if (value instanceof Decimal) {
    if (kind === 'int64') return textCell(column, value.text.replace(/\.0+$/, ''))
    return kind === 'string' || fitsDouble(value.text) ? textCell(column, value.text) : undefined
  }
  if (value instanceof Uint8Array) {
    if (kind === 'binary') return value
    return column.inferred ? undefined : textCell(column, textOf(value))
  }
  if (value instanceof Date)
    return kind === 'date' ? value.getTime() : kind === 'string' ? value.toISOString() : undefined
  return typeof value === 'object' || (kind === 'date' && column.inferred)
    ? undefined
    : textCell(column, String(value))
}
