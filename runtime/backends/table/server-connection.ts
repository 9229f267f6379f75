import type { Socket } from 'node:net'
import { setTimeout as pause } from 'node:timers/promises'
import { OutputterError, printable } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { uniqueId } from '../../system/crypto.js'
import { drive, type Steps, wait } from '../../system/steps.js'
import { redacted } from '../address.js'
import type { Connection, Insertion, Parameter, Session, Tally } from './connection.js'
import type { Dialect } from './dialect.js'

export const CONNECT_MS = 10_000
/** How long to keep trying after a connection is lost. */
const RETRY_MS = 60_000
const LONGEST_PAUSE_MS = 2000
/** A batch that gets no answer for this long is tried again on a new connection. */
const SILENCE_MS = 60_000

/** A row for each open sink, with the number of its last batch, committed together with that batch. */
const RECEIPTS = '__outputter_receipts'

/** One live connection to a server. */
export interface Link extends Session {
  readonly socket: Socket
  query(sql: string): Promise<unknown[][]>
  /** Inside a transaction. */
  insert(insertion: Insertion, batch: PackedBatch, from: number, to: number): Promise<void>
  each(
    sql: string,
    visit: (row: unknown[]) => void,
    parameters: readonly Parameter[],
  ): Promise<void>
  end(): Promise<void>
}

export interface Driver {
  readonly dialect: Dialect
  connect(url: string): Promise<Link>
  /** Whether the same work may succeed on a new connection. */
  isTransient(error: unknown): boolean
  /** Follows an insert of a receipt whose key exists, to set `batch` to an expression. */
  onReceiptConflict(value: string): string
}

/** A connection of our own to PostgreSQL or MySQL. It reconnects, and stores each batch exactly once. */
export class ServerConnection implements Connection {
  readonly dialect: Dialect
  readonly takesParameters = true
  private link: Link | undefined
  private hasConnected = false
  private readonly writer = uniqueId()
  private batches = 0
  /** False for a user who may not create or write the receipts table. */
  private hasReceipts: boolean | undefined

  constructor(
    private readonly driver: Driver,
    private readonly url: string,
  ) {
    this.dialect = driver.dialect
  }

  /** Only for statements that are safe to repeat. */
  query(sql: string): Promise<unknown[][]> {
    return this.retrying((link) => link.query(sql))
  }

  each(
    sql: string,
    visit: (row: unknown[]) => void,
    parameters: readonly Parameter[] = [],
  ): Promise<void> {
    return this.once((link) => link.each(sql, visit, parameters))
  }

  exclusive<T>(work: (session: Session) => Steps<T>): Promise<T> {
    return this.retrying((link) =>
      transaction(link, async () => drive(this.dialect.withSchemaLock(link, work))),
    )
  }

  async insert(
    insertion: Insertion,
    batch: PackedBatch,
    from: number,
    to: number,
    tally?: Tally,
  ): Promise<number> {
    this.hasReceipts ??= await this.openReceipts()
    const number = ++this.batches
    let mayBeStored = false
    await this.retrying(async (link) => {
      if (mayBeStored && !this.hasReceipts) {
        throw new OutputterError(
          'WRITE_FAILED',
          `The connection was lost during a commit, so these rows may or may not be stored. With the right to create table ${RECEIPTS}, a sink can tell.`,
        )
      }
      link.socket.setTimeout(SILENCE_MS)
      await transaction(link, async () => {
        if (mayBeStored && (await this.lastStored(link)) >= number) return
        if (this.hasReceipts) await link.query(this.receipt(number, String(number)))
        if (tally) await drive(tally(link, to - from))
        await link.insert(insertion, batch, from, to)
        mayBeStored = true
      })
    })
    return to - from
  }

  async close(): Promise<void> {
    const { link } = this
    this.link = undefined
    if (!link || link.socket.destroyed) return
    link.socket.ref().setTimeout(CONNECT_MS)
    // Every row is stored by now, and a receipt that stays behind does no harm.
    const forget = `DELETE FROM ${RECEIPTS} WHERE writer = '${this.writer}'`
    if (this.hasReceipts) await link.query(forget).catch(() => {})
    await link.end().catch(() => {})
  }

  private receipt(number: number, onConflict: string): string {
    return `INSERT INTO ${RECEIPTS} (writer, batch) VALUES ('${this.writer}', ${number}) ${this.driver.onReceiptConflict(onConflict)}`
  }

  /** Writing the receipt first waits for a commit of the lost connection that is still under way. */
  private async lastStored(link: Link): Promise<number> {
    await link.query(this.receipt(0, `${RECEIPTS}.batch`))
    const [row] = await link.query(
      `SELECT batch FROM ${RECEIPTS} WHERE writer = '${this.writer}' FOR UPDATE`,
    )
    return Number(row?.[0])
  }

  private async openReceipts(): Promise<boolean> {
    try {
      if (!(await drive(this.dialect.describe(this, { name: RECEIPTS })))) {
        const create = `CREATE TABLE IF NOT EXISTS ${RECEIPTS} (writer char(36) PRIMARY KEY, batch bigint NOT NULL)${this.dialect.tableOptions}`
        await this.exclusive((session) => wait(session.query(create)))
      }
      await this.query(this.receipt(0, '0'))
      return true
    } catch (error) {
      if (error instanceof OutputterError) throw error
      return false
    }
  }

  private async retrying<T>(work: (link: Link) => Promise<T>): Promise<T> {
    let deadline: number | undefined
    for (let waitMs = 25; ; waitMs = Math.min(2 * waitMs, LONGEST_PAUSE_MS)) {
      try {
        return await this.once(work)
      } catch (error) {
        const reason = error instanceof OutputterError ? error.cause : error
        if (!this.hasConnected || !reason || !this.driver.isTransient(reason)) throw error
        this.link?.socket.destroy()
        deadline ??= Date.now() + RETRY_MS
        if (Date.now() > deadline)
          throw this.failure(`Gave up after ${RETRY_MS / 1000} seconds on`, reason)
        await pause(waitMs * (0.5 + Math.random() / 2))
      }
    }
  }

  /** The socket holds the process open only while it is at work. */
  private async once<T>(work: (link: Link) => Promise<T>): Promise<T> {
    if (!this.link || this.link.socket.destroyed) {
      const link = await this.driver.connect(this.url).catch((cause) => {
        throw cause instanceof OutputterError ? cause : this.failure('Cannot connect to', cause)
      })
      link.socket.on('timeout', () =>
        link.socket.destroy(
          Object.assign(new Error('the server is silent'), { code: 'ETIMEDOUT' }),
        ),
      )
      this.link = link
      this.hasConnected = true
    }
    const socket = this.link.socket.ref()
    try {
      return await work(this.link)
    } finally {
      socket.setTimeout(0).unref()
    }
  }

  private failure(what: string, cause: unknown): OutputterError {
    const { message, code } = cause as Error & { code?: string }
    return new OutputterError(
      'CONNECTION_FAILED',
      `${what} ${redacted(this.url)}: ${printable(message || String(code))}`,
      { cause },
    )
  }
}

async function transaction<T>(link: Link, work: () => Promise<T>): Promise<T> {
  await link.query('BEGIN')
  try {
    const result = await work()
    await link.query('COMMIT')
    return result
  } catch (error) {
    await link.query('ROLLBACK').catch(() => link.socket.destroy())
    throw error
  }
}

export const NETWORK_ERRORS =
  /^(?:ECONN(?:RESET|REFUSED|ABORTED)|EPIPE|ETIMEDOUT|E(?:HOST|NET)UNREACH|EAI_AGAIN|ENOTFOUND|ENOENT)$/
