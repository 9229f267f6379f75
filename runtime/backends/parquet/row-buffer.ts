// The rows of the next row group, kept off the JavaScript heap.
import { ABSENT, NULL, PRESENT } from '../../core/batch.js'
import { type Cell, fromCell, isVariable } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { ByteWriter } from '../cells/byte-writer.js'
import { Cursor, writeBytes } from './thrift.js'

/** Below this length a loop copies faster than a call does. */
const SHORT_COPY = 64

/** One column of the next row group. */
export class ColumnBuffer {
  /**
   * The values that are not null. Text and bytes are as a page holds them: a length, and that many
   * bytes. Any other value is the eight bytes of its cell in the batch.
   */
  readonly plain = new ByteWriter()
  valueCount = 0
  /** 1 for each row that has a value. Rows beyond its end have none. */
  private present = new Uint8Array(0)

  constructor(readonly column: ColumnSpec) {}

  /** Copies some of a batch's rows, given in rising order. The first becomes row `at`. */
  add(batch: PackedBatch, index: number, rows: Uint32Array, at: number): void {
    if (at + rows.length > this.present.length) {
      const larger = new Uint8Array(2 * (at + rows.length))
      larger.set(this.present)
      this.present = larger
    }
    const start = index * batch.capacity
    if (isVariable(this.column)) this.addBytes(batch, start, rows, at)
    else if (!this.addUnbroken(batch, start, rows, at)) this.addFixed(batch, start, rows, at)
  }

  /** Sets 1 for each row that has a value, and 0 for each null. */
  copyPresent(levels: Int32Array): void {
    levels.fill(0).set(this.present.subarray(0, levels.length))
  }

  /** The values of the first `rowCount` rows. */
  values(rowCount: number): unknown[] {
    const cursor = new Cursor(this.plain.bytes)
    return Array.from({ length: rowCount }, (_, row) =>
      fromCell(this.column, this.present[row] ? this.nextCell(cursor) : null),
    )
  }

  clear(): void {
    this.present.fill(0)
    this.plain.take()
    this.valueCount = 0
  }

  private nextCell(cursor: Cursor): Cell {
    const { column } = this
    if (isVariable(column)) {
      const bytes = cursor.take(cursor.uint32())
      return column.kind === 'binary' ? bytes : Buffer.from(bytes).toString()
    }
    const { buffer } = cursor.bytes
    const at = cursor.skip(8)
    return (
      column.kind === 'int64' ? new BigInt64Array(buffer, at, 1) : new Float64Array(buffer, at, 1)
    )[0]
  }

  /** Copies the rows in one move, if they follow each other and none is null. */
  private addUnbroken(batch: PackedBatch, start: number, rows: Uint32Array, at: number): boolean {
    const { length } = rows
    const from = start + (rows[0] as number)
    if (length < SHORT_COPY || start + (rows.at(-1) as number) !== from + length - 1) return false
    const { tags, numbers } = batch
    // A Buffer searches much faster than a Uint8Array does.
    const own = Buffer.from(tags.buffer, tags.byteOffset + from, length)
    if (own.includes(NULL) || own.includes(ABSENT)) return false
    writeBytes(
      this.plain,
      new Uint8Array(numbers.buffer, numbers.byteOffset + 8 * from, 8 * length),
    )
    this.present.fill(1, at, at + length)
    this.valueCount += length
    return true
  }

  private addFixed(
    { tags, spans }: PackedBatch,
    start: number,
    rows: Uint32Array,
    at: number,
  ): void {
    const { plain, present } = this
    plain.reserve(8 * rows.length)
    // Both arrays see a cell as two words.
    const words = new Uint32Array(plain.bytes.buffer, plain.length, 2 * rows.length)
    let count = 0
    for (let i = 0; i < rows.length; i++) {
      const cell = start + (rows[i] as number)
      if (tags[cell] !== PRESENT) continue
      words[2 * count] = spans[2 * cell] as number
      words[2 * count + 1] = spans[2 * cell + 1] as number
      present[at + i] = 1
      count++
    }
    plain.length += 8 * count
    this.valueCount += count
  }

  private addBytes(batch: PackedBatch, start: number, rows: Uint32Array, at: number): void {
    const { tags, spans, heap } = batch
    const { plain, present } = this
    for (let i = 0; i < rows.length; i++) {
      const cell = start + (rows[i] as number)
      if (tags[cell] !== PRESENT) continue
      const from = spans[2 * cell] as number
      const size = (spans[2 * cell + 1] as number) - from
      plain.reserve(4 + size)
      plain.view.setUint32(plain.length, size, true)
      const { bytes } = plain
      const to = plain.length + 4
      if (size > SHORT_COPY) heap.copy(bytes, to, from, from + size)
      else for (let j = 0; j < size; j++) bytes[to + j] = heap[from + j] as number
      plain.length = to + size
      present[at + i] = 1
      this.valueCount++
    }
  }
}

/** The eight-byte cells that have been written, in the same memory. */
export function numbersIn({ bytes, length }: ByteWriter): Float64Array {
  return new Float64Array(bytes.buffer, 0, length / 8)
}

export class RowBuffer {
  rowCount = 0
  /** The size of the rows. */
  bytes = 0
  /** The most that `bytes` has been since `release`. That much memory stays in use. */
  heldBytes = 0
  /** By name, in the file's order. */
  columns = new Map<string, ColumnBuffer>()

  /** A column that is new, or has only now got its kind, is null in the rows so far. */
  define(columns: readonly ColumnSpec[]): void {
    this.columns = new Map(
      columns.map((column) => {
        const earlier = this.columns.get(column.name)
        const isSame = earlier?.column.kind === column.kind
        return [column.name, isSame ? earlier : new ColumnBuffer(column)]
      }),
    )
  }

  add(batch: PackedBatch, rows: Uint32Array): void {
    for (const [index, { name }] of batch.columns.entries())
      this.columns.get(name)?.add(batch, index, rows, this.rowCount)
    this.rowCount += rows.length
    this.bytes = 0
    for (const { plain } of this.columns.values()) this.bytes += plain.length + this.rowCount
    this.heldBytes = Math.max(this.heldBytes, this.bytes)
  }

  /** The rows as objects, for an error to hand back. */
  rows(): Record<string, unknown>[] {
    const columns = [...this.columns].map(([name, buffer]) => ({
      name,
      values: buffer.values(this.rowCount),
    }))
    return Array.from({ length: this.rowCount }, (_, row) =>
      Object.fromEntries(columns.map(({ name, values }) => [name, values[row]])),
    )
  }

  /** Forgets the rows, and keeps their memory for the next ones. */
  clear(): void {
    for (const buffer of this.columns.values()) buffer.clear()
    this.rowCount = 0
    this.bytes = 0
  }

  /** Gives back the memory of a buffer that is empty. */
  release(): void {
    for (const [name, { column }] of this.columns) this.columns.set(name, new ColumnBuffer(column))
    this.heldBytes = 0
  }
}
