// One connection to MySQL or MariaDB.
import type { Socket } from 'node:net'
import { Readable } from 'node:stream'
import type mysql2 from 'mysql2'
import type { PackedBatch } from '../../core/packed-batch.js'
import { type Insertion, type Parameter, RowFault } from '../table/connection.js'
import type { Field } from '../table/dialect.js'
import { insertSql, runFrom } from '../table/insert-sql.js'
import type { Activity, Link } from '../table/link.js'
import { mysql } from './dialect.js'
import { setbackOf } from './errors.js'
import { canLoad, encodeLoad, loadSql } from './load-data.js'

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
    this.allowsLoad = variables.local_infile === 'ON' && !splits

    // A proxy that shares sessions greets with an id of its own.
    if (Number(id) !== this.client.threadId) return
    const process = `FROM information_schema.processlist WHERE id = ${id}`
    const [row] = await this.ifSupported(`SELECT host ${process}`)
    // After a restart the id is given out again, but hardly to the same address and port.
    if (/:\d+$/.test(String(row?.[0])))
      this.ownProcess = `${process} AND host = ${mysql.text(String(row?.[0]))}`
  }

  async query(sql: string): Promise<unknown[][]> {
    const rows = await this.run({ sql })
    return Array.isArray(rows) ? (rows as unknown[][]) : []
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
      to - from >= FEWEST_LOADED_ROWS &&
      // LOAD DATA has one column list, and would store a value too large to be read back.
      end === to &&
      batch.heap.length < this.packetBytes / 2 &&
      canLoad(fields) &&
      !(await this.isNumbered(insertion.table))
    if (suitsLoad && (await this.load(insertion.table, fields, batch, from, to))) return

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

  each(
    sql: string,
    visit: (row: unknown[]) => void,
    parameters: readonly Parameter[],
  ): Promise<void> {
    const { client } = this
    return new Promise((resolve, reject) => {
      client.once('error', reject)
      const rows = parameters.length > 0 ? client.execute(sql, [...parameters]) : client.query(sql)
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

  /**
   * LOAD DATA LOCAL skips or alters a bad row with only a warning, whatever the mode. So after any
   * warning it is undone, and false is returned: INSERT then refuses exactly the bad rows.
   */
  private async load(
    table: string,
    fields: readonly Field[],
    batch: PackedBatch,
    from: number,
    to: number,
  ): Promise<boolean> {
    await this.query('SAVEPOINT outputter_load')
    try {
      const pieces = encodeLoad(fields, batch, from, to, this.packetBytes)
      const { affectedRows, warningStatus } = (await this.run({
        sql: loadSql(table, fields),
        // Whatever file the server asks for, it gets these rows.
        infileStreamFactory: () => Readable.from(pieces),
      })) as mysql2.ResultSetHeader
      if (affectedRows === to - from && warningStatus === 0) return true
      this.insertsBeforeLoad = INSERTS_AFTER_WARNING
    } catch (error) {
      if (setbackOf(error)) throw error
      if (mysql.isRowError(error)) this.insertsBeforeLoad = INSERTS_AFTER_WARNING
      else this.allowsLoad = false
      // If the error has ended the transaction, the savepoint has gone with it.
      return this.query('ROLLBACK TO outputter_load').then(
        () => false,
        () => Promise.reject(error),
      )
    }
    await this.query('ROLLBACK TO outputter_load')
    return false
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

  private async run(options: mysql2.QueryOptions): Promise<unknown> {
    try {
      return (await this.client.promise().query(options))[0]
    } catch (error) {
      // The statement can be a megabyte of rows.
      throw Object.assign(error as Error, { sql: undefined })
    }
  }

  /** No rows where a server that only speaks MySQL's protocol refuses the query. */
  private ifSupported(sql: string): Promise<unknown[][]> {
    return this.query(sql).catch((error) => (setbackOf(error) ? Promise.reject(error) : []))
  }
}
