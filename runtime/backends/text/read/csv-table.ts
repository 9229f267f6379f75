// One way to read a file: given a separator and a width, where its rows start and what names them.
import {
  type Body,
  bodyOf,
  compare,
  contentOf,
  isHeaderLike,
  isRemark,
  startsWithHash,
} from './csv-body.js'
import { type CsvRow, type Dialect, fits, parseRow } from './csv-rows.js'
import { isComment, type Line } from './csv-sample.js'

export interface Table extends Body, Dialect {
  /** The lines above the header: titles, settings and comments. */
  readonly above: readonly Line[]
  /** The header, and any line below that belongs to it, such as units. Empty if there is none. */
  readonly heading: readonly Line[]
  /** As the header has them. A header that leaves out the first column is one name short. */
  readonly names: readonly string[]
  /** The sampled lines below the heading, but for remarks. */
  readonly rows: readonly Line[]
  /** Another line that may just as well be the header. */
  readonly rival?: Line | undefined
}

/** What is known already. */
export interface Given {
  /** The first line is the header, or no line is. */
  readonly header?: 'first' | 'none' | undefined
  /** Every line is just as a sink writes it. */
  readonly isPlain?: boolean | undefined
  readonly typed?: readonly number[] | undefined
}

const UNIT_WORD =
  '[kMGcmuµμnp]?(?:[mgslLMNJWVAKB]|mol|Pa|Hz|eV|bar|Wh)|1|°[CF]?|deg[CF]?|[Cdhy%]|rad|hr|yr|min|sec|ppm|psi|ft|in|lb|ha|(?:milli|centi|kilo)?(?:second|minute|hour|day|week|year|met(?:er|re)|gram|degree|count)s?'
const UNIT = `^(?:[[(].*[\\])]|-*|(?:(?:${UNIT_WORD})(?:\\^?-?\\d|[²³])?(?:[/*·. ]|$)){1,6})$`
/** Up to this many lines of settings, such as `seed,42`, may stand above a table. */
const MOST_SETTINGS = 30

const filledIn = ({ fields }: CsvRow): number => fields.filter((field) => field !== '').length

/** Finds the body first, and then the nearest line above it that can name it. */
export function tableOf(
  lines: readonly Line[],
  dialect: Dialect,
  width: number,
  given: Given,
): Table {
  const top = lines.slice(0, 10)
  const isRepeat = (line: Line, i: number): boolean =>
    top.some(({ text }, at) => at < i && text === line.text) &&
    line.fields.every((_, c) => contentOf(line, c, true) !== 'value')
  const candidates = lines.filter(
    (line, i) =>
      fits(line, width) &&
      !isComment(line) &&
      !isRepeat(line, i) &&
      (i > 0 || given.header !== 'first'),
  )

  const isAlone = !given.header && lines.length === 1
  const found = bodyOf(candidates, width, !given.isPlain && !isAlone)
  const body = { ...found, typed: given.typed ?? found.typed }
  const search = new HeaderSearch(lines, dialect, body, given)
  const { at, rival } = search.header()
  const { names, count, doubt } = search.heading(at)
  const start = count > 0 ? at : Math.max(search.firstRow(), 0)
  const head = new Set(lines.slice(0, start).map(({ text }) => text.trim()))
  const isRow = (line: Line): boolean =>
    !isRemark(line, line.text, body) && (fits(line, width) || !head.has(line.text.trim()))
  return {
    ...dialect,
    ...body,
    above: lines.slice(0, start),
    heading: lines.slice(start, start + count),
    names,
    rows: lines.slice(start + count).filter(isRow),
    rival: rival ?? doubt,
  }
}

class HeaderSearch {
  /** The most fields that any row fills. */
  private readonly fullest: number

  constructor(
    private readonly lines: readonly Line[],
    private readonly dialect: Dialect,
    private readonly body: Body,
    private readonly given: Given,
  ) {
    this.fullest = lines.reduce(
      (most, line) => (fits(line, body.width) ? Math.max(most, filledIn(line)) : most),
      0,
    )
  }

  /** The first line that is as wide as the body and is no title, remark or settings. */
  firstRow(): number {
    return this.lines.findIndex((line) => this.isInTable(line) && !this.isTitle(line))
  }

