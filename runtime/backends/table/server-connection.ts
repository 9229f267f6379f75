import { setTimeout as pause } from 'node:timers/promises'
import { OutputterError, printable } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { uniqueId } from '../../system/crypto.js'
import { now } from '../../system/io.js'
import { drive, type Steps, wait } from '../../system/steps.js'
import { redacted } from '../server-url.js'
import type { Connection, Insertion, Tally } from './connection.js'
import type { Dialect, Session } from './dialect.js'
import { checkKept } from './guard.js'
import { CONNECT_MS, type Driver, type Link, RECEIPTS, WrongMethod } from './link.js'
import { SilenceWatch, silent } from './silence.js'
import { Transaction } from './transaction.js'

/** How long to keep trying while the server is away. Waiting for a lock does not count. */
const RETRY_MS = 60_000
/** How long to keep trying before the user is told. */
const QUIET_MS = 10_000
const LONGEST_PAUSE_MS = 2000
/** The most time from the first held row to the end of the commit. */
const LONGEST_HELD_MS = 550
/** About as much as the sockets' buffers swallow before the server has read any of it. */
const BUFFERED_CELLS = 400_000

/** A connection of our own to PostgreSQL or MySQL. It reconnects, and stores each batch exactly once. */
export class ServerConnection implements Connection {
  readonly dialect: Dialect
  private link: Link | undefined
  /** A link that broke, whose session may live on in the server. */
  private lost: Link | undefined
  private hasConnected = false
  private readonly label: string
  private readonly writer = uniqueId()
  private batches = 0
  /** False for a user who may not create or write the receipts table. */
  private hasReceipts: boolean | undefined
  /**
   * A transaction that takes batch after batch. It is only a faster way: after any failure it stores
   * nothing, and the batches are then given to `insert`, which is where errors are retried and reported.
   */
  private held: { transaction: Transaction; started: number; rowCount: number } | undefined
  /** The time that the server takes for a row, as last measured. */
  private rowMs = Number.POSITIVE_INFINITY

  constructor(
    private readonly driver: Driver,
    url: string,
  ) {
    this.dialect = driver.dialect
    this.label = redacted(url)
  }

  /** Only for statements that are safe to repeat. */
  query(sql: string): Promise<unknown[][]> {
    return this.retrying((link) => link.query(sql))
  }

  each(sql: string, visit: (row: unknown[]) => void): Promise<void> {
    return this.once((link) => link.each(sql, visit))
  }

  exclusive<T>(work: (session: Session) => Steps<T>): Promise<T> {
    return this.retrying((link) => {
      const prepared = function* (session: Session): Steps<T> {
        yield* wait(link.beforeChanges?.())
        return yield* work(session)
      }
      return new Transaction(link).commitAfter(async () =>
        drive(this.dialect.withSchemaLock(link, prepared)),
      )
    })
  }

  async insert(
    insertion: Insertion,
    batch: PackedBatch,
    from: number,
    to: number,
    tally?: Tally,
  ): Promise<number> {
    this.hasReceipts ??= await this.openReceipts()
    this.batches++
    let transaction: Transaction | undefined
    const store = async (link: Link): Promise<void> => {
      if (transaction?.isCommitting && (await this.wasStored(link))) return
      transaction = this.withReceipt(link)
      await transaction.commitAfter(async () => {
        if (tally) await drive(tally(link, to - from))
        await link.insert(insertion, batch, from, to)
        await link.endInsert()
      })
    }
    const started = now()
    await this.retrying(store, true)
    // A short insert is slowed by its round trips, so the fastest comes nearest to a long one.
    this.rowMs = Math.min(this.rowMs, (now() - started) / (to - from))
    return to - from
  }

  async hold(insertion: Insertion, batch: PackedBatch, from: number, to: number): Promise<boolean> {
    if (!this.held) {
      // Connecting, and making the table of receipts, are left to `insert`.
      if (!this.link || this.link.socket.destroyed || this.hasReceipts === undefined) return false
      this.batches++
      this.held = { transaction: this.withReceipt(this.link), started: now(), rowCount: 0 }
    }
    const { held, rowMs } = this
    const { link } = held.transaction
    const add = async (): Promise<void> => {
      checkKept(insertion, batch, from, to)
      await link.insert(insertion, batch, from, to)
    }
    try {
      await this.newWatch().during(link, () => held.transaction.run(add))
    } catch {
      this.held = undefined
      return false
    }
    held.rowCount += to - from
    // The clock alone cannot tell, since a slow server may still have many of the rows to read.
    const unread = BUFFERED_CELLS / Math.max(insertion.fields.length, 1)
    return Math.min(held.rowCount * rowMs, now() - held.started + unread * rowMs) <= LONGEST_HELD_MS
  }

