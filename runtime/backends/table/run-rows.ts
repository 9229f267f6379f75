// Finds a run's rows in a table, by what the record holds: their statics, their number, their
// positions where the engine has any, the last of them, and the other runs that share their statics.
import type { Limits } from '../../core/backend.js'
import type { Cell } from '../../core/cell.js'
import type { ColumnSpec, Kind } from '../../core/column.js'
import { type Steps, wait } from '../../system/steps.js'
import { textCell } from '../cells/text-cell.js'
import type { Run } from '../runs/record.js'
import { type Session, type StoredColumn, type TableName, tableSql } from './dialect.js'
import { matchColumn } from './fit.js'
import type { Line, RunLines } from './run-lines.js'
import { MOST_NOTED, type Positions, positionsOf, STAMPS, select } from './run-table.js'

/** With more values than this, a column is taken to hold any. */
const MOST_VALUES = 200

/** What the record shows of a run's rows. */
export interface Finding {
  /** `proven`: exactly its rows meet `where`. `unclear`: any of those that do may be its own. */
  readonly verdict: 'proven' | 'gone' | 'unclear'
  readonly where: string
  readonly found: number
  readonly hasLastRow: boolean
  /** The rows were stored by the run's own transactions, so no lookalike can pass for them. */
  readonly isByTransaction?: boolean
}

/** A number that the engine lacks is stored only under `nonFinite: 'null'`. */
function isStoredAsNull(cell: Cell, { noNaN, noInfinity }: Limits): boolean {
  if (typeof cell !== 'number' || Number.isFinite(cell)) return false
  return (Number.isNaN(cell) ? noNaN : noInfinity) === true
}

const allOf = (conditions: readonly string[]): string => conditions.join(' AND ') || '1 = 1'

/** The start of a number or a text, by which two can be told apart. Undefined for any other value. */
export function briefValue({ kind, members }: ColumnSpec, value: unknown): string | undefined {
  if (value === null || members) return undefined
  if (kind === 'string') return String(value).slice(0, 32)
  return kind === 'number' || kind === 'integer' ? String(Number(value)) : undefined
}

export class RunRows {
  private readonly name: string
  /** The condition for a row with the run's statics. */
  private readonly hasStatics: string
  private readonly lastRow: Readonly<Record<string, unknown>> | undefined

  private constructor(
    private readonly session: Session,
    private readonly table: TableName,
    private readonly stored: readonly StoredColumn[],
    private readonly positions: Positions | undefined,
    private readonly run: Run,
    private readonly line: Line,
  ) {
    this.name = tableSql(session.dialect, table)
    this.lastRow = line.lastRow === undefined ? undefined : JSON.parse(line.lastRow)
    // An object was stored with its keys in the order that the line has.
    const spelt = JSON.parse(line.statics)
    this.hasStatics = allOf(
      run.statics.map(({ column, cell }) =>
        this.equals(
          column,
          column.kind === 'json' && cell ? JSON.stringify(spelt[column.name]) : cell,
        ),
      ),
    )
  }

  /** Undefined if the table is missing. */
  static *find(
    session: Session,
    table: TableName,
    run: Run,
    line: Line,
  ): Steps<RunRows | undefined> {
    const stored = yield* session.dialect.describe(session, table)
    return (
      stored && new RunRows(session, table, stored, yield* positionsOf(session, table), run, line)
    )
  }

  /** Looks up the run's last row, which costs no scan. Undefined on an engine that cannot. */
  *endsAsWritten(): Steps<boolean | undefined> {
    if (!this.positions?.isRowNumber || this.line.lastPosition === undefined) return undefined
    const isLast = [this.atLastPosition(), this.isLastRow(), this.hasNoFurtherValue()]
    return (yield* this.counts(allOf(isLast)))[0] === 1
  }

  /**
   * Whether rows that pass for a finished run's may be another's, such as a pilot's with a further
   * static. A column that was renamed would look like a further one, so a rename rules this check out.
   */
  *mayBeALookalike({ where, isByTransaction }: Finding): Steps<boolean> {
    const { finishedAt, state, revision } = this.line
    // A restart after a kill must go on even where a trigger fills a column.
    const isAskedFor = state === 'unfinished' || this.run.revision > revision
    if (isByTransaction || finishedAt === undefined || !isAskedFor) return false
    if (this.givenColumns().includes(undefined)) return false
    return (yield* this.counts(allOf([where, this.isLastRow(), this.hasNoFurtherValue()])))[0] === 0
  }

  /** Whether the table is known not to have been rebuilt since the run was last finished. */
  *isInSameTable(): Steps<boolean> {
    const { dialect } = this.session
    const stamp = yield* select(this.session, STAMPS[dialect.name](dialect, this.table))
    return stamp === this.line.stamp
  }

