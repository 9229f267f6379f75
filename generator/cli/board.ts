// Everything that `show` prints for a target: one panel, or one for each table of a database.
import { existsSync } from 'node:fs'
import type { Address } from '../../runtime/backends/storage.js'
import type { Connection } from '../../runtime/backends/table/connection.js'
import type { TableStorage } from '../../runtime/backends/table/storage.js'
import { TableSource, userTables } from '../../runtime/backends/table/table-source.js'
import { asOutputterError, codeOf, OutputterError, quoted } from '../../runtime/core/error.js'
import { unknownName } from '../../runtime/core/suggest.js'
import type { Send } from '../inspect/csv.js'
import { firstColumnsOf } from '../inspect/first-rows.js'
import type { Look } from '../inspect/layout.js'
import { chartColumns, Panel, type Request } from './panel.js'
import { open, printOnce } from './reading.js'

/** The table that a sink with no schema writes to. */
const DEFAULT_TABLE = 'output'

export async function tablesAt({ storage, location, label }: Address): Promise<string[]> {
  let connection: Connection | undefined
  try {
    connection = (storage as TableStorage).connect(location, 'read')
    return await userTables(connection)
  } catch (cause) {
    throw asOutputterError(cause, 'READ_FAILED', `Cannot read ${label}`)
  } finally {
    await connection?.close()
  }
}

export class Board {
  readonly address: Address
  /** False if the target is no database, or one table was named. */
  private readonly choosesTables: boolean
  /** By table name. A target that has no tables to choose from is under `undefined`. */
  private panels = new Map<string | undefined, Panel>()
  /** The tables that were passed over, and why. Each reason was printed once. */
  private readonly notes = new Set<string>()
  /** What was said to be waited for. */
  private readonly waits = new Set<string>()

  constructor(private readonly request: Request) {
    const { source, address } = open(request.target, request.reading)
    this.address = address
    this.choosesTables = source instanceof TableSource && request.reading.table === undefined
  }

  get isOnServer(): boolean {
    return this.address.location.includes('://')
  }

  get isMissing(): boolean {
    return !this.isOnServer && !existsSync(this.address.location)
  }

  get panelCount(): number {
    return this.panels.size
  }

  /** How many notes have been printed on standard error. */
  get noteCount(): number {
    return [...this.panels.values()].reduce(
      (sum, panel) => sum + panel.noteCount,
      this.notes.size + this.waits.size,
    )
  }

  /**
   * Reads the rows that are new. With `waitsForColumns`, a named column that is not stored yet is no
   * error: a run that has only just begun makes its tables and columns one by one.
   */
  async update(waitsForColumns = false): Promise<void> {
    try {
      await this.updatePanels()
    } catch (error) {
      if (!waitsForColumns || codeOf(error) !== 'UNKNOWN_COLUMN') throw error
      printOnce(this.waits, `Waiting. ${(error as Error).message}`)
    }
  }

  /** A table that cannot be shown is passed over, unless all are. */
  private async updatePanels(): Promise<void> {
    const tables = this.choosesTables ? await tablesAt(this.address) : []
    const earlier = this.panels
    const faults = new Map<string | undefined, OutputterError>()
    const columns: string[] = []
    this.panels = new Map()
    for (const table of tables.length > 0 ? tables : [undefined]) {
      try {
        if (tables.length > 1 && !earlier.has(table)) await this.checkColumns(table, columns)
        const panel = earlier.get(table) ?? new Panel(this.request, table)
        await panel.update()
        this.panels.set(table, panel)
      } catch (error) {
        if (!(error instanceof OutputterError) || tables.length <= 1) throw error
        faults.set(table, error)
      }
    }
    if (this.panels.size === 0) throw this.mainFault([...faults.values()], columns)
    for (const [table = '', { code, message }] of faults) {
      // A chart is of whichever tables have its columns.
      if (code === 'UNKNOWN_COLUMN' && this.request.axes) continue
      printOnce(this.notes, `Table ${quoted(table)} is not shown. ${message}`)
    }
  }

  /** The panels, a blank line apart. Those that need less than their share leave room to the others. */
  lines(look: Look): string[] {
    const panels = [...this.panels.values()].map((panel) => ({ panel, lines: panel.lines(look) }))
    let room = look.height - (panels.length - 1)
    for (const [i, each] of panels.toSorted((a, b) => a.lines.length - b.lines.length).entries()) {
      const height = Math.floor(room / (panels.length - i))
      if (each.lines.length > height) each.lines = each.panel.lines({ ...look, height })
      room -= each.lines.length
    }
    return panels.flatMap(({ lines }, i) => (i > 0 ? ['', ...lines] : lines))
  }

  /** One panel's JSON, or a list of them. The default table's is also at the top, where scripts expect it. */
  json(): object {
    const { panels, notes } = this
    const tables = [...panels.values()].map((panel) => panel.json())
    const top = tables.length === 1 ? tables[0] : panels.get(DEFAULT_TABLE)?.json()
    return {
      ...top,
      ...(tables.length > 1 && { tables }),
      ...(notes.size > 0 && { notes: [...(top?.notes ?? []), ...notes] }),
    }
  }

  /** One CSV file holds the figures of one table. */
  sendFigures(send: Send): void {
    if (this.panels.size > 1) {
      const tables = [...this.panels.keys()].map((table = '') => quoted(table)).join(', ')
      throw new OutputterError(
        'BAD_OPTION',
        `Several tables have these columns, so name one with --table: ${tables}.`,
      )
    }
    for (const panel of this.panels.values()) panel.sendFigures(send)
  }

  /** The columns that the flags name. */
  private namedColumns(): string[] {
    const { axes, where } = this.request
    return [...new Set([...(axes ? chartColumns(axes) : []), ...where.map(([name]) => name)])]
  }

  /** Throws if a table lacks a named column, before its rows are read in vain. Adds its columns to `seen`. */
  private async checkColumns(table: string | undefined, seen: string[]): Promise<void> {
    const named = this.namedColumns()
    if (named.length === 0) return
    const { target, reading } = this.request
    const columns = (await firstColumnsOf(open(target, { ...reading, table }).source)).map(
      ({ name }) => name,
    )
    seen.push(...columns)
    const lacking = named.find((name) => !columns.includes(name))
    if (lacking !== undefined)
      throw new OutputterError('UNKNOWN_COLUMN', `It has no column ${quoted(lacking)}.`)
  }

  /** What to say when no table can be shown. `columns` are those of all the tables. */
  private mainFault(faults: readonly OutputterError[], columns: readonly string[]): OutputterError {
    const other = faults.find(({ code }) => code !== 'UNKNOWN_COLUMN')
    if (other) return other
    const named = this.namedColumns()
    const unknown = named.find((name) => !columns.includes(name))
    return unknown !== undefined
      ? unknownName('UNKNOWN_COLUMN', 'column', unknown, [...new Set(columns)])
      : new OutputterError(
          'UNKNOWN_COLUMN',
          `No table of ${this.address.label} has all of the columns ${named.map(quoted).join(', ')}.`,
        )
  }
}
