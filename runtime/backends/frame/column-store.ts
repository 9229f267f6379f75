import { type Batch, PRESENT } from '../../core/batch.js'
import { type Cell, isVariable } from '../../core/cell.js'
import type { Column } from '../../core/column.js'

const SEGMENT_BITS = 14
const SEGMENT_ROWS = 1 << SEGMENT_BITS

type Numbers = Uint8Array | Int32Array | Float64Array

interface Segment {
  values: Numbers | BigInt64Array | Cell[]
  /** 1 for each missing value. Most segments have none, and so no array. */
  gaps: Uint8Array | undefined
  capacity: number
}

/**
 * One column of a frame. It only grows, in segments, so an append never moves more than one
 * segment and a snapshot needs nothing but a row count.
 */
export class ColumnStore {
  private readonly segments: Segment[] = []
  private end: number

  /** Rows before `start` are null. */
  constructor(
    readonly column: Column,
    private readonly start: number,
  ) {
    this.end = start
  }

  get(row: number): Cell {
    if (row < this.start || row >= this.end) return null
    const { values, gaps } = this.segments[(row - this.start) >>> SEGMENT_BITS] as Segment
    const at = (row - this.start) & (SEGMENT_ROWS - 1)
    return gaps?.[at] ? null : values[at]
  }

  append(batch: Batch, index: number): void {
    for (let row = 0; row < batch.length; ) {
      const at = (this.end - this.start) & (SEGMENT_ROWS - 1)
      const count = Math.min(batch.length - row, SEGMENT_ROWS - at)
      const segment = this.segmentFor(at, count)
      const from = index * batch.capacity + row
      const { values } = segment
      if (Array.isArray(values)) {
        for (let i = 0; i < count; i++) values[at + i] = batch.cell(index, row + i)
      } else if (values instanceof BigInt64Array) {
        values.set(batch.bigints.subarray(from, from + count), at)
      } else {
        if (values instanceof Int32Array && !areInt32(batch, from, count)) {
          segment.values = Float64Array.from(values)
        }
        ;(segment.values as Numbers).set(batch.numbers.subarray(from, from + count), at)
      }
      markGaps(segment, at, batch.tags.subarray(from, from + count))
      row += count
      this.end += count
    }
  }

  /** The first segment grows by doubling, which keeps small frames small. */
  private segmentFor(at: number, count: number): Segment {
    const last = this.segments.at(-1)
    if (!last || at === 0) {
      const capacity = last ? SEGMENT_ROWS : count
      const segment = { values: this.newValues(capacity), gaps: undefined, capacity }
      this.segments.push(segment)
      return segment
    }
    if (at + count > last.capacity) {
      last.capacity = Math.min(SEGMENT_ROWS, 2 * (at + count))
      if (!Array.isArray(last.values)) last.values = resized(last.values, last.capacity)
      last.gaps &&= resized(last.gaps, last.capacity)
    }
    return last
  }

  /** Numbers start as 32-bit integers, and a segment widens at the first that is not one. */
  private newValues(capacity: number): Segment['values'] {
    const { kind, members } = this.column
    if (isVariable(this.column)) return new Array<Cell>(capacity)
    if (kind === 'int64') return new BigInt64Array(capacity)
    if (kind === 'boolean' || (members && members.length <= 256)) return new Uint8Array(capacity)
    return this.segments.at(-1)?.values instanceof Float64Array
      ? new Float64Array(capacity)
      : new Int32Array(capacity)
  }
}

function resized<T extends Numbers | BigInt64Array>(values: T, capacity: number): T {
  const larger = new (values.constructor as new (length: number) => T)(capacity)
  larger.set(values as never)
  return larger
}

function areInt32({ numbers, tags }: Batch, from: number, count: number): boolean {
  for (let at = from; at < from + count; at++) {
    const value = numbers[at] as number
    if (!Object.is(value | 0, value) && tags[at] === PRESENT) return false
  }
  return true
}

function markGaps(segment: Segment, at: number, tags: Uint8Array): void {
  for (let i = 0; i < tags.length; i++) {
    if (tags[i] === PRESENT) continue
    segment.gaps ??= new Uint8Array(segment.capacity)
    segment.gaps[at + i] = 1
  }
}
