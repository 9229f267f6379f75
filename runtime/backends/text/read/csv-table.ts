// One way to read a file: given a separator and a width, which line names the columns, and where the
// rows start. In each list, the first rule that has an answer decides. In the examples, / ends a line.
import { type Body, bodyOf, contentOf, isHeaderLike } from './csv-body.js'
import { type Dialect, fits } from './csv-rows.js'
import { isComment, type Line } from './csv-sample.js'
import {
  isNamingComment,
  isUnits,
  namesIn,
  type Sheet,
  type SheetLine,
  sheetLines,
} from './csv-sheet.js'

export interface Table extends Body, Dialect {
  /** The lines above the header: titles, settings and comments. */
  readonly above: readonly Line[]
  /** The header, and any line below that belongs to it, such as units. Empty if there is none. */
  readonly heading: readonly Line[]
  /** As the header has them. A header that leaves out the first column is one name short. */
  readonly names: readonly string[]
  /** The sampled lines below the heading, but for remarks. */
  readonly rows: readonly Line[]
  /** Another line that may just as well be the header. The file is then refused. */
  readonly rival?: Line | undefined
}

/** A rule is given a line, and the lines above and below it. */
type Place = Sheet & { line: SheetLine; above: SheetLine[]; below: SheetLine[] }
type Rules<Answer> = Record<string, (place: Place) => Answer | false | undefined>

/** Which line is the header. These are given the first line that is as wide as the table. */
const HEADER: Rules<SheetLine> = {
  // year,n / 1990,12. The first values may be settings: seed,42 / (blank) / year,n / 1990,12
  'Words above the values name them'(sheet) {
    const { lines } = sheet
    const first = lines.findIndex(({ values }) => values > 0)
    const head = lines.slice(0, Math.max(first, 0))
    const isBelowSettings = (line: SheetLine, i: number): boolean =>
      i > first &&
      !!lines[i + 1]?.values &&
      (line.followsBlank || line.words > 1) &&
      line.isWordy &&
      isHeaderLike(line, sheet) &&
      !head.some(({ text }) => text.trim() === line.text.trim())
    const canName = (line?: SheetLine): boolean => !!line?.isWordy && line.isFull
    let at = lines.findIndex(isBelowSettings)
    if (at < 0) at = head.findLastIndex(canName)
    // Of several such lines in a row, the top one. HEADING says what the others are.
    while (canName(lines[at - 1]) && !lines[at]?.followsBlank) at--
    return lines[at]
  },

  // time (s)   mass (g) / 1   2
  'Names of several words have wide gaps between them'(place) {
    const header = wordsAbove(place)
    if (!header || header.fields.length <= place.width) return
    return namesIn(header, place).length === place.width && header
  },

  // "x" "y" / "ann" 0.5 7, or with no quotes x y / 1 0.5 7 / 2 1.5 8
  'R gives no name to the column that names or numbers the rows'(place) {
    const { line, below, separator, width } = place
    const header = wordsAbove(place)
    const rows = [line, ...below].filter(({ isHashed }) => !isHashed)
    const isCounted = rows.every(({ fields }, i) => fields[0] === String(i + 1))
    const hasOnlyWords = header?.fields.every((_, i) => contentOf(header, i, false) !== 'value')
    const isBare = isCounted && hasOnlyWords && /^[ \t]$/.test(separator) && !line.followsBlank
    // Where every field has quotes, a title has them too.
    const isNamed = line.quoted?.[0] && (line.fields[0] === '1' || line.quoted.includes(false))
    const isQuoted = isNamed && header?.quoted?.every(Boolean)
    return header?.fields.length === width - 1 && (isBare || isQuoted) && header
  },

  // name,land / Oslo,Norway
  'A table of words starts with its header': ({ line, typed }) => typed.length === 0 && line,

  // Years, as in land,2020,2021; after a name, as in depth,10,20; or after pandas' index, as in ,0,1
  'Rising numbers may be names'({ line, below, typed, width }) {
    const [row] = below
    if (!row) return
    const numbersIn = ({ fields }: Line): number[] =>
      typed.flatMap((i) => (/^-?[\d.]+$/.test(fields[i] as string) ? Number(fields[i]) : []))
    const isYear = (n: number): boolean => Number.isInteger(n) && n > 1500 && n < 2500
    const numbers = numbersIn(line)
    const isRising = numbers.every((n, i) => n > (numbers[i - 1] ?? -Infinity))
    const hasYears = line.values > 0 && numbers.every(isYear) && !numbersIn(row).some(isYear)
    // A column of infected is often named `inf`.
    const hasInf = line.values === 0 && line.fields.some((name) => /^inf$/i.test(name))
    const hasName = line.words > 0 && /\p{L}/u.test(line.fields[0] as string)
    const hasIndex = line.fields[0] === '' && line.filled === width - 1 && row.fields[0] !== ''
    const isNamed = hasYears || hasInf || hasName || hasIndex
    return numbers.length === line.values && isRising && isNamed && line
  },

  // # seed 3 / # t x / 0 0.5
  'A comment names the columns if no other line does': commentAbove,
}

