// What `ServerConnection` needs of PostgreSQL's and MySQL's drivers.
import type { Socket } from 'node:net'
import type { PackedBatch } from '../../core/packed-batch.js'
import type { Insertion } from './connection.js'
import type { Dialect, Session } from './dialect.js'

export const CONNECT_MS = 10_000

/** A row for each open sink, with the number of its last batch, committed together with that batch. */
export const RECEIPTS = '__outputter_receipts'

export const NETWORK_ERRORS =
  /^(?:ECONN(?:RESET|REFUSED|ABORTED)|EPIPE|ETIMEDOUT|E(?:HOST|NET)UNREACH|EAI_AGAIN|ENOTFOUND|ENOENT)$/

/**
 * A failure that the same work may not meet again:
 * - `network`: the server cannot be reached, or the connection broke.
 * - `unavailable`: the server is stopping, starting, full or read-only, or the work lost a race.
 * - `lock`: the server's limit on waiting for a lock ran out.
 * - `cancelled`: its limit on a statement's time ran out, or someone stopped the statement.
 */
export type Setback = 'network' | 'unavailable' | 'lock' | 'cancelled'

/** What the server is doing for a link that gets no answer. With `nothing`, none will ever come. */
export type Activity =
  { readonly doing: 'nothing' | 'work' } | { readonly doing: 'lock'; readonly holders?: string }

/** A link has found that its way of sending rows does not suit. After a rollback, it will use another. */
export class WrongMethod extends Error {}

/** One live connection to a server. */
export interface Link extends Session {
  readonly socket: Socket
  /** Runs once, before any other work. */
  prepare(): Promise<void>
  query(sql: string): Promise<unknown[][]>
  /** Begins a transaction, and runs a first statement in it. */
  begin(first?: string): Promise<void>
  /** Runs under the schema lock, before any table is created or changed. */
  beforeChanges?(): Promise<void>
  /** Inside a transaction. The server may still be at the rows when it returns, but the batch is free. */
  insert(insertion: Insertion, batch: PackedBatch, from: number, to: number): Promise<void>
  /** Waits until the server has taken the rows. It comes before any other statement. */
  endInsert(): Promise<void>
  each(sql: string, visit: (row: unknown[]) => void): Promise<void>
  /** Opens a second link to the very same server. */
  connectAgain(): Promise<Link>
  /** Asks through another link what the server is doing for this one. */
  activity(other: Link): Promise<Activity>
  /**
   * Ends this link's session through another link. A server can take hours to notice that a
   * connection is gone, and until then the session's locks would block the retry.
   */
  evict(other: Link): Promise<void>
  end(): Promise<void>
}

/** Connects to the server that one URL names. */
export interface Driver {
  readonly dialect: Dialect
  connect(): Promise<Link>
  /** Undefined for an error that trying again would not cure. */
  setbackOf(error: unknown): Setback | undefined
  /** Follows an insert of a receipt whose key exists, to set `batch` to an expression. */
  onReceiptConflict(value: string): string
}
