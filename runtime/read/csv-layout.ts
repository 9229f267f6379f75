// Works out how a delimited file is laid out. Each separator and width gives one table, and the file
// is read as the table that explains it best. If no table does, or two do, it is refused.
import { OutputterError, quoted, shown } from '../core/error.js'
import { headingNeedsQuotes, textNeedsQuotes, unescapeFormula } from '../text/csv-field.js'
import { compare, startsWithHash } from './csv-body.js'
import { bestOf } from './csv-choice.js'
import { type Dialect, fits, isBlank, parseRow } from './csv-rows.js'
import { type Line, type Table, tableOf } from './csv-table.js'
import { beyond, MOST_COLUMNS, MOST_HEAD_LINES } from './limits.js'
import type { Notes } from './notes.js'
import { type Decode, lineBreaksIn, recordsOf } from './records.js'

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
const SEPARATORS = [',', '\t', ';', '|']
export const SAMPLE_LINES = 300
/** How a sink writes whatever is not text. */
const OWN_VALUE =
  /^(?:|NA|NaN|-?inf|-?Infinity|true|false|-0\.0|-?(?:0|[1-9]\d*)(?:\.\d*[1-9])?(?:e[+-][1-9]\d*)?|[+-]?\d+-\d\d-\d\dT[\d:.]{12}Z)$/

export function badFile(message: string, cause?: unknown): OutputterError {
  return new OutputterError('BAD_FILE', message, { cause })
}

/** Undefined for a file that has no table yet. `head` gives the file's bytes from its start. */
export function csvLayout(
  head: () => Iterable<Buffer>,
  decode: Decode,
  hints: CsvHints,
): CsvLayout | undefined {
  const { path, notes, usual } = hints
  const sample = (dialect: Dialect, from = 1): Line[] =>
    sampleOf(head(), decode, dialect, from, path)
  const { header: noted } = notes
  if (noted && (hints.headerLine ?? noted.line) === noted.line) {
    const lines = sample(noted, noted.line)
    if (lines[0]?.text === noted.text && (hints.separator ?? noted.separator) === noted.separator) {
      const isPlain = noted.line === 1 && arePlain(lines, noted)
      const given = { header: 'first', typed: noted.typed, isPlain } as const
      const table = tableOf(lines, noted, noted.width, given)
      return layoutOf({ ...table, rival: undefined }, hints, isPlain, true)
    }
  }

  const { headerLine } = hints
  const isSettled = headerLine !== undefined
  const [first = Buffer.alloc(0)] = head()
  const declared = /^"?sep=(.)"?[\r\n]/i.exec(decode(first, 0, Math.min(first.length, 12)))?.[1]
  const known = hints.separator ?? notes.separator
  const separators = known ? [known] : [usual.isSpaced ? '\t' : usual.separator, ...SEPARATORS]
  const dialects: Dialect[] = [...new Set(separators)].map((separator) => ({ separator }))
  const samples = new Map<Dialect, Line[]>()
  for (const dialect of dialects) {
    const lines = sample(dialect, headerLine || 1)
    samples.set(dialect, lines)
    const [header] = lines
    if ((headerLine ?? 1) !== 1 || header?.number !== 1 || !arePlain(lines, dialect)) continue
    if (usual.isSpaced && !known && header.fields.length === 1 && lines.some(hasSpace)) continue
    const table = tableOf(lines, dialect, header.fields.length, { header: 'first', isPlain: true })
    return layoutOf(isSettled ? { ...table, rival: undefined } : table, hints, true, isSettled)
  }

  if ((known ?? ' ') === ' ') samples.set(SPACED, sample(SPACED, headerLine || 1))
  const given = { header: headerLine ? 'first' : isSettled ? 'none' : undefined } as const
  const tables = [...samples].flatMap(([dialect, all]) => {
    if (!known && declared && declared !== dialect.separator) return []
    const lines = declared && !headerLine ? all.slice(1) : all
    if (headerLine && lines[0]?.number !== headerLine)
      throw badFile(
        `Line ${headerLine} of ${quoted(path)} is blank or missing, so it is no header.`,
      )
    const widths = new Set(
      lines
        .filter((line, i) => !isComment(line) && (!headerLine || i < 3))
        .map(({ fields }) => fields.length),
    )
    const mayBeOneColumn = dialect === dialects[0] || dialect.separator === ';' || !!declared
    return [...widths].flatMap((width) => {
      if (width > MOST_COLUMNS) return [tooWide(lines, dialect, width)]
      if (width === 1 && !mayBeOneColumn) return []
      const table = tableOf(lines, dialect, width, given)
      return width > 1 || known || isOneColumn(table, dialect === dialects[0]) ? table : []
    })
  })
  const table = tables.length > 0 ? chosen(tables, hints) : headerAlone(samples, hints)
  if (table)
    return layoutOf(isSettled ? { ...table, rival: undefined } : table, hints, false, isSettled)
  return undefined
}

/**
 * A line of several names is better met with an error than taken for one long name. And a comma
 * is no separator only where it is a decimal mark, or has a space after it.
 */
function isOneColumn({ heading, above, rows, typed }: Table, isUsual: boolean): boolean {
  const first = heading[0] ?? above.at(-1)
  if (first && !first.quoted && (isUsual ? /[,;|]\S|\t/ : /[,\t]|[;|]\S/).test(first.text))
    return false
  return isUsual || typed.length > 0 || rows.every(({ text }) => !/,\S/.test(text))
}

