import { type Column, checkColumnName, type Kind } from '../../../core/column.js'
import { quoted, shown } from '../../../core/error.js'
import { arrange, type Selection, wrongKind } from '../../source.js'
import { EMPTY_ROW, unescapeFormula } from '../format/csv-field.js'
import { compare, isHeaderLike, isRemark, startsWithHash } from './csv-body.js'
import { CsvGuess, csvCell, type DecimalMark } from './csv-guess.js'
import { badFile, type CsvLayout, separatorName } from './csv-layout.js'
import { type CsvRow, fits, isBlank, parseRow } from './csv-rows.js'
import { beyond, MOST_COLUMNS } from './limits.js'
import type { Notes } from './notes.js'
import type { LineReader, Reading } from './text-source.js'

/** Undefined stands for a line that is not a row. */
type Row = CsvRow | undefined

const REMARK = 'a comment or a ruler'
const REPEAT = 'a repeat of a line above the first row'

/** Gives a test for the lines below a file's header that are not rows, which says what each is. */
export function asideTest(layout: CsvLayout): (row: CsvRow, text: string) => string | undefined {
  const { above, heading, typed, isPlain, width } = layout
  // Files that were joined end to end repeat their headers. Among words, only odd quoting shows that.
  const isMixed =
    isPlain &&
    layout.rows.some((row) => row.text !== heading[0]?.text && compare(row, layout).words > 0)
  const tellsRepeats =
    (typed.length > 0 && !isMixed) || (!isPlain && width > 1 && layout.quotesNames)
  const repeats = new Set(
    [
      ...above.filter((line) => !fits(line, width) || compare(line, layout).values === 0),
      // A sink's column may be named `NA` or `true`, and hold just that.
      ...heading.filter((line) => !isPlain || compare(line, layout).words > 0),
    ]
      .filter((line) => tellsRepeats || !fits(line, width))
      .map(({ text }) => text.trim()),
  )
  const longest = [...repeats].reduce((most, { length }) => Math.max(most, length), -1)
  return (row, text) => {
    if (isRemark(row, text, layout)) return REMARK
    const bare = text.trim()
    return bare.length <= longest && repeats.has(bare) ? REPEAT : undefined
  }
}

export class CsvReader implements LineReader<Row> {
  readonly start: { offset: number; line: number }
  readonly separator: string
  /** Each field's column. One with no name is `column_1` and so on, and a second `time` is `time_2`. */
  readonly names: readonly string[]
  /** For each kind of line that is not a row, the first such line and how many there are. */
  readonly skipped = new Map<string, { where: string; count: number }>()
  private readonly guesses: CsvGuess[]
  /** The fields whose cells are wanted, or whose values tell how to read others. */
  private readonly studied: readonly number[]
  private readonly asideIn: ReturnType<typeof asideTest>
  /** R quotes the names of rows, also where they are numbers. */
  private readonly quotesRowNames: boolean
  private rowCount = 0
  /** The first row's number, while an unnamed first column counts the rows. */
  private firstNumber: number | 'open' | undefined
  /** The first row with only words in the typed columns, and whether it may be a second header. */
  private wordy: { where: string; isSuspect: boolean } | undefined
  private hasValues = false

  constructor(
    private readonly layout: CsvLayout,
    private readonly expected: readonly Column[],
    private readonly notes: Notes,
    private readonly escapeFormulas: boolean,
    private readonly selection?: Selection,
  ) {
    const { names, heading, isPlain, separator } = layout
    this.start = { offset: layout.dataStart, line: layout.headerLines }
    this.separator = separator
    this.asideIn = asideTest(layout)
    const isOwn = '' in notes.kinds || (isPlain && expected.some(({ name }) => name === ''))
    const taken = new Set(names)
    const counts = new Map<string, number>()
    this.names = names.map((name, field) => {
      checkColumnName(name)
      const count = (counts.get(name) ?? 0) + 1
      counts.set(name, count)
      if (count === 1 && (name !== '' || isOwn)) return name
      let made = name === '' ? `column_${field + 1}` : `${name}_${count}`
      while (taken.has(made)) made += '_'
      taken.add(made)
      return made
    })
    if (names[0] === '' && !isOwn && heading.length > 0) this.firstNumber = 'open'
    this.quotesRowNames = this.firstNumber === 'open' && layout.quotesNames
    // pandas writes a gap as "" where it is all of a line, or where it quotes all text.
    const quotesGaps = layout.quotesNames || (names.length === 1 && !notes.header)
    this.guesses = this.names.map((name) => new CsvGuess(notes.kinds[name], quotesGaps, isPlain))
    const hasPoints = separator === ',' && !layout.quotesAll
    this.studied = names.flatMap((name, field) =>
      !hasPoints || name === '' || (selection?.needs({ name, kind: 'unknown' }) ?? true)
        ? field
        : [],
    )
  }

