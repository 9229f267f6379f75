import { OutputterError, quoted } from '../core/error.js'
import { unescapeFormula } from '../text/csv-field.js'
import { type CsvRow, isBlank, parseRows } from './csv-rows.js'
import { type Decode, linesOf, recordsOf } from './records.js'

/** How a CSV file is laid out, judged from its first lines. */
export interface CsvLayout {
  readonly separator: string
  readonly lineEnd: string
  /** The name of each field. R's `write.table` leaves out the first, and then it is `''` here. */
  readonly names: readonly string[]
  /** Byte offsets of the header's line end and of the first record after it. */
  readonly headerEnd: number
  readonly dataStart: number
  /** Lines up to and including the header. */
  readonly headerLines: number
  /** Everything is quoted, so quotes do not mark a field as text. */
  readonly quotesAll: boolean
  /** The first rows after the header. */
  readonly sample: readonly CsvRow[]
}

export interface CsvHints {
  readonly path: string
  /** The separator, if it is known. */
  readonly separator: string | undefined
  /** The one to assume for a file of one column. */
  readonly usualSeparator: string
  readonly escapeFormulas: boolean
}

const SAMPLE_RECORDS = 100
const NUMBER = /^[+-]?(?:\d+[.,]?\d*|\.\d+)(?:e[+-]?\d+)?$/i

interface Reading extends CsvLayout {
  /** The share of the sample that has as many fields as the header. */
  readonly fit: number
  readonly header: CsvRow
  /** Lines above the header that only this separator's field counts make a title. */
  readonly titles: number
}

/** Undefined for a file that has no header yet. `head` gives the file's bytes from its start. */
export function csvLayout(
  head: () => Iterable<Buffer>,
  decode: Decode,
  hints: CsvHints,
): CsvLayout | undefined {
  const [first = Buffer.alloc(0)] = head()
  const declared = /^"?sep=(.)"?[\r\n]/i.exec(decode(first, 0, Math.min(first.length, 12)))?.[1]
  const known = hints.separator ?? declared
  const separators = known ? [known] : [...new Set([hints.usualSeparator, ',', '\t', ';', '|'])]
  const readings = separators.flatMap(
    (separator) => readWith(separator, head(), decode, hints) ?? [],
  )
  const score = ({ names, fit, titles, header }: Reading): number =>
    // A header of several names is better met with an error than taken for one long name.
    (names.length === 1 ? 0 : fit > 0.5 ? 4 : 2) +
    2 * fit -
    (titles > 0 ? 1 : 0) -
    (isNumeric(header) || header.isMalformed ? 3 : 0)
  const [best] = readings.sort((a, b) => score(b) - score(a))
  if (!best) return undefined

  const where = `Line ${best.headerLines} of ${quoted(hints.path)}`
  if (best.header.isMalformed)
    throw badFile(`${where} has a quote that is out of place or never closed.`)
  if (isNumeric(best.header)) {
    throw badFile(
      `${where} holds numbers where the column names should be. Add a header, or quote the names.`,
    )
  }
  const seen = new Set<string>()
  for (const name of best.names) {
    if (name !== '' && seen.has(name))
      throw badFile(`${where} names column ${quoted(name)} twice. Rename one.`)
    seen.add(name)
  }
  return best
}

export function badFile(message: string, cause?: unknown): OutputterError {
  return new OutputterError('BAD_FILE', message, { cause })
}

function isNumeric({ fields, quoted: marks }: CsvRow): boolean {
  const numbers = fields.filter((field, i) => !marks?.[i] && NUMBER.test(field)).length
  // Years and the like do name columns, but not all of them and not as fractions.
  return (
    numbers === fields.length ||
    fields.some((field, i) => !marks?.[i] && /^-?\d+[.,]\d{3,}$/.test(field))
  )
}

