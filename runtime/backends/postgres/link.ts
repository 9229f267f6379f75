// One connection to PostgreSQL. It keeps no setting, lock or cursor from one transaction to the next,
// so it also works through a pooler that gives each transaction another session.
import type { Socket } from 'node:net'
import type { Writable } from 'node:stream'
import type pg from 'pg'
import type copyStreams from 'pg-copy-streams'
import { quoted } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { ByteWriter } from '../../text/byte-writer.js'
import type { Insertion, Parameter } from '../table/connection.js'
import type { Field } from '../table/dialect.js'
import { columnList, insertSql, runFrom } from '../table/insert-sql.js'
import { type Activity, type Link, RECEIPTS } from '../table/link.js'
import { type Notices, warnOnce } from '../table/notices.js'
import { copyFormat, encodeCopy } from './copy.js'
import { postgres } from './dialect.js'

const INSERT_SIZE = 2 ** 20
const FETCH_ROWS = 5000

export interface LinkSetup {
  readonly copy: typeof copyStreams
  /** The schema that the URL names, which then is the whole search path. */
  readonly schema: string | undefined
  readonly label: string
  readonly notices: Notices
  connectAgain(): Promise<Link>
}

/** What decides how rows can be sent to a table. Anyone may change it under an open sink. */
interface Shape {
  /** COPY cannot write to a view or under row-level security, and passes by a table's rules. */
  readonly takesCopy: boolean
  readonly types: ReadonlyMap<string, string>
  /** COPY would give these a value, where INSERT refuses to. */
  readonly alwaysGenerated: ReadonlySet<string>
}

export class PostgresLink implements Link {
  readonly dialect = postgres
  readonly socket: Socket
  readonly connectAgain: () => Promise<Link>
  /** Starts every statement, so that another link can find this one's work. A process id would change behind a pooler. */
  private readonly mark = `/* outputter-gen ${Math.random().toString(36).slice(2)} */ `
  private readonly setPath: string
  private isInTransaction = false
  private readonly writer = new ByteWriter()
  private readonly shapes = new Map<string, Shape>()

  constructor(
    private readonly client: pg.Client,
    private readonly setup: LinkSetup,
  ) {
    const { schema, connectAgain } = setup
    this.socket = client.connection.stream as Socket
    this.connectAgain = connectAgain
    this.setPath = schema ? `SET LOCAL search_path = ${postgres.quote(schema)}; ` : ''
  }

  /** Points out the tables that a URL without its `schema` would find, since rows may be expected there. */
  async prepare(): Promise<void> {
    const { schema, label, notices } = this.setup
    if (!schema) return
    const written = `SELECT nspname::text FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE relname = '${RECEIPTS}'`
    const rows = await this.run(
      `${written} AND (nspname = ${postgres.text(schema)} OR nspname = current_schema())`,
    )
    const [other] = rows.flat() as string[]
    if (other === undefined || rows.flat().includes(schema)) return
    warnOnce(
      notices,
      'schema',
      `${label} has rows from earlier sinks in schema ${quoted(other)}, and this URL names schema ${quoted(schema)}. To use those tables, leave out ?schema=.`,
    )
  }

  query(sql: string): Promise<unknown[][]> {
    if (/^(?:COMMIT|ROLLBACK)$/.test(sql)) this.isInTransaction = false
    // Statements that are sent together form a transaction, which is as long as SET LOCAL lasts.
    else if (!this.isInTransaction) return this.run(this.setPath + sql)
    return this.run(sql)
  }

  async begin(first = ''): Promise<void> {
    this.isInTransaction = true
    await this.run(`BEGIN ISOLATION LEVEL read committed; ${this.setPath}${first}`)
  }

  /** Asking first spares the user the right to create schemas. */
  async beforeChanges(): Promise<void> {
    const { schema } = this.setup
    if (!schema) return
    const found = await this.query(
      `SELECT 1 FROM pg_namespace WHERE nspname = ${postgres.text(schema)}`,
    )
    if (found.length === 0) await this.query(`CREATE SCHEMA ${postgres.quote(schema)}`)
  }

  async insert(insertion: Insertion, batch: PackedBatch, from: number, to: number): Promise<void> {
    const { table } = insertion
    const { fields, to: end } = runFrom(insertion, batch, from, to)
    // COPY has one column list, so rows that differ in what they leave to defaults are inserted.
    const method =
      end === to && methodFor(this.shapes.get(table) ?? (await this.shapeOf(table)), fields)
    if (!method) {
      for (let row = from; row < to; ) {
        const { sql, count } = insertSql(postgres, insertion, batch, row, to, INSERT_SIZE)
        await this.query(sql)
        row += count
      }
      return
    }
    const statement = `${this.mark}COPY ${table} ${columnList(postgres, fields)} FROM STDIN (FORMAT ${method})`
    const pieces = encodeCopy(method, fields, batch, from, to, this.writer)
    await send(this.client.query(this.setup.copy.from(statement)), pieces)
    // The COPY's lock keeps this answer true until the commit.
    if (methodFor(await this.shapeOf(table), fields) === method) return
    // As after any lost race, the batch is rolled back and tried again.
    throw Object.assign(new Error('the table has changed'), { code: '40001' })
  }