  /** The header's position, or -1, and a line that is as likely. */
  header(): { at: number; rival?: Line | undefined } {
    const { body, given } = this
    if (given.header) return { at: given.header === 'first' ? 0 : -1 }
    const at = body.typed.length > 0 ? this.aboveValues() : this.aboveWords()
    return { at, rival: at < 0 ? undefined : this.rivalAbove(at) }
  }

  /** The names, how many lines the header takes, and a line below it that may be the real one. */
  heading(at: number): { names: readonly string[]; count: number; doubt?: Line | undefined } {
    const { lines, body, given } = this
    const header = lines[at]
    if (!header) return { names: [], count: 0 }
    const names = this.namesIn(header)
    const below = lines.slice(at + 1)
    const end = below.findIndex((line) => !this.isWordy(line) || line.text === header.text)
    const wordy = end < 0 ? below : below.slice(0, end)
    const [second, third] = wordy.length > 0 ? below : []
    if (!second) return { names, count: 1 }

    // pandas repeats a name above the columns that it spans, and may name its index on a third line.
    const hasIndex = !given.isPlain && names[0] === '' && second.fields[0] === ''
    if (hasRepeats(names) || (hasIndex && !this.isUnits(second))) {
      const index = hasIndex && third && filledIn(third) === 1 ? third.fields[0] : ''
      const namesIndex = !!index && compare(third as Line, body).values === 0
      const joined = names.map((name, i) => [name, second.fields[i]].filter(Boolean).join('_'))
      if (wordy.length <= (namesIndex ? 2 : 1))
        return namesIndex ? { names: joined.with(0, index), count: 3 } : { names: joined, count: 2 }
    }
    // A sink quotes and guards only odd text, which neither names nor units are.
    const isOdd = (line: Line): boolean =>
      line.fields.some((field, i) => line.quoted?.[i] || field[0] === "'")
    if (given.isPlain && wordy.some(isOdd)) return { names, count: 1 }
    const { words } = compare(second, body)
    const isUnits = wordy.length === 1 && this.isUnits(second)
    if (isUnits && (words > 1 || (body.width > 1 && filledIn(second) === 1)))
      return { names, count: 2 }

    // Otherwise these lines are rows if such words recur, or if one sink could have written them before another.
    const rows = below.slice(wordy.length).filter((line) => this.isInTable(line))
    const recurs = rows.some(
      (line) => compare(line, body).words >= words && line.text !== header.text,
    )
    const isLikeTitle = body.width === 1 && header.text.includes(' ')
    const mayBeOwn = (words < 2 && !isLikeTitle) || wordy.length > 3 || rows.length <= wordy.length
    const isLongUnit = isUnits && second.fields.every((field) => field.length !== 1)
    const isRow = recurs || (given.isPlain && mayBeOwn && !isLongUnit)
    return { names, count: 1, doubt: isRow ? undefined : wordy.at(-1) }
  }

  /** In a table with values, the header is the top of the last lines that have words in their place. */
  private aboveValues(): number {
    const { lines, body } = this
    const hasValues = (line: Line | undefined): boolean =>
      !!line && this.isInTable(line) && compare(line, body).values > 0
    let first = lines.findIndex(hasValues)
    // What came so far may be settings, with the real header below them.
    const seen = new Set(lines.slice(0, first).map(({ text }) => text.trim()))
    const later = lines.findIndex(
      (line, i) =>
        i > first &&
        hasValues(lines[i + 1]) &&
        !seen.has(line.text.trim()) &&
        this.isInTable(line) &&
        isHeaderLike(line, body) &&
        (line.followsBlank || compare(line, body).words > 1),
    )
    if (later >= 0) first = later + 1

    const above = lines.slice(0, first)
    const canName = (line: Line | undefined): boolean =>
      !!line && this.isWordy(line) && !this.isTitle(line)
    let at = above.findLastIndex((line) => canName(line) || this.namesIndex(line))
    while (canName(lines[at - 1]) && !lines[at]?.followsBlank) at--
    if (at >= 0) return this.isUnits(lines[at]) && this.isNamingComment(lines[at - 1]) ? at - 1 : at

    // Names that fit the body less plainly: spaced out, one short, in a comment, or partly numbers.
    const top = this.firstRow()
    const before = lines.slice(0, top).findLastIndex(({ text }) => /\p{L}|\d/u.test(text))
    const loose = lines.slice(0, top).findLastIndex((line) => !isRemark(line, line.text, body))
    if (this.isLooseHeader(lines[loose], lines.slice(top))) return loose
    if (this.hasLabels(lines[top], lines[top + 1])) return top
    at = above.findLastIndex((line) => this.isNamingComment(line))
    if (this.isUnits(lines[at]) && this.isNamingComment(lines[at - 1])) return at - 1
    // Between spaces any few words fit, so only the comment just above the rows can be the header.
    return this.dialect.isSpaced && at !== before ? -1 : at
  }

