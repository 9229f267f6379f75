// What `show` knows of stored rows. Its memory does not grow with their number.
import { jsonValue } from '../../runtime/backends/frame/frame.js'
import type { Consumer } from '../../runtime/backends/source.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column } from '../../runtime/core/column.js'
import { Moments } from './moments.js'

const LAST_ROWS = 5
/** The most means in a trend that is printed. */
export const MOST_POINTS = 40
const MOST_BINS = 512
const MOST_COUNTED = 1000
const LONGEST_COUNTED = 200

/** Means over equal runs of rows. Runs double in length whenever there get to be too many. */
class Trend {
  private sums: number[] = []
  private counts: number[] = []
  private width = 1

  private readonly moments = new Moments()

  /** The standard deviation, or 0 where there is none. */
  get spread(): number {
    return this.moments.deviation ?? 0
  }

  add(row: number, value: number): void {
    this.moments.add(value)
    while (row >= this.width * MOST_BINS) {
      const halved = (bins: number[]): number[] =>
        Array.from({ length: MOST_BINS / 2 }, (_, i) => (bins[2 * i] ?? 0) + (bins[2 * i + 1] ?? 0))
      this.sums = halved(this.sums)
      this.counts = halved(this.counts)
      this.width *= 2
    }
    const bin = Math.floor(row / this.width)
    this.sums[bin] = (this.sums[bin] ?? 0) + value * SCALE
    this.counts[bin] = (this.counts[bin] ?? 0) + 1
  }

  /** At most `points` means that cover the rows in order. Null where a run has no finite value. */
  means(rowCount: number, points: number): (number | null)[] {
    const bins = Math.ceil(rowCount / this.width)
    const length = Math.min(points, bins)
    return Array.from({ length }, (_, point) => {
      const total = (of: number[]): number =>
        of
          .slice(Math.floor((point * bins) / length), Math.floor(((point + 1) * bins) / length))
          .reduce((sum, each) => sum + each, 0)
      return total(this.counts) > 0 ? total(this.sums) / total(this.counts) / SCALE : null
    })
  }
}

/** A power of two changes no digit, and keeps a sum of the largest doubles finite. */
const SCALE = 2 ** -40

export class ColumnSummary {
  missing = 0
  /** NaN and the infinities, which the mean leaves out. */
  nonFinite = 0
  minimum: number | bigint | undefined
  maximum: number | bigint | undefined
  readonly trend = new Trend()
  /** False once there were too many different values to count each. The counts are then lower bounds. */
  isExact = true
  private readonly counts = new Map<string, number>()

  constructor(readonly column: Column) {}

  add(row: number, cell: Cell): void {
    if (cell === null || cell === undefined) this.missing++
    else if (typeof cell === 'string') this.count(cell.slice(0, LONGEST_COUNTED))
    else if (typeof cell !== 'object') {
      if (Number.isFinite(Number(cell))) this.trend.add(row, Number(cell))
      else this.nonFinite++
      if (Number.isNaN(cell)) return
      if (this.minimum === undefined || cell < this.minimum) this.minimum = cell
      if (this.maximum === undefined || cell > this.maximum) this.maximum = cell
    }
  }

  /** Of the finite values. Null if there are none. */
  mean(rowCount: number): number | null {
    const { minimum, maximum } = this
    return minimum === maximum && Number.isFinite(minimum)
      ? (minimum as number)
      : (this.trend.means(rowCount, 1)[0] ?? null)
  }

  commonest(): [value: string, count: number][] {
    return [...this.counts].sort((a, b) => b[1] - a[1]).slice(0, 5)
  }

  /** Misra and Gries's method: any value in more than a thousandth of the rows stays counted. */
  private count(value: string): void {
    const { counts } = this
    const count = counts.get(value)
    if (count !== undefined) counts.set(value, count + 1)
    // A slice of a line would keep the whole piece of the file that it came from in memory.
    else if (counts.size < MOST_COUNTED) counts.set(Buffer.from(value).toString(), 1)
    else {
      this.isExact = false
      for (const [other, times] of counts) {
        if (times > 1) counts.set(other, times - 1)
        else counts.delete(other)
      }
    }
  }
}

export class Summary implements Consumer {
  rowCount = 0
  columns: ColumnSummary[] = []
  private recent: Cell[][] = []

  begin(columns: readonly Column[]): void {
    this.rowCount = 0
    this.columns = columns.map((column) => new ColumnSummary(column))
    this.recent = Array.from({ length: LAST_ROWS }, () => [])
  }

  add(cells: readonly Cell[]): void {
    const recent = this.recent[this.rowCount % LAST_ROWS] as Cell[]
    for (let c = 0; c < this.columns.length; c++) {
      this.columns[c]?.add(this.rowCount, cells[c])
      recent[c] = cells[c]
    }
    this.rowCount++
  }

  lastRows(): Cell[][] {
    const count = Math.min(this.rowCount, LAST_ROWS)
    return Array.from(
      { length: count },
      (_, i) => this.recent[(this.rowCount - count + i) % LAST_ROWS] as Cell[],
    )
  }
}

export function summaryJson(summary: Summary): object {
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
    const mean = each.mean(rowCount)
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
  return { rowCount, columns, lastRows }
}