/** Which other line may be the header. These are given the one that was found. */
const RIVAL: Rules<SheetLine> = {
  // a,b / 1,2 / c,d,e / 5,6,7. Not so up to 30 settings such as seed,42, or one row below titles.
  'Values above the header may be a table of their own'({ above, width }) {
    const lines = above.filter(({ isHashed }) => !isHashed)
    const valuesIn = (line: Line): number =>
      line.fields.filter((_, i) => contentOf(line, i, true) === 'value').length
    const settings = lines.filter((line) => line.fields.length > 1 && valuesIn(line) > 0)
    const isData = (line: SheetLine): boolean =>
      line.fields.length > 1 && valuesIn(line) > line.filled / 2
    const rows = lines.filter((line) => (line.values > 0 && line.words === 0) || isData(line))
    const at = lines.indexOf((rows[0] ?? settings[0]) as SheetLine)
    const isAtTop = rows[0] && (fits(rows[0], width) ? at < 3 : at === 1)
    return (isAtTop || rows.length > 1 || settings.length > 30) && lines[Math.max(at - 1, 0)]
  },

  // # bin x v / first block / 1 0.5 7
  'A comment that fits is as likely as any header but words above values'(place) {
    const { line, width } = place
    const comment = width > 1 && !line.isHashed && !line.isWordy && commentAbove(place)
    return comment && comment.isProse === line.isProse && comment
  },

  // t,x / (blank) / s,kg / 0,5
  'Units may have their names further up': (place) =>
    isUnits(place.line, place) &&
    place.above.findLast((line) => line.isWordy && line.isFull && !line.isProse),

  // Sites, north / name,land / Oslo,Norway
  'Among words, a first line that is prose or stands apart may be a title'(place) {
    const { line, below, typed, width } = place
    const isApart = below[0]?.followsBlank && below[1]?.followsBlank === false
    const isProse = width > 1 && line.isProse && !below[0]?.isProse
    return typed.length === 0 && (isApart || isProse) && below[0]
  },

  // a,b / x,y,z / u,v,w
  'Among words, a line above that is over half as wide may be the header'(place) {
    const { line, above, below, typed, width } = place
    if (typed.length > 0 || (width > 1 && line.followsBlank && below[0])) return
    const isWide = ({ filled, isProse }: SheetLine): boolean =>
      below[0] ? filled > Math.max(width / 2, 1) && !isProse : filled >= line.filled
    return above.find((other) => !other.isHashed && isWide(other))
  },
}

/** How many lines the header takes. These are given its first. */
const HEADING: Rules<{ count: number; names?: string[]; rival?: Line | undefined }> = {
  // t,x / 0,5
  'With no words below it, the header is one line': (place) =>
    !wordyBelow(place)[0] && { count: 1 },

  // ,x,x / ,mean,sd / step,, / 5,0.5,1. But s,kW,kW / Time,Q1,Q2 may be units above names.
  "pandas' header of two levels is joined"(place) {
    const wordy = wordyBelow(place)
    const [second, third] = place.below as [SheetLine, SheetLine?]
    const [upper, lower] = [namesIn(place.line, place), second.fields]
    const names = upper.map((name, i) => [name, lower[i]].filter(Boolean).join('_'))
    const hasIndex = !place.isPlain && upper[0] === '' && lower[0] === ''
    const hasLevels = hasRepeats(upper) || (hasIndex && !isUnits(second, place))
    const index = hasIndex && third?.filled === 1 && third.values === 0 && third.fields[0]
    if (!hasLevels || hasRepeats(names) || wordy.length > (index ? 2 : 1)) return
    if (index) return { count: 3, names: names.with(0, index) }
    const spansAll = upper.every(
      (name, i) => !lower[i] || name === upper[i - 1] || name === upper[i + 1],
    )
    const needsUpper = spansAll || hasRepeats(lower) || isUnits(second, place)
    const isSure = hasIndex || (needsUpper && !isUnits(place.line, place))
    return { count: 2, names, rival: isSure ? undefined : second }
  },

  // t,mass / "1 s",kg / 0,5
  'Text that a sink had to quote or guard is a row'(place) {
    const isOdd = ({ fields, quoted }: Line): boolean =>
      fields.some((field, i) => quoted?.[i] || field[0] === "'")
    return place.isPlain && wordyBelow(place).some(isOdd) && { count: 1 }
  },

  // t,mass / s,kg / 0,5
  'Units are skipped'(place) {
    const [second, third] = wordyBelow(place) as [SheetLine, SheetLine?]
    const isWide = second.words > 1 || (place.width > 1 && second.filled === 1)
    return !third && isWide && isUnits(second, place) && { count: 2 }
  },

  // Rows: t,x / none,none / 0,5 / lost,lost, and state / low / 1 / 2, as two runs of version 0.1 leave it.
  // Perhaps the header, so the file is refused: Wolves, spring / year,n / 1990,12
  'Other words are rows only if more follow, or if a sink could have written them'(place) {
    const { line, below, isPlain, width } = place
    const wordy = wordyBelow(place)
    const { words, fields } = wordy[0] as SheetLine
    const rows = below.slice(wordy.length).filter((row) => fits(row, width) && !row.isRemark)
    const recurs = rows.some((row) => row.words >= words && row.text !== line.text)
    // A sink's rows are not taken for names if they are one word, many, or most of the file.
    const isLone = words < 2 && !(width === 1 && line.text.includes(' '))
    const mayBeOwn = isLone || wordy.length > 3 || rows.length <= wordy.length
    const isUnit =
      !wordy[1] && isUnits(wordy[0] as Line, place) && fields.every((field) => field.length !== 1)
    return {
      count: 1,
      rival: recurs || (isPlain && mayBeOwn && !isUnit) ? undefined : wordy.at(-1),
    }
  },
}

