// The record of runs in a database.
import { quoted } from '../../core/error.js'
import { sha256 } from '../../system/crypto.js'
import { type Steps, wait } from '../../system/steps.js'
import { isAlive } from '../runs/holder.js'
import {
  type Claim,
  cannotTellRows,
  countsAsFinished,
  type Provenance,
  type Run,
  type RunRecord,
  type StoredRun,
  sayCounted,
  sayUnrecorded,
  VERSION,
} from '../runs/record.js'
import type { Connection } from './connection.js'
import { type Dialect, type Session, type TableName, tableSql } from './dialect.js'
import { type Line, RunLines } from './run-lines.js'
import { briefValue, type Finding, RunRows } from './run-rows.js'
import { hasPositions, STAMPS, select } from './run-table.js'
import type { SharedConnection } from './shared-connection.js'

const UNFINISHED = `state = 'unfinished', finished_at = NULL`
const NO_ROWS = 'row_count = 0, first_position = NULL, last_position = NULL, last_count = 0'

const ofRun = ({ key }: Run): string => `run_key = '${key}'`
const heldBy = (run: Run, holder: string): string => `${ofRun(run)} AND holder = '${holder}'`

export class TableRecord implements RunRecord {
  readonly scope: string
  readonly order: string
  private readonly name: string
  private readonly stamp: string
  /** The table as a message names it. */
  private readonly title: string
  /** As the latest claim found them. */
  private lines: RunLines | undefined
  private talliesApart = false
  /** The table has stayed empty since its old runs were forgotten, so the record needs no second scan. */
  private isStillEmpty = false
  /** The values of the statics' columns among the rows from before the first run. Null if there were no such rows. */
  private earlierValues: Record<string, string[]> | null | undefined

  constructor(
    private readonly shared: SharedConnection,
    dialect: Dialect,
    private readonly table: TableName,
    readonly label: string,
    readonly location?: string,
  ) {
    this.scope = JSON.stringify(table.name)
    this.order = `${dialect.name} ${table.name}`
    this.name = tableSql(dialect, table)
    this.stamp = STAMPS[dialect.name](dialect, table)
    this.title = `table ${quoted(table.name)} of ${label}`
  }

  list(): Promise<StoredRun[]> {
    return this.shared.use((connection) => this.listing(connection))
  }

  finished(run: Run): Promise<StoredRun | undefined> {
    return this.shared.use((connection) => this.findingFinished(connection, run))
  }

  claim(run: Run, holder: string): Promise<Claim> {
    return this.shared.use((connection) => this.claiming(connection, run, holder))
  }

  check(run: Run): Promise<unknown> {
    return this.shared.use((connection) => this.proving(connection, run))
  }

  begin(run: Run, holder: string, provenance: Provenance): Promise<void> {
    return this.shared.use((connection) => this.beginning(connection, run, holder, provenance))
  }

  finish(run: Run, holder: string, rowCount: number): Promise<void> {
    if (rowCount > 0) this.isStillEmpty = false
    return this.shared.use((connection) => this.finishing(connection, run, holder))
  }

  reopen(run: Run): Promise<void> {
    return this.update(UNFINISHED, ofRun(run))
  }

  release(run: Run, holder: string): Promise<void> {
    return this.update('holder = NULL', heldBy(run, holder))
  }

  showLife(run: Run, holder: string): Promise<void> {
    return this.update(`alive_at = ${Date.now()}`, heldBy(run, holder))
  }

  leave(): Promise<void> {
    return this.shared.leave()
  }

  private update(changes: string, condition: string): Promise<void> {
    return this.shared.use((session) => this.linesOn(session).update(changes, condition))
  }

  /** Only after a claim. */
  private linesOn(session: Session): RunLines {
    return (this.lines as RunLines).on(session)
  }

  private *listing(session: Session): Steps<StoredRun[]> {
    const lines = yield* RunLines.find(session, this.table, this.label)
    if (!lines) return []
    const hasRows =
      (yield* session.dialect.describe(session, this.table)) && (yield* this.hasRows(session))
    return yield* lines.where(hasRows ? lines.ofTable : `${lines.ofTable} AND row_count = 0`)
  }