  rewind(): void {
    this.rowCount = 0
    this.skipped.clear()
    this.wordy = undefined
    this.hasValues = false
  }

  study(lines: readonly string[], where: (index: number) => string): Row[] {
    const { guesses, layout, studied } = this
    return lines.map((text, index) => {
      const row = parseRow(text, layout)
      if (isBlank(row) && !row.isMalformed) return undefined
      const aside = this.asideIn(row, text)
      if (aside) {
        const seen = this.skipped.get(aside) ?? { where: where(index), count: 0 }
        this.skipped.set(aside, { ...seen, count: seen.count + 1 })
        return undefined
      }
      if (!fits(row, layout.width)) throw this.misfit(row, text, where(index))
      const here = (): string => where(index)
      this.watchForHeader(row, here)
      const { fields, quoted: marks } = row
      if (marks && this.quotesRowNames) marks[0] = false
      if (this.firstNumber !== undefined) this.count(fields[0] as string)
      for (const i of studied) {
        const field = fields[i] as string
        const bare = this.escapeFormulas ? unescapeFormula(field) : field
        fields[i] = bare
        // Only text gets the formula guard, so that marks it as text just as quotes do.
        guesses[i]?.see(bare, bare !== field || (marks?.[i] === true && !layout.quotesAll), here)
      }
      return row
    })
  }

  isWhole(line: string): boolean {
    const row = parseRow(line, this.layout)
    if (this.asideIn(row, line)) return true
    return !row.isMalformed && (isBlank(row) || row.fields.length >= this.layout.width)
  }

  decimalMark(): DecimalMark {
    const { guesses, separator, notes } = this
    if (guesses.some((guess) => guess.hasDecimalComma())) return 'comma'
    // Where semicolons are the custom, `1.400` is fourteen hundred. A file of ours has a note.
    const isOpen = separator === ';' && notes.separator !== ';'
    return isOpen && !guesses.some((guess) => guess.hasDecimalPoint()) ? 'unknown' : 'point'
  }

  /** Whether a number such as `1.400` waits for the file to show its decimal mark. */
  hasUnclearNumbers(): boolean {
    const mark = this.decimalMark()
    return mark === 'unknown' && this.guesses.some((guess) => guess.isUnclear(mark))
  }

  /** Each field's kind, by the lines so far. */
  kinds(mark = this.decimalMark()): Kind[] {
    return this.guesses.map((guess) => guess.kind(mark))
  }

  /** If the first column only counts the rows, as in R and pandas, the number of the next row. */
  nextRowNumber(): number | undefined {
    const { firstNumber, layout } = this
    if (firstNumber !== 'open')
      return firstNumber === undefined ? undefined : firstNumber + this.rowCount
    return this.rowCount > 0 || layout.isPlain ? undefined : Number(layout.quotesNames)
  }

  reading(): Reading<Row> {
    const { guesses, layout, names, expected, selection } = this
    const mark = this.decimalMark()
    const stored = this.kinds(mark).flatMap((kind, field) => {
      const name = names[field] as string
      const isUnnamed = name !== '' && layout.names[field] === '' && layout.heading.length > 0
      const isEmpty = kind === 'unknown' || (field === 0 && this.firstNumber !== undefined)
      const isDropped = isUnnamed && isEmpty && !expected.some((column) => column.name === name)
      return isDropped ? [] : { name, kind, field }
    })
    const plan = arrange(stored, expected).map(({ column, from }) => {
      const field = (selection?.needs(column) ?? true) ? (stored[from]?.field ?? -1) : -1
      return { column, field, habits: (guesses[field] ?? new CsvGuess(undefined)).habits(mark) }
    })
    return {
      columns: plan.map(({ column }) => column),
      key: plan
        .map(({ column, field, habits }) => [field, column.kind, habits.keepsNA, habits.mayGroup])
        .join(),
      convert(row, cells, where) {
        if (!row) return false
        const { fields, quoted: marks } = row
        const isEmpty =
          fields[0] === EMPTY_ROW && !marks && fields.every((field, i) => i === 0 || field === '')
        for (let c = 0; c < plan.length; c++) {
          const { column, field, habits } = plan[c] as (typeof plan)[number]
          if (isEmpty || field < 0) {
            cells[c] = null
            continue
          }
          const text = fields[field] as string
          const cell = csvCell(column, text, marks?.[field] === true && !layout.quotesAll, habits)
          if (cell === undefined) throw wrongKind(where(), column, text)
          cells[c] = cell
        }
        return true
      },
    }
  }

