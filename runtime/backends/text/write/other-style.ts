// Writes rows as the tool that made a file would have, so that it can still read the file.
import type { Cell } from '../../../core/cell.js'
import type { ColumnSpec } from '../../../core/column.js'
import { OutputterError, quoted, shown } from '../../../core/error.js'
import { bytesExcept, type Encoder } from '../../cells/line-encoder.js'
import { type CsvStyle, csvField, csvHeader, EMPTY_ROW } from '../format/csv-field.js'
import { csvEncoder } from '../format/encoders.js'
import { contentOf, startsWithHash } from '../read/csv-body.js'
import { MISSING } from '../read/csv-guess.js'
import type { CsvLayout } from '../read/csv-layout.js'
import type { CsvReader } from '../read/csv-reader.js'

const inQuotes = (field: string): string => (field.startsWith('"') ? field : `"${field}"`)

/** Names that are to join a file's header. */
export function moreNames(names: readonly string[], layout: CsvLayout, style: CsvStyle): string {
  const fields = names.map((name) => csvHeader([name], style))
  return (layout.quotesNames ? fields.map(inQuotes) : fields).join(style.separator)
}

/** Follows a file's quoting, gaps, decimal mark, booleans and row numbers. */
export function followingEncoder(
  columns: readonly ColumnSpec[],
  headings: readonly string[],
  style: CsvStyle,
  { layout, reader }: { layout: CsvLayout; reader: CsvReader },
): Encoder {
  const { rows, typed, quotesAll, isSpaced } = layout
  // Among bare codes such as DE, `NA` is a code too. So a column of nothing but NA gets its text in quotes.
  const hasOnlyGaps = reader
    .kinds()
    .some((kind, i) => kind === 'unknown' && rows.some(({ fields }) => fields[i] === 'NA'))
  const quotesText =
    hasOnlyGaps ||
    (layout.quotesNames &&
      rows.every((row) =>
        row.fields.every((_, i) => row.quoted?.[i] || contentOf(row, i, false) !== 'word'),
      ))
  const hasCommas = reader.decimalMark() === 'comma'
  const values = rows.flatMap(({ fields }) => typed.map((column) => fields[column] as string))
  const gap = gapIn(values, layout)
  const truth = values.find((value) => /^(?:true|false)$/i.test(value)) ?? 'true'

  const field = (column: ColumnSpec, cell: Cell): string => {
    if (cell === null || cell === undefined) return gap
    let text = csvField(column, cell, style)
    if (column.kind === 'boolean')
      text = text.replace(/./g, (letter, i) =>
        /[A-Z]/.test(truth[Math.min(i, 1)] as string) ? letter.toUpperCase() : letter,
      )
    if (column.kind === 'number' && hasCommas) text = text.replace('.', ',')
    // Between spaces, R's read.table takes a doubled quote for the start of another field.
    if (isSpaced && quotesText && text.includes('""', 1) && cell !== '') {
      throw new OutputterError(
        'TARGET_MISMATCH',
        `Column ${quoted(column.name)} has ${shown(cell)}, but this file's style has no safe way to write a quote.`,
      )
    }
    const isText = ['string', 'json', 'binary'].includes(column.kind)
    return quotesAll || (isText && quotesText) || text.includes(style.separator)
      ? inQuotes(text)
      : text
  }

  // A space would do for our reader, but a tool that wrote tabs may look for them.
  const separator = isSpaced && /\S *\t\s*\S/.test(rows.at(-1)?.text ?? '') ? '\t' : style.separator
  let number = reader.nextRowNumber()
  const quotesNumber = rows[0] ? rows[0].quoted?.[0] : layout.quotesNames
  const rowNumber = (): string => {
    const text = String((number as number)++)
    return (quotesNumber ? inQuotes(text) : text) + separator
  }
  const written = number === undefined ? headings : headings.slice(1)
  const lineStyle = { ...style, separator }
  return csvEncoder(columns, written, lineStyle, {
    ...(isSpaced && { plainBytes: bytesExcept('",;| ') }),
    field,
    quotesPlainText: quotesAll || quotesText,
    spellsNumbers: quotesAll || hasCommas,
    emptyRow: gap !== '' || number !== undefined ? '' : quotesAll ? '""' : EMPTY_ROW,
    ...(number !== undefined && { lineStart: rowNumber }),
  })
}

/** What stands for a missing value: the file's own mark, or else one that its kind of tool reads. */
function gapIn(values: readonly string[], layout: CsvLayout): string {
  const { heading, typed, width, isSpaced, quotesAll } = layout
  const own = values.find((value) => value === '' || MISSING.test(value))
  if (own !== undefined && !quotesAll) return own
  // numpy and gnuplot, whose headers are comments, read nothing but numbers.
  if (typed.length === width && heading[0] && startsWithHash(heading[0])) return 'nan'
  return isSpaced ? 'NA' : ''
}
