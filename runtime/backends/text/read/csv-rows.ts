// Splits records into fields. It is written by hand because a quoted field is always text, and CSV
// libraries do not say which fields were quoted.
import { MOST_COLUMNS } from './limits.js'

/** What stands between fields. */
export interface Dialect {
  readonly separator: string
  /** Any run of spaces and tabs is one separator, so no field is empty. `separator` is then a space. */
  readonly isSpaced?: boolean | undefined
}

/** A record's fields, trimmed unless they were quoted. */
export interface CsvRow {
  /** Splitting stops just beyond the most columns that a file may have. */
  readonly fields: string[]
  /** Which fields were quoted. Undefined if none was. */
  readonly quoted: boolean[] | undefined
  /** A quoted field goes on after its closing quote, or never closes. */
  readonly isMalformed?: true
}

export function parseRow(line: string, dialect: Dialect): CsvRow {
  const { separator, isSpaced } = dialect
  const text = isSpaced ? line.trim() : line
  if (!text.includes('"')) {
    const fields = text.split(isSpaced ? /[ \t]+/ : separator, MOST_COLUMNS + 1)
    for (let i = 0; i < fields.length; i++) fields[i] = (fields[i] as string).trim()
    return { fields, quoted: undefined }
  }
  const row = parseWithQuotes(text, dialect)
  // R's write.table puts a backslash before a quote, where CSV doubles it.
  return row.isMalformed ? parseWithQuotes(text.replaceAll('\\"', '""'), dialect) : row
}

function parseWithQuotes(line: string, { separator, isSpaced }: Dialect): CsvRow {
  const fields: string[] = []
  const quoted: boolean[] = []
  const isGap = (at: number): boolean => line[at] === ' ' || line[at] === '\t'
  const isSeparator = isSpaced ? isGap : (at: number): boolean => line.startsWith(separator, at)
  const afterPadding = (from: number): number => {
    let at = from
    while (line[at] === ' ' && !isSeparator(at)) at++
    return at
  }
  for (let start = 0, end = 0; end < line.length; start = end + separator.length) {
    if (fields.length > MOST_COLUMNS) break
    while (isSpaced && isGap(start)) start++
    const opening = afterPadding(start)
    quoted.push(line[opening] === '"')
    if (line[opening] !== '"') {
      end = isSpaced ? start : line.indexOf(separator, start)
      while (isSpaced && end < line.length && !isGap(end)) end++
      if (end < 0) end = line.length
      fields.push(line.slice(start, end).trim())
      continue
    }
    let closing = line.indexOf('"', opening + 1)
    while (closing >= 0 && line[closing + 1] === '"') closing = line.indexOf('"', closing + 2)
    fields.push(line.slice(opening + 1, closing < 0 ? undefined : closing).replaceAll('""', '"'))
    end = afterPadding(closing + 1)
    if (closing < 0 || (end < line.length && !isSeparator(end)))
      return { fields, quoted: undefined, isMalformed: true }
  }
  return { fields, quoted }
}

export function isBlank({ fields, quoted }: CsvRow): boolean {
  const isEmpty = fields.every((field) => field === '') && !quoted?.includes(true)
  return isEmpty && fields.length <= MOST_COLUMNS
}

/** Whether a row has this many fields. Separators at the end of a line make no difference. */
export function fits({ fields, isMalformed }: CsvRow, width: number): boolean {
  for (let i = width; i < fields.length; i++) if (fields[i] !== '') return false
  return fields.length >= width && fields.length <= MOST_COLUMNS && !isMalformed
}
