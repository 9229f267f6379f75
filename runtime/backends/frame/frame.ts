import { type Cell, fromCell } from '../../core/cell.js'
import type { Column } from '../../core/column.js'
import { OutputterError } from '../../core/error.js'
import { unknownName } from '../../core/suggest.js'
import { cellText } from '../cells/cell-text.js'
import { csvField, csvHeader, csvRow, STANDARD_CSV } from '../text/format/csv-field.js'
import type { ColumnStore } from './column-store.js'

/** What a frame has in common with its clone, which has no methods. */
export interface FrameData {
  readonly rowCount: number
  readonly contents: readonly (Pick<Column, 'name' | 'kind'> & { readonly values: unknown[] })[]
}

/** Whether a value is a frame, or a frame's clone. */
export function isFrameData(value: unknown): value is FrameData {
  return ['rowCount', 'columnNames', 'contents'].every((key) => Object.hasOwn(Object(value), key))
}

/** Rows in memory, held by column. A snapshot: nothing changes it. Missing values are null. */
export class Frame<Row = Record<string, unknown>> implements Iterable<Row> {
  // This member must come first. Its mapped type makes the compiler compare two frames member by
  // member, and not demand equal rows, so that a typed frame can be passed as a plain `Frame`.
  /** Every column, as a new array under its name. */
  toColumns(): { [Name in keyof Row]: Row[Name][] } {
    return Object.fromEntries(this.columnNames.map((name) => [name, this.column(name)])) as never
  }

  readonly rowCount: number
  readonly columnNames: readonly (keyof Row & string)[]
  readonly #stores: readonly ColumnStore[]

  /** @internal */
  constructor(stores: readonly ColumnStore[], rowCount: number) {
    this.#stores = stores
    this.rowCount = rowCount
    this.columnNames = Object.freeze(stores.map(({ column }) => column.name as keyof Row & string))
    // `postMessage` and `structuredClone` copy an object's own properties, and so run this getter.
    Object.defineProperty(this, 'contents', {
      enumerable: true,
      get: (): FrameData['contents'] =>
        stores.map(({ column: { name, kind } }) => ({
          name,
          kind,
          values: this.column(name as never),
        })),
    })
  }

  /** One column's values, in a new array. */
  column<Name extends keyof Row & string>(name: Name): Row[Name][] {
    const store = this.#stores[this.columnNames.indexOf(name)]
    if (!store) throw unknownName('UNKNOWN_COLUMN', 'column', String(name), this.columnNames)
    const values = new Array<unknown>(this.rowCount)
    for (let row = 0; row < values.length; row++)
      values[row] = fromCell(store.column, store.get(row))
    return values as Row[Name][]
  }

  *[Symbol.iterator](): IterableIterator<Row> {
    for (let row = 0; row < this.rowCount; row++) yield this.#row(row, fromCell) as Row
  }

  /** Every row, as a new object. */
  toRows(): Row[] {
    return [...this]
  }

  /** The text that a `.csv` target would hold. */
  toCSV(): string {
    if (this.#stores.length === 0) return ''
    let text = `${csvHeader(this.columnNames, STANDARD_CSV)}\n`
    for (let row = 0; row < this.rowCount; row++) {
      const fields = this.#stores.map((store) =>
        csvField(store.column, store.get(row), STANDARD_CSV),
      )
      try {
        text += `${csvRow(fields, STANDARD_CSV)}\n`
      } catch (cause) {
        // Each engine has a longest string of its own, and its own error for that.
        throw new OutputterError(
          'BAD_TARGET',
          `Only ${row} of this frame's ${this.rowCount} rows fit in one string. Write them to a stream: makeOutput(stream, { format: 'csv' }).`,
          { cause },
        )
      }
    }
    return text
  }

  /** The rows for `JSON.stringify`. What JSON lacks is text: dates, bigints, bytes, NaN, infinities. */
  toJSON(): Record<string, unknown>[] {
    return Array.from({ length: this.rowCount }, (_, row) => this.#row(row, jsonValue))
  }

  /** @internal */
  static storesOf(frame: Frame): readonly ColumnStore[] {
    return frame.#stores
  }

  #row(row: number, read: (column: Column, cell: Cell) => unknown): Record<string, unknown> {
    const result: Record<string, unknown> = {}
    for (const store of this.#stores) result[store.column.name] = read(store.column, store.get(row))
    return result
  }
}

/** A cell as `toJSON` gives it. */
export function jsonValue(column: Column, cell: Cell): unknown {
  if (cell === null || cell === undefined) return null
  if (column.kind === 'json') return JSON.parse(cell as string)
  if (column.kind === 'boolean') return cell === 1
  const isNumber = column.kind === 'number' || column.kind === 'integer'
  return isNumber && Number.isFinite(cell) ? cell : cellText(column, cell)
}
