import { Batch, cellBytes, type Layout, PRESENT, type Strip } from './batch.js'
import { isVariable } from './cell.js'
import { portable } from './column.js'

/** Below this length a loop copies ASCII faster than a call into Node does. */
const SHORT_TEXT = 48
const LAST_ASCII = 127

const HEAP_BYTES = 512 * 1024

/** A heap grows to hold a large row. Beyond this size it is made for that row alone, and not kept. */
export const MOST_HEAP_BYTES = 8 * 2 ** 20

/**
 * A batch that lies wholly in one buffer, so that threads can share it. Text, as UTF-8, and bytes
 * go in `heap`; the cell at `at` spans `spans[2 * at]` up to `spans[2 * at + 1]`.
 */
export class PackedBatch extends Batch {
  readonly heap: Buffer
  readonly spans: Uint32Array
  private used = 0
  /** Set from the start, so that all batches have one shape, and V8 compiles a call only once. */
  private plain: PackedBatch | undefined = undefined

  constructor(
    layout: Layout,
    heapBytes: number,
    buffer: ArrayBufferLike = new ArrayBuffer(cellBytes(layout) + heapBytes),
    offset = 0,
  ) {
    super(layout, buffer, offset)
    this.spans = new Uint32Array(buffer, offset, this.numbers.length * 2)
    this.heap = Buffer.from(buffer, offset + cellBytes(layout), heapBytes)
  }

  /** The same memory as a backend sees it: with columns that have no functions, and so decode nothing. */
  withPlainColumns(): PackedBatch {
    this.plain ??= new PackedBatch(
      { ...this.layout, columns: this.columns.map(portable) },
      this.heap.length,
      this.numbers.buffer,
      this.numbers.byteOffset,
    )
    return this.plain
  }

  override text(column: number, value: string): boolean {
    const { heap, used } = this
    const { length } = value
    if (length > SHORT_TEXT || used + length > heap.length) return super.text(column, value)
    for (let i = 0; i < length; i++) {
      const code = value.charCodeAt(i)
      if (code === 0 || code > LAST_ASCII) return super.text(column, value)
      heap[used + i] = code
    }
    return this.markSpan(column, this.length, length)
  }

  override clear(): void {
    super.clear()
    this.used = 0
  }

  protected override store(column: number, row: number, value: string | Uint8Array): boolean {
    const room = this.heap.length - this.used
    if (typeof value !== 'string') {
      if (value.length > room) return false
      this.heap.set(value, this.used)
      return this.markSpan(column, row, value.length)
    }
    if (value.length * 3 > room && Buffer.byteLength(value) > room) return false
    return this.markSpan(column, row, this.heap.write(value, this.used))
  }

  protected override load(column: number, row: number): string | Uint8Array {
    const at = 2 * (column * this.capacity + row)
    const start = this.spans[at]
    const end = this.spans[at + 1]
    return this.columns[column]?.kind === 'binary'
      ? this.heap.subarray(start, end)
      : this.heap.toString(undefined, start, end)
  }

  private markSpan(column: number, row: number, bytes: number): true {
    const at = column * this.capacity + row
    this.spans[2 * at] = this.used
    this.used += bytes
    this.spans[2 * at + 1] = this.used
    this.tags[at] = PRESENT
    return true
  }
}

/** The heap that a batch starts with. */
export function heapOf(layout: Layout): number {
  return layout.columns.some(isVariable) ? HEAP_BYTES : 0
}

/** A heap size that holds one row of a call: `current` if that does, else a larger one. */
export function heapFor(strips: readonly Strip[], row: number, current: number): number {
  let bytes = 0
  for (const { cells } of strips) {
    const cell = cells[row % cells.length]
    if (typeof cell === 'string' || cell instanceof Uint8Array) bytes += Buffer.byteLength(cell)
  }
  return bytes <= current ? current : Math.ceil(Math.max(bytes, 2 * current) / 8) * 8
}
