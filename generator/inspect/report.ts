// A summary for people: a line for each column, and the last rows.
import { counted, shortValue } from '../../runtime/backends/frame/preview.js'
import {
  aligned,
  bold,
  clipped,
  GAP,
  type Look,
  sideBySide,
  WIDEST_CELL,
  widest,
  widthOf,
  wrapped,
} from './layout.js'
import { type ColumnSummary, MOST_POINTS, type Summary } from './summary.js'
import { briefDates, briefNumber, DAY } from './values.js'

const BARS = '▁▂▃▄▅▆▇█'
const LEAST_POINTS = 8
const HEADINGS = ['min', 'mean', 'max']
const TREND_HEADING = 'over the rows'

/** The bars span at least the column's spread, so that noise in the means is not drawn as a trend. */
function sparkline(means: readonly (number | null)[], spread: number): string {
  const values = means.filter((mean) => mean !== null)
  // Halves cannot overflow when they are added or subtracted.
  const [low, high] = [Math.min(...values) / 2, Math.max(...values) / 2]
  const span = Math.max(high - low, spread / 2, 1e-12 * Math.abs(high)) || 1
  const bar = (mean: number): string =>
    BARS[Math.round(3.4 + (7 * (mean / 2 - (low + high) / 2)) / span)] as string
  return means.map((mean) => (mean === null ? ' ' : bar(mean))).join('')
}

function commonestText(summary: ColumnSummary, rowCount: number): string {
  const share = (count: number): number => (100 * count) / (rowCount - summary.missing)
  const common = summary.commonest().filter(([, count]) => summary.isExact || share(count) >= 1)
  if (common.length === 0) return summary.isExact ? '' : 'many different values'
  return common
    .map(
      ([value, count]) =>
        `${value === '' ? '""' : clipped(value, WIDEST_CELL)} ${share(count) < 1 ? '<1' : Math.round(share(count))}%`,
    )
    .join(', ')
}

/** The least value, the mean and the greatest, for a column of numbers or booleans. */
function statisticsOf(
  summary: ColumnSummary,
  rowCount: number,
  digits: number,
): string[] | undefined {
  const { column, minimum, maximum } = summary
  if (minimum === undefined || maximum === undefined || column.kind === 'date') return undefined
  return [minimum, summary.mean(rowCount), maximum].map((value) =>
    value === null ? '' : briefNumber(value, digits),
  )
}

/**
 * Lines up the statistics under their headings, within a width. A column whose figures are too long
 * for that is left out, so that it does not cost the other columns their single line.
 */
function linedUp(
  statistics: readonly (string[] | undefined)[],
  width: number,
): (string | undefined)[] {
  const rows = [HEADINGS, ...statistics]
  for (;;) {
    const lines = sideBySide(
      HEADINGS.map((_, f) =>
        aligned(
          rows.map((row) => row?.[f] ?? ''),
          'right',
        ),
      ),
    )
    if ((lines[0] as string).length <= width) return lines.map((line, i) => rows[i] && line)
    const lengths = rows.slice(1).map((row) => row?.join('').length ?? 0)
    const longest = lengths.reduce((a, b) => Math.max(a, b), 0)
    if (longest === 0) return []
    for (const [i, length] of lengths.entries()) if (length === longest) rows[i + 1] = undefined
  }
}

/** The name, type and missing values of each column, below their headings. */
function labelsOf(columns: readonly ColumnSummary[], width: number): string[][] {
  const names = ['column', ...columns.map(({ column }) => column.name)]
  return [
    aligned(names, 'left', Math.min(WIDEST_CELL, Math.floor(width / 4))),
    aligned(['type', ...columns.map(({ column }) => column.kind)], 'left'),
    aligned(['missing', ...columns.map(({ missing }) => missing.toLocaleString('en'))], 'right'),
  ]
}

const slashed = (texts: readonly string[]): string[] =>
  texts.map((text, i) => (i < texts.length - 1 ? `${text} /` : text))

