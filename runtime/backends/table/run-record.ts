// The record of runs in a database: one line a run, in the table `__outputter_runs`.

import type { DialectName } from '../../core/definition.js'
import { type Steps, wait } from '../../system/steps.js'
import { isAlive } from '../runs/holder.js'
import {
  type Claim,
  checkVersion,
  type Run,
  type RunRecord,
  type StoredRun,
  takenOver,
  VERSION,
} from '../runs/record.js'
import type { Connection } from './connection.js'
import { type Dialect, type Session, type TableName, tableSql } from './dialect.js'
import { RunRows, type Written } from './run-rows.js'
import { runsTableOf } from './run-table.js'
import type { SharedConnection } from './shared-connection.js'

const COLUMNS = `run_key char(32) PRIMARY KEY, version integer NOT NULL, table_name text NOT NULL,
  statics text NOT NULL, state varchar(16) NOT NULL, row_count bigint NOT NULL,
  started_at varchar(32), finished_at varchar(32), holder varchar(128), alive_at bigint,
  first_position bigint, last_position bigint, last_count bigint, table_stamp varchar(64)`

const NO_ROWS = 'row_count = 0, first_position = NULL, last_position = NULL, last_count = 0'

interface EngineSql {
  /** Follows an insert, so that it does nothing if the key exists. */
  readonly unlessPresent: string
  /** Text that changes when the table is dropped or truncated. SQLite looks up a row instead. */
  stamp(session: Session, table: TableName): string
}

const ENGINE_SQL: Record<DialectName, EngineSql> = {
  sqlite: { unlessPresent: 'ON CONFLICT DO NOTHING', stamp: () => 'NULL' },
  postgres: {
    unlessPresent: 'ON CONFLICT DO NOTHING',
    stamp: ({ dialect }, table) =>
      `pg_relation_filenode(to_regclass(${dialect.text(tableSql(dialect, table))}))::text`,
  },
  mysql: {
    unlessPresent: 'ON DUPLICATE KEY UPDATE run_key = run_key',
    stamp: ({ dialect }, { name, namespace }) =>
      `(SELECT max(CAST(create_time AS char)) FROM information_schema.tables WHERE table_name = ${dialect.text(name)} AND table_schema = ${namespace ? dialect.text(namespace) : 'database()'})`,
  },
}

interface Line extends Written {
  readonly isFinished: boolean
  readonly holder: string | undefined
  readonly aliveAt: number
  readonly stamp: string | undefined
}

/** Every statement here is safe to repeat, since a lost connection sends it again. */
export class TableRecord implements RunRecord {
  /** The table has stayed empty since its old runs were forgotten, so the record needs no second scan. */
  private isStillEmpty = false
  readonly scope: string
  readonly order: string

  constructor(
    private readonly shared: SharedConnection,
    dialect: Dialect,
    private readonly table: TableName,
    readonly label: string,
  ) {
    this.scope = JSON.stringify(table.name)
    this.order = `${dialect.name} ${table.name}`
  }

  list(): Promise<StoredRun[]> {
    return this.shared.use((connection) => listing(connection, this.table))
  }

  isFinished(run: Run): Promise<boolean> {
    return this.shared.use((connection) => this.checkingFinished(connection, run))
  }

  claim(run: Run, holder: string): Promise<Claim> {
    return this.shared.use((connection) => this.claiming(connection, run, holder))
  }

  begin(run: Run, holder: string): Promise<void> {
    return this.shared.use((connection) => this.beginning(connection, run, holder))
  }

  finish(run: Run, holder: string, rowCount: number): Promise<void> {
    if (rowCount > 0) this.isStillEmpty = false
    return this.shared.use((connection) => this.finishing(connection, run, holder))
  }

  release(run: Run, holder: string): Promise<void> {
    return this.shared.use((session) => this.update(session, run, 'holder = NULL', holder))
  }

  showLife(run: Run, holder: string): Promise<void> {
    return this.shared.use((session) =>
      this.update(session, run, `alive_at = ${Date.now()}`, holder),
    )
  }

  leave(): Promise<void> {
    return this.shared.leave()
  }

