// The shape of a table's rows, by which any line of its file is told to be a row or something else.
import { MISSING, printedNumber } from './csv-guess.js'
import { type CsvRow, type Dialect, fits } from './csv-rows.js'

export interface Body {
  readonly width: number
  /** The columns that hold values (numbers, dates or booleans) rather than words. */
  readonly typed: readonly number[]
  /** Every field is quoted, so quotes do not mark a field as text. */
  readonly quotesAll: boolean
}

const VALUE =
  /^(?:[+-]?(?:\d+(?:[.,]\d{3}){0,5}(?:[.,]\d*)?|\.\d+)(?:[ed][+-]?\d+)?|true|false|[+-]?\d+[-/]\d\d?[-/]\d[\d:.TZ +-]*|\d\d?:\d\d[\d:.]*)$/i
/** These may be a column's value or its name. */
const NON_FINITE = /^[+-]?(?:nan|inf|infinity)$/i
/** A spreadsheet's errors, such as `#DIV/0!`, start no comment. */
const COMMENT = /^#(?![A-Z/\d]+[!?]$|N\/A$)/
const RULER = /^[\s|+:]*[-=]{3}[\s|+:=-]*$/

export function contentOf(
  { fields, quoted }: CsvRow,
  column: number,
  quotesAll: boolean,
): 'value' | 'word' | 'nothing' {
  const field = fields[column] ?? ''
  if (field !== '' && quoted?.[column] && !quotesAll) return 'word'
  // `nan(ind)` with no sign is a word, since a sink writes such text without quotes.
  if (VALUE.test(field) || (!/^n/i.test(field) && printedNumber(field) !== undefined))
    return 'value'
  return field === '' || MISSING.test(field) || NON_FINITE.test(field) ? 'nothing' : 'word'
}

/** How many of the typed columns have a value in this line, and how many a word. */
export function compare(row: CsvRow, body: Body): { values: number; words: number } {
  const count = { values: 0, words: 0 }
  for (const column of body.typed) {
    const content = contentOf(row, column, body.quotesAll)
    if (content === 'value') count.values++
    if (content === 'word') count.words++
  }
  return count
}

/** Whatever else has the body's width stands at the top, so the lower half shows what the body is. */
const lowerHalf = <T>(items: readonly T[]): T[] => items.slice(items.length >> 1)

/** The shape of the table that ends with these lines, each of which has `width` fields. */
export function bodyOf(lines: readonly CsvRow[], width: number, mayQuoteAll: boolean): Body {
  const isAllQuoted = ({ fields, quoted }: CsvRow): boolean =>
    fields.every((field, i) => field === '' || quoted?.[i])
  const quotesAll = mayQuoteAll && lines.length > 0 && lowerHalf(lines).every(isAllQuoted)
  const typed = Array.from({ length: width }, (_, column) => column).filter((column) => {
    const contents = lines.map((line) => contentOf(line, column, quotesAll))
    const filled = lowerHalf(contents.filter((content) => content !== 'nothing'))
    return (
      filled.length > 0 &&
      filled.filter((content) => content === 'value').length >= filled.length / 2
    )
  })
  return { width, typed, quotesAll }
}

export function startsWithHash({ fields, quoted }: CsvRow): boolean {
  const first = fields[0] as string
  return first[0] === '#' && !quoted?.[0] && COMMENT.test(first)
}

/** Whether a line is a comment or a ruler. One that has the body's width and types is a row. */
export function isRemark(row: CsvRow, text: string, body: Body & Dialect): boolean {
  if (!startsWithHash(row) && !RULER.test(text)) return false
  if (body.isSpaced && row.fields[0] === '#') return true
  if (!fits(row, body.width)) return !text.includes('\n')
  const { values, words } = compare(row, body)
  // `#2` among numbers may well be an id, so it is no sign of a comment.
  if (VALUE.test((row.fields[0] as string).slice(1)) && startsWithHash(row)) return false
  if (!/^\s*#\s/.test(text)) return words > 0 && values === 0
  // With a space after it, the # is more likely a comment's, also that of a row that was switched off.
  return words > 0 || (values === 0 && body.typed.length > 0)
}

/** Whether a line has different names where the body has values, as the header of another table would. */
export function isHeaderLike(row: CsvRow, body: Body): boolean {
  const { values, words } = compare(row, body)
  const names = row.fields.filter((field) => /\p{L}/u.test(field))
  return words > 0 && values === 0 && new Set(names).size >= Math.max(body.width - 1, 2)
}
