// One connection to MySQL or MariaDB.
import type { Socket } from 'node:net'
import type mysql2 from 'mysql2'
import type { PackedBatch } from '../../core/packed-batch.js'
import { type Insertion, RowFault } from '../table/connection.js'
import type { Field } from '../table/dialect.js'
import { insertSql, runFrom } from '../table/insert-sql.js'
import { type Activity, type Link, WrongMethod } from '../table/link.js'
import { RowStream } from '../table/row-stream.js'
import { mysql } from './dialect.js'
import { setbackOf } from './errors.js'
import { canLoad, encodeLoad, loadSql, startLoad } from './load-data.js'

const INSERT_SIZE = 256 * 1024
/** For fewer rows, the extra round trips of LOAD DATA cost more than it saves. */
const FEWEST_LOADED_ROWS = 100
/** After a LOAD DATA that had to be undone, this many inserts go by INSERT, to find the bad rows. */
const INSERTS_AFTER_WARNING = 32

/**
 * Outside strict mode the server cuts and clamps values with only a warning. A `TIMESTAMP` column takes
 * the times that it is given to be in the session's zone, and ours are UTC.
 */
const SETTINGS =
  "SET sql_mode = CONCAT_WS(',', NULLIF(REPLACE(@@sql_mode, 'EMPTY_STRING_IS_NULL', 'STRICT_ALL_TABLES'), ''), 'STRICT_ALL_TABLES'), autocommit = 1, time_zone = '+00:00'"

export const socketOf = (client: mysql2.Connection): Socket =>
  (client as unknown as { stream: Socket }).stream

export class MysqlLink implements Link {
  readonly dialect = mysql
  readonly socket: Socket
  private packetBytes = 0
  /** Finds this session in the server's list of processes, if it can be told from every other. */
  private ownProcess: string | undefined
  private allowsLoad = false
  private insertsBeforeLoad = 0
  /** The latest insert's LOAD DATA, which the next one adds to if it can. */
  private loading: { readonly sql: string; readonly rows: RowStream; rowCount: number } | undefined
  private readonly numberedTables = new Map<string, boolean>()

  constructor(
    private readonly client: mysql2.Connection,
    readonly connectAgain: () => Promise<Link>,
  ) {
    this.socket = socketOf(client)
  }

  async prepare(): Promise<void> {
    await this.query(SETTINGS)
    const [[packet, id] = []] = await this.query('SELECT @@max_allowed_packet, CONNECTION_ID()')
    this.packetBytes = Number(packet) - 1024

    const names = "'local_infile', 'wsrep_on', 'wsrep_load_data_splitting', 'version'"
    const rows = await this.ifSupported(`SHOW VARIABLES WHERE Variable_name IN (${names})`)
    const variables = Object.fromEntries(rows)
    // TiDB, and Galera if it is set to, commit in the middle of a LOAD DATA.
    const splits =
      /TiDB/.test(variables.version) ||
      (variables.wsrep_on === 'ON' && variables.wsrep_load_data_splitting === 'ON')
    this.allowsLoad = variables.local_infile === 'ON' && !splits && !this.client.config.compress

    // A proxy that shares sessions greets with an id of its own.
    if (Number(id) !== this.client.threadId) return
    const process = `FROM information_schema.processlist WHERE id = ${id}`
    const [row] = await this.ifSupported(`SELECT host ${process}`)
    // After a restart the id is given out again, but hardly to the same address and port.
    if (/:\d+$/.test(String(row?.[0])))
      this.ownProcess = `${process} AND host = ${mysql.text(String(row?.[0]))}`
  }

  async query(sql: string): Promise<unknown[][]> {
    try {
      const [rows] = await this.client.promise().query(sql)
      return Array.isArray(rows) ? (rows as unknown[][]) : []
    } catch (error) {
      // The statement can be a megabyte of rows.
      throw Object.assign(error as Error, { sql: undefined })
    }
  }

  async begin(first?: string): Promise<void> {
    await this.query('BEGIN')
    if (first) await this.query(first)
  }