  private *findingFinished(connection: Connection, run: Run): Steps<StoredRun | undefined> {
    const lines = yield* RunLines.find(connection, this.table, this.label)
    const line = lines && (yield* lines.of(run.key))
    if (!lines || !countsAsFinished(line, run)) return undefined
    if (line.rowCount === 0) return line
    const rows = yield* RunRows.find(connection, this.table, run, line)
    if (!rows) return undefined
    const seemsWhole =
      (yield* rows.endsAsWritten()) ??
      ((yield* rows.isInSameTable()) && (yield* this.hasRows(connection)))
    if (seemsWhole) return line
    // The table was emptied, changed, or only rebuilt with the same rows. A closer look tells which.
    const { verdict, where, found, hasLastRow } = yield* rows.locate(lines, false)
    if (verdict === 'gone') return undefined
    if (verdict === 'unclear') {
      const spare = found - line.others - line.rowCount
      if (hasLastRow ? spare < 0 : spare !== 0) return undefined
      if (!hasLastRow) sayCounted(this.title)
    }
    const renumbering = verdict === 'proven' && rows.renumbering(where)
    if (renumbering) yield* lines.update(renumbering, ofRun(run))
    else if (line.stamp !== undefined) yield* this.restamp(connection, lines, run, line.stamp)
    return line
  }

  /**
   * One whole run vouches for the others of its stamp, unless the table has too few rows for them all.
   * Their positions were those of the table as it was, and prove nothing in this one.
   */
  private *restamp(session: Session, lines: RunLines, run: Run, old: string): Steps {
    const ofStamp = `table_stamp = ${session.dialect.text(old)} AND ${lines.ofTable}`
    yield* lines.update(
      `table_stamp = ${this.stamp}, first_position = NULL`,
      (yield* this.spareRows(session, lines)) >= 0 ? ofStamp : ofRun(run),
    )
  }

  /** How many more rows the table has than all its runs wrote. */
  private *spareRows(session: Session, lines: RunLines): Steps<number> {
    const written = `SELECT sum(row_count) FROM ${lines.name} WHERE ${lines.ofTable}`
    return Number(yield* select(session, `(SELECT count(*) FROM ${this.name}) - (${written})`))
  }

  private *claiming(connection: Connection, run: Run, holder: string): Steps<Claim> {
    const lines = yield* RunLines.make(connection, this.table, this.label, run.revision)
    this.lines = lines
    this.talliesApart = connection.talliesApart === true
    yield* this.forgetIfEmptied(connection, lines)
    const before = yield* lines.of(run.key)
    if (before?.holder === holder) return 'repeated'
    if (before?.holder && isAlive(before.holder, before.aliveAt)) return { heldBy: before.holder }
    const add = (session: Session): Steps =>
      lines.on(session).add(run.key, this.table.name, run.json, `'${holder}'`)
    if (before) {
      const isUnchanged = before.holder
        ? `holder = ${connection.dialect.text(before.holder)}`
        : 'holder IS NULL'
      yield* lines.update(
        `holder = '${holder}', alive_at = ${Date.now()}`,
        `${ofRun(run)} AND ${isUnchanged}`,
      )
    } else if (hasPositions(connection.dialect)) yield* add(connection)
    // With no positions to go by, a run that is being cleared must know of every relative. So none starts meanwhile.
    else yield* wait(connection.exclusive(add))
    // Of two who saw the same line, only the first has changed it.
    const heldBy = (yield* lines.of(run.key))?.holder
    return heldBy === holder ? 'taken' : { heldBy }
  }

  /** Comes before a run fills an emptied table, after which nothing would show that it was emptied. */
  private *forgetIfEmptied(session: Session, lines: RunLines): Steps {
    const lookedAt = new Date().toISOString()
    const exists = yield* session.dialect.describe(session, this.table)
    const hasRows = exists && (yield* this.hasRows(session))
    if (hasRows) this.isStillEmpty = false
    if (hasRows || this.isStillEmpty) return
    const stillEmpty = exists ? ` AND NOT EXISTS (SELECT 1 FROM ${this.name})` : ''
    // Another process may have made the table, and finished a run, since the look above.
    const isOld = `state = 'finished' AND row_count > 0 AND finished_at < '${lookedAt}'`
    const isGone = `${lines.ofTable} AND ${isOld}${stillEmpty}`
    yield* wait(session.query(`DELETE FROM ${lines.name} WHERE holder IS NULL AND ${isGone}`))
    yield* lines.update(`state = 'unfinished', ${NO_ROWS}`, isGone)
    this.isStillEmpty = true
  }

