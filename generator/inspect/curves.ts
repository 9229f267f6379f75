// What a chart knows of stored rows: for each group, the mean of y at each x.

import { cellText } from '../../runtime/backends/cells/cell-text.js'
import { DECIMAL } from '../../runtime/backends/cells/text-cell.js'
import { jsonValue } from '../../runtime/backends/frame/frame.js'
import type { Consumer } from '../../runtime/backends/source.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column, Kind } from '../../runtime/core/column.js'
import { OutputterError, quoted, shown } from '../../runtime/core/error.js'
import { Moments } from './moments.js'

type Numeric = number | bigint
/** The value that a group's rows share. Bytes are held as base64. */
type GroupKey = Numeric | string | null

/** The names of the columns that a chart is made of. */
export interface Axes {
  readonly x: string
  readonly y: string
  readonly by?: string | undefined
}

/** What keeps memory bounded. */
export interface Limits {
  /** Beyond this, only the groups that come first in order are kept. */
  readonly groups: number
  /** Beyond this many values of x, a group's are put in bins. */
  readonly points: number
}

const NUMBERS: readonly Kind[] = ['number', 'integer', 'int64', 'boolean', 'unknown']
const collator = new Intl.Collator('en', { numeric: true })

/** Ascending, with `a2` before `a10`, and then NaN and null. */
function compare(a: GroupKey, b: GroupKey): number {
  const rank = (key: GroupKey): number => (key === null ? 2 : Number.isNaN(key) ? 1 : 0)
  if (a === null || b === null || rank(a) + rank(b) > 0) return rank(a) - rank(b)
  const order = typeof a === 'string' ? collator.compare(a, b as string) : 0
  return order || (a < b ? -1 : a > b ? 1 : 0)
}

/** One group's values of y, by x. */
export class Curve {
  /** 0 while each x has a point of its own. Then a power of two, and a point's x is where its bin starts. */
  binWidth = 0
  lowest = Number.POSITIVE_INFINITY
  highest = Number.NEGATIVE_INFINITY
  private byX = new Map<Numeric, Moments>()

  constructor(private readonly mostPoints: number) {}

  add(x: Numeric, y: number): void {
    if (x < this.lowest) this.lowest = Number(x)
    if (x > this.highest) this.highest = Number(x)
    this.at(x).add(y)
    while (this.byX.size > this.mostPoints) this.widenBins()
  }

  points(): [x: Numeric, y: Moments][] {
    return [...this.byX].sort(([a], [b]) => (a < b ? -1 : 1))
  }

  private at(x: Numeric): Moments {
    const { binWidth, byX } = this
    const key =
      binWidth > 0 ? Math.max(Math.floor(Number(x) / binWidth) * binWidth, -Number.MAX_VALUE) : x
    let moments = byX.get(key)
    if (!moments) {
      moments = new Moments()
      byX.set(key, moments)
    }
    return moments
  }

  private widenBins(): void {
    const evenly = this.highest / this.mostPoints - this.lowest / this.mostPoints
    this.binWidth = 2 * this.binWidth || 2 ** Math.ceil(Math.log2(evenly)) || Number.MIN_VALUE
    const narrower = this.byX
    this.byX = new Map()
    for (const [x, moments] of narrower) this.at(x).merge(moments)
  }
}

export class Curves implements Consumer {
  rowCount = 0
  /** Rows whose x or y is missing, NaN or infinite. */
  leftOut = 0
  /** Whether there were more groups than the limit. */
  hasMoreGroups = false
  private columns: readonly Column[] = []
  private places = { x: 0, y: 0, by: -1 }
  private byGroup = new Map<GroupKey, Curve>()
  /** The last group in order, once the limit is reached. */
  private lastKey: GroupKey = null
  /** For an axis that holds text, a value that shows why. */
  private oddTexts: { x?: string; y?: string } = {}

  constructor(
    readonly axes: Axes,
    private readonly limits: Limits,
  ) {}

  begin(columns: readonly Column[]): void {
    const place = (name?: string): number => columns.findIndex((column) => column.name === name)
    this.columns = columns
    this.places = { x: place(this.axes.x), y: place(this.axes.y), by: place(this.axes.by) }
    this.byGroup = new Map()
    this.rowCount = 0
    this.leftOut = 0
    this.hasMoreGroups = false
    this.oddTexts = {}
  }

  add(cells: readonly Cell[]): void {
    const { places } = this
    const x = cells[places.x]
    const y = cells[places.y]
    this.rowCount++
    if (typeof x === 'string' && !DECIMAL.test(x)) this.oddTexts.x ??= x
    if (typeof y === 'string' && !DECIMAL.test(y)) this.oddTexts.y ??= y
    if (!isPlottable(x) || !isPlottable(y)) this.leftOut++
    else this.curveOf(places.by < 0 ? null : cells[places.by])?.add(x, Number(y))
  }

  /** The column on an axis. One that was not asked for, or is not stored yet, has no kind. */
  column(axis: keyof Axes): Column {
    return this.columns[this.places[axis]] ?? { name: this.axes[axis] ?? '', kind: 'unknown' }
  }

  groups(): [key: GroupKey, curve: Curve][] {
    return [...this.byGroup].sort(([a], [b]) => compare(a, b))
  }

  /** Throws if an axis is not numeric. A column's kind is only known once every row has been read. */
  checkKinds(): void {
    for (const axis of ['x', 'y'] as const) {
      const { name, kind } = this.column(axis)
      if (NUMBERS.includes(kind) || (axis === 'x' && kind === 'date')) continue
      const odd = this.oddTexts[axis]
      const example = odd === undefined ? '' : `: it holds ${shown(odd)}`
      throw new OutputterError(
        'BAD_OPTION',
        `--${axis} needs ${axis === 'x' ? 'numbers or dates' : 'numbers or booleans'}, but the type of column ${quoted(name)} is ${kind}${example}.`,
      )
    }
  }

  private curveOf(cell: Cell): Curve | undefined {
    const { byGroup, limits } = this
    const key = cell instanceof Uint8Array ? cellText(this.column('by'), cell) : (cell ?? null)
    let curve = byGroup.get(key)
    if (curve) return curve
    if (byGroup.size === limits.groups) {
      this.hasMoreGroups = true
      // A group that is dropped stays behind all that are kept, so no kept group has missed a row.
      if (compare(key, this.lastKey) > 0) return undefined
      byGroup.delete(this.lastKey)
    }
    curve = new Curve(limits.points)
    // A slice of a line would keep the whole piece of the file that it came from in memory.
    byGroup.set(typeof key === 'string' ? structuredClone(key) : key, curve)
    if (byGroup.size === limits.groups) this.lastKey = this.groups().at(-1)?.[0] ?? null
    return curve
  }
}

const isPlottable = (cell: Cell): cell is Numeric =>
  typeof cell === 'bigint' || Number.isFinite(cell)

export function curvesJson(curves: Curves): object {
  const { axes, rowCount, leftOut } = curves
  const groups = curves.groups().map(([key, curve]) => ({
    value: jsonValue(curves.column('by'), key),
    ...(curve.binWidth > 0 && { binWidth: curve.binWidth }),
    points: curve.points().map(([x, { count, mean, deviation }]) => ({
      x: jsonValue(curves.column('x'), x),
      count,
      mean,
      sd: deviation,
    })),
  }))
  return { rowCount, leftOut, x: axes.x, y: axes.y, by: axes.by ?? null, groups }
}