  async insert(insertion: Insertion, batch: PackedBatch, from: number, to: number): Promise<void> {
    const { fields, to: end } = runFrom(insertion, batch, from, to)
    const suitsLoad =
      this.allowsLoad &&
      this.insertsBeforeLoad-- <= 0 &&
      (to - from >= FEWEST_LOADED_ROWS || this.loading !== undefined) &&
      // LOAD DATA has one column list, and would store a value too large to be read back.
      end === to &&
      batch.heap.length < this.packetBytes / 2 &&
      canLoad(fields) &&
      !(await this.isNumbered(insertion.table))
    if (suitsLoad) return this.load(insertion.table, fields, batch, from, to)
    await this.endInsert()

    const size = Math.min(INSERT_SIZE, this.packetBytes / 2)
    let running: Promise<unknown> | undefined
    for (let row = from; row < to; ) {
      // The next statement is built while the server runs the last.
      const { sql, count } = insertSql(mysql, insertion, batch, row, to, size)
      await running
      if (sql.length > size && Buffer.byteLength(sql) > this.packetBytes)
        throw new RowFault("it is larger than the server's max_allowed_packet")
      running = this.query(sql)
      row += count
    }
    await running
  }

  async endInsert(): Promise<void> {
    const { loading } = this
    this.loading = undefined
    await loading?.rows.end().catch((error) => this.giveUpLoad(error))
  }

  each(sql: string, visit: (row: unknown[]) => void): Promise<void> {
    const { client } = this
    return new Promise((resolve, reject) => {
      client.once('error', reject)
      const rows = client.query(sql)
      rows.on('error', reject).on('end', () => {
        client.off('error', reject)
        resolve()
      })
      rows.on('result', (row) => {
        try {
          visit(row as unknown as unknown[])
        } catch (error) {
          reject(error)
          client.destroy()
          this.socket.destroy()
        }
      })
    })
  }

  async activity(other: Link): Promise<Activity> {
    if (!this.ownProcess) return { doing: 'work' }
    const [row] = await other.query(`SELECT state ${this.ownProcess} AND command <> 'Sleep'`)
    if (!row) return { doing: 'nothing' }
    return /lock/i.test(String(row[0])) ? { doing: 'lock' } : { doing: 'work' }
  }

  async evict(other: Link): Promise<void> {
    const [row] = this.ownProcess ? await other.query(`SELECT id ${this.ownProcess}`) : []
    if (row) await other.query(`KILL ${Number(row[0])}`)
  }

  end(): Promise<void> {
    return this.client.promise().end()
  }

  private async load(
    table: string,
    fields: readonly Field[],
    batch: PackedBatch,
    from: number,
    to: number,
  ): Promise<void> {
    const sql = loadSql(table, fields)
    if (this.loading?.sql !== sql) {
      await this.endInsert()
      const rows = new RowStream(startLoad(this.client, this.socket, sql, () => loading.rowCount))
      const loading = { sql, rows, rowCount: 0 }
      this.loading = loading
    }
    this.loading.rowCount += to - from
    for (const piece of encodeLoad(fields, batch, from, to, this.packetBytes))
      await this.loading.rows.write(piece).catch((error) => this.giveUpLoad(error))
  }

  /** The rows go again by INSERT, which refuses exactly the bad ones and says why. */
  private giveUpLoad(error: unknown): never {
    if (setbackOf(error)) throw error
    if (error instanceof RowFault || mysql.isRowError(error))
      this.insertsBeforeLoad = INSERTS_AFTER_WARNING
    else this.allowsLoad = false
    throw new WrongMethod()
  }

  /** LOAD DATA takes `AUTO_INCREMENT` numbers in large blocks, and so leaves gaps where INSERT leaves none. */
  private async isNumbered(table: string): Promise<boolean> {
    if (!this.numberedTables.has(table)) {
      const extras = (await this.query(`SHOW COLUMNS FROM ${table}`)).map((row) => String(row[5]))
      this.numberedTables.set(
        table,
        extras.some((extra) => /auto_increment/i.test(extra) && !/invisible/i.test(extra)),
      )
    }
    return this.numberedTables.get(table) === true
  }

  /** No rows where a server that only speaks MySQL's protocol refuses the query. */
  private ifSupported(sql: string): Promise<unknown[][]> {
    return this.query(sql).catch((error) => (setbackOf(error) ? Promise.reject(error) : []))
  }
}
