import { cellBytes, type Layout } from '../core/batch.js'
import { PackedBatch } from '../core/packed-batch.js'

/** The batches that the caller can be ahead of the writer. */
const AHEAD = 4
const MOST_SPARE_SLOTS = 100

// The words at the start of the ring. docs/architecture.md states what always holds between them.
/** Batches that the caller has filled, and will not touch until they are released. */
export const SEALED = 0
/** Batches that the writer is done with. */
export const RELEASED = 1
/** Not zero while the writer holds a failure that the caller has not fetched. */
export const HAS_FAILURE = 2
/** Rows that the backend has been given, in the first batch that is not released. */
export const WRITTEN = 3
/** One more than the number of the first batch with rows that the backend holds uncommitted, or 0. */
export const HELD_BATCH = 4
/** The first such row in that batch. */
export const HELD_ROW = 5
/** Counts the flushes that the writer has finished. */
export const FLUSHES = 6
/** Then the accepted rows of each slot, on a cache line apart from what the writer changes. */
const COUNTS = 16

/** All that the writer thread needs to see the same ring. */
export interface RingPlan {
  readonly layout: Layout
  readonly heapBytes: number
  /** Room for spare slots, in which released batches stay whole until their rows are committed. */
  readonly heldBytes?: number
  readonly buffer?: SharedArrayBuffer
}

/** A sink's batches in shared memory. The caller fills them in turn, and the writer empties them. */
export class Ring {
  readonly buffer: SharedArrayBuffer
  readonly control: Int32Array
  readonly heapBytes: number
  readonly spareSlots: number
  private readonly batches: PackedBatch[]

  constructor({ layout, heapBytes, heldBytes = 0, buffer }: RingPlan) {
    const slotBytes = cellBytes(layout) + heapBytes
    this.spareSlots = heldBytes && Math.min(Math.floor(heldBytes / slotBytes), MOST_SPARE_SLOTS)
    const slots = AHEAD + this.spareSlots
    const controlBytes = 64 * Math.ceil((COUNTS + slots) / 16)
    this.heapBytes = heapBytes
    this.buffer = buffer ?? new SharedArrayBuffer(controlBytes + slots * slotBytes)
    this.control = new Int32Array(this.buffer, 0, controlBytes / 4)
    this.batches = Array.from(
      { length: slots },
      (_, slot) => new PackedBatch(layout, heapBytes, this.buffer, controlBytes + slot * slotBytes),
    )
  }

  get(word: number): number {
    return Atomics.load(this.control, word)
  }

  set(word: number, value: number): void {
    Atomics.store(this.control, word, value)
  }

  countUp(word: number): void {
    Atomics.add(this.control, word, 1)
    Atomics.notify(this.control, word)
  }

  /** Batches are numbered from 0 without end, and share the slots in rotation. */
  batch(sequence: number): PackedBatch {
    return this.batches[sequence % this.batches.length] as PackedBatch
  }

  /** The word that holds a batch's row count. */
  countWord(sequence: number): number {
    return COUNTS + (sequence % this.batches.length)
  }

  isFree(sequence: number, released: number): boolean {
    return sequence - released < AHEAD
  }

  /** Lets the caller fill one more batch, which starts empty. */
  release(sequence: number): void {
    this.set(this.countWord(sequence + AHEAD), 0)
    this.set(RELEASED, sequence + 1)
    Atomics.notify(this.control, RELEASED)
  }

  /** The batch and row from which on nothing is known to be stored. */
  firstUnstored(): [sequence: number, row: number] {
    const held = this.get(HELD_BATCH)
    return held > 0 ? [held - 1, this.get(HELD_ROW)] : [this.get(RELEASED), this.get(WRITTEN)]
  }
}