  /** With `mayLackLastBatch`, a kill may have come between counting the last batch and storing it. */
  *locate(lines: RunLines, mayLackLastBatch: boolean): Steps<Finding> {
    const { line } = this
    const { others } = line
    const pending = mayLackLastBatch ? line.lastCount : 0
    const [isOwn, relativesRows] = yield* this.apartFromRelatives(lines)
    const inPlace = yield* this.byPosition(isOwn, pending)
    if (inPlace) return inPlace

    const [all = 0, found = 0, lastRows] = yield* this.counts(
      '1 = 1',
      isOwn,
      `${isOwn} AND ${this.isLastRow()}`,
    )
    const hasLastRow = Boolean(lastRows)
    // The run's own rows may look like a relative's, as when a column's default is that one's static.
    if (all - found > relativesRows)
      return (
        (yield* this.byPosition('1 = 1', pending)) ??
        this.finding('unclear', '1 = 1', all, hasLastRow)
      )
    if (found === 0 || (found === others && !hasLastRow))
      return this.finding('gone', isOwn, found, false)
    // Version 1 knows no last row, and its manual had users delete a run's rows and then take off its mark.
    const wasUnmarked =
      !this.lastRow && line.state === 'unfinished' && line.finishedAt !== undefined
    const isProven =
      others === 0 &&
      !wasUnmarked &&
      this.areAll(found, hasLastRow, pending) &&
      !(yield* this.mayBeOlder(isOwn))
    return this.finding(isProven ? 'proven' : 'unclear', isOwn, found, hasLastRow)
  }

  /** How many rows have the run's statics, and are not a relative's. */
  *count(lines: RunLines): Steps<number> {
    const [isOwn] = yield* this.apartFromRelatives(lines)
    return (yield* this.counts(isOwn))[0] as number
  }

  /** SQL that sets the positions to those of these rows, on an engine that numbers them. */
  renumbering(where: string): string | undefined {
    if (!this.positions?.isRowNumber) return undefined
    const of = `(${this.positions.ofRow}) FROM ${this.name} WHERE ${where}`
    return `first_position = (SELECT min${of}), last_position = (SELECT max${of} AND ${this.isLastRow()}), last_count = 1`
  }

  /** The values that the table has in the columns of the run's statics, where those are few and plain. */
  *valuesOfStatics(): Steps<Record<string, string[]>> {
    const { dialect } = this.session
    const values: Record<string, string[]> = {}
    for (const { column } of this.run.statics) {
      if (briefValue(column, 0) === undefined) continue
      const stored = this.storedFor(column)
      const sql =
        stored &&
        `SELECT DISTINCT ${dialect.select(stored, column)} AS value FROM ${this.name} LIMIT ${MOST_VALUES}`
      const rows = sql ? yield* wait(this.session.query(sql)) : []
      if (rows.length === MOST_VALUES) continue
      values[column.name] = rows.flatMap(([value]) =>
        value === null
          ? []
          : (briefValue(column, dialect.parse(stored as StoredColumn, column, value)) ?? []),
      )
    }
    return values
  }

  /** `pending` rows were counted, and may not have been stored. The last row is among them. */
  private areAll(found: number, hasLastRow: boolean, pending: number): boolean {
    const { rowCount } = this.line
    return (found === rowCount && hasLastRow) || (pending > 0 && found === rowCount - pending)
  }

  /**
   * Rows that lie before the run's first position are older than the run, unless a rebuild has moved
   * them there. SQLite shows no rebuild, so there the last row has to vouch for one, and version 1 has none.
   */
  private *mayBeOlder(isOwn: string): Steps<boolean> {
    const { positions, line } = this
    if (!positions || line.firstPosition === undefined || line.state !== 'finished') return false
    if (positions.isRowNumber ? this.lastRow : !(yield* this.isInSameTable())) return false
    return (yield* this.counts(`${isOwn} AND ${positions.ofRow} < ${line.firstPosition}`))[0] !== 0
  }

  /** The rows that meet a condition and lie where the run's were stored, if those are all of the run's. */
  private *byPosition(further: string, pending: number): Steps<Finding | undefined> {
    const { firstPosition, lastPosition = 0, lastCount } = this.line
    if (!this.positions || firstPosition === undefined) return undefined
    const { ofRow, isRowNumber } = this.positions
    const last = isRowNumber ? lastPosition + lastCount - 1 : lastPosition
    const range = pending > 0 ? `>= ${firstPosition}` : `BETWEEN ${firstPosition} AND ${last}`
    const inRange = `${further} AND ${ofRow} ${range}`
    // A row's number is given out again once the row is deleted. A transaction's never is.
    const isLast = isRowNumber ? [this.atLastPosition()] : []
    if (isRowNumber || pending > 0) isLast.push(this.isLastRow())
    const [found = 0, lastRows] = yield* this.counts(inRange, allOf(isLast))
    return this.areAll(found, Boolean(lastRows), pending)
      ? { ...this.finding('proven', inRange, found, true), isByTransaction: !isRowNumber }
      : undefined
  }

