// The least and the greatest value of a chunk, by which readers skip row groups.
import type { ColumnSpec } from '../../core/column.js'
import type { ByteWriter } from '../../text/byte-writer.js'
import { integerAt } from './format.js'
import { isWhole } from './row-buffer.js'

/** Both as the footer stores them. */
export type Bounds = readonly [least: Uint8Array, greatest: Uint8Array]

/** Longer texts would swell the footer, which every reader loads whole. */
const LONGEST_BOUND = 256

/** The bounds of one or more values in the plain encoding. Undefined if they have none to give. */
export function boundsOf(column: ColumnSpec, plain: ByteWriter): Bounds | undefined {
  const { view, length } = plain
  if (column.kind === 'string') return textBounds(plain)
  if (column.kind === 'int64') return bigintBounds(plain)
  if (column.kind === 'json' || column.kind === 'binary') return undefined
  let least = Number.POSITIVE_INFINITY
  let greatest = Number.NEGATIVE_INFINITY
  const asInteger = isWhole(column)
  for (let at = 0; at < length; at += 8) {
    const value = asInteger ? integerAt(view, at) : view.getFloat64(at, true)
    // DuckDB takes every row to lie between the bounds, so it would count a NaN as `x < 5`.
    if (Number.isNaN(value)) return undefined
    if (value < least) least = value
    if (value > greatest) greatest = value
  }
  if (asInteger) return [integerBytes(BigInt(least)), integerBytes(BigInt(greatest))]
  if (column.kind === 'boolean') return [Uint8Array.of(least), Uint8Array.of(greatest)]
  // The format asks that a bound of zero takes in both zeros.
  return [doubleBytes(least === 0 ? -0 : least), doubleBytes(greatest + 0)]
}

function bigintBounds({ view, length }: ByteWriter): Bounds {
  let least = view.getBigInt64(0, true)
  let greatest = least
  for (let at = 8; at < length; at += 8) {
    const value = view.getBigInt64(at, true)
    if (value < least) least = value
    if (value > greatest) greatest = value
  }
  return [integerBytes(least), integerBytes(greatest)]
}

/** Texts are ordered by their bytes. */
function textBounds({ bytes, view, length }: ByteWriter): Bounds | undefined {
  const sizeAt = (at: number): number => view.getUint32(at, true)
  const isBefore = (a: number, b: number): boolean => {
    const end = 4 + Math.min(sizeAt(a), sizeAt(b))
    for (let i = 4; i < end; i++)
      if (bytes[a + i] !== bytes[b + i]) return (bytes[a + i] as number) < (bytes[b + i] as number)
    return sizeAt(a) < sizeAt(b)
  }
  let least = 0
  let greatest = 0
  for (let at = 0; at < length; at += 4 + sizeAt(at)) {
    if (isBefore(at, least)) least = at
    else if (isBefore(greatest, at)) greatest = at
  }
  if (Math.max(sizeAt(least), sizeAt(greatest)) > LONGEST_BOUND) return undefined
  const copy = (at: number): Uint8Array =>
    Uint8Array.from(bytes.subarray(at + 4, at + 4 + sizeAt(at)))
  return [copy(least), copy(greatest)]
}

function integerBytes(value: bigint): Uint8Array {
  const bytes = Buffer.alloc(8)
  bytes.writeBigInt64LE(value)
  return bytes
}

function doubleBytes(value: number): Uint8Array {
  const bytes = Buffer.alloc(8)
  bytes.writeDoubleLE(value)
  return bytes
}