const hasSpace = ({ text, quoted }: Line): boolean => !quoted && text.includes(' ')
const isComment = ({ text }: Line): boolean => /^\s*#(?:[\s#]|$)/.test(text)

/** The first lines that are not blank, from line `from` on, and as many more as there are comments. */
function sampleOf(
  bytes: Iterable<Buffer>,
  decode: Decode,
  dialect: Dialect,
  from: number,
  path: string,
): Line[] {
  const lines: Line[] = []
  let [offset, number, count, followsBlank] = [0, 1, 0, false]
  for (const { bytes: chunk, ends, next } of recordsOf(bytes, dialect.separator)) {
    for (const [i, end] of ends.entries()) {
      const [start, after] = [next[i - 1] ?? 0, next[i] as number]
      const text = decode(chunk, start, end)
      const row = number >= from ? parseRow(text, dialect) : undefined
      if (row && !isBlank(row)) {
        const lineEnd = decode(chunk, end, after)
        const span = { start: offset + start, end: offset + end, next: offset + after }
        lines.push({ ...row, ...span, text, number, followsBlank, lineEnd })
        if (!startsWithHash(row)) count++
      }
      followsBlank = !!row && isBlank(row)
      number += 1 + lineBreaksIn([text])
      const megabytes = (offset + after - (lines[0]?.start ?? Infinity)) / 2 ** 20
      if (count >= SAMPLE_LINES || (count > 7 && megabytes > 1) || (count > 2 && megabytes > 16))
        return lines
      if (number - from <= MOST_HEAD_LINES && megabytes < 64) continue
      if (count > 0 || !lines.every(isComment)) return lines
      throw badFile(
        `${quoted(path)} starts with ${beyond(MOST_HEAD_LINES, 'comments and blank lines')}. Give headerLine (--header-line).`,
      )
    }
    offset += chunk.length
  }
  return lines
}

/** Whether a sink could have written these lines. A last one with no line end may be cut short. */
function arePlain(lines: readonly Line[], { separator, isSpaced }: Dialect): boolean {
  const width = lines[0]?.fields.length ?? 0
  return lines.every((line, index) => {
    const { fields, quoted: marks, text } = line
    if (index > 0 && line.lineEnd === '' && (width > 1 || line.isMalformed)) return true
    if (isSpaced || line.followsBlank || fields.length !== width || !fits(line, width)) return false
    const spelled = fields.map((field, i) =>
      marks?.[i] ? `"${field.replaceAll('"', '""')}"` : field,
    )
    const isOwn = (field: string, i: number): boolean =>
      index === 0
        ? headingNeedsQuotes(field, separator) === !!marks?.[i]
        : textNeedsQuotes(field, separator) === !!marks?.[i] ||
          (!marks?.[i] && OWN_VALUE.test(field))
    return fields.every(isOwn) && spelled.join(separator) === text
  })
}

/** Stands for a table that is beyond the limit, so that it is refused only if it is the best. */
function tooWide(lines: readonly Line[], dialect: Dialect, width: number): Table {
  const at = lines.findIndex(({ fields }) => fields.length === width)
  const [above, heading] = [lines.slice(0, at), lines.slice(at, at + 1)]
  return { ...dialect, width, typed: [], quotesAll: false, above, heading, names: [], rows: [] }
}

/** In a file of only comments, the last is a header if it names one of the expected columns. */
function headerAlone(samples: Map<Dialect, Line[]>, hints: CsvHints): Table | undefined {
  const tables = [...samples].flatMap(([dialect, lines]) => {
    const last = hints.headerLine ? lines[0] : lines.at(-1)
    if (!last) return []
    const width = parseRow(last.text.replace(/^\s*#+ */, ''), dialect).fields.length
    return tableOf([last], dialect, width, { header: 'first' })
  })
  return tables
    .sort((a, b) => b.width - a.width)
    .find(({ names }) => hints.headerLine || names.some((name) => hints.expected.includes(name)))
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
function layoutOf(table: Table, hints: CsvHints, isPlain: boolean, isSettled: boolean): CsvLayout {
  const { heading, rows, rival, width, separator } = table
  const [header] = heading
  const first = (header ?? rows[0] ?? table.above[0]) as Line
  const file = quoted(hints.path)
  const where = `Line ${first.number} of ${file}`
  if (width > MOST_COLUMNS) throw badFile(`${where} has ${beyond(MOST_COLUMNS, 'columns')}.`)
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
  if (header && rival) {
    const [upper, lower] = [header, rival].sort((a, b) => a.number - b.number) as [Line, Line]
    throw badFile(
      `${file} can be read with ${headerName(upper)}, or with ${headerName(lower)}. Say which with headerLine (--header-line). If line ${lower.number} is neither a header nor a row, put "# " before it.`,
    )
  }
  const given = table.names.map((name) => (hints.escapeFormulas ? unescapeFormula(name) : name))
  const names = [...Array<string>(Math.max(width - given.length, 0)).fill(''), ...given]
  const seen = new Set<string>()
  for (const name of names) {
    if (name !== '' && seen.has(name))
      throw badFile(`${where} names column ${quoted(name)} twice. Rename one.`)
    seen.add(name)
  }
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
