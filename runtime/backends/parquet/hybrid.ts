// Parquet's encoding for small integers, which mark nulls and point into dictionaries. It mixes runs
// of one value with groups of eight values that are packed into `width` bits each.
import type { ByteWriter } from '../cells/byte-writer.js'
import { type Cursor, writeByte, writeVarint } from './thrift.js'

/** Room for `count` integers in memory that is reused. */
export function integersIn(memory: ByteWriter, count: number): Int32Array {
  memory.reserve(4 * count)
  return new Int32Array(memory.bytes.buffer, 0, count)
}

/** Packs all the values, and leaves it to Snappy to shorten any runs among them. */
export function writeGroups(out: ByteWriter, values: Int32Array, width: number): void {
  writeVarint(out, 2 * Math.ceil(values.length / 8) + 1)
  writePacked(out, values, width)
}

export function writeRun(out: ByteWriter, value: number, count: number, width: number): void {
  writeVarint(out, 2 * count)
  for (let shift = 0; shift < width; shift += 8) writeByte(out, value >> shift)
}

/** Packs values from the lowest bit up, and fills the last group of eight with zeros. */
export function writePacked(out: ByteWriter, values: Int32Array, width: number): void {
  const size = Math.ceil(values.length / 8) * width
  out.reserve(size + 1)
  pack(values, width, out.bytes.subarray(out.length, out.length + size + 1).fill(0))
  out.length += size
}

function pack(values: Int32Array, width: number, bytes: Uint8Array): void {
  for (let i = 0, at = 0, pending = 0, bits = 0; i < values.length; i++) {
    pending |= (values[i] as number) << bits
    for (bits += width; bits >= 8; bits -= 8) {
      bytes[at++] = pending
      pending >>>= 8
    }
    bytes[at] = pending
  }
}

/** Fills `values`. */
export function readHybrid(cursor: Cursor, values: Int32Array, width: number): void {
  for (let at = 0; at < values.length; ) {
    const head = cursor.varint()
    const isRun = head % 2 === 0
    const end = Math.min(at + (isRun ? head / 2 : 4 * (head - 1)), values.length)
    if (isRun) {
      let value = 0
      for (let shift = 0; shift < width; shift += 8) value |= cursor.byte() << shift
      values.fill(value, at, end)
    } else readPacked(cursor, values.subarray(at, end), width)
    at = end
  }
}

/** Fills `values`. */
export function readPacked(cursor: Cursor, values: Int32Array, width: number): void {
  const { bytes } = cursor
  const mask = (2 ** width - 1) | 0
  let at = cursor.skip(Math.ceil((values.length * width) / 8))
  let pending = 0
  let bits = 0
  for (let i = 0; i < values.length; i++) {
    for (; bits < width; bits += 8) pending |= (bytes[at++] as number) << bits
    values[i] = pending & mask
    bits -= width
    // A wide value pushes the rest of its last byte out of `pending`.
    pending = width > 24 ? (bytes[at - 1] as number) >> (8 - bits) : pending >>> width
  }
}
