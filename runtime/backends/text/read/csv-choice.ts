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
  /** Besides, its header has words above values. */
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

/** In this order, each rule removes every table `b` that some table `a` beats. */
const RULES: Record<string, (a: Rated, b: Rated) => boolean> = {
  'Text is full of spaces, so they separate only where the name, the values or quotes say so': (
    a,
    b,
  ) => {
    if (a.isSpaced || !b.isSpaced) return false
    const isRival = a.isWhole && a.rows.length >= b.rows.length / 2
    if (b.isUsual) return isRival && b.typed.length === 0
    return isRival || (b.typed.length <= b.width / 2 && !b.heading[0]?.quoted)
  },

  'Any file fits one column of text, so that gives way to a table that shows more': (a, b) => {
    if (!a.isWhole || b.width > 1) return false
    if (a.isSpaced && a.unexplained === b.unexplained) return a.evidence >= b.evidence
    const isShown = a.isProven && (a.rows.length > a.unexplained || a.unexplained < 3)
    return isShown || (a.isUsual && a.evidence > 0) || a.heading[0]?.followsBlank === true
  },

  "A line that has a body's types is data, whatever another separator makes of it": (a, b) => {
    const isBody = !a.isNamed && a.width > 1 && !a.isSpaced && a.misfits === 0 && a.typed.length > 0
    return isBody && (a.rows[0]?.number ?? Infinity) <= (b.heading[0]?.number ?? 0)
  },

  'A proven table beats one that ends in an error': (a, b) => a.isProven && b.misfits > 0,

  'A table of the whole file beats a lesser one that only its last lines make': (a, b) =>
    a.isNamed &&
    a.unexplained === 0 &&
    b.unexplained > 0 &&
    (a.isWhole
      ? !b.isProven || a.width > b.width || b.unexplained > b.rows.length + 2
      : b.isNamed && !b.isProven && b.unexplained > b.rows.length + 2),

  'Of tables whose rows all fit, one wins that explains no fewer lines and has no less evidence': (
    a,
    b,
  ) => {
    const [fewer, more] = [b.unexplained - a.unexplained, a.evidence - b.evidence]
    return a.misfits + b.misfits === 0 && fewer >= 0 && more >= 0 && fewer + more > 0
  },

  'A few faulty rows are likelier than many skipped lines, and the other way round': (a, b) =>
    a.misfits + b.misfits > 0 &&
    (a.unexplained - b.unexplained || b.evidence - a.evidence || a.misfits - b.misfits) < 0,

  'Of equals, the wider wins, and else the less common separator': (a, b) =>
    a.unexplained === b.unexplained &&
    (a.separator === b.separator && a.isSpaced === b.isSpaced
      ? a.width > b.width
      : a.width > 1 && a.evidence === b.evidence && rank(a) > rank(b)),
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