function readWith(
  separator: string,
  bytes: Iterable<Buffer>,
  decode: Decode,
  hints: CsvHints,
): Reading | undefined {
  const lines: string[] = []
  const spans: { end: number; next: number; lineEnd: string }[] = []
  let offset = 0
  for (const records of recordsOf(bytes, separator)) {
    const ends = records.ends.slice(0, SAMPLE_RECORDS)
    lines.push(...linesOf({ ...records, ends }, decode))
    for (const [i, end] of ends.entries()) {
      const next = records.next[i] as number
      spans.push({
        end: offset + end,
        next: offset + next,
        lineEnd: decode(records.bytes, end, next),
      })
    }
    offset += records.bytes.length
    if (lines.length >= SAMPLE_RECORDS || (lines.length > 2 && offset > 2 ** 20)) break
  }
  const rows = parseRows(lines, separator)
  const isAside = (i: number): boolean =>
    isBlank(rows[i] as CsvRow) || /^(?:\s*#|"?sep=."?$)/i.test(lines[i] as string)
  const width = commonest(rows.filter((_, i) => !isAside(i)).map(({ fields }) => fields.length))
  // A name may start with #, as in "#,x,y". Then the line is as wide as the data, and no header follows.
  const isHashHeader = (i: number): boolean =>
    /^#/.test(lines[i] as string) &&
    rows[i]?.fields.length === width &&
    width > 1 &&
    !isAllText(rows[i + 1]) &&
    isAllText(rows[i])
  const isTitle = (i: number): boolean => {
    const { fields, quoted: marks } = rows[i] as CsvRow
    const filled = fields.filter((field, f) => field !== '' || marks?.[f]).length
    const later = rows
      .slice(i + 1, i + 8)
      .find((row) => row.fields.length === width && !isBlank(row))
    if (filled >= width || !later || fields[0] === '') return false
    return (filled === 1 || filled <= width / 2 || isAside(i + 1)) && isAllText(later)
  }
  let index = 0
  let titles = 0
  for (; index < rows.length; index++) {
    if (isAside(index) ? isHashHeader(index) : !isTitle(index)) break
    if (!isAside(index)) titles++
  }
  const header = rows[index]
  const span = spans[index]
  if (!header || !span) return undefined

  const sample = rows.slice(index + 1).filter((row) => !isBlank(row))
  const names = header.fields.map((name) => (hints.escapeFormulas ? unescapeFormula(name) : name))
  const isAllQuoted = ({ fields, quoted: marks }: CsvRow): boolean =>
    fields.every((field, i) => field === '' || marks?.[i])
  const quotesNames = isAllQuoted(header) && names.some((name) => /^[a-z]\w*$/i.test(name))
  const isOneLonger = ({ fields, quoted: marks }: CsvRow): boolean =>
    fields.length === names.length + 1 && marks?.[0] === true
  if (quotesNames && sample.length > 0 && sample.every(isOneLonger)) names.unshift('')
  const fitting = sample.filter(
    ({ fields, isMalformed }) => fields.length === names.length && !isMalformed,
  )
  return {
    separator,
    lineEnd: span.lineEnd || spans[0]?.lineEnd || '\n',
    names,
    headerEnd: span.end,
    dataStart: span.next,
    headerLines: lines
      .slice(0, index + 1)
      .join('\n')
      .split('\n').length,
    quotesAll: quotesNames && sample.every(isAllQuoted),
    sample,
    fit: (fitting.length + 1) / (sample.length + 1),
    header,
    titles,
  }
}

/** Whether a row could be a header: it has words, and no bare numbers. */
function isAllText(row: CsvRow | undefined): boolean {
  return (
    !!row && !isBlank(row) && row.fields.every((field, i) => row.quoted?.[i] || !NUMBER.test(field))
  )
}

/** The larger wins a tie, since a title is narrower than its table. */
function commonest(counts: readonly number[]): number {
  const times = (count: number): number => counts.filter((other) => other === count).length
  return [...new Set(counts)].sort((a, b) => times(b) - times(a) || b - a)[0] ?? 0
}
