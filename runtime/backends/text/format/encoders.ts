import type { Cell } from '../../../core/cell.js'
import type { ColumnSpec } from '../../../core/column.js'
import {
  bytesExcept,
  type Encoder,
  type LineSyntax,
  lineEncoder,
} from '../../cells/line-encoder.js'
import { type CsvStyle, csvField, EMPTY_ROW } from './csv-field.js'
import type { TextFormat } from './formats.js'
import { jsonField, textLine } from './lines.js'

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
const NON_FINITE_FIELDS = new Set(Array.from(NON_FINITE_WORDS, (word) => `"${word}"`))
const NON_FINITE_STARTS = Array.from(NON_FINITE_WORDS, byteOf)
const LONGEST_NON_FINITE = '-Infinity'.length

/** `onLookalike` learns of a string column that holds one of the non-finite words. */
export function jsonlEncoder(
  columns: readonly ColumnSpec[],
  lineEnd: string,
  onLookalike?: (column: ColumnSpec) => void,
): Encoder {
  const field = (column: ColumnSpec, cell: Cell): string => {
    const field = jsonField(column, cell)
    if (column.kind === 'string' && NON_FINITE_FIELDS.has(field)) onLookalike?.(column)
    return field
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

export function textEncoder(style: CsvStyle): Encoder {
  const line = textLine(style)
  return (batch, from, to, writer) => {
    for (let row = from; row < to; row++) writer.text(line(batch, row) + style.lineEnd)
  }
}

export function encoderOf(
  format: TextFormat,
  columns: readonly ColumnSpec[],
  headings: readonly string[],
  style: CsvStyle,
): Encoder {
  if (format.hasHeader) return csvEncoder(columns, headings, style)
  return format.ordered ? textEncoder(style) : jsonlEncoder(columns, style.lineEnd)
}
