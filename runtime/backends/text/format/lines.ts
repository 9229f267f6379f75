// Each text format's line as a string, which needs nothing of Node. `encoders.ts` gives the same bytes faster.
import type { Batch } from '../../../core/batch.js'
import type { Cell } from '../../../core/cell.js'
import type { ColumnSpec } from '../../../core/column.js'
import { printable } from '../../../core/error.js'
import { cellText } from '../../cells/cell-text.js'
import { type CsvStyle, csvField, csvRow } from './csv-field.js'

/** A row of a batch, without its line end. */
export type Line = (batch: Batch, row: number) => string

/** A heading that no column has gets an empty field. */
export function csvLine(
  columns: readonly ColumnSpec[],
  headings: readonly string[],
  style: CsvStyle,
): Line {
  const indexes = headings.map((heading) => columns.findIndex(({ name }) => name === heading))
  return (batch, row) => {
    const fields = indexes.map((index) =>
      index < 0 ? '' : csvField(columns[index] as ColumnSpec, batch.cell(index, row), style),
    )
    return csvRow(fields, style)
  }
}

export function jsonField(column: ColumnSpec, cell: Cell): string {
  if (cell === null || cell === undefined) return 'null'
  const { kind } = column
  const text = cellText(column, cell)
  const isText = kind === 'string' || kind === 'date' || kind === 'binary'
  return isText || (kind === 'number' && !Number.isFinite(cell)) ? JSON.stringify(text) : text
}

export function jsonLine(columns: readonly ColumnSpec[]): Line {
  const keys = columns.map(({ name }) => `${JSON.stringify(name)}:`)
  return (batch, row) =>
    `{${columns.map((column, index) => keys[index] + jsonField(column, batch.cell(index, row))).join(',')}}`
}

/** For people to read: the call's values in its order, and then the statics. */
export function textLine({ separator }: CsvStyle): Line {
  return (batch, row) => {
    const values: string[] = []
    for (const [index, column] of batch.columns.entries()) {
      const place = batch.places[index * batch.capacity + row] as number
      if (place === 0) continue
      const cell = batch.cell(index, row)
      values[place - 1] =
        cell === null || cell === undefined ? 'null' : printable(cellText(column, cell))
    }
    return values.join(separator)
  }
}
