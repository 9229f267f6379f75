import type { ColumnSpec } from './column.js'

// A registered symbol, so that two copies of the package understand each other's marks.
const MARK = Symbol.for('outputter-gen.mark')

/** What `each` returns. */
export class Each<T> {
  private readonly each = true
  constructor(readonly values: ArrayLike<T>) {
    Object.defineProperty(this, MARK, { value: this.each })
  }
}

/** What `cell` returns. */
export class One<T> {
  private readonly each = false
  constructor(readonly value: T) {
    Object.defineProperty(this, MARK, { value: this.each })
  }
}

/** Marks values as a vector, one a row, where an array would count as a single value. */
export function each<T>(values: ArrayLike<T> | Iterable<T>): Each<T> {
  return new Each(isList(values) ? (values as ArrayLike<T>) : Array.from(values))
}

/** Marks a value as a single one, where an array or a typed array would count as a vector. */
export function cell<T>(value: T): One<T> {
  return new One(value)
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value)
}

/** Also true of a `Uint8Array` from another realm, such as a test runner's sandbox. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array'
}

/** Whether a value stands for one row each. A new column counts as `unknown`. */
export function isVector(column: ColumnSpec, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  if (MARK in value) return value[MARK] === true
  if (column.kind === 'json' || column.whole || !isList(value)) return false
  if (!isBytes(value)) return true
  // With no schema to ask, a Node Buffer means bytes and any other Uint8Array means numbers.
  return !(column.kind === 'binary' || (column.kind === 'unknown' && 'readUInt8' in value))
}

/** The value or values inside a mark, and anything else as it is. */
export function unwrap(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || !(MARK in value)) return value
  return value[MARK]
    ? (value as unknown as Each<unknown>).values
    : (value as unknown as One<unknown>).value
}