/** The lines of the headings, and then those of each column. Most have just one. */
function columnLines({ columns, rowCount }: Summary, width: number): string[][] {
  const fields = labelsOf(columns, width)
  const [heading = '', ...labels] = sideBySide(fields)
  const indent = ' '.repeat(widest(fields[0] ?? []) + GAP.length)
  const room = width - heading.length - 2 * GAP.length - LEAST_POINTS
  const statistics = (digits: number): (string[] | undefined)[] =>
    columns.map((summary) => statisticsOf(summary, rowCount, digits))
  const brief = statistics(4)
  const [fine, coarse] = [linedUp(statistics(6), room), linedUp(brief, room)]
  const [headings, ...figures] =
    coarse.filter(Boolean).length > fine.filter(Boolean).length ? coarse : fine

  /** `trend` gives what ends the line, in the cells that are left. */
  const entry = (label: string, parts: string[], trend: (cells: number) => string): string[] => {
    const lines = wrapped([`${label} `, ...parts], width, indent)
    const last = lines.pop() as string
    const left = width - widthOf(last) - GAP.length
    if (left >= LEAST_POINTS) return [...lines, last + GAP + trend(left)]
    // Only in a terminal so narrow that nothing lines up does the trend get a line of its own.
    const below = headings ? '' : trend(width - indent.length)
    return below ? [...lines, last, indent + below] : [...lines, last]
  }
  return [
    entry(heading, headings ? [headings] : slashed(HEADINGS), (cells) =>
      cells >= TREND_HEADING.length ? TREND_HEADING : '',
    ),
    ...columns.map((summary, c) => {
      const { minimum, nonFinite, trend } = summary
      const label = labels[c] as string
      if (minimum === undefined)
        return [label + GAP + (nonFinite > 0 ? 'only NaN' : commonestText(summary, rowCount))]
      const parts = figures[c] ? [figures[c]] : brief[c] ? slashed(brief[c]) : dateRange(summary)
      return entry(label, parts, (cells) =>
        sparkline(trend.means(rowCount, Math.min(cells, MOST_POINTS)), trend.spread),
      )
    }),
  ]
}

function dateRange({ minimum, maximum }: ColumnSummary): string[] {
  const [first = '', last] = briefDates([...new Set([Number(minimum), Number(maximum)])])
  return last ? [`${first} to`, last] : [first]
}

/** As many of some aligned columns as fit side by side, and at least one. */
function fitting(columns: readonly string[][], width: number): string[][] {
  let used = -GAP.length
  return columns.filter((texts, c) => {
    used += GAP.length + widest(texts)
    return c === 0 || used <= width
  })
}

/** The headings and the last `count` rows. To make room, dates that share their day go without it. */
function rowLines(summary: Summary, count: number, width: number): string[] {
  const rows = summary.lastRows().slice(-count)
  if (rows.length === 0) return []
  const columns = (dropsDay: boolean): string[][] =>
    summary.columns.map(({ column, minimum, maximum }, c) => {
      const isOneDay =
        column.kind === 'date' &&
        Math.floor(Number(minimum) / DAY) === Math.floor(Number(maximum) / DAY)
      const texts = rows
        .map((cells) => shortValue(column, cells[c]))
        .map((text) => (dropsDay && isOneDay ? text.replace(/.*T/, '') : text))
      return aligned(
        [column.name, ...texts],
        column.kind === 'string' || column.kind === 'json' ? 'left' : 'right',
      )
    })
  const whole = fitting(columns(false), width)
  const shown = whole.length < summary.columns.length ? fitting(columns(true), width) : whole
  return [...sideBySide(shown), ...moreColumns(summary.columns.length - shown.length)]
}

const moreColumns = (count: number): string[] =>
  count > 0 ? [`… ${counted(count, 'more column')}`] : []

/**
 * The lines below a heading. Where the height is short, the older of the last rows go first, and then
 * the last columns' lines. The newest row stays.
 */
export function summaryLines(summary: Summary, look: Look): string[] {
  const { width, height } = look
  const section = (lines: readonly string[]): string[] => {
    const [heading, ...rest] = lines.map((line) => clipped(line.trimEnd(), width))
    return heading === undefined ? [] : ['', bold(heading, look), ...rest]
  }
  const entries = summary.columns.length > 0 ? columnLines(summary, width) : []
  const columns = section(entries.flat())
  const lastRows = (count: number): string[] => section(rowLines(summary, count, width))
  for (let count = summary.lastRows().length || 1; count > 0; count--) {
    const lines = [...columns, ...lastRows(count)]
    if (lines.length <= height) return lines
  }
  const newest = lastRows(1)
  // A blank line comes before the columns that fit, and the count of the others after them.
  let room = height - newest.length - 2
  const kept = entries.filter(({ length }) => {
    room -= length
    return room >= 0
  })
  if (kept.length < 2) return newest.length <= height ? newest : []
  return [...section([...kept.flat(), ...moreColumns(entries.length - kept.length)]), ...newest]
}