  private *checkingFinished(session: Session, run: Run): Steps<boolean> {
    if (!(yield* hasRecord(session, this.table))) return false
    const line = yield* this.line(session, run)
    if (!line?.isFinished) return false
    if (line.rowCount === 0) return true
    const rows = yield* RunRows.find(session, this.table, run)
    if (!rows) return false
    const { stamp } = ENGINE_SQL[session.dialect.name]
    const stampNow = stamp(session, this.table)
    const seemsWhole =
      (yield* rows.endsAsWritten(line)) ??
      ((yield* this.value(session, stampNow)) === line.stamp &&
        !(yield* isEmpty(session, this.table)))
    if (seemsWhole) return true
    // The table was emptied, replaced, or only rebuilt with the same rows. A scan tells which.
    const found = yield* rows.count()
    if (found < line.rowCount) return false
    const [first, last] = (found === line.rowCount && (yield* rows.bounds())) || []
    if (first) {
      yield* this.update(
        session,
        run,
        `first_position = ${first}, last_position = ${last}, last_count = 1`,
      )
    } else if (line.stamp !== undefined) yield* this.restamp(session, run, line.stamp, stampNow)
    return true
  }

  /** One whole run vouches for the others of its stamp, unless the table has too few rows for them all. */
  private *restamp(session: Session, run: Run, old: string, stampNow: string): Steps {
    const { dialect } = session
    const runs = this.runs(session)
    const ofThisTable = ofTable(session, this.table)
    const spareRows = yield* this.value(
      session,
      `(SELECT count(*) FROM ${tableSql(dialect, this.table)}) - (SELECT sum(row_count) FROM ${runs} WHERE ${ofThisTable})`,
    )
    const lines =
      Number(spareRows) >= 0
        ? `table_stamp = ${dialect.text(old)} AND ${ofThisTable}`
        : `run_key = '${run.key}'`
    yield* wait(session.query(`UPDATE ${runs} SET table_stamp = ${stampNow} WHERE ${lines}`))
  }

  private *claiming(connection: Connection, run: Run, holder: string): Steps<Claim> {
    const { dialect } = connection
    const runs = this.runs(connection)
    if (!(yield* hasRecord(connection, this.table))) {
      const create = `CREATE TABLE IF NOT EXISTS ${runs} (${COLUMNS})${dialect.tableOptions}`
      yield* wait(connection.exclusive((session) => wait(session.query(create))))
    }
    yield* this.forgetIfEmptied(connection)
    const before = yield* this.line(connection, run)
    if (before?.holder === holder) return 'repeated'
    if (before?.holder && isAlive(before.holder, before.aliveAt)) return 'busy'
    if (before) {
      const isUnchanged = before.holder
        ? `holder = ${dialect.text(before.holder)}`
        : 'holder IS NULL'
      yield* wait(
        connection.query(
          `UPDATE ${runs} SET holder = '${holder}', alive_at = ${Date.now()} WHERE run_key = '${run.key}' AND ${isUnchanged}`,
        ),
      )
    } else {
      const values = `'${run.key}', ${VERSION}, ${dialect.text(this.table.name)}, ${dialect.text(run.json)}, 'unfinished', 0, '${holder}', ${Date.now()}`
      yield* wait(
        connection.query(
          `INSERT INTO ${runs} (run_key, version, table_name, statics, state, row_count, holder, alive_at) VALUES (${values}) ${ENGINE_SQL[dialect.name].unlessPresent}`,
        ),
      )
    }
    // Of two who saw the same line, only the first has changed it.
    return (yield* this.line(connection, run))?.holder === holder ? 'taken' : 'busy'
  }

  /** Comes before a run fills an emptied table, after which nothing would show that it was emptied. */
  private *forgetIfEmptied(session: Session): Steps {
    const lookedAt = new Date().toISOString()
    const exists = yield* session.dialect.describe(session, this.table)
    const hasRows = exists && !(yield* isEmpty(session, this.table))
    if (hasRows) this.isStillEmpty = false
    if (hasRows || this.isStillEmpty) return
    const stillEmpty = exists
      ? ` AND NOT EXISTS (SELECT 1 FROM ${tableSql(session.dialect, this.table)})`
      : ''
    // Another process may have made the table, and finished a run, since the look above.
    const isOld = `state = 'finished' AND row_count > 0 AND finished_at < '${lookedAt}'`
    const runs = this.runs(session)
    const isGone = `${ofTable(session, this.table)} AND ${isOld}${stillEmpty}`
    yield* wait(session.query(`DELETE FROM ${runs} WHERE holder IS NULL AND ${isGone}`))
    yield* wait(
      session.query(`UPDATE ${runs} SET state = 'unfinished', ${NO_ROWS} WHERE ${isGone}`),
    )
    this.isStillEmpty = true
  }