  private finding(
    verdict: Finding['verdict'],
    further: string,
    found: number,
    hasLastRow: boolean,
  ): Finding {
    const where = further === '1 = 1' ? this.hasStatics : `${this.hasStatics} AND ${further}`
    return { verdict, where, found, hasLastRow }
  }

  /** How many rows have the run's statics and meet a condition, and how many of them meet each further one. */
  private *counts(where: string, ...further: string[]): Steps<number[]> {
    const more = further.map((each, i) => `, count(CASE WHEN ${each} THEN 1 END) AS n${i}`).join('')
    const sql = `SELECT count(*) AS n${more} FROM ${this.name} WHERE ${this.hasStatics} AND ${where}`
    return (yield* wait(this.session.query(sql)))[0]?.map(Number) ?? []
  }

  /** The condition for a row that lacks each relative's further statics, and how many rows those wrote. */
  private *apartFromRelatives(lines: RunLines): Steps<[condition: string, rowCount: number]> {
    const relatives = yield* lines.relativesOf(this.run)
    const own = JSON.parse(this.run.json)
    const cases = relatives.map(({ statics }) => {
      const further = Object.entries(JSON.parse(statics)).filter(([name]) => !(name in own))
      return `WHEN ${allOf(further.map(([name, value]) => this.equals(...this.cellFor(name, value))))} THEN 0`
    })
    const rowCount = relatives.reduce((sum, each) => sum + each.rowCount, 0)
    return [cases.length > 0 ? `CASE ${cases.join(' ')} ELSE 1 END = 1` : '1 = 1', rowCount]
  }

  private atLastPosition(): string {
    const { lastPosition = 0, lastCount } = this.line
    return `${this.positions?.ofRow} = ${lastPosition + lastCount - 1}`
  }

  /** It leaves out the columns that a migration has removed, or that may not keep a value exactly. */
  private isLastRow(): string {
    const conditions = Object.entries(this.lastRow ?? {}).flatMap(([name, value]) => {
      const [column, cell] = this.cellFor(name, value)
      const stored = this.storedFor(column)
      const isExact =
        column.kind === 'string'
          ? typeof value === 'string' && /text|varchar|varying/.test(stored?.type ?? '')
          : column.kind !== 'json' && (stored?.isIntegral || stored?.holds.includes(column.kind))
      return isExact && cell !== null && cell !== undefined ? this.equals(column, cell) : []
    })
    return allOf(conditions)
  }

  /** The condition for a row with no value in a column that the run's last row left empty. */
  private hasNoFurtherValue(): string {
    const given = this.givenColumns()
    const gaps = this.stored
      .filter((column) => this.lastRow && !column.hasDefault && !given.includes(column))
      .map(({ name }) => `${this.session.dialect.quote(name)} IS NULL`)
    return allOf(gaps.slice(-MOST_NOTED))
  }

  /** The columns in which the run's last row had a value. Undefined stands for one that the table now lacks. */
  private givenColumns(): (StoredColumn | undefined)[] {
    return Object.keys(this.lastRow ?? {}).map((name) => this.storedFor(this.columnFor(name)))
  }

  /** No row has an undefined cell, or a value in a column that is missing. */
  private equals(column: ColumnSpec, cell: Cell): string {
    const { dialect } = this.session
    const stored = this.storedFor(column)
    if (cell === null || isStoredAsNull(cell, dialect.limits))
      return stored ? `${dialect.quote(stored.name)} IS NULL` : '1 = 1'
    if (!stored || cell === undefined) return '1 = 0'
    return dialect.equals({ column, stored }, dialect.literal(column, cell, stored.type))
  }

  /** A value from the record's JSON as a cell, which is undefined if the column can hold no such value. */
  private cellFor(name: string, value: unknown): [ColumnSpec, Cell] {
    const { members, ...given } = this.columnFor(name)
    const kinds = [
      given.kind,
      this.storedFor(given)?.kind,
      typeof value === 'object' ? 'json' : typeof value,
    ]
    const column = { ...given, kind: kinds.find((kind) => kind && kind !== 'unknown') as Kind }
    const isText = typeof value === 'string' && column.kind !== 'json'
    return [
      column,
      value === null ? null : textCell(column, isText ? value : JSON.stringify(value)),
    ]
  }

  private columnFor(name: string): ColumnSpec {
    return this.run.columns.find((column) => column.name === name) ?? { name, kind: 'unknown' }
  }

  private storedFor(column: ColumnSpec): StoredColumn | undefined {
    return matchColumn(this.session.dialect, this.stored, column)
  }
}
