import { cellBytes, type Layout } from '../core/batch.js'
import { PackedBatch } from '../core/packed-batch.js'

const SLOTS = 4

// The words at the start of the ring. docs/architecture.md states what always holds between them.
/** Batches that the caller has filled, and will not touch until they are released. */
export const SEALED = 0
/** Batches that the writer is done with. */
export const RELEASED = 1
/** Not zero while the writer holds a failure that the caller has not fetched. */
export const HAS_FAILURE = 2
/** Rows that the backend has been given, in the first batch that is not released. */
export const WRITTEN = 3
/** Then the accepted rows of each slot, on a cache line apart from what the writer changes. */
const COUNTS = 16
const CONTROL_BYTES = 128

/** All that the writer thread needs to see the same ring. */
export interface RingPlan {
  readonly layout: Layout
  readonly heapBytes: number
  readonly buffer?: SharedArrayBuffer
}

/** A sink's batches in shared memory. The caller fills them in turn, and the writer empties them. */
export class Ring {
  readonly buffer: SharedArrayBuffer
  readonly control: Int32Array
  readonly heapBytes: number
  private readonly batches: PackedBatch[]

  constructor({ layout, heapBytes, buffer }: RingPlan) {
    const slotBytes = cellBytes(layout) + heapBytes
    this.heapBytes = heapBytes
    this.buffer = buffer ?? new SharedArrayBuffer(CONTROL_BYTES + SLOTS * slotBytes)
    this.control = new Int32Array(this.buffer, 0, CONTROL_BYTES / 4)
    this.batches = Array.from(
      { length: SLOTS },
      (_, slot) =>
        new PackedBatch(layout, heapBytes, this.buffer, CONTROL_BYTES + slot * slotBytes),
    )
  }

  get(word: number): number {
    return Atomics.load(this.control, word)
  }

  set(word: number, value: number): void {
    Atomics.store(this.control, word, value)
  }

  /** Batches are numbered from 0 without end, and share the slots in rotation. */
  batch(sequence: number): PackedBatch {
    return this.batches[sequence % SLOTS] as PackedBatch
  }

  /** The word that holds a batch's row count. */
  countWord(sequence: number): number {
    return COUNTS + (sequence % SLOTS)
  }

  isFree(sequence: number, released: number): boolean {
    return sequence - released < SLOTS
  }
}
