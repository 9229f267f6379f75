// Prints doubles straight into bytes, digit for digit as String() does. Making a string for each is
// most of the cost of writing CSV or JSONL: see docs/performance.md.
import { numberText } from './cell-text.js'

/** The most room that `printNumber` uses, counting what it overwrites beyond its result. */
export const NUMBER_BYTES = 40

const ZERO = 48
const POINT = 46
const MINUS = 45
/** Splits a double in two halves whose products are exact (Veltkamp). */
const SPLITTER = 2 ** 27 + 1
/** Far above the rounding error of the sums below. Closer calls are left to String(). */
const MARGIN = 1e-6

/** Every power of ten that a double holds exactly. */
const POWERS = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`))
/** Half the gap between neighbouring doubles, by biased exponent. */
const HALF_GAPS = Float64Array.from({ length: 1076 }, (_, exponent) => 2 ** (exponent - 1076))
/** The four digits of each number below 10,000. */
const QUADS = new Int32Array(10_000)
const PAIRS = Int32Array.from({ length: 100 }, (_, n) => 0x3030 | (n / 10) | ((n % 10) << 8))
for (let high = 0, n = 0; high < 100; high++) {
  const firstTwo = PAIRS[high] as number
  for (let low = 0; low < 100; low++) QUADS[n++] = firstTwo | ((PAIRS[low] as number) << 16)
}
const bits = new DataView(new ArrayBuffer(8))

/** Writes the finite number `numbers[index]` at `start`, and returns the position after it. */
export function printNumber(
  view: DataView,
  start: number,
  numbers: Float64Array,
  index: number,
): number {
  // The number comes by index because passing a double to a function would allocate it.
  const value = numbers[index] as number
  const size = Math.abs(value)
  let at = start
  if (value < 0) view.setUint8(at++, MINUS)
  if ((size | 0) === size && (size !== 0 || 1 / value > 0)) return printInteger(view, at, size | 0)
  const end = size >= 1e-6 && size < 1e15 ? printShortest(view, at, numbers, index) : -1
  if (end >= 0) return end
  const text = numberText(value)
  for (let i = 0; i < text.length; i++) view.setUint8(start + i, text.charCodeAt(i))
  return start + text.length
}

function printInteger(view: DataView, at: number, value: number): number {
  if (value < 10_000) {
    const digits = value < 100 ? (value < 10 ? 1 : 2) : value < 1000 ? 3 : 4
    view.setInt32(at, (QUADS[value] as number) >> (8 * (4 - digits)), true)
    return at + digits
  }
  const high = (value / 10_000) | 0
  const end = printInteger(view, at, high)
  view.setInt32(end, QUADS[value - high * 10_000] as number, true)
  return end + 4
}

/**
 * Scales the number to 17 digits without error, as the sum of two doubles (Dekker). The decimals that
 * read back as the same double lie within `reach` of it, which is between 0.55 and 11.2. So at most
 * one multiple of 100 does, and the shortest is that, or else the nearest multiple of 10, or else
 * the nearest integer. Returns -1 where the choice is too close to call.
 */
function printShortest(view: DataView, at: number, numbers: Float64Array, index: number): number {
  const size = Math.abs(numbers[index] as number)
  bits.setFloat64(0, size, true)
  const upper = bits.getInt32(4, true)
  const exponent = upper >>> 20
  // 78913 / 2^18 is log10(2), so this is the right power or one too many.
  let power = Math.min(16 - (((exponent - 1023) * 78913) >> 18), 22)
  if (size * (POWERS[power] as number) >= 1e17) power--
  const scale = POWERS[power] as number

  const product = size * scale
  const sizeHigh = size * SPLITTER - (size * SPLITTER - size)
  const scaleHigh = scale * SPLITTER - (scale * SPLITTER - scale)
  const sizeLow = size - sizeHigh
  const scaleLow = scale - scaleHigh
  const error =
    sizeHigh * scaleHigh - product + sizeHigh * scaleLow + sizeLow * scaleHigh + sizeLow * scaleLow
  let head = Math.floor(product * 1e-8)
  const exact = product - head * 1e8 + error
  const reach = (HALF_GAPS[exponent] as number) * scale

  let tail = Math.floor(exact * 0.01 + 0.5) * 100
  let distance = Math.abs(tail - exact)
  // Below a power of two the gap is half as wide, so only an exact match is sure.
  if (distance !== 0 && upper << 12 === 0 && bits.getInt32(0, true) === 0) return -1
  if (distance > reach - MARGIN) {
    if (distance < reach + MARGIN) return -1
    tail = Math.floor(exact * 0.1 + 0.5) * 10
    distance = Math.abs(tail - exact)
    if (Math.abs(distance - reach) < MARGIN || distance > 5 - MARGIN) return -1
    if (distance > reach) {
      tail = Math.floor(exact + 0.5)
      if (Math.abs(tail - exact) > 0.5 - MARGIN) return -1
    }
  }
  if (tail < 0 || tail >= 1e8) {
    head += tail < 0 ? -1 : 1
    tail += tail < 0 ? 1e8 : -1e8
  }
  return head < 1e8 || head >= 1e9 ? -1 : printDigits(view, at, head | 0, tail | 0, 17 - power)
}

/** Writes the nine digits of `head` and the eight of `tail`, `whole` of them before the point. */
function printDigits(
  view: DataView,
  start: number,
  head: number,
  tail: number,
  whole: number,
): number {
  const at = whole > 0 ? start + 1 : start + 2 - whole
  if (whole <= 0) {
    view.setInt32(start, 0x30302e30, true)
    view.setInt32(start + 4, 0x30303030, true)
  }
  const first = (head / 1e8) | 0
  const rest = head - first * 1e8
  const restHigh = (rest / 10_000) | 0
  const tailHigh = (tail / 10_000) | 0
  view.setUint8(at, ZERO + first)
  view.setInt32(at + 1, QUADS[restHigh] as number, true)
  view.setInt32(at + 5, QUADS[rest - restHigh * 10_000] as number, true)
  view.setInt32(at + 9, QUADS[tailHigh] as number, true)
  view.setInt32(at + 13, QUADS[tail - tailHigh * 10_000] as number, true)
  if (whole > 0) {
    for (let i = start; i < start + whole; i++) view.setUint8(i, view.getUint8(i + 1))
    view.setUint8(start + whole, POINT)
  }
  let end = at + 17
  while (view.getUint8(end - 1) === ZERO) end--
  return view.getUint8(end - 1) === POINT ? end - 1 : end
}