  async commitHeld(tally?: Tally): Promise<boolean> {
    if (!this.held) return false
    const { transaction, started, rowCount } = this.held
    const { link } = transaction
    this.held = undefined
    const finish = async (): Promise<void> => {
      await link.endInsert()
      if (tally) await drive(tally(link, rowCount))
    }
    try {
      await this.newWatch().during(link, () => transaction.commitAfter(finish))
      this.rowMs = (now() - started) / rowCount
      return true
    } catch (error) {
      // The server may also refuse the commit itself, as for a deferred constraint.
      if (!transaction.isCommitting || this.dialect.isRowError(error)) return false
      link.socket.destroy()
      if (!this.hasReceipts) throw commitUnknown()
      return this.retrying((fresh) => this.wasStored(fresh), true)
    }
  }

  async close(): Promise<void> {
    const { link } = this
    this.link = undefined
    if (!link || link.socket.destroyed) return
    link.socket.ref().setTimeout(CONNECT_MS, () => link.socket.destroy(silent()))
    // Every row is stored by now, and a receipt that stays behind does no harm.
    const forget = `DELETE FROM ${RECEIPTS} WHERE writer = '${this.writer}'`
    if (this.hasReceipts) await link.query(forget).catch(() => {})
    await link.end().catch(() => {})
  }

  private receipt(number: number, onConflict: string): string {
    return `INSERT INTO ${RECEIPTS} (writer, batch) VALUES ('${this.writer}', ${number}) ${this.driver.onReceiptConflict(onConflict)}`
  }

  private withReceipt(link: Link): Transaction {
    const { hasReceipts, batches } = this
    return new Transaction(link, hasReceipts ? this.receipt(batches, String(batches)) : undefined)
  }

  /** Whether the latest batch's commit took effect. Writing the receipt waits for one that is still under way. */
  private async wasStored(link: Link): Promise<boolean> {
    if (!this.hasReceipts) throw commitUnknown()
    const [row] = await new Transaction(link, this.receipt(0, `${RECEIPTS}.batch`)).commitAfter(
      () => link.query(`SELECT batch FROM ${RECEIPTS} WHERE writer = '${this.writer}' FOR UPDATE`),
    )
    return Number(row?.[0]) >= this.batches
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

  /** A statement that was cancelled is tried again only if it `isBrief`, and so was merely held up. */
  private async retrying<T>(work: (link: Link) => Promise<T>, isBrief = false): Promise<T> {
    const watch = this.newWatch()
    const started = Date.now()
    let deadline: number | undefined
    for (let waitMs = 25; ; waitMs = Math.min(2 * waitMs, LONGEST_PAUSE_MS)) {
      try {
        return await this.once(work, watch)
      } catch (error) {
        if (error instanceof WrongMethod) continue
        const reason = error instanceof OutputterError ? error.cause : error
        let setback = this.hasConnected && reason ? this.driver.setbackOf(reason) : undefined
        if (setback === 'cancelled' && watch.sawLock) setback = 'lock'
        if (!setback || (setback === 'cancelled' && !isBrief)) throw error
        // After a failover, only a new connection finds the new primary.
        if (setback === 'network' || setback === 'unavailable') this.link?.socket.destroy()
        deadline = setback === 'lock' ? undefined : (deadline ?? Date.now() + RETRY_MS)
        if (deadline && Date.now() > deadline)
          throw this.failure(`Gave up after ${RETRY_MS / 1000} seconds on`, reason)
        if (Date.now() - started > QUIET_MS) {
          if (setback === 'lock') watch.explain({ doing: 'lock' })
          else watch.say(this.failure('Still trying to reach', reason).message)
        }
        await pause(waitMs * (0.5 + Math.random() / 2))
      }
    }
  }

  private newWatch(): SilenceWatch {
    return new SilenceWatch(this.driver, this.label)
  }

  /** Runs work that is never tried again. */
  async once<T>(work: (link: Link) => Promise<T>, watch = this.newWatch()): Promise<T> {
    watch.sawLock = false
    const link = this.link && !this.link.socket.destroyed ? this.link : await this.connect(watch)
    return watch.during(link, () => work(link))
  }

  private async connect(watch: SilenceWatch): Promise<Link> {
    this.lost ??= this.link
    this.link = undefined
    let link: Link | undefined
    try {
      const fresh = await this.driver.connect()
      link = fresh
      await watch.during(fresh, async () => {
        await fresh.prepare()
        // If we may not end the session, the retry waits for its locks, and says so.
        await this.lost?.evict(fresh).catch(() => {})
      })
    } catch (cause) {
      link?.socket.destroy()
      throw cause instanceof OutputterError ? cause : this.failure('Cannot connect to', cause)
    }
    if (!link.socket.destroyed) this.lost = undefined
    this.link = link
    this.hasConnected = true
    return link
  }

  private failure(what: string, cause: unknown): OutputterError {
    const { message, code } = cause as Error & { code?: string }
    return new OutputterError(
      'CONNECTION_FAILED',
      `${what} ${this.label}: ${printable(message || String(code))}`,
      { cause },
    )
  }
}

function commitUnknown(): OutputterError {
  return new OutputterError(
    'WRITE_FAILED',
    `The connection was lost during a commit, so these rows may or may not be stored. With the right to create table ${RECEIPTS}, a sink can tell.`,
  )
}
