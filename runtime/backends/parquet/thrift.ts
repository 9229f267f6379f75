// Thrift's compact protocol, in which Parquet stores its page headers and its footer. hyparquet
// reads both.
import type { ByteWriter } from '../cells/byte-writer.js'

const TRUE = 1
const FALSE = 2
const I32 = 5
const I64 = 6
const BINARY = 8
const LIST = 9
const STRUCT = 12

/** A number is an `i32`, and a bigint an `i64`. */
type Value = boolean | number | bigint | string | Uint8Array | readonly Value[] | Struct

/** Fields by their ids. One that is undefined is left out. */
export interface Struct {
  readonly [id: number]: Value | undefined
}

export function writeStruct(out: ByteWriter, struct: Struct): void {
  let lastId = 0
  // Keys that are whole numbers come in rising order. No struct of ours skips more than 15 ids.
  for (const [id, value] of Object.entries(struct)) {
    if (value === undefined) continue
    writeByte(out, ((Number(id) - lastId) << 4) | typeOf(value))
    writeValue(out, value)
    lastId = Number(id)
  }
  writeByte(out, 0)
}

function typeOf(value: Value): number {
  if (typeof value === 'boolean') return value ? TRUE : FALSE
  if (typeof value === 'number') return I32
  if (typeof value === 'bigint') return I64
  if (typeof value === 'string' || ArrayBuffer.isView(value)) return BINARY
  return Array.isArray(value) ? LIST : STRUCT
}

function writeValue(out: ByteWriter, value: Value): void {
  const type = typeOf(value)
  // Integers are doubled, since the lowest bit is the sign. None of ours is negative.
  if (type === I32 || type === I64) writeVarint(out, 2 * Number(value))
  else if (type === STRUCT) writeStruct(out, value as Struct)
  else if (type === BINARY) {
    const bytes = typeof value === 'string' ? Buffer.from(value) : (value as Uint8Array)
    writeVarint(out, bytes.length)
    writeBytes(out, bytes)
  } else if (type === LIST) {
    const items = value as readonly Value[]
    writeByte(out, (Math.min(items.length, 15) << 4) | typeOf(items[0] ?? {}))
    if (items.length >= 15) writeVarint(out, items.length)
    for (const item of items) writeValue(out, item)
  }
}

export function writeByte(out: ByteWriter, byte: number): void {
  out.reserve(1)
  out.bytes[out.length++] = byte
}

export function writeBytes(out: ByteWriter, bytes: Uint8Array): void {
  out.reserve(bytes.length)
  out.bytes.set(bytes, out.length)
  out.length += bytes.length
}

/** Seven bits a byte, lowest first. The top bit says that more follow. */
export function writeVarint(out: ByteWriter, value: number): void {
  let rest = value
  for (; rest > 127; rest = Math.floor(rest / 128)) writeByte(out, (rest % 128) | 128)
  writeByte(out, rest)
}

/** A place in some bytes. Reading beyond their end throws. */
export class Cursor {
  readonly view: DataView
  offset = 0

  constructor(readonly bytes: Uint8Array) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  }

  /** Moves on by `count` bytes, and returns where they start. */
  skip(count: number): number {
    if (!(count >= 0 && this.offset + count <= this.bytes.length))
      throw new Error('a page is cut short')
    this.offset += count
    return this.offset - count
  }

  take(count: number): Uint8Array {
    return this.bytes.subarray(this.skip(count), this.offset)
  }

  byte(): number {
    return this.bytes[this.skip(1)] as number
  }

  uint32(): number {
    return this.view.getUint32(this.skip(4), true)
  }

  varint(): number {
    let value = 0
    for (let scale = 1, byte = 128; byte > 127; scale *= 128) {
      byte = this.byte()
      value += (byte & 127) * scale
    }
    return value
  }
}
