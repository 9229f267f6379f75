// What `show` prints for one file, dataset or table.
import { counted } from '../../runtime/backends/frame/preview.js'
import { TableSource } from '../../runtime/backends/table/table-source.js'
import type { ReadOptions } from '../../runtime/core/options.js'
import { CHART_LIMITS, chartLines } from '../inspect/chart.js'
import type { Send } from '../inspect/csv.js'
import { type Axes, Curves, curvesJson, type Limits } from '../inspect/curves.js'
import { sendFigures } from '../inspect/figures.js'
import { bold, clipped, type Look, widthOf, wrapped } from '../inspect/layout.js'
import { summaryLines } from '../inspect/report.js'
import { countsOf, type RunCounts, runsAt } from '../inspect/runs.js'
import { Summary, summaryJson } from '../inspect/summary.js'
import { type OneOf, type Wanted, whereOf } from '../inspect/where.js'
import { explainWhere, type Opened, open, printOnce, readWithProgress } from './reading.js'

/** JSON and CSV have every group, and a point for each x until there are too many to print. */
const DATA_LIMITS: Limits = { groups: Number.POSITIVE_INFINITY, points: 1_000_000 }
const SHORTEST_LABEL = 12

/** What the flags ask for. */
export interface Request {
  readonly target: string
  readonly reading: ReadOptions
  readonly where: readonly Wanted[]
  readonly axes: Axes | undefined
  readonly follows: boolean
  readonly isJson: boolean
  readonly isCsv: boolean
}

export const chartColumns = ({ x, y, by = x }: Axes): string[] => [...new Set([x, y, by])]

export class Panel {
  private readonly opened: Opened
  private readonly table: TableSource | undefined
  private readonly where: Record<string, OneOf>
  private readonly rows: Summary | Curves
  private runs: RunCounts | undefined
  /** Rows a second, when following. */
  private rate: number | undefined
  private lastStart: number | undefined

  constructor(
    private readonly request: Request,
    table = request.reading.table,
  ) {
    const { target, reading, where, axes, follows, isJson, isCsv } = request
    this.where = whereOf(where)
    const selection = { where: this.where, columns: axes && chartColumns(axes) }
    this.opened = open(target, { ...reading, table }, selection)
    const { unselected = this.opened.source } = this.opened.source
    this.table = unselected instanceof TableSource ? unselected : undefined
    if (this.table) this.table.mayBeMissing = follows
    this.rows = axes
      ? new Curves(axes, isJson || isCsv ? DATA_LIMITS : CHART_LIMITS)
      : new Summary()
    if (follows) this.rate = 0
  }

  get noteCount(): number {
    return this.opened.notes.size
  }

  /** Reads the rows that are new. */
  async update(): Promise<void> {
    const { opened, rows, lastStart } = this
    const [earlier, start] = [rows.rowCount, performance.now()]
    await readWithProgress(opened, rows, { since: lastStart === undefined ? 0 : start })
    this.runs = await runsAt(opened.address, this.table?.tableName).then(countsOf, (error) => {
      printOnce(opened.notes, `The runs cannot be counted. ${error.message}`)
      return undefined
    })
    if (rows instanceof Curves) rows.checkKinds()
    for (const { note } of Object.values(this.where)) if (note) printOnce(opened.notes, note)
    // A run that is being followed may yet store the value.
    if (!this.request.follows) await explainWhere(opened, this.where, rows.rowCount)
    if (lastStart !== undefined)
      this.rate = Math.round((1000 * Math.max(rows.rowCount - earlier, 0)) / (start - lastStart))
    this.lastStart = start
  }

  lines(look: Look): string[] {
    const { rows } = this
    const heading = this.heading(look.width).map((line) => bold(line, look))
    const below = { ...look, height: look.height - heading.length }
    return [
      ...heading,
      ...(rows instanceof Curves ? chartLines(rows, below) : summaryLines(rows, below)),
    ]
  }

  json(): { notes?: string[]; [field: string]: unknown } {
    const { rows, opened } = this
    return {
      table: this.table?.tableName,
      rowCount: rows.rowCount,
      rowsPerSecond: this.rate,
      runs: this.runs,
      ...(rows instanceof Curves ? curvesJson(rows) : summaryJson(rows)),
      ...(opened.notes.size > 0 && { notes: [...opened.notes] }),
    }
  }

  /** Sends a chart's figures as CSV. What the chart's heading and foot would warn of is a note. */
  sendFigures(send: Send): void {
    const { rows, runs, opened } = this
    if (!(rows instanceof Curves)) return
    sendFigures(rows, send)
    if (rows.leftOut > 0)
      printOnce(opened.notes, `Left out ${counted(rows.leftOut, 'row')} with no finite x or y.`)
    if (runs?.unfinished)
      printOnce(opened.notes, `The source has ${counted(runs.unfinished, 'unfinished run')}.`)
  }

  private heading(width: number): string[] {
    const { rows, rate, runs, request } = this
    const where = request.where.map(
      ([name, value], i) => `${i === 0 ? 'where ' : ''}${name}=${value}`,
    )
    const [first = '', ...others] = where
    const facts = [
      `${counted(rows.rowCount, 'row')} ${first}`.trimEnd(),
      ...others,
      rows instanceof Summary && counted(rows.columns.length, 'column'),
      runs && `${counted(runs.finished, 'run')} finished`,
      runs && `${runs.unfinished.toLocaleString('en')} unfinished`,
      rate !== undefined && `${counted(rate, 'row')} a second`,
    ].filter((fact) => typeof fact === 'string')
    const parts = facts.map((fact, i) => clipped(fact + (i < facts.length - 1 ? ',' : ''), width))
    const table = this.table ? clipped(`, table ${this.table.tableName}`, width - 4) : ''
    const room = Math.max(width - widthOf(`${table}: ${parts[0]}`), SHORTEST_LABEL)
    const path = clipped(this.opened.address.label.replace(/^"(.*)"$/s, '$1'), room)
    return wrapped([clipped(`${path}${table}:`, width), ...parts], width)
  }
}
