// The least and the greatest value of a chunk, by which readers skip row groups.
import type { ColumnSpec } from '../../core/column.js'
import type { ByteWriter } from '../cells/byte-writer.js'
import { swapIfBigEndian } from './format.js'
import { numbersIn } from './row-buffer.js'

/** Both as the footer stores them. */
export type Bounds = readonly [least: Uint8Array, greatest: Uint8Array]

/** Longer texts would swell the footer, which every reader loads whole. */
const LONGEST_BOUND = 256

/** The bounds of one or more values, held as a `ColumnBuffer` holds them. Undefined if there are none. */
export function boundsOf(column: ColumnSpec, plain: ByteWriter): Bounds | undefined {
  const { kind } = column
  if (kind === 'string') return textBounds(plain)
  if (kind === 'json' || kind === 'binary') return undefined
  if (kind === 'int64')
    return bigintBounds(new BigInt64Array(plain.bytes.buffer, 0, plain.length / 8))
  const range = Float64Array.of(Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY)
  // DuckDB takes every row to lie between the bounds, so it would count a NaN as `x < 5`.
  if (!widen(range, numbersIn(plain))) return undefined
  const [least = 0, greatest = 0] = range
  if (kind === 'boolean') return [Uint8Array.of(least), Uint8Array.of(greatest)]
  if (kind !== 'number') return pairIn(BigInt64Array.from(range, BigInt))
  // The format asks that a bound of zero takes in both zeros.
  return pairIn(Float64Array.of(least === 0 ? -0 : least, greatest + 0))
}

/** Makes a range take in the numbers. False if one of them is NaN. */
function widen(range: Float64Array, numbers: Float64Array): boolean {
  for (let i = 0; i < numbers.length; i++) {
    const value = numbers[i] as number
    if (value < (range[0] as number)) range[0] = value
    if (value > (range[1] as number)) range[1] = value
    if (Number.isNaN(value)) return false
  }
  return true
}

function bigintBounds(values: BigInt64Array): Bounds {
  let least = values[0] as bigint
  let greatest = least
  for (const value of values) {
    if (value < least) least = value
    if (value > greatest) greatest = value
  }
  return pairIn(BigInt64Array.of(least, greatest))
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

function pairIn(values: BigInt64Array | Float64Array): Bounds {
  const bytes = new Uint8Array(values.buffer)
  swapIfBigEndian(bytes)
  return [bytes.subarray(0, 8), bytes.subarray(8)]
}