  /** In a table of words, nothing sets the header apart but that it comes first. */
  private aboveWords(): number {
    const { lines } = this
    const isHashed = (line: Line): boolean => startsWithHash(line) && !/^#[,;|\t]/.test(line.text)
    const top = lines.findIndex(
      (line) => this.isInTable(line) && !this.isTitle(line) && !isHashed(line),
    )
    const loose = lines.slice(0, top).findLastIndex((line) => !isHashed(line))
    return top > 0 && this.isLooseHeader(lines[loose], lines.slice(top)) ? loose : top
  }

  /** A line that makes it doubtful that all above the header is only titles, settings and comments. */
  private rivalAbove(at: number): Line | undefined {
    const { lines, body } = this
    const header = lines[at] as Line
    const above = lines.slice(0, at).filter((line) => !startsWithHash(line))
    if (body.typed.length === 0) {
      const [comment, below] = [lines[at - 1], lines[at + 1]]
      if (
        body.width > 1 &&
        this.isNamingComment(comment) &&
        this.isProse(comment) === this.isProse(header)
      )
        return comment
      if (!below) return above.find((line) => filledIn(line) >= filledIn(header))
      const isApart = below.followsBlank && lines.length > at + 2 && !lines[at + 2]?.followsBlank
      if (isApart || (body.width > 1 && this.isProse(header) && !this.isProse(below))) return below
      const isNarrow = (line: Line): boolean => filledIn(line) <= Math.max(body.width / 2, 1)
      return header.followsBlank && body.width > 1
        ? undefined
        : above.find((line) => !isNarrow(line) && !this.isProse(line))
    }
    const valuesIn = (line: Line): number =>
      line.fields.filter((_, i) => contentOf(line, i, true) === 'value').length
    const settings = above.filter((line) => line.fields.length > 1 && valuesIn(line) > 0)
    const data = above.filter((line) =>
      fits(line, body.width) && compare(line, body).values > 0 && compare(line, body).words === 0
        ? true
        : line.fields.length > 1 && valuesIn(line) > filledIn(line) / 2,
    )
    const [one] = data
    // One line of values under its own names is a block of settings, if titles stand above it.
    const position = one ? above.indexOf(one) : 0
    const isBlock = !one || (fits(one, body.width) ? position > 2 : position !== 1)
    if (isBlock && data.length < 2 && settings.length <= MOST_SETTINGS) return undefined
    return above[Math.max(above.indexOf(one ?? (settings[0] as Line)) - 1, 0)]
  }

  private isInTable(line: Line): boolean {
    const isSpacedComment = this.dialect.isSpaced && line.fields[0] === '#'
    return fits(line, this.body.width) && !isSpacedComment && !isRemark(line, line.text, this.body)
  }

