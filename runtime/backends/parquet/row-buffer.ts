// The rows of the next row group, kept off the JavaScript heap as the bytes that a page holds.
import { PRESENT } from '../../core/batch.js'
import { type Cell, fromCell, isVariable } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { ByteWriter } from '../../text/byte-writer.js'
import { integerAt, setInteger } from './format.js'
import { Cursor } from './thrift.js'

/** Below this length a loop copies bytes faster than a call does. */
const SHORT_TEXT = 64

/** The kinds that a batch holds as a double and a file as a 64-bit integer. */
export function isWhole({ kind }: ColumnSpec): boolean {
  return kind === 'integer' || kind === 'date'
}

/** One column of the next row group. */
export class ColumnBuffer {
  /**
   * The values that are not null, in Parquet's plain encoding: eight bytes, or a length and that many
   * bytes. A boolean, and the index of an enum's member, wait here as doubles.
   */
  readonly plain = new ByteWriter()
  valueCount = 0
  /** 1 for each row that has a value. Rows beyond its end have none. */
  private present = new Uint8Array(0)

  constructor(readonly column: ColumnSpec) {}

  /** Copies some of a batch's rows, of which the first becomes row `at`. */
  add(batch: PackedBatch, index: number, rows: Uint32Array, at: number): void {
    const start = index * batch.capacity
    this.markPresent(batch.tags, start, rows, at)
    if (isVariable(this.column)) this.addBytes(batch, start, rows)
    else if (this.column.kind === 'int64') this.addBigints(batch, start, rows)
    else this.addNumbers(batch, start, rows)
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
    const at = cursor.skip(8)
    if (column.kind === 'int64') return cursor.view.getBigInt64(at, true)
    return isWhole(column) ? integerAt(cursor.view, at) : cursor.view.getFloat64(at, true)
  }

  private markPresent(tags: Uint8Array, start: number, rows: Uint32Array, at: number): void {
    if (at + rows.length > this.present.length) {
      const larger = new Uint8Array(2 * (at + rows.length))
      larger.set(this.present)
      this.present = larger
    }
    const { present } = this
    let count = 0
    for (let i = 0; i < rows.length; i++) {
      if (tags[start + (rows[i] as number)] !== PRESENT) continue
      present[at + i] = 1
      count++
    }
    this.valueCount += count
  }

  private addNumbers({ tags, numbers }: PackedBatch, start: number, rows: Uint32Array): void {
    this.plain.reserve(8 * rows.length)
    const { view } = this.plain
    const asInteger = isWhole(this.column)
    let end = this.plain.length
    for (let i = 0; i < rows.length; i++) {
      const cell = start + (rows[i] as number)
      if (tags[cell] !== PRESENT) continue
      if (asInteger) setInteger(view, end, numbers[cell] as number)
      else view.setFloat64(end, numbers[cell] as number, true)
      end += 8
    }
    this.plain.length = end
  }

  private addBigints({ tags, bigints }: PackedBatch, start: number, rows: Uint32Array): void {
    const { plain } = this
    plain.reserve(8 * rows.length)
    for (const row of rows) {
      if (tags[start + row] !== PRESENT) continue
      plain.view.setBigInt64(plain.length, bigints[start + row] as bigint, true)
      plain.length += 8
    }
  }

  private addBytes({ tags, spans, heap }: PackedBatch, start: number, rows: Uint32Array): void {
    const { plain } = this
    for (let i = 0; i < rows.length; i++) {
      const cell = start + (rows[i] as number)
      if (tags[cell] !== PRESENT) continue
      const from = spans[2 * cell] as number
      const size = (spans[2 * cell + 1] as number) - from
      plain.reserve(4 + size)
      plain.view.setUint32(plain.length, size, true)
      const { bytes } = plain
      const to = plain.length + 4
      if (size > SHORT_TEXT) heap.copy(bytes, to, from, from + size)
      else for (let j = 0; j < size; j++) bytes[to + j] = heap[from + j] as number
      plain.length = to + size
    }
  }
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
