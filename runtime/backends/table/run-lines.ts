// The table `__outputter_runs`, which has one line for each run of each table.
import { sortedJson } from '../../core/cell.js'
import { type Steps, wait } from '../../system/steps.js'
import { checkVersion, type Run, type StoredRun, takenOver, VERSION } from '../runs/record.js'
import type { Connection } from './connection.js'
import { type Session, type TableName, tableSql } from './dialect.js'
import { runsTableOf } from './run-table.js'

const FIRST_COLUMNS = `run_key char(32) PRIMARY KEY, version integer NOT NULL, table_name text NOT NULL,
  statics text NOT NULL, state varchar(16) NOT NULL, row_count bigint NOT NULL,
  started_at varchar(32), finished_at varchar(32), holder varchar(128), alive_at bigint,
  first_position bigint, last_position bigint, last_count bigint, table_stamp varchar(64)`

/** A table of version 1 gains these when a run is next claimed. Its lines keep their version until they are run again. */
const LATER_COLUMNS = ['revision bigint', 'provenance text', 'last_row text', 'other_rows bigint']

export interface Line extends StoredRun {
  readonly holder: string | undefined
  readonly aliveAt: number
  readonly stamp: string | undefined
  /** The size of the last batch. */
  readonly lastCount: number
  /** The positions of the first and the last batch, on an engine that has them. */
  readonly firstPosition: number | undefined
  readonly lastPosition: number | undefined
  /** The last row, as a JSON object. */
  readonly lastRow: string | undefined
  /** How many rows had the run's statics before it first began. */
  readonly others: number
}

/** One table's lines. Every statement here is safe to repeat, since a lost connection sends it again. */
export class RunLines {
  readonly name: string
  /** The condition for this table's lines. */
  readonly ofTable: string
  /** Those of `LATER_COLUMNS` that the record does not have. */
  readonly lacking: readonly string[]

  constructor(
    private readonly session: Session,
    private readonly table: TableName,
    private readonly label: string,
    private readonly columns: readonly string[],
  ) {
    this.name = tableSql(session.dialect, runsTableOf(table))
    this.ofTable = `table_name = ${session.dialect.text(table.name)}`
    this.lacking = LATER_COLUMNS.filter((each) => !columns.includes(each.split(' ')[0] as string))
  }

  /** Undefined if the database has no record. */
  static *find(session: Session, table: TableName, label: string): Steps<RunLines | undefined> {
    const columns = yield* session.dialect.describe(session, runsTableOf(table))
    const names = columns?.map(({ name }) => name)
    return names && new RunLines(session, table, label, names)
  }

  /** Makes the record, or adds the columns that it lacks. */
  static *make(
    connection: Connection,
    table: TableName,
    label: string,
    revision: number,
  ): Steps<RunLines> {
    const found = yield* RunLines.find(connection, table, label)
    if (found?.lacking.length === 0) return found
    const name = tableSql(connection.dialect, runsTableOf(table))
    const create = `CREATE TABLE IF NOT EXISTS ${name} (${FIRST_COLUMNS}, ${LATER_COLUMNS})${connection.dialect.tableOptions}`
    try {
      yield* wait(
        connection.exclusive(function* (session) {
          const lines = yield* RunLines.find(session, table, label)
          const additions = lines?.lacking.map((each) => `ALTER TABLE ${name} ADD COLUMN ${each}`)
          for (const sql of additions ?? [create]) yield* wait(session.query(sql))
        }),
      )
    } catch (error) {
      // A user who may not alter the record goes on in version 1, which serves for all but a revision.
      if (!found || revision > 1) throw error
    }
    return (yield* RunLines.find(connection, table, label)) as RunLines
  }

  /** The same lines, through another session. */
  on(session: Session): RunLines {
    return new RunLines(session, this.table, this.label, this.columns)
  }

  *of(key: string): Steps<Line | undefined> {
    return (yield* this.where(`run_key = '${key}'`))[0]
  }

  /** The run's line, which `holder` must still have. */
  *held(run: Run, holder: string): Steps<Line> {
    const line = yield* this.of(run.key)
    if (line?.holder !== holder) throw takenOver(run)
    return line
  }

  *where(condition: string): Steps<Line[]> {
    const names = this.columns.map(this.session.dialect.quote)
    const rows = yield* wait(
      this.session.query(`SELECT ${names} FROM ${this.name} WHERE ${condition}`),
    )
    return rows.map((row) => {
      const text = (name: string): string | undefined => row[this.columns.indexOf(name)]?.toString()
      const number = (name: string): number | undefined =>
        text(name) ? Number(text(name)) : undefined
      checkVersion(text('version'), this.label)
      return {
        key: text('run_key') as string,
        statics: text('statics') as string,
        state: text('state') === 'finished' ? 'finished' : 'unfinished',
        rowCount: number('row_count') ?? 0,
        revision: number('revision') ?? 1,
        startedAt: text('started_at'),
        finishedAt: text('finished_at'),
        provenance: JSON.parse(text('provenance') ?? '{}'),
        holder: text('holder'),
        aliveAt: number('alive_at') ?? 0,
        stamp: text('table_stamp'),
        lastCount: number('last_count') ?? 0,
        firstPosition: number('first_position'),
        lastPosition: number('last_position'),
        lastRow: text('last_row'),
        others: number('other_rows') ?? 0,
      }
    })
  }

  /** The runs that agree with this one wherever both have a static, and have a further one: a control's treatments. */
  *relativesOf(run: Run): Steps<Line[]> {
    const own: Record<string, unknown> = JSON.parse(run.json)
    const has = (text: string): string =>
      `replace(statics, ${this.session.dialect.text(text)}, '') <> statics`
    // This only spares reading most lines. JSON.parse has rounded a number beyond the safe integers.
    const mayAgree = Object.entries(own).flatMap(([name, value]) => {
      const start = `${JSON.stringify(name)}:`
      const pair = start + JSON.stringify(value)
      const isPlain = typeof value !== 'object' && run.json.includes(pair) && /^[ -~]*$/.test(pair)
      return isPlain ? `(${has(`${pair},`)} OR ${has(`${pair}}`)} OR NOT ${has(start)})` : []
    })
    return (yield* this.where([this.ofTable, ...mayAgree].join(' AND '))).filter(({ statics }) => {
      const theirs = Object.entries(JSON.parse(statics))
      const shared = theirs.filter(([name]) => name in own)
      return (
        shared.length < theirs.length &&
        shared.every(([name, value]) => sortedJson(value) === sortedJson(own[name]))
      )
    })
  }

  /** Does nothing if there is a line with this key. `holder` is SQL. */
  *add(key: string, table: string, statics: string, holder: string): Steps {
    const { text, name } = this.session.dialect
    const unlessPresent =
      name === 'mysql' ? 'ON DUPLICATE KEY UPDATE run_key = run_key' : 'ON CONFLICT DO NOTHING'
    const values = `'${key}', ${VERSION}, ${text(table)}, ${text(statics)}, 'unfinished', 0, ${holder}, ${Date.now()}`
    yield* wait(
      this.session.query(
        `INSERT INTO ${this.name} (run_key, version, table_name, statics, state, row_count, holder, alive_at) VALUES (${values}) ${unlessPresent}`,
      ),
    )
  }

  *update(changes: string, condition: string): Steps {
    yield* wait(this.session.query(`UPDATE ${this.name} SET ${changes} WHERE ${condition}`))
  }
}