  /** Finds the rows of the run's earlier attempt, or refuses. Undefined if it has stored none. */
  private *proving(session: Session, run: Run): Steps<Finding | undefined> {
    const lines = this.linesOn(session)
    const line = yield* lines.of(run.key)
    const rows = line?.rowCount ? yield* RunRows.find(session, this.table, run, line) : undefined
    if (!rows) return undefined
    const finding = yield* rows.locate(lines, this.talliesApart)
    if (finding.verdict === 'gone') return finding
    if (finding.verdict === 'proven' && !(yield* rows.mayBeALookalike(finding))) return finding
    throw cannotTellRows(
      run,
      this.title,
      { wrote: line?.rowCount ?? 0, found: finding.found },
      {
        rows: `the rows WHERE ${finding.where}`,
        forget: `DELETE FROM ${lines.name} WHERE ${ofRun(run)}`,
      },
    )
  }

  private *beginning(
    connection: Connection,
    run: Run,
    holder: string,
    provenance: Provenance,
  ): Steps {
    const { text } = connection.dialect
    const lines = this.linesOn(connection)
    const line = yield* lines.held(run, holder)
    const others =
      line.rowCount === 0
        ? yield* this.countOthers(connection, run, line)
        : yield* wait(connection.exclusive((session) => this.clearing(session, run, holder)))
    const restart = `statics = ${text(run.json)}, ${UNFINISHED}, started_at = '${new Date().toISOString()}', table_stamp = NULL, ${NO_ROWS}`
    yield* lines.update(
      lines.lacking.length > 0
        ? `${restart}, version = 1`
        : `${restart}, version = ${VERSION}, revision = ${run.revision}, provenance = ${text(JSON.stringify(provenance))}, other_rows = ${others}, last_row = NULL`,
      heldBy(run, holder),
    )
  }

  /** Removes the rows of the run's earlier attempt. Gives the number of other rows that have its statics. */
  private *clearing(session: Session, run: Run, holder: string): Steps<number> {
    const lines = this.linesOn(session)
    const line = yield* lines.held(run, holder)
    const finding = yield* this.proving(session, run)
    // Rows whose statics were rounded or renamed seem to be gone, but the table is no shorter.
    if (finding?.verdict === 'gone' && (yield* this.spareRows(session, lines)) > -line.rowCount)
      sayUnrecorded(this.title)
    // Not every engine makes one transaction of these three, so the mark goes first.
    yield* lines.update(UNFINISHED, heldBy(run, holder))
    const isProven = finding?.verdict === 'proven'
    if (isProven) yield* wait(session.query(`DELETE FROM ${this.name} WHERE ${finding.where}`))
    yield* lines.update(NO_ROWS, heldBy(run, holder))
    return isProven ? line.others : (finding?.found ?? 0)
  }

  /** The rows that have a run's statics before it has stored any. It takes a scan only if there may be some. */
  private *countOthers(session: Session, run: Run, line: Line): Steps<number> {
    if (this.earlierValues === null) return 0
    const lines = this.linesOn(session)
    const rows = yield* RunRows.find(session, this.table, run, line)
    if (!rows) return 0
    if (this.earlierValues === undefined) {
      // A line that is no table's keeps the values, since later they cannot be told from those of runs.
      const key = sha256(`rows before the runs of ${this.scope}`).slice(0, 32)
      const isUnrecorded = `EXISTS (SELECT 1 FROM ${this.name}) AND NOT EXISTS (SELECT 1 FROM ${lines.name} WHERE ${lines.ofTable} AND row_count > 0)`
      if ((yield* select(session, `CASE WHEN ${isUnrecorded} THEN 1 END`)) !== undefined) {
        sayUnrecorded(this.title)
        const values = JSON.stringify(yield* rows.valuesOfStatics())
        yield* lines.add(key, '', values, 'NULL')
        yield* lines.update(`statics = ${session.dialect.text(values)}`, `run_key = '${key}'`)
      }
      this.earlierValues = JSON.parse((yield* lines.of(key))?.statics ?? 'null')
    }
    const { earlierValues } = this
    const mayBeAmongThem = run.statics.every(({ column, cell }) => {
      const value = briefValue(column, cell)
      return value === undefined || (earlierValues?.[column.name]?.includes(value) ?? true)
    })
    return earlierValues && mayBeAmongThem ? yield* rows.count(lines) : 0
  }

  private *finishing(session: Session, run: Run, holder: string): Steps {
    const lines = this.linesOn(session)
    yield* lines.held(run, holder)
    const changes = `state = 'finished', finished_at = '${new Date().toISOString()}', holder = NULL, table_stamp = ${this.stamp}`
    yield* lines.update(changes, heldBy(run, holder))
  }

  private *hasRows(session: Session): Steps<boolean> {
    return (yield* wait(session.query(`SELECT 1 FROM ${this.name} LIMIT 1`))).length > 0
  }
}
