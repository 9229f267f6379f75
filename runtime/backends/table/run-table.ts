// The writer's part in the record of runs, which `run-record.ts` keeps in the table `__outputter_runs`.

import type { Attempt, Done } from '../../core/backend.js'
import { fromCell } from '../../core/cell.js'
import type { DialectName } from '../../core/definition.js'
import { OutputterError } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { drive, type Steps, wait } from '../../system/steps.js'
import { attemptParts, LIFE_SIGN_MS } from '../runs/attempt.js'
import type { Tally } from './connection.js'
import { type Dialect, type Session, type TableName, tableSql } from './dialect.js'

export const RUNS_TABLE = '__outputter_runs'

/** The last row of a run is noted in so many columns at most. SQLite limits the depth of a condition. */
export const MOST_NOTED = 100

/** SQL for a number that grows with each write, which tells a run's rows from older and newer ones. */
export interface Positions {
  /** The position of a stored row. */
  readonly ofRow: string
  /** At most the position of any row that is inserted from now on. */
  readonly next: string
  /** Each row has a position of its own, by which it can be looked up. */
  readonly isRowNumber: boolean
}

type FindPositions = (session: Session, table: TableName) => Steps<Positions | undefined>

const POSITIONS: Record<DialectName, FindPositions | Positions | undefined> = {
  *sqlite(session, table) {
    const { dialect } = session
    const ofRow = dialect.rowOrder && (yield* dialect.rowOrder(session, table))
    if (!ofRow) return undefined
    const next = `(SELECT coalesce(max(${ofRow}), 0) + 1 FROM ${tableSql(dialect, table)})`
    return { ofRow, next, isRowNumber: true }
  },
  // A row holds the low 32 bits of the number of the transaction that inserted it.
  postgres: {
    ofRow: 'xmin::text::bigint',
    next: 'txid_current() % 4294967296',
    isRowNumber: false,
  },
  mysql: undefined,
}

export const hasPositions = ({ name }: Dialect): boolean => POSITIONS[name] !== undefined

export function* positionsOf(session: Session, table: TableName): Steps<Positions | undefined> {
  const known = POSITIONS[session.dialect.name]
  return typeof known === 'function' ? yield* known(session, table) : known
}

/** SQL for text that changes when a table is dropped or truncated. SQLite looks up a row instead. */
export const STAMPS: Record<DialectName, (dialect: Dialect, table: TableName) => string> = {
  sqlite: () => 'NULL',
  postgres: (dialect, table) =>
    `pg_relation_filenode(to_regclass(${dialect.text(tableSql(dialect, table))}))::text`,
  mysql: (dialect, { name, namespace }) =>
    `(SELECT max(CAST(create_time AS char)) FROM information_schema.tables WHERE table_name = ${dialect.text(name)} AND table_schema = ${namespace ? dialect.text(namespace) : 'database()'})`,
}

/** The value of one expression, as text. */
export function* select(session: Session, sql: string): Steps<string | undefined> {
  const [row] = yield* wait(session.query(`SELECT ${sql} AS value`))
  return row?.[0]?.toString()
}

export function runsTableOf({ namespace }: TableName): TableName {
  return { name: RUNS_TABLE, namespace }
}

/** The values of a row that are not missing. Null stands for one that is long, or that JSON lacks. */
function rowJson(batch: PackedBatch, row: number): string {
  const entries = batch.columns.flatMap((column, index) => {
    const cell = batch.cell(index, row)
    if (cell === null || cell === undefined) return []
    const isShort =
      typeof cell === 'number' || (column.kind === 'string' && String(cell).length <= 64)
    return [[column.name, isShort && index < MOST_NOTED ? fromCell(column, cell) : null]]
  })
  return JSON.stringify(Object.fromEntries(entries))
}

/** One attempt at a run. Its id is the run's key, a dash, and the holder: digits, letters and dashes. */
export class TableAttempt {
  private lastLifeSign = Date.now()
  private nextPosition: string | undefined
  /** That of the run's line. Version 1 has no column for the last row. */
  private version: number | undefined
  /** The condition for the run's line in the record, for as long as this attempt holds it. */
  private readonly isOwn: string

  constructor(
    private readonly table: TableName,
    id: Attempt,
  ) {
    const [key, holder] = attemptParts(id)
    this.isOwn = `run_key = '${key}' AND holder = '${holder}'`
  }

  /** For an insert from this batch. `lastOf` gives its last row, from the number of its rows. */
  tally(batch: PackedBatch, lastOf: (rowCount: number) => number): Tally {
    return (session, rowCount) => {
      const lastRow = rowCount > 0 ? session.dialect.text(rowJson(batch, lastOf(rowCount))) : 'NULL'
      return this.count(session, rowCount, rowCount === 0 ? 'last_row' : lastRow)
    }
  }

  /** Lets a process on another host tell this attempt from a dead one. */
  showLife(session: Session): Done {
    if (Date.now() - this.lastLifeSign < LIFE_SIGN_MS) return
    this.lastLifeSign = Date.now()
    return drive(this.update(session, `alive_at = ${this.lastLifeSign}`))
  }

  /** An attempt that was taken for dead is no longer the holder, and from then on can store nothing. */
  private *count(session: Session, rowCount: number, lastRow: string): Steps {
    this.nextPosition ??= (yield* positionsOf(session, this.table))?.next ?? 'NULL'
    this.version ??= yield* this.versionIfOwn(session)
    const next = this.nextPosition
    yield* this.update(
      session,
      `row_count = row_count + ${rowCount}, last_count = ${Math.max(rowCount, 0)}, alive_at = ${Date.now()}, ` +
        `first_position = coalesce(first_position, ${next}), last_position = ${next}` +
        (this.version > 1 ? `, last_row = ${lastRow}` : ''),
    )
    yield* this.versionIfOwn(session)
  }

  private *versionIfOwn(session: Session): Steps<number> {
    const runs = tableSql(session.dialect, runsTableOf(this.table))
    const [line] = yield* wait(session.query(`SELECT version FROM ${runs} WHERE ${this.isOwn}`))
    if (line) return Number(line[0])
    throw new OutputterError(
      'LOCKED',
      "This run's record was removed, or another process took the run for dead, so it stores no more rows.",
    )
  }

  private *update(session: Session, changes: string): Steps {
    const runs = tableSql(session.dialect, runsTableOf(this.table))
    yield* wait(session.query(`UPDATE ${runs} SET ${changes} WHERE ${this.isOwn}`))
  }
}
