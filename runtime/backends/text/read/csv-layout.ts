// Works out how a delimited file is laid out. Each separator and width gives one table, and the file
// is read as the table that explains it best. If no table does, or two do, it is refused.
import { OutputterError, quoted, shown } from '../../../core/error.js'
import { headingNeedsQuotes, unescapeFormula } from '../format/csv-field.js'
import { compare, startsWithHash } from './csv-body.js'
import { bestOf } from './csv-choice.js'
import type { Dialect } from './csv-rows.js'
import {
  arePlain,
  isComment,
  type Line,
  PLAIN_LINES,
  SAMPLE_LINES,
  sampleOf,
} from './csv-sample.js'
import { namesIn } from './csv-sheet.js'
import { type Table, tableOf } from './csv-table.js'
import { beyond, MOST_COLUMNS } from './limits.js'
import type { Notes } from './notes.js'
import { type Decode, lineBreaksIn } from './records.js'

export interface CsvLayout extends Table {
  /** The name of each field, or `''` where the header has none. */
  readonly names: readonly string[]
  readonly lineEnd: string
  /** Where the rows start: in bytes, and in lines before them. */
  readonly dataStart: number
  readonly headerLines: number
  /** The start of the file is just as a sink writes it. */
  readonly isPlain: boolean
  /** An option or a note said where the header is. */
  readonly isSettled: boolean
  /** The header has quotes that its names do not need. */
  readonly quotesNames: boolean
}

export interface CsvHints {
  readonly path: string
  /** The options. */
  readonly separator?: string | undefined
  readonly headerLine?: number | undefined
  readonly escapeFormulas: boolean
  /** What the file's name suggests. */
  readonly usual: Dialect
  readonly notes: Notes
  /** The columns that a sink or a schema has. */
  readonly expected: readonly string[]
}

export const SPACED: Dialect = { separator: ' ', isSpaced: true }
const ONE_SPACE: Dialect = { separator: ' ' }
const SEPARATORS = [',', '\t', ';', '|']
export function badFile(message: string, cause?: unknown): OutputterError {
  return new OutputterError('BAD_FILE', message, { cause })
}

/** Undefined for a file that has no table yet. `head` gives the file's bytes from its start. */
export function csvLayout(
  head: () => Iterable<Buffer>,
  decode: Decode,
  hints: CsvHints,
): CsvLayout | undefined {
  const { path, notes, usual, headerLine } = hints
  const known = hints.separator ?? notes.separator
  const sample = (dialect: Dialect, most: number, from = headerLine || 1): Line[] =>
    sampleOf(head(), decode, dialect, { from, most }, path)

  const { header: noted } = notes
  if (
    noted &&
    (headerLine ?? noted.line) === noted.line &&
    (known ?? noted.separator) === noted.separator
  ) {
    const lines = sample(noted, PLAIN_LINES, noted.line)
    const isPlain = noted.line === 1 && arePlain(lines, noted)
    if (lines[0]?.text === noted.text) {
      const table = tableOf(lines, noted, noted.width, {
        header: 'first',
        typed: noted.typed,
        isPlain,
      })
      return layoutOf(table, { ...hints, headerLine: noted.line }, isPlain)
    }
  }

  // A file in a sink's own style has its header on the first line, whatever its text looks like.
  const separators = known ? [known] : [usual.isSpaced ? '\t' : usual.separator, ...SEPARATORS]
  const dialects: Dialect[] = [...new Set(separators)].map((separator) => ({ separator }))
  for (const dialect of dialects) {
    const start = sample(dialect, PLAIN_LINES)
    const width = start[0]?.fields.length ?? 0
    // What looks like one column of text may be a long preamble.
    const lines = width === 1 ? sample(dialect, SAMPLE_LINES) : start
    const maySplit = usual.isSpaced && !known && width === 1 && lines.some(hasSpace)
    if ((headerLine ?? 1) === 1 && lines[0]?.number === 1 && !maySplit && arePlain(lines, dialect))
      return layoutOf(
        tableOf(lines, dialect, width, { header: 'first', isPlain: true }),
        hints,
        true,
      )
  }

  if ((known ?? ' ') === ' ') dialects.push(SPACED)
  if (usual.isSpaced && !known) dialects.push(ONE_SPACE)
  const samples = new Map(dialects.map((dialect) => [dialect, sample(dialect, SAMPLE_LINES)]))
  const tables = [...samples].flatMap(([dialect, lines]) => tablesIn(lines, dialect, hints))
  const table = tables.length > 0 ? chosen(tables, hints) : headerAlone(samples, hints)
  if (table) return layoutOf(table, hints, false)
  const line = [...samples.values()].flat().find((each) => !startsWithHash(each))
  if (!line) return undefined
  const isTooWide = [...samples.values()].flat().some(({ fields }) => fields.length > MOST_COLUMNS)
  const fault = isTooWide
    ? `has ${beyond(MOST_COLUMNS, 'columns')}`
    : 'starts no table. Give separator (--separator)'
  throw badFile(`Line ${line.number} of ${quoted(path)} ${fault}.`)
}