  async each(
    sql: string,
    visit: (row: unknown[]) => void,
    parameters: readonly Parameter[],
  ): Promise<void> {
    try {
      // A scan that joins another in progress would start in the middle of the table.
      await this.begin(
        'SET TRANSACTION READ ONLY; SET LOCAL synchronize_seqscans = off; SET LOCAL extra_float_digits = 3',
      )
      await this.client.query(`${this.mark}DECLARE rows NO SCROLL CURSOR FOR ${sql}`, [
        ...parameters,
      ])
      for (let count = FETCH_ROWS; count === FETCH_ROWS; ) {
        const rows = await this.query(`FETCH ${FETCH_ROWS} FROM rows`)
        for (const row of rows) visit(row)
        count = rows.length
      }
    } finally {
      await this.query('ROLLBACK').catch(() => this.socket.destroy())
    }
  }

  async activity(other: Link): Promise<Activity> {
    // Where the server hides what sessions are doing, any of this user's may be ours.
    const isHidden =
      "usename = session_user AND datname = current_database() AND (state = 'disabled' OR query = '<insufficient privilege>') AND pid <> pg_backend_pid()"
    const rows = await other.query(
      `SELECT CASE WHEN wait_event_type = 'Lock' THEN array_to_string(pg_blocking_pids(pid), ', ') END FROM pg_stat_activity WHERE (${this.isMarked()} AND state = 'active' OR ${isHidden}) AND wait_event_type IS DISTINCT FROM 'Client'`,
    )
    const holders = rows.flat().find((value) => value !== null) as string | undefined
    return holders === undefined
      ? { doing: rows.length > 0 ? 'work' : 'nothing' }
      : { doing: 'lock', holders }
  }

  async evict(other: Link): Promise<void> {
    // A commit that waits for a standby is left to finish, or we would take it for safe too soon.
    await other.query(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE ${this.isMarked()} AND state <> 'idle' AND wait_event IS DISTINCT FROM 'SyncRep'`,
    )
  }

  end(): Promise<void> {
    return this.client.end()
  }

  private isMarked(): string {
    return `query LIKE '${this.mark}%'`
  }

  /** Gives the rows of the last statement. */
  private async run(sql: string): Promise<unknown[][]> {
    const results = await this.client.query({ text: this.mark + sql, rowMode: 'array' })
    return [results].flat().at(-1)?.rows ?? []
  }

  private async shapeOf(table: string): Promise<Shape> {
    const relation = `${postgres.text(table)}::regclass`
    const hasRule = `EXISTS (SELECT 1 FROM pg_rewrite WHERE ev_class = ${relation} AND ev_type = '3')`
    const takesCopy = `SELECT relkind <> 'v' AND NOT row_security_active(oid) AND NOT ${hasRule} FROM pg_class WHERE oid = ${relation}`
    const rows = (await this.query(
      `SELECT attname::text, format_type(atttypid, atttypmod), attidentity = 'a', (${takesCopy}) FROM pg_attribute WHERE attrelid = ${relation} AND attnum > 0`,
    )) as [name: string, type: string, isAlwaysGenerated: boolean, takesCopy: boolean][]
    const shape = {
      takesCopy: rows[0]?.[3] === true,
      types: new Map(rows.map(([name, type]) => [name, type])),
      alwaysGenerated: new Set(rows.flatMap(([name, , isAlways]) => (isAlways ? name : []))),
    }
    this.shapes.set(table, shape)
    return shape
  }
}

/** The format of COPY to use, or undefined for INSERT. */
function methodFor(
  shape: Shape,
  fields: readonly Field[],
): ReturnType<typeof copyFormat> | undefined {
  const { takesCopy, types, alwaysGenerated } = shape
  if (
    !takesCopy ||
    fields.length === 0 ||
    fields.some(({ stored }) => alwaysGenerated.has(stored.name))
  )
    return undefined
  // After a change of type, binary COPY would take an integer's bits for a double's.
  return fields.every(({ stored }) => types.get(stored.name) === stored.type)
    ? copyFormat(fields)
    : 'text'
}

/** Not `pipeline`: pg-copy-streams throws if it is written to, ended or destroyed after the server's error. */
async function send(stream: Writable, pieces: Iterable<Buffer>): Promise<void> {
  let failure: unknown
  const over = new Promise<void>((resolve) => {
    stream.on('finish', resolve).on('error', (error) => {
      failure ??= error
      resolve()
    })
  })
  try {
    for (const piece of pieces) {
      await Promise.race([over, new Promise((resolve) => stream.write(piece, resolve))])
      if (failure) break
    }
  } finally {
    // Also after a row that cannot be encoded: the caller's rollback takes the earlier pieces back.
    if (!failure) stream.end()
    await over
  }
  if (failure) throw failure
}