/** What is known already. */
export interface Given {
  /** The first line is the header, or no line is. */
  readonly header?: 'first' | 'none' | undefined
  /** Every line is just as a sink writes it. */
  readonly isPlain?: boolean | undefined
  readonly typed?: readonly number[] | undefined
}

/** Finds the shape of the rows first, and then the lines that name them. */
export function tableOf(
  all: readonly Line[],
  dialect: Dialect,
  width: number,
  given: Given,
): Table {
  const { isPlain = false } = given
  const isRepeat = (line: Line, i: number): boolean =>
    all.slice(0, Math.min(i, 10)).some(({ text }) => text === line.text) &&
    line.fields.every((_, c) => contentOf(line, c, true) !== 'value')
  const fitting = all.filter(
    (line, i) =>
      fits(line, width) &&
      !isComment(line) &&
      !isRepeat(line, i) &&
      (i > 0 || given.header !== 'first'),
  )
  const found = bodyOf(fitting, width, !isPlain && (!!given.header || all.length > 1))
  const body = { ...dialect, ...found, typed: given.typed ?? found.typed }
  const lines = sheetLines(all, body)
  const sheet = { ...body, lines, isPlain }

  // Among words, nothing tells a comment from a row that starts with #.
  const top = lines.find((line) => line.isFull && (body.typed.length > 0 || !line.isHashed))
  let header = given.header === 'first' ? lines[0] : undefined
  if (!given.header) header = answer(HEADER, sheet, top)
  // What was found may be the units of a header in a comment: # t x / # [s] [m] / 0 0.5
  const upper = header && isUnits(header, sheet) ? lines[lines.indexOf(header) - 1] : undefined
  if (isNamingComment(upper, sheet)) header = upper
  const { count = 0, names, rival } = answer(HEADING, sheet, header) ?? {}
  const at = header ? lines.indexOf(header) : lines.findIndex(({ isFull }) => isFull)
  const [above, rest] = [lines.slice(0, Math.max(at, 0)), lines.slice(Math.max(at, 0))]
  const head = new Set(above.map(({ text }) => text.trim()))
  const isRow = (line: SheetLine): boolean =>
    !line.isRemark && (fits(line, width) || !head.has(line.text.trim()))
  return {
    ...body,
    above,
    heading: rest.slice(0, count),
    names: names ?? (header ? namesIn(header, sheet) : []),
    rows: rest.slice(count).filter(isRow),
    rival: (given.header ? undefined : answer(RIVAL, sheet, header)) ?? rival,
  }
}

function answer<Answer>(rules: Rules<Answer>, sheet: Sheet, line?: SheetLine): Answer | undefined {
  if (!line) return undefined
  const at = sheet.lines.indexOf(line)
  const place = {
    ...sheet,
    line,
    above: sheet.lines.slice(0, at),
    below: sheet.lines.slice(at + 1),
  }
  for (const rule of Object.values(rules)) {
    const found = rule(place)
    if (found) return found
  }
  return undefined
}

/** The nearest line above that is no remark, unless it has only values, as a count of rows does. */
function wordsAbove({ above }: Place): SheetLine | undefined {
  const line = above.findLast(({ isHashed, isRemark }) => !isHashed && !isRemark)
  const hasName = line?.fields.some((_, i) => contentOf(line, i, false) !== 'value')
  return hasName && !line?.isMalformed ? line : undefined
}

/** The nearest comment that can name the columns. Between spaces any few words fit, so only the last can. */
function commentAbove(place: Place): SheetLine | undefined {
  const comments = place.above.filter(
    (line) => (line.isHashed || line.isRemark) && /\p{L}|\d/u.test(line.text),
  )
  return comments.slice(place.isSpaced ? -1 : 0).findLast((line) => isNamingComment(line, place))
}

function wordyBelow({ line, below }: Place): SheetLine[] {
  const end = below.findIndex(({ isWordy, text }) => !isWordy || text === line.text)
  return end < 0 ? below : below.slice(0, end)
}

function hasRepeats(names: readonly string[]): boolean {
  const given = names.filter((name) => name !== '')
  return new Set(given).size < given.length
}