  remarks(): string[] {
    const { above, heading, names, width } = this.layout
    const [header, second] = heading
    const remarks = [...this.skipped].map(
      ([kind, { where, count }]) =>
        `${where} is ${kind}, and was skipped${count > 1 ? `, with ${count - 1} more` : ''}.`,
    )
    const titles = above.filter((line) => !startsWithHash(line)).length
    if (titles > 0 && header)
      remarks.unshift(`The header is line ${header.number}. What stands above it was skipped.`)
    if (second) {
      const isJoined = names.some((name, i) => name === `${header?.fields[i]}_${second.fields[i]}`)
      remarks.push(
        isJoined
          ? `The names on lines ${header?.number} and ${second.number} were joined.`
          : `Line ${second.number} holds units, and was skipped.`,
      )
    }
    if (typeof this.firstNumber === 'number' && width > 1)
      remarks.push('The first column has no name and only counts the rows, so it was left out.')
    const twin = this.names.find((name, field) => names[field] && name !== names[field])
    if (twin) remarks.push(`The header repeats a name, so one column is called ${quoted(twin)}.`)
    return remarks
  }

  warnings(): string[] {
    const mark = this.decimalMark()
    return this.names.flatMap((name, field) => {
      const isTyped = this.expected.some((column) => column.name === name && !column.inferred)
      const isWanted = !isTyped && (this.selection?.needs({ name, kind: 'unknown' }) ?? true)
      const stray = isWanted && this.guesses[field]?.stray(mark)
      return stray
        ? `${stray.where} has ${shown(stray.text)}, so all of column ${quoted(name)} is read as text.`
        : []
    })
  }

  /** A row with no number, as version 0.1 appended them, does not break the count. */
  private count(field: string): void {
    const first = Number(field) - this.rowCount++
    if (field === '') return
    const isFirst = this.firstNumber === 'open' && (first === 0 || first === 1)
    const isCounting = (isFirst || first === this.firstNumber) && /^\d+(?:e\+\d+)?$/.test(field)
    this.firstNumber = isCounting ? first : undefined
  }

  /** Refuses the header of a second table, which would turn every column into text. */
  private watchForHeader(row: CsvRow, where: () => string): void {
    const { layout, wordy } = this
    const { typed, isPlain, isSettled } = layout
    if (wordy?.isSuspect === false || typed.length === 0) return
    const startsAsNumber = /^[\d-]/.test(row.fields[typed[0] as number] as string)
    const { values, words } =
      startsAsNumber && !wordy ? { values: 1, words: 0 } : compare(row, layout)
    const isWordy = words > 0 && values === 0
    if (isWordy) {
      // One sink may have written words after another's numbers. Then more words follow, or nothing.
      const mayBeHeader = !wordy && !isSettled && words > 1 && isHeaderLike(row, layout)
      const isSuspect = mayBeHeader && (!isPlain || (this.hasValues && !row.quoted))
      this.wordy = { where: wordy?.where ?? where(), isSuspect }
    }
    this.hasValues ||= values > 0
    if (!this.wordy?.isSuspect || (isPlain && isWordy)) return
    throw badFile(
      `${this.wordy.where} has words where the rows have values, as a header does. Put "# " before it, or give headerLine (--header-line) to read it as a row.`,
    )
  }

  private misfit({ fields, isMalformed }: CsvRow, text: string, where: string): Error {
    const { length } = fields
    if (isMalformed) return badFile(`${where} has a quote that is out of place.`)
    if (length > MOST_COLUMNS) return badFile(`${where} has ${beyond(MOST_COLUMNS, 'fields')}.`)
    const { width, heading } = this.layout
    const isShort = (heading[0]?.fields.length ?? 0) < width
    const others = isShort ? 'other rows have' : 'the header has'
    return badFile(
      `${where} has ${length} field${length === 1 ? '' : 's'}, but ${others} ${width}, with ${separatorName(this.layout)} as the separator. The line is ${shown(text)}.`,
    )
  }
}
