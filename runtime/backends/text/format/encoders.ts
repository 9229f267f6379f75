import type { Cell } from '../../../core/cell.js'
import type { ColumnSpec } from '../../../core/column.js'
import { printable } from '../../../core/error.js'
import { cellText } from '../../cells/cell-text.js'
import {
  bytesExcept,
  type Encoder,
  type LineSyntax,
  lineEncoder,
} from '../../cells/line-encoder.js'
import { type CsvStyle, csvField, EMPTY_ROW } from './csv-field.js'

const byteOf = (character: string): number => character.charCodeAt(0)

const SPACE = byteOf(' ')
const LOWER_A = byteOf('a')
const LOWER_Z = byteOf('z')
const LAST_ASCII = 127
/** Setting this bit turns an ASCII capital into its small letter. */
const LOWER_CASE_BIT = 32

/** The first letters of true, false, NA, null, Infinity and the like, which text must not pass for. */
const KEYWORD_STARTS = Array.from('fint', byteOf)
const LONGEST_KEYWORD = 'infinity'.length

/**
 * Writes the fields that `headings` names, in that order. One that no column has is left empty.
 * `differences` are for a file in another tool's style.
 */
export function csvEncoder(
  columns: readonly ColumnSpec[],
  headings: readonly string[],
  style: CsvStyle,
  differences?: Partial<LineSyntax>,
): Encoder {
  const positions = new Map(columns.map(({ name }, index) => [name, index]))
  return lineEncoder(columns, {
    fields: headings.map((name, i) => ({
      before: i > 0 ? style.separator : '',
      index: positions.get(name) ?? -1,
    })),
    lineEnd: style.lineEnd,
    emptyRow: EMPTY_ROW,
    field: (column, cell) => csvField(column, cell, style),
    quotesPlainText: false,
    plainBytes: bytesExcept(`",;|${style.separator}`),
    isPlain(heap, start, end) {
      const letter = (heap[start] as number) | LOWER_CASE_BIT
      const last = heap[end - 1] as number
      const startsWithLetter = start < end && letter >= LOWER_A && letter <= LOWER_Z
      if (!startsWithLetter || last <= SPACE || last > LAST_ASCII) return false
      return end - start > LONGEST_KEYWORD || !KEYWORD_STARTS.includes(letter)
    },
    ...differences,
  })
}

/** How JSONL holds the numbers that JSON lacks. */
export const NON_FINITE_WORDS = new Set(['NaN', 'Infinity', '-Infinity'])
const NON_FINITE_STARTS = Array.from(NON_FINITE_WORDS, byteOf)
const LONGEST_NON_FINITE = '-Infinity'.length

/** `onLookalike` learns of a string column that holds one of the non-finite words. */
export function jsonlEncoder(
  columns: readonly ColumnSpec[],
  lineEnd: string,
  onLookalike?: (column: ColumnSpec) => void,
): Encoder {
  const field = (column: ColumnSpec, cell: Cell): string => {
    if (cell === null || cell === undefined) return 'null'
    const { kind } = column
    const text = cellText(column, cell)
    if (kind === 'string' && NON_FINITE_WORDS.has(text)) onLookalike?.(column)
    const isText = kind === 'string' || kind === 'date' || kind === 'binary'
    return isText || (kind === 'number' && !Number.isFinite(cell)) ? JSON.stringify(text) : text
  }
  return lineEncoder(columns, {
    fields: columns.map(({ name }, index) => ({
      before: `${index > 0 ? ',' : '{'}${JSON.stringify(name)}:`,
      index,
    })),
    lineEnd: `}${lineEnd}`,
    emptyRow: '',
    field,
    quotesPlainText: true,
    plainBytes: bytesExcept('"\\'),
    isPlain: (heap, start, end) =>
      end - start > LONGEST_NON_FINITE || !NON_FINITE_STARTS.includes(heap[start] as number),
  })
}

/** A line a row for people to read: the call's values in its order, and then the statics. */
export function textEncoder({ separator, lineEnd }: CsvStyle): Encoder {
  return (batch, from, to, writer) => {
    for (let row = from; row < to; row++) {
      const values: string[] = []
      for (const [index, column] of batch.columns.entries()) {
        const place = batch.places[index * batch.capacity + row] as number
        if (place === 0) continue
        const cell = batch.cell(index, row)
        values[place - 1] =
          cell === null || cell === undefined ? 'null' : printable(cellText(column, cell))
      }
      writer.text(values.join(separator) + lineEnd)
    }
  }
}
