// Chooses among the tables that different separators and widths make of one file.
import { startsWithHash } from './csv-body.js'
import { type Dialect, fits } from './csv-rows.js'
import type { Line } from './csv-sample.js'
import type { Table } from './csv-table.js'

interface Rated extends Table {
  /** It has a header, or is known to need none. */
  readonly isNamed: boolean
  /** Lines below the header that do not have its width. Reading ends with an error at the first. */
  readonly misfits: number
  /** Those, and the lines above the header that are not comments. */
  readonly unexplained: number
  /** How many columns hold values. Their share of all the columns breaks a tie. */
  readonly evidence: number
  /** It has a header and several columns, and all its rows fit. */
  readonly isWhole: boolean
  /** Besides, it has values, and no other line may be its header. */
  readonly isProven: boolean
  /** Its separator is the one that the options or the file's name suggest. */
  readonly isUsual: boolean
}

/** Counts for less than any column of values, and for more than none. */
const TRACE = 1e-9

function rate(table: Table, usual: Dialect, needsHeader: boolean): Rated {
  const { above, heading, rows, typed, width, separator, isSpaced } = table
  const isCut = (line: Line): boolean => line.lineEnd === '' && line.fields.length < width
  const misfits = rows.filter((line) => !fits(line, width) && !isCut(line)).length
  const isNamed = heading.length > 0 || !needsHeader
  const isWhole = isNamed && width > 1 && misfits === 0
  // Several columns are likelier than one, unless a space follows the separator, as in prose.
  const isSplit = width > 1 && !isSpaced && !(rows[0] ?? heading[0])?.text.includes(`${separator} `)
  const share = isNamed ? typed.length + typed.length / width : typed.length > 0 ? 2 * TRACE : 0
  return {
    ...table,
    isNamed,
    misfits,
    unexplained: misfits + above.filter((line) => !startsWithHash(line)).length,
    evidence: Math.max(share, isSplit ? TRACE : 0),
    isWhole,
    isProven: isWhole && typed.length > 0 && !table.rival,
    isUsual: separator === usual.separator && isSpaced === usual.isSpaced,
  }
}

/** Tabs are the least likely to stand inside text, and spaces the most. */
const rank = ({ separator, isSpaced }: Rated): number => (isSpaced ? 0 : separator === '\t' ? 2 : 1)

/** In this order, each rule removes every table `b` that some table `a` beats. In examples, / ends a line. */
const RULES: Record<string, (a: Rated, b: Rated) => boolean> = {
  // full name,age / Ann Lee,31 has commas. A .csv file needs mostly values or quotes to have spaces.
  'Spaces separate only where no other separator does as well'(a, b) {
    if (a.isSpaced || !b.isSpaced) return false
    const isAsGood = a.isWhole && a.rows.length >= b.rows.length / 2
    if (b.isUsual) return isAsGood && a.typed.length >= b.typed.length
    return isAsGood || (b.typed.length <= b.width / 2 && !b.heading[0]?.quoted)
  },

  // Survey / t;x / 0;5 has two columns, although any file fits one column of text.
  'One column gives way to a table that has values, the usual separator, or a blank line above'(
    a,
    b,
  ) {
    const hasValues = a.isProven && (a.rows.length > a.unexplained || a.unexplained < 3)
    const isShown = hasValues || (a.isUsual && a.evidence > 0) || !!a.heading[0]?.followsBlank
    return a.isWhole && b.width === 1 && isShown
  },

  // model,sir / seed,42 / t,x,y / 0,1,2 is a table below settings, not one whose line 3 is too long.
  'A table of values with no fault beats one with a faulty row': (a, b) =>
    a.isProven && b.misfits > 0,

  // tag / north / deer / a|b is one column, not three titles and a header.
  'A table of the whole file beats one that only its last lines make'(a, b) {
    if (!a.isNamed || a.unexplained > 0 || b.unexplained === 0) return false
    const isTail = b.unexplained > b.rows.length + 2
    return a.isWhole
      ? isTail || !b.isProven || a.width > b.width
      : isTail && b.isNamed && !b.isProven
  },

  // id,list / 1,1;2;3 has commas: no line is skipped, and a column has values.
  'A faultless table wins if it is no worse in lines skipped and in values, and better in one'(
    a,
    b,
  ) {
    const [fewer, more] = [b.unexplained - a.unexplained, a.evidence - b.evidence]
    return a.misfits + b.misfits === 0 && fewer >= 0 && more >= 0 && fewer + more > 0
  },

  // a,b / 1,2 / 3 / 4,5 has two columns and a fault on line 3, not one column and three faults.
  'Where a row is faulty, the table with the fewest skipped and faulty lines wins': (a, b) =>
    a.misfits + b.misfits > 0 &&
    (a.unexplained - b.unexplained || b.evidence - a.evidence || a.misfits - b.misfits) < 0,

  // name<tab>town,land / Ann<tab>Oslo,Norway has tabs.
  'Of equals, the separator wins that is the rarer in text': (a, b) =>
    a.width > 1 &&
    a.unexplained === b.unexplained &&
    a.evidence === b.evidence &&
    rank(a) > rank(b),
}

/** The table that explains the file best, and another if that is as good. */
export function bestOf(
  tables: readonly Table[],
  usual: Dialect,
  needsHeader: boolean,
): [Table, Table?] {
  let rated = tables.map((table) => rate(table, usual, needsHeader))
  for (const beats of Object.values(RULES)) {
    const left = rated.filter((b) => !rated.some((a) => a !== b && beats(a, b)))
    if (left.length > 0) rated = left
  }
  const [best] = rated as [Rated]
  // One column is the same table under any separator, and two that end in errors need no choice.
  const other = rated.find((each) => each !== best && Math.max(best.width, each.width) > 1)
  return other && best.misfits === 0 && (best.isNamed || other.isNamed) ? [best, other] : [best]
}