/** A table for each width that the lines have with this separator, but for those that make no sense. */
function tablesIn(all: readonly Line[], dialect: Dialect, hints: CsvHints): Table[] {
  const { path, headerLine, usual } = hints
  if (headerLine && all[0]?.number !== headerLine)
    throw badFile(`Line ${headerLine} of ${quoted(path)} is blank or missing, so it is no header.`)
  // Excel takes the separator from a first line such as `sep=;`.
  const declared = headerLine ? undefined : /^"?sep=(.)"?$/i.exec(all[0]?.text ?? '')?.[1]
  const known = hints.separator ?? hints.notes.separator ?? declared
  if (known && known !== dialect.separator) return []
  const lines = declared ? all.slice(1) : all
  const header = headerLine === undefined ? undefined : headerLine > 0 ? 'first' : 'none'
  const isUsual = dialect.separator === usual.separator && dialect.isSpaced === usual.isSpaced
  const widths = lines
    .slice(0, headerLine ? 3 : undefined)
    .flatMap((line) => (isComment(line) ? [] : line.fields.length))
  if (headerLine && lines[0]) widths.push(namesIn(lines[0], { ...dialect, width: 0 }).length)
  return [...new Set(widths)].flatMap((width) => {
    if (width > MOST_COLUMNS) return []
    const table = tableOf(lines, dialect, width, { header })
    if (headerLine && !namesAll(table)) return []
    if (dialect === ONE_SPACE) return hasGaps(table) ? table : []
    if (width > 1 || known) return table
    // Where one column has commas, semicolons stand in for the separator that it lacks.
    const mayBeOne = isUsual || (dialect.separator === ';' && !usual.isSpaced)
    return mayBeOne && isOneColumn(table, isUsual) ? table : []
  })
}

/** No name may be left over. Only the first column may lack one, as in R, if the header is split in full. */
function namesAll({ names, width }: Table): boolean {
  if (names.length >= width) return names.slice(width).every((name) => name === '')
  return names.length === width - 1 && !/[,;|\t]/.test(names.join(''))
}

/** Whether two spaces in a row must be an empty field, as pandas writes with `sep=' '`. */
function hasGaps({ above, heading, names, rows, width }: Table): boolean {
  const isGap = ({ fields, quoted }: Line): boolean =>
    fields.some((field, i) => field === '' && !quoted?.[i])
  const isNamed = heading.length === 1 && above.every(startsWithHash) && !heading.some(isGap)
  return (
    isNamed &&
    names.length === width &&
    rows.every(({ fields }) => fields.length === width) &&
    rows.some(isGap) &&
    !rows.every(isGap)
  )
}

/**
 * A line of several names is better met with an error than taken for one long name. And a comma
 * is no separator only where it is a decimal mark, or has a space after it.
 */
