// From the values that hyparquet gives to cells, without changing one. What a number or a Date cannot
// hold becomes text.
import type * as Library from 'hyparquet'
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

/** The library's own decoder would drop a leading U+FEFF. */
function textOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString()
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

function scaleOf({
  converted_type,
  logical_type,
  scale,
}: Library.SchemaElement): number | undefined {
  if (logical_type?.type === 'DECIMAL') return logical_type.scale
  return converted_type === 'DECIMAL' ? (scale ?? 0) : undefined
}

function isMap({ element, children: [entry, ...more] }: Library.SchemaTree): boolean {
  return element.converted_type === 'MAP' && more.length === 0 && entry?.children.length === 2
}

/**
 * The schema to give the library. It would round decimals, and turn a map's keys into text in its own
 * way, so it is not told which columns those are. `finished` completes their values.
 */
export function withoutLossyTypes(node: Library.SchemaTree): Library.SchemaElement[] {
  const { element, children } = node
  const { converted_type, logical_type, ...bare } = element
  const unchanged = (tree: Library.SchemaTree): Library.SchemaElement[] => [
    tree.element,
    ...tree.children.flatMap(unchanged),
  ]
  if (logical_type?.type === 'VARIANT') return unchanged(node)
  if (converted_type === 'ENUM' || logical_type?.type === 'ENUM')
    return [{ ...bare, converted_type: 'UTF8' }]
  if (logical_type?.type === 'JSON') return [{ ...bare, converted_type: 'JSON' }]
  if (logical_type?.type === 'DATE') return [{ ...bare, converted_type: 'DATE' }]
  const isLossy = scaleOf(element) !== undefined || isMap(node)
  return [isLossy ? bare : element, ...children.flatMap(withoutLossyTypes)]
}

/** A value that was read with the schema of `withoutLossyTypes`, as it is meant. */
export function finished(node: Library.SchemaTree, value: unknown): unknown {
  const { element, children } = node
  if (value === null || value === undefined) return null
  if (element.logical_type?.type === 'VARIANT') return value
  const [first] = children
  if (!first) {
    const scale = scaleOf(element)
    if (scale === undefined) return value
    if (!Array.isArray(value)) return new Decimal(value as Uint8Array, scale)
  }
  if (Array.isArray(value)) {
    // A list has one or two levels of the schema between itself and its items.
    const isList = element.converted_type === 'LIST' && first && first.children.length <= 1
    const item = isList ? (first.children[0] ?? first) : node
    return value.map((each) => finished(item, each))
  }
  const fields = children.map((child) => {
    const { name } = child.element
    return [name, finished(child, (value as Record<string, unknown>)[name])] as const
  })
  if (!isMap(node)) return Object.fromEntries(fields)
  const [keyName, valueName] = first?.children.map((child) => child.element.name) ?? []
  const entries = (fields[0]?.[1] ?? []) as Record<string, unknown>[]
  return Object.fromEntries(
    entries.map((entry) => [keyText(entry[keyName as string]), entry[valueName as string]]),
  )
}

function keyText(key: unknown): string {
  const text = jsonText(key)
  return text.startsWith('"') ? JSON.parse(text) : text
}

/** What JSON lacks, or parsing it would round, becomes text. Bytes become a list of numbers. */
function jsonText(value: unknown): string {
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