  private *beginning(connection: Connection, run: Run, holder: string): Steps {
    const restart = `state = 'unfinished', started_at = '${new Date().toISOString()}', finished_at = NULL, ${NO_ROWS}`
    const line = yield* this.line(connection, run)
    if (line?.rowCount === 0) return yield* this.update(connection, run, restart, holder)
    yield* this.update(connection, run, `state = 'unfinished'`, holder)
    const { talliesApart = false } = connection
    yield* wait(
      connection.exclusive((session) => this.clearing(session, run, holder, restart, talliesApart)),
    )
  }

  /** In one transaction, so that the rows and their count go together. */
  private *clearing(
    session: Session,
    run: Run,
    holder: string,
    restart: string,
    talliesApart: boolean,
  ): Steps {
    const line = yield* this.line(session, run)
    if (line?.holder !== holder) throw takenOver(run)
    const rows = line.rowCount > 0 && (yield* RunRows.find(session, this.table, run))
    if (rows) yield* rows.remove(line, talliesApart, this.label)
    yield* this.update(session, run, restart, holder)
  }

  private *finishing(session: Session, run: Run, holder: string): Steps {
    if ((yield* this.line(session, run))?.holder !== holder) throw takenOver(run)
    const stamp = ENGINE_SQL[session.dialect.name].stamp(session, this.table)
    const changes = `state = 'finished', finished_at = '${new Date().toISOString()}', holder = NULL, table_stamp = ${stamp}`
    yield* this.update(session, run, changes, holder)
  }

  private *line(session: Session, run: Run): Steps<Line | undefined> {
    const names =
      'version, state, holder, table_stamp, alive_at, row_count, last_count, first_position, last_position'
    const [row] = yield* wait(
      session.query(`SELECT ${names} FROM ${this.runs(session)} WHERE run_key = '${run.key}'`),
    )
    if (!row) return undefined
    const [version, state, holder, stamp] = row.map((value) =>
      value === null ? undefined : String(value),
    )
    const [aliveAt = 0, rowCount = 0, lastCount = 0, firstPosition, lastPosition] = row
      .slice(4)
      .map((value) => (value === null ? undefined : Number(value)))
    checkVersion(version, this.label)
    return {
      isFinished: state === 'finished',
      holder,
      stamp,
      aliveAt,
      rowCount,
      lastCount,
      firstPosition,
      lastPosition,
    }
  }

  /** With a holder, the line is changed only if it has that one. */
  private *update(session: Session, run: Run, changes: string, holder?: string): Steps {
    const isHeld = holder ? ` AND holder = '${holder}'` : ''
    yield* wait(
      session.query(
        `UPDATE ${this.runs(session)} SET ${changes} WHERE run_key = '${run.key}'${isHeld}`,
      ),
    )
  }

  private *value(session: Session, sql: string): Steps<string | undefined> {
    const [row] = yield* wait(session.query(`SELECT ${sql} AS value`))
    return row?.[0] === null ? undefined : String(row?.[0])
  }

  private runs({ dialect }: Session): string {
    return tableSql(dialect, runsTableOf(this.table))
  }
}

function* hasRecord(session: Session, table: TableName): Steps<boolean> {
  return (yield* session.dialect.describe(session, runsTableOf(table))) !== undefined
}

function* isEmpty(session: Session, table: TableName): Steps<boolean> {
  const rows = yield* wait(
    session.query(`SELECT 1 FROM ${tableSql(session.dialect, table)} LIMIT 1`),
  )
  return rows.length === 0
}

function ofTable({ dialect }: Session, { name }: TableName): string {
  return `table_name = ${dialect.text(name)}`
}

function* listing(session: Session, table: TableName): Steps<StoredRun[]> {
  if (!(yield* hasRecord(session, table))) return []
  const isGone =
    !(yield* session.dialect.describe(session, table)) || (yield* isEmpty(session, table))
  const runs = tableSql(session.dialect, runsTableOf(table))
  const lines = yield* wait(
    session.query(
      `SELECT run_key, statics, state, row_count FROM ${runs} WHERE ${ofTable(session, table)}`,
    ),
  )
  return lines
    .map(
      ([key, statics, state, rowCount]) =>
        ({ key, statics, state, rowCount: Number(rowCount) }) as StoredRun,
    )
    .filter(({ rowCount }) => !isGone || rowCount === 0)
}