  /** It has words, and no values, in the typed columns. */
  private isWordy(line: Line): boolean {
    const { values, words } = compare(line, this.body)
    const isOwnLine = this.isInTable(line) || (line.fields[0] === '#' && /^#\S/.test(line.text))
    return words > 0 && values === 0 && isOwnLine && fits(line, this.body.width)
  }

  /** A title that a spreadsheet has padded with separators. Unnamed index columns come first instead. */
  private isTitle(line: Line): boolean {
    const hasIndex = line.fields[0] === '' && line.fields[this.body.width - 1] !== ''
    return filledIn(line) <= this.fullest / 2 && !hasIndex
  }

  /** The third line of pandas' header of two levels. */
  private namesIndex(line: Line): boolean {
    const [upper, lower] = this.lines.slice(Math.max(this.lines.indexOf(line) - 2, 0))
    return (
      this.isWordy(line) && upper?.fields[0] === '' && lower?.fields[0] === '' && line !== upper
    )
  }

  private isProse(line: Line | undefined): boolean {
    const { separator, isSpaced } = this.dialect
    return !isSpaced && !!line?.text.includes(`${separator} `)
  }

  private isUnits(line: Line | undefined): boolean {
    if (!line) return false
    const fields = this.body.typed.map((column) => this.namesIn(line)[column] ?? '')
    const unit = new RegExp(UNIT)
    // Single capitals are more often names, such as N and K.
    return fields.every((field) => unit.test(field)) && fields.some((field) => /[^A-Z]/.test(field))
  }

  /** A line's fields as names: without a comment's mark, and between spaces maybe of several words. */
  private namesIn(line: Line): readonly string[] {
    const { dialect, body } = this
    const bare = startsWithHash(line) ? line.text.replace(/^\s*#+ */, '') : line.text
    const { fields } = parseRow(bare, dialect)
    if (fields[0] === '' && line.fields[0] === '#' && fields.length === body.width)
      return line.fields
    const wide = dialect.isSpaced && !line.quoted ? bare.trim().split(/\s{2,}|\t/) : fields
    return fields.length > body.width && wide.length === body.width ? wide : fields
  }

  private isNamingComment(line: Line | undefined): boolean {
    if (!line || !startsWithHash(line) || /^\s*#\s*(?:[^\p{L}]*|.*[:=](?:\s.*)?)$/u.test(line.text))
      return false
    const names = this.namesIn(line)
    const hasNumber = names.some((name) => /(?:^|[\s=])-?[\d.]+(?:\s|$)/.test(name))
    return names.length === this.body.width && !hasNumber
  }

  /** Names of several words between spaces, or those of R's write.table, which has none for its first column. */
  private isLooseHeader(line: Line | undefined, rows: readonly Line[]): boolean {
    const { dialect, body } = this
    if (!line || line.isMalformed || startsWithHash(line)) return false
    const { length } = this.namesIn(line)
    if (length === body.width) return line.fields.length > length
    const first = rows[0] as Line
    const isQuoted = line.fields.every((_, i) => line.quoted?.[i]) && first.quoted?.[0] === true
    // With no quotes, only the row numbers tell it from a title or a header that lacks a name.
    const isNumbered =
      /^[ \t]$/.test(dialect.separator) &&
      !first.followsBlank &&
      rows
        .filter((row) => !startsWithHash(row))
        .every(({ fields }, i) => fields[0] === String(i + 1))
    const isTitled = isQuoted && !isNumbered && first.fields[0] !== '1' && this.isAllQuoted(first)
    return length === body.width - 1 && (isQuoted || isNumbered) && !isTitled
  }

  private isAllQuoted(line: Line): boolean {
    return line.fields.every((_, i) => line.quoted?.[i])
  }

  /** Whether a line that has no plain names is a header all the same, as `,0,1` or `land,2020,2021`. */
  private hasLabels(line: Line | undefined, below: Line | undefined): boolean {
    const { body } = this
    if (!line || !below) return false
    const labelsOf = ({ fields }: Line): number[] =>
      body.typed.flatMap((i) => (/^-?[\d.]+$/.test(fields[i] as string) ? Number(fields[i]) : []))
    const isYear = (label: number): boolean =>
      Number.isInteger(label) && label > 1500 && label < 2500
    const labels = labelsOf(line)
    const { values, words } = compare(line, body)
    const isRising =
      labels.length === values && labels.every((label, i) => label > (labels[i - 1] ?? -Infinity))
    const hasIndex =
      line.fields[0] === '' && filledIn(line) === body.width - 1 && below.fields[0] !== ''
    const hasYears = values > 0 && labels.every(isYear) && !labelsOf(below).some(isYear)
    const hasInf = values === 0 && line.fields.some((field) => /^inf$/i.test(field))
    return isRising && (words > 0 || hasIndex || hasYears || hasInf)
  }
}

function hasRepeats(names: readonly string[]): boolean {
  const given = names.filter((name) => name !== '')
  return new Set(given).size < given.length
}