function isOneColumn({ heading, above, rows, typed }: Table, isUsual: boolean): boolean {
  const first = heading[0] ?? above.at(-1)
  if (first && !first.quoted && (isUsual ? /[,;|]\S|\t/ : /[,\t]|[;|]\S/).test(first.text))
    return false
  return isUsual || typed.length > 0 || rows.every(({ text }) => !/,\S|\t/.test(text))
}

const hasSpace = ({ text, quoted }: Line): boolean => !quoted && text.includes(' ')

/** In a file of only comments, the last is a header if it names one of the expected columns. */
function headerAlone(samples: Map<Dialect, Line[]>, { expected }: CsvHints): Table | undefined {
  const tableIn = (line: Line, dialect: Dialect): Table =>
    tableOf([line], dialect, namesIn(line, { ...dialect, width: 0 }).length, { header: 'first' })
  return [...samples]
    .flatMap(([dialect, lines]) => lines.slice(-1).map((line) => tableIn(line, dialect)))
    .sort((a, b) => b.width - a.width)
    .find(({ names }) => names.some((name) => expected.includes(name)))
}

function chosen(tables: readonly Table[], hints: CsvHints): Table {
  const usual = hints.separator === ' ' ? SPACED : hints.usual
  const [best, other] = bestOf(tables, usual, hints.headerLine !== 0)
  if (!other) return best
  const way = (table: Table): string =>
    `with ${separatorName(table)} as the separator and ${headerName(table.heading[0])}`
  throw badFile(
    `${quoted(hints.path)} can be read ${way(best)}, or ${way(other)}. Say which with separator (--separator) or headerLine (--header-line).`,
  )
}

export function separatorName({ separator, isSpaced }: Dialect): string {
  return isSpaced ? 'spaces' : quoted(separator)
}

function headerName(line: Line | undefined): string {
  return line ? `line ${line.number} (${shown(line.text)}) as the header` : 'no header'
}

/** Refuses a table whose header is missing, doubtful or faulty. */
function layoutOf(table: Table, hints: CsvHints, isPlain: boolean): CsvLayout {
  const isSettled = hints.headerLine !== undefined
  const { heading, rows, rival, width, separator } = table
  const [header] = heading
  const first = (header ?? rows[0] ?? table.above[0]) as Line
  const file = quoted(hints.path)
  const where = `Line ${first.number} of ${file}`
  const malformed = [table.above.at(-1), first].find((line) => line?.isMalformed)
  if (first.isMalformed || (!header && malformed)) {
    throw badFile(
      `Line ${malformed?.number} of ${file} has a quote that is out of place or never closed.`,
    )
  }
  if (!header && hints.headerLine !== 0) {
    const what = compare(first, table).values > 0 ? 'holds values' : 'is a row'
    throw badFile(
      `${where} ${what}, and no line above it names its ${width} column${width === 1 ? '' : 's'}. Give headerLine (--header-line): the header's line, or 0 for none.`,
    )
  }
  if (header && rival && !isSettled) {
    const [upper, lower] = [header, rival].sort((a, b) => a.number - b.number) as [Line, Line]
    throw badFile(
      `${file} can be read with ${headerName(upper)}, or with ${headerName(lower)}. Say which with headerLine (--header-line). If line ${lower.number} is neither a header nor a row, put "# " before it.`,
    )
  }
  const given = table.names.map((name) => (hints.escapeFormulas ? unescapeFormula(name) : name))
  const names = [...Array<string>(Math.max(width - given.length, 0)).fill(''), ...given]
  const last = heading.at(-1)
  const quotesNames = !!header?.fields.some(
    (name, i) => header.quoted?.[i] && !headingNeedsQuotes(name, separator),
  )
  return {
    ...table,
    names: names.slice(0, width),
    quotesAll: table.quotesAll && (quotesNames || !header || startsWithHash(header)),
    lineEnd: first.lineEnd || table.above[0]?.lineEnd || '\n',
    dataStart: last ? last.next : first.start,
    headerLines: last ? last.number + lineBreaksIn([last.text]) : first.number - 1,
    isPlain,
    isSettled,
    quotesNames,
  }
}
