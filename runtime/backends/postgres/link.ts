// One connection to PostgreSQL. It keeps no setting, lock or cursor from one transaction to the next,
// so it also works through a pooler that gives each transaction another session.
import type { Socket } from 'node:net'
import type pg from 'pg'
import type copyStreams from 'pg-copy-streams'
import { quoted } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { ByteWriter } from '../cells/byte-writer.js'
import type { Insertion } from '../table/connection.js'
import type { Field } from '../table/dialect.js'
import { columnList, insertSql, runFrom } from '../table/insert-sql.js'
import { type Activity, type Link, RECEIPTS, WrongMethod } from '../table/link.js'
import { RowStream } from '../table/row-stream.js'
import {
  BINARY_HEADER,
  BINARY_TRAILER,
  COPY_ENCODERS,
  type CopyFormat,
  copyFormat,
} from './copy.js'
import { postgres } from './dialect.js'
import { type Notices, warnOnce } from './notices.js'

const INSERT_SIZE = 2 ** 20
/** The server stores one piece of a COPY while the next is made. */
const PIECE_CELLS = 16_000
const FETCH_ROWS = 5000

export interface LinkSetup {
  readonly copy: typeof copyStreams
  /** The schema that the URL names, which then is the whole search path. */
  readonly schema: string | undefined
  readonly label: string
  readonly notices: Notices
  connectAgain(): Promise<Link>
}

/** The type of each column that COPY may fill, by name. Anyone may change them under an open sink. */
type Shape = ReadonlyMap<string, string>

interface Copying {
  readonly copy: RowStream
  readonly statement: string
  readonly table: string
  readonly fields: readonly Field[]
  readonly format: CopyFormat
}

export class PostgresLink implements Link {
  readonly dialect = postgres
  readonly socket: Socket
  readonly connectAgain: () => Promise<Link>
  /** Starts every statement, so that another link can find this one's work. A process id would change behind a pooler. */
  private readonly mark = `/* outputter-gen ${Math.random().toString(36).slice(2)} */ `
  private readonly setPath: string
  private isInTransaction = false
  private writer = new ByteWriter()
  /** The latest insert's COPY, which the next one adds to if it can. */
  private copying: Copying | undefined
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

  async query(sql: string): Promise<unknown[][]> {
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
    const format =
      end === to && formatFor(this.shapes.get(table) ?? (await this.shapeOf(table)), fields)
    if (format) return this.copy(table, fields, format, batch, from, to)
    await this.endInsert()
    for (let row = from; row < to; ) {
      const { sql, count } = insertSql(postgres, insertion, batch, row, to, INSERT_SIZE)
      await this.query(sql)
      row += count
    }
  }

  async endInsert(): Promise<void> {
    if (!this.copying) return
    const { copy, table, fields, format } = this.copying
    this.copying = undefined
    if (format === 'binary') await copy.write(BINARY_TRAILER)
    await copy.end()
    // The COPY's lock keeps this answer true until the commit.
    if (formatFor(await this.shapeOf(table), fields) !== format) throw new WrongMethod()
  }

  async each(sql: string, visit: (row: unknown[]) => void): Promise<void> {
    try {
      // A scan that joins another in progress would start in the middle of the table.
      await this.begin(
        'SET TRANSACTION READ ONLY; SET LOCAL synchronize_seqscans = off; SET LOCAL extra_float_digits = 3',
      )
      await this.query(`DECLARE rows NO SCROLL CURSOR FOR ${sql}`)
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

  /** One long COPY is a third faster than many short ones, because it reuses a small ring of the server's buffers. */
  private async copy(
    table: string,
    fields: readonly Field[],
    format: CopyFormat,
    batch: PackedBatch,
    from: number,
    to: number,
  ): Promise<void> {
    const statement = `${this.mark}COPY ${table} ${columnList(postgres, fields)} FROM STDIN (FORMAT ${format})`
    if (this.copying?.statement !== statement) {
      await this.endInsert()
      const copy = new RowStream(this.client.query(this.setup.copy.from(statement)))
      this.copying = { copy, statement, table, fields, format }
      if (format === 'binary') await copy.write(BINARY_HEADER)
    }
    const step = Math.ceil(PIECE_CELLS / fields.length)
    for (let row = from; row < to; row += step) {
      // The socket may still hold the last piece.
      if (this.socket.writableLength > 0) this.writer = new ByteWriter()
      this.writer.length = 0
      COPY_ENCODERS[format](fields, batch, row, Math.min(row + step, to), this.writer)
      await this.copying.copy.write(this.writer.take())
    }
  }

  private isMarked(): string {
    return `query LIKE '${this.mark}%'`
  }

  /** Gives the rows of the last statement. */
  private async run(sql: string): Promise<unknown[][]> {
    const results = await this.client.query({ text: this.mark + sql, rowMode: 'array' })
    return [results].flat().at(-1)?.rows ?? []
  }

  /**
   * COPY cannot write to a view or under row-level security, and passes by a table's rules. It would
   * also give a value to a `GENERATED ALWAYS` column, where INSERT refuses to.
   */
  private async shapeOf(table: string): Promise<Shape> {
    const relation = `${postgres.text(table)}::regclass`
    const hasRule = `EXISTS (SELECT 1 FROM pg_rewrite WHERE ev_class = ${relation} AND ev_type = '3')`
    const takesCopy = `SELECT relkind <> 'v' AND NOT row_security_active(oid) AND NOT ${hasRule} FROM pg_class WHERE oid = ${relation}`
    const rows = await this.query(
      `SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = ${relation} AND attnum > 0 AND attidentity <> 'a' AND (${takesCopy})`,
    )
    const shape = new Map(rows as [string, string][])
    this.shapes.set(table, shape)
    return shape
  }
}

/** The format of COPY to use, or undefined for INSERT. */
function formatFor(shape: Shape, fields: readonly Field[]): CopyFormat | undefined {
  if (fields.length === 0 || !fields.every(({ stored }) => shape.has(stored.name))) return undefined
  // After a change of type, binary COPY would take an integer's bits for a double's.
  const isUnchanged = fields.every(({ stored }) => shape.get(stored.name) === stored.type)
  return isUnchanged ? copyFormat(fields) : 'text'
}
