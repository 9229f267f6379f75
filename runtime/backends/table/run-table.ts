// The writer's part in the record of runs, which `runtime/sweep/` keeps in the table `__outputter_runs`.
import type { Done } from '../../core/backend.js'
import { OutputterError } from '../../core/error.js'
import { drive, wait } from '../../system/steps.js'
import type { Session, Tally } from './connection.js'
import { type TableName, tableSql } from './dialect.js'

export const RUNS_TABLE = '__outputter_runs'

/** How often a live attempt says so. */
export const LIFE_SIGN_MS = 2000

/** One attempt at a run. Its id is hexadecimal: the run's key, a dash, and a part of its own. */
export class TableAttempt {
  private lastLifeSign = Date.now()

  constructor(
    private readonly table: TableName,
    private readonly id: string,
  ) {}

  /** An attempt that was taken for dead has lost its record, and from then on can store nothing. */
  readonly tally: Tally = function* (this: TableAttempt, session: Session, rowCount: number) {
    const [runs, isOwn] = this.sqlParts(session)
    yield* wait(
      session.query(`UPDATE ${runs} SET row_count = row_count + ${rowCount} WHERE ${isOwn}`),
    )
    const found = yield* wait(session.query(`SELECT 1 FROM ${runs} WHERE ${isOwn}`))
    if (found.length === 0)
      throw new OutputterError('LOCKED', 'Another process has taken over this run.')
  }.bind(this)

  /** Lets a process on another host tell this attempt from a dead one. */
  showLife(session: Session): Done {
    if (Date.now() - this.lastLifeSign < LIFE_SIGN_MS) return
    this.lastLifeSign = Date.now()
    const [runs, isOwn] = this.sqlParts(session)
    const sql = `UPDATE ${runs} SET alive_at = ${this.lastLifeSign} WHERE ${isOwn}`
    return drive(
      (function* () {
        yield* wait(session.query(sql))
      })(),
    )
  }

  private sqlParts({ dialect }: Session): [table: string, condition: string] {
    const [key] = this.id.split('-')
    return [
      tableSql(dialect, { ...this.table, name: RUNS_TABLE }),
      `run_key = '${key}' AND attempt = '${this.id}'`,
    ]
  }
}
