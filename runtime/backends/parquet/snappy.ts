// Snappy, straight between our own buffers. The libraries for it are ES modules, which `makeOutput`
// cannot load without waiting on older Nodes, under Jest or in a bundle.
import type { ByteWriter } from '../cells/byte-writer.js'
import { Cursor, writeVarint } from './thrift.js'

/** A repeat is looked for within one block, so that its distance fits in two bytes. */
const BLOCK_BYTES = 2 ** 16
const HASH_BITS = 14
const UNTRIED_BLOCKS = 7
/** The longest literal whose size fits in its tag. */
const SHORT_LITERAL = 60

/** For each hash of four bytes, where in the block they were last seen. */
let lastSeen: Uint16Array | undefined

export function writeSnappy(out: ByteWriter, input: Uint8Array): void {
  writeVarint(out, input.length)
  out.reserve(32 + Math.ceil(1.2 * input.length))
  for (let from = 0, blocksToCopy = 0; from < input.length; from += BLOCK_BYTES) {
    const block = input.subarray(from, from + BLOCK_BYTES)
    const start = out.length
    if (blocksToCopy-- > 0) out.length = writeLiteral(block, 0, block.length, out.bytes, start)
    else {
      out.length = compressBlock(block, out.bytes, start)
      // Measurements hardly ever compress, so after a block that did not, the next few are not tried.
      blocksToCopy = out.length - start > 0.95 * block.length ? UNTRIED_BLOCKS : 0
    }
  }
}

/** Fills `output`, whose length must be that of the uncompressed bytes. */
export function readSnappy(input: Uint8Array, output: Uint8Array): void {
  if (output.length === 0) return
  const cursor = new Cursor(input)
  if (cursor.varint() !== output.length || !expand(input, cursor.offset, output))
    throw new Error('a page does not decompress')
}

/** False if the input is damaged. */
function expand(input: Uint8Array, start: number, output: Uint8Array): boolean {
  let written = 0
  for (let at = start; at < input.length; ) {
    const tag = input[at++] as number
    const type = tag & 3
    let size = (tag >> 2) + 1
    // The number that follows the tag is the size of a long literal, or the distance of a repeat.
    const numberBytes = type === 0 ? Math.max(size - SHORT_LITERAL, 0) : 1 << (type - 1)
    let number = 0
    for (let i = 0; i < numberBytes; i++) number |= (input[at++] as number) << (8 * i)
    if (type === 1) {
      size = ((tag >> 2) & 7) + 4
      number |= (tag >> 5) << 8
    } else if (type === 0 && numberBytes > 0) size = number + 1
    const isLiteral = type === 0
    const source = isLiteral ? input : output
    const from = isLiteral ? at : written - number
    if (isLiteral) at += size
    else if (number <= 0 || from < 0) return false
    if (size <= 0 || at > input.length || written + size > output.length) return false
    // A repeat may overlap what it writes, so it goes byte by byte. It is never longer than 64.
    if (size > 64) output.set(input.subarray(from, at), written)
    else for (let i = 0; i < size; i++) output[written + i] = source[from + i] as number
    written += size
  }
  return written === output.length
}

/** Like the two functions below it, this writes at `start` and returns the position after. */
function compressBlock(block: Uint8Array, output: Uint8Array, start: number): number {
  lastSeen ??= new Uint16Array(2 ** HASH_BITS)
  const seen = lastSeen.fill(0)
  const { length } = block
  const view = new DataView(block.buffer, block.byteOffset, length)
  let written = start
  let literalFrom = 0
  let misses = 0
  for (let at = 1; at + 4 <= length; ) {
    const word = view.getInt32(at, true)
    const hash = Math.imul(word, 0x9e3779b1) >>> (32 - HASH_BITS)
    const earlier = seen[hash] as number
    seen[hash] = at
    if (view.getInt32(earlier, true) !== word) {
      // Steps grow while nothing repeats, so random doubles cost little more than a copy.
      at += 1 + (misses++ >> 5)
      continue
    }
    let size = 4
    while (at + size < length && block[earlier + size] === block[at + size]) size++
    written = writeLiteral(block, literalFrom, at, output, written)
    written = writeRepeat(at - earlier, size, output, written)
    at += size
    literalFrom = at
    misses = 0
  }
  return writeLiteral(block, literalFrom, length, output, written)
}

function writeLiteral(
  block: Uint8Array,
  from: number,
  to: number,
  output: Uint8Array,
  start: number,
): number {
  const size = to - from
  if (size === 0) return start
  if (size <= SHORT_LITERAL) {
    output[start] = (size - 1) << 2
    for (let i = 0; i < size; i++) output[start + 1 + i] = block[from + i] as number
    return start + 1 + size
  }
  // This tag says that the size follows in two bytes.
  output[start] = 61 << 2
  output[start + 1] = size - 1
  output[start + 2] = (size - 1) >> 8
  output.set(block.subarray(from, to), start + 3)
  return start + 3 + size
}

function writeRepeat(distance: number, size: number, output: Uint8Array, start: number): number {
  if (size < 12 && distance < 2048) {
    output[start] = ((distance >> 8) << 5) | ((size - 4) << 2) | 1
    output[start + 1] = distance
    return start + 2
  }
  let at = start
  for (let rest = size; rest > 0; rest -= 64, at += 3) {
    output[at] = ((Math.min(rest, 64) - 1) << 2) | 2
    output[at + 1] = distance
    output[at + 2] = distance >> 8
  }
  return at
}
