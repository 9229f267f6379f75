// Finds a run's rows in a table: by its statics, and by the count and positions that the writer recorded.

import type { Limits } from '../../core/backend.js'
import type { Cell } from '../../core/cell.js'
import { quoted } from '../../core/error.js'
import { type Steps, wait } from '../../system/steps.js'
import { cannotTellRows, type Run } from '../runs/record.js'
import { type Session, type TableName, tableSql } from './dialect.js'
import { matchColumn } from './fit.js'
import { positionsOf } from './run-table.js'

/** What the writer recorded of an attempt's rows. */
export interface Written {
  readonly rowCount: number
  /** The size of the last batch. */
  readonly lastCount: number
  /** The positions of the first and the last batch, on an engine that has them. */
  readonly firstPosition: number | undefined
  readonly lastPosition: number | undefined
}

/** A number that the engine lacks is stored only under `nonFinite: 'null'`. */
function isStoredAsNull(cell: Cell, { noNaN, noInfinity }: Limits): boolean {
  if (typeof cell !== 'number' || Number.isFinite(cell)) return false
  return (Number.isNaN(cell) ? noNaN : noInfinity) === true
}

export class RunRows {
  private readonly name: string

  private constructor(
    private readonly session: Session,
    private readonly table: TableName,
    private readonly run: Run,
    /** The condition for a row with the run's statics. */
    private readonly hasStatics: string,
  ) {
    this.name = tableSql(session.dialect, table)
  }

  /** Undefined if the table, or a column of the statics, is missing, so that no row can be the run's. */
  static *find(session: Session, table: TableName, run: Run): Steps<RunRows | undefined> {
    const { dialect } = session
    const columns = yield* dialect.describe(session, table)
    if (!columns) return undefined
    const conditions = ['1 = 1']
    for (const { column, cell } of run.statics) {
      const stored = matchColumn(dialect, columns, column)
      const isNull = cell === null || cell === undefined || isStoredAsNull(cell, dialect.limits)
      if (!stored && !isNull) return undefined
      if (!stored) continue
      conditions.push(
        isNull
          ? `${dialect.quote(stored.name)} IS NULL`
          : dialect.equals({ column, stored }, dialect.literal(column, cell, stored.type)),
      )
    }
    return new RunRows(session, table, run, conditions.join(' AND '))
  }

  /** Looks up the run's last row, which costs no scan. Undefined on an engine that cannot. */
  *endsAsWritten({ lastPosition, lastCount }: Written): Steps<boolean | undefined> {
    const positions = yield* positionsOf(this.session, this.table)
    if (!positions?.isRowNumber || lastPosition === undefined) return undefined
    return (yield* this.count(`${positions.ofRow} = ${lastPosition + lastCount - 1}`)) === 1
  }

  /** How many rows have the run's statics, and meet a further condition. */
  *count(further = '1 = 1'): Steps<number> {
    const sql = `SELECT count(*) FROM ${this.name} WHERE ${this.hasStatics} AND ${further}`
    return Number((yield* wait(this.session.query(sql)))[0]?.[0])
  }

  /** SQL for the positions of the first and the last row with the run's statics. */
  *bounds(): Steps<[first: string, last: string] | undefined> {
    const positions = yield* positionsOf(this.session, this.table)
    if (!positions?.isRowNumber) return undefined
    const of = (pick: string): string =>
      `(SELECT ${pick}(${positions.ofRow}) FROM ${this.name} WHERE ${this.hasStatics})`
    return [of('min'), of('max')]
  }

  /**
   * Deletes the attempt's rows. Others may have the same statics, so it only deletes a set of rows
   * that has exactly the recorded size, and tries the narrowest set first. With
   * `mayLackLastBatch`, a kill may have come between counting the last batch and storing it.
   */
  *remove(written: Written, mayLackLastBatch: boolean, label: string): Steps {
    const { rowCount, lastCount, firstPosition, lastPosition } = written
    const positions = yield* positionsOf(this.session, this.table)
    const sets = ['1 = 1']
    if (positions && firstPosition !== undefined && lastPosition !== undefined) {
      const { ofRow, isRowNumber } = positions
      const last = isRowNumber ? lastPosition + lastCount - 1 : lastPosition
      sets.unshift(`${ofRow} BETWEEN ${firstPosition} AND ${last}`, `${ofRow} >= ${firstPosition}`)
    }
    const counts: number[] = []
    for (const set of sets) counts.push(yield* this.count(set))
    let set = sets[counts.indexOf(rowCount)]
    // The narrowest set ends before such a batch, so it cannot show that the batch is missing.
    if (!set && mayLackLastBatch)
      set = sets[counts.indexOf(rowCount - lastCount, sets.length > 1 ? 1 : 0)]
    const found = counts.at(-1) as number
    if (set)
      yield* wait(
        this.session.query(`DELETE FROM ${this.name} WHERE ${this.hasStatics} AND ${set}`),
      )
    else if (found > 0)
      throw cannotTellRows(
        this.run,
        `table ${quoted(this.table.name)} of ${label}`,
        rowCount,
        found,
      )
  }
}
