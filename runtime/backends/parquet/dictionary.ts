import { ByteWriter } from '../cells/byte-writer.js'
import { integersIn } from './hybrid.js'
import { writeBytes } from './thrift.js'

/**
 * Finds the distinct values of a column. Values are compared by their bytes, so -0 is not 0 and NaN
 * is itself. One of these serves any number of columns in turn.
 */
export class Dictionary {
  /** The distinct values, each in the form in which it was given. */
  readonly plain = new ByteWriter()
  size = 0
  private readonly slotMemory = new ByteWriter()
  private readonly startMemory = new ByteWriter()

  /**
   * Sets each value's index in `indexes`. It gives up, and returns false, on finding more than `most`
   * distinct values. A value takes eight bytes or, with `hasLengths`, a length and that many bytes.
   */
  build(values: ByteWriter, hasLengths: boolean, indexes: Int32Array, most: number): boolean {
    const { bytes, view } = values
    // A hash table of the distinct values' indexes, which is never more than half full.
    const bits = 33 - Math.clz32(most)
    const slots = integersIn(this.slotMemory, 1 << bits).fill(-1)
    // Where each distinct value first occurs.
    const starts = integersIn(this.startMemory, most)
    this.plain.take()
    this.size = 0
    for (let i = 0, at = 0; i < indexes.length; i++) {
      const length = hasLengths ? 4 + view.getUint32(at, true) : 8
      let slot = hashOf(view, at, length) >>> (32 - bits)
      let index = slots[slot] as number
      while (index >= 0 && !areSame(view, at, starts[index] as number, length)) {
        slot = (slot + 1) & (slots.length - 1)
        index = slots[slot] as number
      }
      if (index < 0) {
        if (this.size === most) return false
        index = this.size++
        slots[slot] = index
        starts[index] = at
        writeBytes(this.plain, bytes.subarray(at, at + length))
      }
      indexes[i] = index
      at += length
    }
    return true
  }
}

// A value has at least four bytes, so it is read in words, of which the last may overlap another.

/** Its top bits are the best mixed. */
function hashOf(view: DataView, at: number, length: number): number {
  let hash = 0
  for (let i = 0; i < length; i += 4) {
    const mixed = hash ^ view.getInt32(at + Math.min(i, length - 4), true)
    hash = Math.imul(mixed ^ (mixed >>> 15), 0x9e3779b1)
  }
  return hash
}

function areSame(view: DataView, a: number, b: number, length: number): boolean {
  for (let i = 0; i < length; i += 4) {
    const word = Math.min(i, length - 4)
    if (view.getInt32(a + word, true) !== view.getInt32(b + word, true)) return false
  }
  return true
}
