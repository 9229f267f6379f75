import { type Cell, fromCell, isVariable } from './cell.js'
import { Fault, toCell } from './check.js'
import type { Column } from './column.js'
import type { RowWriter } from './definition.js'
import { isVector, unwrap } from './vector.js'

/** A cell's tag: left out of the call, an explicit null, or a value. */
export const ABSENT = 0
export const NULL = 1
export const PRESENT = 2

/** The shape of a batch, from which either thread can lay the same views over a buffer. */
export interface Layout {
  readonly columns: readonly Column[]
  readonly capacity: number
  /** Whether to record each value's place in its call, which the text format prints by. */
  readonly ordered: boolean
}

/** One column's share of a call. Its cells repeat to fill the call's rows. */
export interface Strip {
  readonly cells: ArrayLike<Cell>
  /** Counted from 1 over the call's values and then the statics; 0 for neither. */
  readonly place: number
}

const BATCH_CELLS = 48_000

/** Picks a capacity. It is an odd number of cache lines, so that columns do not evict each other. */
export function layoutOf(columns: readonly Column[], ordered = false, cells = BATCH_CELLS): Layout {
  const lines = Math.floor(cells / 8 / Math.max(columns.length, 8))
  return { columns, capacity: (lines | 1) * 8, ordered }
}

/** The bytes that a layout's cells, places and tags take. Always a multiple of 8. */
export function cellBytes({ columns, capacity, ordered }: Layout): number {
  return columns.length * capacity * (ordered ? 13 : 9)
}

/**
 * Rows held column by column: the cell of column `c` and row `r` is at `c * capacity + r`. This
 * class keeps text and bytes as JavaScript values. `PackedBatch` keeps them in its buffer.
 */
export class Batch implements RowWriter {
  readonly columns: readonly Column[]
  readonly capacity: number
  /** Whole rows so far, which is also the position of the row being written. */
  length = 0
  /** The length of all the text and bytes that it keeps as JavaScript values. */
  objectsLength = 0
  readonly numbers: Float64Array
  /** The same memory as `numbers`, for `int64` columns. */
  readonly bigints: BigInt64Array
  readonly places: Uint32Array
  readonly tags: Uint8Array
  private readonly objects: (string | Uint8Array)[][]

  constructor(
    readonly layout: Layout,
    buffer: ArrayBufferLike = new ArrayBuffer(cellBytes(layout)),
    offset = 0,
  ) {
    const size = layout.columns.length * layout.capacity
    this.columns = layout.columns
    this.capacity = layout.capacity
    this.numbers = new Float64Array(buffer, offset, size)
    this.bigints = new BigInt64Array(buffer, offset, size)
    this.places = new Uint32Array(buffer, offset + size * 8, layout.ordered ? size : 0)
    this.tags = new Uint8Array(buffer, offset + size * 8 + this.places.byteLength, size)
    this.objects = layout.columns.map(() => [])
  }

  number(column: number, value: number): void {
    const at = column * this.capacity + this.length
    this.numbers[at] = value
    this.tags[at] = PRESENT
  }

  integer(column: number, value: number): void {
    const at = column * this.capacity + this.length
    // Adding zero turns -0 into 0, which is all that an integer type can hold.
    this.numbers[at] = value + 0
    this.tags[at] = PRESENT
  }

  text(column: number, value: string): boolean {
    return value.isWellFormed() && !value.includes('\0') && this.store(column, this.length, value)
  }

  checked(index: number, value: unknown): boolean {
    const column = this.columns[index] as Column
    if (value !== undefined && value !== null) return this.checkedValue(index, column, value)
    this.tags[index * this.capacity + this.length] = value === null ? NULL : ABSENT
    return value === null
      ? !column.notNull && column.databaseFills !== 'always'
      : !column.required && !column.makeDefault
  }

  private checkedValue(index: number, column: Column, value: unknown): boolean {
    if (isVector(column, value)) return false
    const cell = toCell(column, unwrap(value))
    if (cell instanceof Fault) return false
    // Some targets refuse NaN, the infinities and NUL, so those take the general path.
    if (typeof cell === 'number' && !Number.isFinite(cell)) return false
    if (typeof cell === 'string' && cell.includes(column.kind === 'json' ? '\\u0000' : '\0')) {
      return false
    }
    return this.set(index, this.length, cell)
  }

  /** Sets any cell. False if there is no room for its text or bytes. */
  set(column: number, row: number, cell: Cell): boolean {
    const at = column * this.capacity + row
    if (typeof cell === 'number') this.numbers[at] = cell
    else if (typeof cell === 'bigint') this.bigints[at] = cell
    else if (cell !== null && cell !== undefined) return this.store(column, row, cell)
    this.tags[at] = cell === null ? NULL : cell === undefined ? ABSENT : PRESENT
    return true
  }

  /** Adds a call's rows `from` up to `to`, as far as they fit, and returns how many did. */
  add(strips: readonly Strip[], from: number, to: number): number {
    let count = Math.min(to - from, this.capacity - this.length)
    const variable: number[] = []
    for (let c = 0; c < strips.length; c++) {
      const { cells, place } = strips[c] as Strip
      const start = c * this.capacity + this.length
      if (this.layout.ordered) this.places.fill(place, start, start + count)
      if (isVariable(this.columns[c] as Column)) variable.push(c)
      else this.addFixed(c, cells, from, count)
    }
    for (let r = 0; r < count && variable.length > 0; r++) {
      for (const c of variable) {
        const { cells } = strips[c] as Strip
        if (this.set(c, this.length + r, cells[(from + r) % cells.length])) continue
        count = r
        break
      }
    }
    this.length += count
    return count
  }

  private addFixed(column: number, cells: ArrayLike<Cell>, from: number, count: number): void {
    const { numbers, tags, length } = this
    const start = column * this.capacity + length
    for (let r = 0, source = from % cells.length; r < count; r++) {
      const cell = cells[source]
      if (++source === cells.length) source = 0
      if (typeof cell === 'number') {
        numbers[start + r] = cell
        tags[start + r] = PRESENT
      } else this.set(column, length + r, cell)
    }
  }

  /** Bytes in the result are a view, valid until the batch is reused. */
  cell(column: number, row: number): Cell {
    const at = column * this.capacity + row
    const tag = this.tags[at]
    if (tag !== PRESENT) return tag === NULL ? null : undefined
    const spec = this.columns[column] as Column
    if (isVariable(spec)) return this.load(column, row)
    return spec.kind === 'int64' ? this.bigints[at] : this.numbers[at]
  }

  /** A row as an object of its own, with null for what is missing. */
  row(row: number): Record<string, unknown> {
    const result: Record<string, unknown> = {}
    for (let c = 0; c < this.columns.length; c++) {
      const column = this.columns[c] as Column
      result[column.name] = fromCell(column, this.cell(c, row))
    }
    return result
  }

  /** Rows `from` up to `to`, each as `row` gives it. */
  rows(from: number, to: number): Record<string, unknown>[] {
    return Array.from({ length: to - from }, (_, row) => this.row(from + row))
  }

  clear(): void {
    this.length = 0
    this.objectsLength = 0
  }

  protected store(column: number, row: number, value: string | Uint8Array): boolean {
    const objects = this.objects[column] as (string | Uint8Array)[]
    objects[row] = typeof value === 'string' ? value : new Uint8Array(value)
    this.objectsLength += value.length
    this.tags[column * this.capacity + row] = PRESENT
    return true
  }

  protected load(column: number, row: number): string | Uint8Array {
    return this.objects[column]?.[row] as string | Uint8Array
  }
}
