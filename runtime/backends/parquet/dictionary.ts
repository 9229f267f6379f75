import { ByteWriter } from '../cells/byte-writer.js'

const FIRST_SLOTS = 2 ** 8
const RECENT_BITS = 13

/**
 * Finds the distinct values of a column. Values are compared by their bytes, so -0 is not 0 and NaN
 * is itself. One of these serves any number of columns in turn.
 */
export class Dictionary {
  /** The distinct values, each in the form in which it was given. */
  readonly plain = new ByteWriter()
  size = 0
  /** Where each distinct value starts in `plain`, and its hash. */
  private starts = new Int32Array(0)
  private hashes = new Int32Array(0)
  /** A hash table of each distinct value's index plus 1. Only the slots within `mask` are in use. */
  private slots = new Int32Array(0)
  private mask = 0
  private most = 0
  /** For each hash of an eight-byte value, the last row that had one. */
  private readonly recent = new Int32Array(2 ** RECENT_BITS)

  /**
   * Sets each value's index in `indexes`. It gives up, and returns false, on finding more than `most`
   * distinct values. A value takes eight bytes or, with `hasLengths`, a length and that many bytes.
   */
  build(values: ByteWriter, hasLengths: boolean, indexes: Int32Array, most: number): boolean {
    if (most > this.starts.length) {
      this.starts = new Int32Array(2 * most)
      this.hashes = new Int32Array(2 * most)
    }
    this.plain.take()
    this.size = 0
    this.most = most
    this.useSlots(FIRST_SLOTS)
    return hasLengths
      ? this.indexTexts(values.view, indexes)
      : this.indexFixed(values.view, indexes)
  }

  private indexTexts(view: DataView, indexes: Int32Array): boolean {
    for (let i = 0, at = 0; i < indexes.length; i++) {
      const length = 4 + view.getUint32(at, true)
      const index = this.indexOf(view, at, length)
      if (index < 0) return false
      indexes[i] = index
      at += length
    }
    return true
  }

  /** Nearly every value is found in a small cache of recent ones, which spares it the hash table. */
  private indexFixed(view: DataView, indexes: Int32Array): boolean {
    const words = new Int32Array(view.buffer, 0, 2 * indexes.length)
    const recent = this.recent.fill(-1)
    for (let i = 0; i < indexes.length; i++) {
      const low = words[2 * i] as number
      const high = words[2 * i + 1] as number
      const slot = Math.imul(low ^ high ^ (high >>> 16), 0x9e3779b1) >>> (32 - RECENT_BITS)
      const row = recent[slot] as number
      const isSame = row >= 0 && words[2 * row] === low && words[2 * row + 1] === high
      const index = isSame ? (indexes[row] as number) : this.indexOf(view, 8 * i, 8)
      if (index < 0) return false
      indexes[i] = index
      recent[slot] = i
    }
    return true
  }

  /** Adds the value if it is new. -1 if there is no room for it. */
  private indexOf(view: DataView, at: number, length: number): number {
    const hash = hashOf(view, at, length)
    const index = this.find(view, at, length, hash)
    return index >= 0 || this.size >= this.most ? index : this.insert(view, at, length, hash)
  }

  private find(view: DataView, at: number, length: number, hash: number): number {
    const { slots, mask, hashes, starts, plain } = this
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const index = (slots[slot] as number) - 1
      if (index < 0) return index
      if (hashes[index] === hash && areSame(view, at, plain.view, starts[index] as number, length))
        return index
    }
  }

  private insert(view: DataView, at: number, length: number, hash: number): number {
    const { plain } = this
    const index = this.size++
    this.starts[index] = plain.length
    this.hashes[index] = hash
    plain.reserve(length)
    for (let i = 0; i < length; i += 4) {
      const word = Math.min(i, length - 4)
      plain.view.setInt32(plain.length + word, view.getInt32(at + word, true), true)
    }
    plain.length += length
    if (2 * this.size > this.mask) this.useSlots(8 * (this.mask + 1))
    else this.place(index)
    return index
  }

  private useSlots(count: number): void {
    if (count > this.slots.length) this.slots = new Int32Array(count)
    else this.slots.fill(0, 0, count)
    this.mask = count - 1
    for (let index = 0; index < this.size; index++) this.place(index)
  }

  private place(index: number): void {
    const { slots, mask } = this
    let slot = (this.hashes[index] as number) & mask
    while (slots[slot] !== 0) slot = (slot + 1) & mask
    slots[slot] = index + 1
  }
}

// A value has at least four bytes, so it is read in words, of which the last may overlap another.

function hashOf(view: DataView, at: number, length: number): number {
  let hash = 0
  for (let i = 0; i < length; i += 4) {
    hash = Math.imul(hash ^ view.getInt32(at + Math.min(i, length - 4), true), 0x9e3779b1)
    hash ^= hash >>> 16
  }
  hash = Math.imul(hash, 0x85ebca6b)
  return hash ^ (hash >>> 15)
}

function areSame(a: DataView, aAt: number, b: DataView, bAt: number, length: number): boolean {
  for (let i = 0; i < length; i += 4) {
    const word = Math.min(i, length - 4)
    if (a.getInt32(aAt + word, true) !== b.getInt32(bAt + word, true)) return false
  }
  return true
}
