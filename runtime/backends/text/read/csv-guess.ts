import type { Cell } from '../../../core/cell.js'
import type { ColumnSpec, Kind } from '../../../core/column.js'
import { isMoment, nonFinite, textCell } from '../../cells/text-cell.js'

const INTEGER = 1
const BIG = 2
const FRACTION = 4
/** `1.234`: a fraction, unless the file has decimal commas. */
const MAYBE_GROUPED = 8
const COMMA = 16
/** `1,234`: a fraction only if the file has other decimal commas. */
const MAYBE_COMMA = 32
const BOOLEAN = 64
const DATE = 128
const TEXT = 256
/** Two bare capitals, among which `NA` is Namibia or North America. */
const CODE = 512
/** Digits beyond the safe integers that are also how some double prints. */
const BIG_OR_DOUBLE = 1024
/** `1.234,5`: kept as text, but it shows what points mean in the file. */
const GROUPED = 2048
/** `0.57-104` or `nan(snan)`, which may also be a version or a word: a number only among fractions. */
const MAYBE_PRINTED = 4096
const WORDS = TEXT | CODE
const NUMERIC = INTEGER | FRACTION | MAYBE_GROUPED | COMMA | MAYBE_COMMA | BIG_OR_DOUBLE

/** A leading zero or plus sign marks an identifier, such as `007` or a telephone number. */
const PLAIN_NUMBER = /^-?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/
/** What C's `%+e` and `%+f` print, which no identifier looks like. */
const SIGNED_NUMBER = /^\+(?:\d\.\d+[eE][+-]\d+|(?:0|[1-9]\d*)\.\d{1,6})$/
/** Fortran's `1.5D+03`, and its `0.57-104`, where an exponent of three digits leaves no room for the letter. */
const FORTRAN_NUMBER = /^([+-]?(?=\.?\d)\d{0,3}\.\d*)(?:[dq]([+-]?\d+)|(?<=\d\d)([+-][1-3]\d\d))$/i
/** Microsoft's C prints `-nan(ind)`, and before 2015 `-1.#IND00` and `1.#INF`. */
const MICROSOFT_NUMBER = /^[+-]?(?:nan\(\w*\)|1\.#(?:IND|[QS]NAN|(INF))0*(?:e\+0+)?)$/i
export const MISSING = /^(?:NA|N\/A|n\/a|#N\/A|NULL|null|\\N)$/

/** The value of a number that is spelled as only Fortran or Microsoft's C would. */
export function printedNumber(text: string): number | undefined {
  const fortran = FORTRAN_NUMBER.exec(text)
  if (fortran) return Number(`${fortran[1]}e${fortran[2] ?? fortran[3]}`)
  const microsoft = MICROSOFT_NUMBER.exec(text)
  if (!microsoft) return undefined
  return microsoft[1] ? Number.parseInt(text, 10) * Infinity : Number.NaN
}

function classify(text: string): number {
  if (PLAIN_NUMBER.test(text)) {
    if (/[.eE]/.test(text))
      return text.length < 9 && /^-?[1-9]\d{0,2}\.\d{3}$/.test(text) ? MAYBE_GROUPED : FRACTION
    if (text.length < 16 || Number.isSafeInteger(Number(text)))
      return text === '-0' ? FRACTION : INTEGER
    const fits = textCell({ name: '', kind: 'int64' }, text) !== undefined
    if (String(Number(text)) === text) return fits ? BIG_OR_DOUBLE : FRACTION
    return fits ? BIG : TEXT
  }
  if (/^(?:true|false)$/i.test(text)) return BOOLEAN
  if (SIGNED_NUMBER.test(text)) return FRACTION
  if (printedNumber(text) !== undefined)
    return /^-?\d+\.\d{2,3}[+-]|^n/i.test(text) ? MAYBE_PRINTED : FRACTION
  if (text.length < 10 && nonFinite(text) !== undefined) return FRACTION
  if (/^-?(?:0|[1-9]\d*),\d+(?:e[+-]?\d+)?$/i.test(text))
    return /^-?[1-9]\d{0,2},\d{3}$/.test(text) ? MAYBE_COMMA : COMMA
  if (/^-?[1-9]\d{0,2}(?:\.\d{3})+,\d+$/.test(text)) return GROUPED
  if (isMoment(text)) return DATE
  return /^[A-Z]{2}$/.test(text) ? CODE : TEXT
}

/** What stands before a fraction in a file. Unknown if its separator leaves that open, and no value tells. */
export type DecimalMark = 'point' | 'comma' | 'unknown'

/** How to read one column's fields. */
export interface FieldHabits {
  /** A bare `NA` is one of the column's codes. */
  readonly keepsNA: boolean
  readonly decimalComma: boolean
  /** A point may group thousands, so a field that has one is not surely a number. */
  readonly mayGroup: boolean
}

/** The first field of its class in a column. */
interface First {
  readonly type: number
  readonly text: string
  readonly where: string
}

/** Finds the narrowest kind that holds every field of a CSV column without changing one. */
export class CsvGuess {
  private seen = 0
  /** Cleared by the first field that the hinted kind cannot hold. */
  private hint: Kind | undefined
  private hasQuotedGap = false
  private readonly firsts: First[] = []
  private valueCount = 0
  /** A spoilt number, such as `#DIV/0!`, `1,234.25` or `<0.1`, is neither a value nor a word. */
  private wordCount = 0
  /** Once the column is text, fields are looked at only for the two counts. */
  private looksLeft = 1000

  /**
   * With `quotesGaps`, `""` among numbers is a missing value, and does not make them text.
   * `isPlain` says that a sink may have written the column, and so spelled no number as C or Fortran do.
   */
  constructor(
    hint: Kind | undefined,
    private readonly quotesGaps = false,
    private readonly isPlain = false,
  ) {
    this.hint = hint
  }

  see(text: string, isText: boolean, where: () => string): void {
    if (!isText && (text === '' || MISSING.test(text))) return
    if (text === '' && this.quotesGaps) {
      this.hasQuotedGap = true
      return
    }
    if (isText && (this.hint === 'number' || this.hint === 'integer')) this.hint = undefined
    if (this.hint && textCell({ name: '', kind: this.hint }, text) === undefined)
      this.hint = undefined
    if (this.seen & TEXT && this.looksLeft-- <= 0) return
    const type = isText ? TEXT : classify(text)
    if (!(this.seen & TEXT)) {
      if (!(this.seen & type)) this.firsts.push({ type, text, where: where() })
      this.seen |= type
    }
    if (!(type & WORDS)) this.valueCount++
    else if (!/^[\d#*$<>-]/.test(text)) this.wordCount++
  }

  /** In a column that has values, and no more words than values, the first field that makes it text. */
  stray(mark: DecimalMark): First | undefined {
    if (this.valueCount < Math.max(this.wordCount, 1) || this.kind(mark) !== 'string') return
    const unclear = mark === 'comma' ? MAYBE_GROUPED : MAYBE_COMMA
    const suspects = [WORDS | GROUPED, ~NUMERIC, unclear, MAYBE_GROUPED]
    const types = suspects.find((each) => this.seen & each) ?? 0
    return this.firsts.find(({ type }) => type & types)
  }

  hasDecimalComma(): boolean {
    return (this.seen & (COMMA | GROUPED)) !== 0 && (this.seen & ~(NUMERIC | GROUPED)) === 0
  }

  hasDecimalPoint(): boolean {
    return (this.seen & FRACTION) !== 0
  }

  /** Whether its numbers would read otherwise once the file shows a decimal mark. */
  isUnclear(mark: DecimalMark): boolean {
    return this.kind(mark) !== this.kind('point') || this.kind(mark) !== this.kind('comma')
  }

  habits(mark: DecimalMark): FieldHabits {
    const { seen } = this
    return {
      keepsNA: seen === CODE,
      decimalComma: mark === 'comma',
      mayGroup: mark !== 'point' && (seen & (MAYBE_GROUPED | FRACTION)) === MAYBE_GROUPED,
    }
  }

  kind(mark: DecimalMark): Kind {
    if (this.hint) return this.hint
    const isPrinted = this.seen & (FRACTION | MAYBE_GROUPED) && !this.isPlain
    const seen = isPrinted ? this.seen & ~MAYBE_PRINTED : this.seen
    if (seen === 0) return this.hasQuotedGap ? 'string' : 'unknown'
    if (seen === INTEGER) return 'integer'
    if (seen === BOOLEAN) return 'boolean'
    if (seen === DATE) return 'date'
    if ((seen & ~(INTEGER | BIG | BIG_OR_DOUBLE)) === 0) return 'int64'
    if (seen & ~NUMERIC) return 'string'
    const isUnclear = this.habits(mark).mayGroup || (mark !== 'comma' && seen & MAYBE_COMMA)
    return isUnclear ? 'string' : 'number'
  }
}

/** Reads a field as its column's kind. Undefined if it is not one. */
export function csvCell(
  column: ColumnSpec,
  text: string,
  isText: boolean,
  { keepsNA, decimalComma, mayGroup }: FieldHabits,
): Cell {
  if (!isText && (text === '' || (MISSING.test(text) && !(keepsNA && text === 'NA')))) return null
  const isWord = column.kind === 'string' || column.kind === 'binary' || column.kind === 'unknown'
  if (text === '' && !isWord) return null
  const isNumber = column.kind === 'number' || column.kind === 'integer'
  if (mayGroup && isNumber && text.includes('.')) return undefined
  const cell = textCell(column, decimalComma && isNumber ? text.replace(',', '.') : text)
  return cell ?? (column.kind === 'number' ? printedNumber(text) : cell)
}
