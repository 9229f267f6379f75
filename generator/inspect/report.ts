// A summary for people, within a width, and for scripts.
import stringWidth from 'string-width'
import { jsonValue } from '../../runtime/backends/frame/frame.js'
import { counted, shortValue } from '../../runtime/backends/frame/preview.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column } from '../../runtime/core/column.js'
import { printable } from '../../runtime/core/error.js'
import { cellText } from '../../runtime/text/cell-text.js'
import type { ColumnSummary, Summary } from './summary.js'

const BARS = '▁▂▃▄▅▆▇█'
const GAP = '  '
const MOST_POINTS = 40
const LEAST_POINTS = 8
const WIDEST_CELL = 24

export interface Look {
  readonly width: number
  readonly hasColour: boolean
  /** Rows a second, when following. */
  readonly rate?: number | undefined
}

const graphemes = new Intl.Segmenter()

/** Text that is safe to print, cut to a number of terminal cells. */
function clipped(text: string, width: number): string {
  const safe = printable(text.slice(0, 8 * width + 8).toWellFormed())
  if (stringWidth(safe) <= width) return safe
  let kept = ''
  for (const { segment } of graphemes.segment(safe)) {
    if (stringWidth(kept + segment) >= width) break
    kept += segment
  }
  return `${kept}…`
}

/** Pads the texts of one column to one width. */
function aligned(texts: readonly string[], side: 'left' | 'right', most = WIDEST_CELL): string[] {
  const cells = texts.map((text) => clipped(text, most))
  const width = cells.reduce((widest, cell) => Math.max(widest, stringWidth(cell)), 0)
  return cells.map((cell) =>
    side === 'left'
      ? cell + ' '.repeat(width - stringWidth(cell))
      : ' '.repeat(width - stringWidth(cell)) + cell,
  )
}

const widthOf = (columns: readonly string[][]): number =>
  columns.reduce((sum, [first = '']) => sum + stringWidth(first) + GAP.length, 0)
const linesOf = (columns: readonly string[][]): string[] =>
  (columns[0] ?? []).map((_, line) => columns.map((texts) => texts[line]).join(GAP))

function meanOf({ trend, minimum, maximum }: ColumnSummary, rowCount: number): number | null {
  return minimum === maximum && Number.isFinite(minimum)
    ? (minimum as number)
    : (trend.means(rowCount, 1)[0] ?? null)
}

/** The bars span at least the column's spread, so that noise in the means is not drawn as a trend. */
function sparkline(means: readonly (number | null)[], spread: number): string {
  const values = means.filter((mean) => mean !== null)
  // Halves cannot overflow when they are added or subtracted.
  const [low, high] = [Math.min(...values) / 2, Math.max(...values) / 2]
  const span = Math.max(high - low, spread / 2, 1e-9 * Math.abs(high)) || 1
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

/** A date's range is told by its day and minute. */
function statistic(column: Column, cell: Cell): string {
  if (cell === null || cell === undefined) return ''
  if (column.kind === 'date')
    return cellText(column, Math.round(cell as number)).replace(/:[\d.]+Z$/, 'Z')
  return shortValue(
    column.kind === 'int64' && typeof cell === 'bigint' ? column : { ...column, kind: 'number' },
    cell,
  )
}

function columnLines({ columns, rowCount }: Summary, width: number): string[] {
  const field = (
    heading: string,
    side: 'left' | 'right',
    text: (summary: ColumnSummary) => string,
    most?: number,
  ): string[] => aligned([heading, ...columns.map(text)], side, most)
  const fields = [
    field(
      'column',
      'left',
      ({ column }) => column.name,
      Math.min(WIDEST_CELL, Math.floor(width / 4)),
    ),
    field('type', 'left', ({ column }) => column.kind),
    field('missing', 'right', ({ missing }) => missing.toLocaleString('en')),
    field('min', 'right', ({ column, minimum }) => statistic(column, minimum)),
    field('mean', 'right', (summary) => statistic(summary.column, meanOf(summary, rowCount))),
    field('max', 'right', ({ column, maximum }) => statistic(column, maximum)),
  ]
  const labels = linesOf(fields.slice(0, 3))
  const room = width - widthOf(fields)
  const indent = ' '.repeat(widthOf(fields.slice(0, 1)))
  /** Where the three statistics have no room to line up, they run on, and wrap. */
  const runOn = (index: number): string[] => {
    const lines = [`${labels[index]} `]
    for (const [f, texts] of fields.slice(3).entries()) {
      const text = `${texts[index]?.trim()}${f < 2 ? ' /' : ''}`
      const longer = `${lines.at(-1)} ${text}`
      if (stringWidth(longer) <= width) lines[lines.length - 1] = longer
      else lines.push(indent + text)
    }
    return lines
  }
  return linesOf(fields).flatMap((line, index) => {
    const summary = columns[index - 1]
    const statistics = stringWidth(line) <= width ? [line] : runOn(index)
    if (!summary)
      return room >= LEAST_POINTS
        ? `${line}${GAP}over the rows`.slice(0, room < 13 ? line.length : undefined)
        : statistics
    if (summary.minimum === undefined)
      return `${labels[index]}${GAP}${commonestText(summary, rowCount)}`
    const trend = (points: number): string =>
      sparkline(summary.trend.means(rowCount, Math.min(points, MOST_POINTS)), summary.trend.spread)
    if (room >= LEAST_POINTS) return `${line}${GAP}${trend(room)}`
    // In a narrow terminal the sparkline goes below its line.
    return [...statistics, indent + trend(width - indent.length)]
  })
}

function rowLines(summary: Summary, width: number): string[] {
  const rows = summary.lastRows()
  const shown: string[][] = []
  for (const [c, { column }] of summary.columns.entries()) {
    const side = column.kind === 'string' || column.kind === 'json' ? 'left' : 'right'
    const texts = aligned([column.name, ...rows.map((cells) => shortValue(column, cells[c]))], side)
    if (shown.length > 0 && widthOf([...shown, texts]) - GAP.length > width) break
    shown.push(texts)
  }
  const hidden = summary.columns.length - shown.length
  return [...linesOf(shown), ...(hidden > 0 ? [`… ${counted(hidden, 'more column')}`] : [])]
}

export function summaryLines(
  summary: Summary,
  label: string,
  { width, hasColour, rate }: Look,
): string[] {
  const { rowCount, columns } = summary
  const speed = rate === undefined ? '' : `, ${counted(Math.round(rate), 'row')} a second`
  const counts = `: ${counted(rowCount, 'row')}, ${counted(columns.length, 'column')}${speed}`
  const sections = [
    [clipped(label, Math.max(width - counts.length, 12)) + counts],
    ...(columns.length > 0 ? [columnLines(summary, width)] : []),
    ...(rowCount > 0 ? [rowLines(summary, width)] : []),
  ]
  return sections.flatMap((lines, section) => {
    const [heading = '', ...rest] = lines.map((line) => clipped(line.trimEnd(), width))
    return [
      ...(section > 0 ? [''] : []),
      hasColour ? `\x1b[1m${heading}\x1b[22m` : heading,
      ...rest,
    ]
  })
}

export function summaryJson(summary: Summary, rate: number | undefined): object {
  const { rowCount } = summary
  const columns = summary.columns.map((each) => {
    const { column, missing, minimum, maximum, nonFinite } = each
    const about = { name: column.name, type: column.kind, missing }
    if (column.kind === 'string' || column.kind === 'json')
      return {
        ...about,
        commonest: each.commonest().map(([value, count]) => ({ value, count })),
        exactCounts: each.isExact,
      }
    if (column.kind === 'binary' || column.kind === 'unknown') return about
    const mean = meanOf(each, rowCount)
    return {
      ...about,
      min: jsonValue(column, minimum),
      mean: column.kind === 'date' && mean !== null ? jsonValue(column, Math.round(mean)) : mean,
      max: jsonValue(column, maximum),
      ...(column.kind === 'number' && { nonFinite }),
      trend: each.trend.means(rowCount, MOST_POINTS),
    }
  })
  const lastRows = summary
    .lastRows()
    .map((cells) =>
      Object.fromEntries(
        summary.columns.map(({ column }, c) => [column.name, jsonValue(column, cells[c])]),
      ),
    )
  return { rowCount, rowsPerSecond: rate, columns, lastRows }
}
