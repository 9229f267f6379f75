import type { Done } from '../../core/backend.js'
import type { Batch } from '../../core/batch.js'
import { OutputterError, reasonOf } from '../../core/error.js'
import { FailureLog, QUEUE_BYTES, queueFull } from '../../transport/failures.js'
import { MemoryTransport } from '../../transport/memory.js'
import type { Host } from '../../transport/node-host.js'
import type { OpenTransport } from '../../transport/open-transports.js'

type Row = Record<string, unknown>

/** The rows for which the function has returned a promise since the caller last yielded. */
interface Group {
  /** A row is undefined once its promise has settled. */
  readonly rows: (Row | undefined)[]
  readonly promises: PromiseLike<unknown>[]
}

const LABEL = 'the function'
/** About what an object and its promise take, apart from the values. */
const ROW_BYTES = 200

/** Calls a function once a row. What it throws reaches the caller as it is, and what it promises is waited for. */
export class FunctionTransport extends MemoryTransport implements OpenTransport {
  readonly settings = {}
  readonly failures = new FailureLog()
  private waiting: Row[] = []
  private readonly groups = new Set<Group>()
  private newest: Group | undefined
  private pendingBytes = 0
  private isInFunction = false
  /** Settles, and never rejects, once all that is pending now has. */
  private settled: Promise<void> | undefined

  constructor(
    private readonly receive: (row: Row) => unknown,
    private readonly host: Host | undefined,
  ) {
    super()
  }

  protected take(batch: Batch): void {
    for (let row = 0; row < batch.length; row++) this.waiting.push(batch.row(row))
  }

  override beginCall(): void {
    this.throwFailure()
    if (this.pendingBytes > QUEUE_BYTES) this.forgetFulfilled()
    if (this.pendingBytes > QUEUE_BYTES) throw queueFull(LABEL, !!this.host)
  }

  override endCall(): void {
    // The batch is emptied first, since the function may call this sink again.
    this.nextBatch()
    const { waiting, receive } = this
    this.waiting = []
    const wasInFunction = this.isInFunction
    this.isInFunction = true
    try {
      for (const row of waiting) {
        const promise = receive(row) as PromiseLike<unknown> | undefined
        if (typeof promise?.then === 'function') this.add(row, promise)
      }
    } finally {
      this.isInFunction = wasInFunction
    }
  }

  /** A function that flushes its own sink must not be made to wait for itself. */
  override flush(): Done {
    return this.groups.size > 0 && !this.isInFunction ? this.settled : undefined
  }

  override throwFailure(): void {
    if (this.failures.hasAny && this.groups.size === 0) this.host?.forget(this)
    this.failures.throwAny()
  }

  override close(): Done {
    const done = this.flush()
    return done ? done.then(() => this.throwFailure()) : this.throwFailure()
  }

  closeAtExit(): void {
    this.forgetFulfilled()
    const message = `The process ended while ${LABEL} was at work. Use \`await out.close()\` first.`
    const rows = [...this.groups].flatMap((group) => group.rows.filter((row) => row !== undefined))
    if (rows.length > 0)
      this.failures.add({ error: new OutputterError('WRITE_FAILED', message), rows })
    this.failures.throwNew()
  }

  private add(row: Row, promise: PromiseLike<unknown>): void {
    if (!this.newest) {
      this.newest = { rows: [], promises: [] }
      this.groups.add(this.newest)
      this.host?.remember(this)
      this.settled = this.watch(this.newest, this.settled)
    }
    this.newest.rows.push(row)
    this.newest.promises.push(promise)
    this.pendingBytes += sizeOf(row)
  }

  private async watch(group: Group, earlier: Promise<void> | undefined): Promise<void> {
    // Until the caller yields, a handler could not run, and would only keep a fulfilled row in memory.
    await undefined
    this.newest = undefined
    const { rows, promises } = group
    const settle = (index: number): void => {
      this.pendingBytes -= sizeOf(rows[index] as Row)
      rows[index] = undefined
    }
    const ends = promises.splice(0).map((promise, index) =>
      Promise.resolve(promise).then(
        () => settle(index),
        (cause) => {
          this.reject(rows[index] as Row, cause)
          settle(index)
        },
      ),
    )
    await Promise.all(ends)
    this.groups.delete(group)
    if (this.groups.size === 0 && !this.failures.hasAny) this.host?.forget(this)
    await earlier
  }

  private reject(row: Row, cause: unknown): void {
    const reason = reasonOf(cause)
    const error = new OutputterError('ROW_REJECTED', `The function refused a row: ${reason}`, {
      cause,
    })
    // In a browser nothing would report it, if no call follows.
    if (!this.host && !this.failures.hasAny) console.error(error)
    this.failures.add({ error, rows: [row] })
  }

  /** An async function that never waits has finished on return. */
  private forgetFulfilled(): void {
    const { rows = [], promises = [] } = this.newest ?? {}
    // One that is still at work stops the search, so that a full queue costs each call little.
    let count = 0
    while (count < rows.length && this.host?.isFulfilled(promises[count] as Promise<unknown>))
      count++
    promises.splice(0, count)
    for (const row of rows.splice(0, count)) this.pendingBytes -= sizeOf(row as Row)
  }
}

function sizeOf(row: Row): number {
  let bytes = ROW_BYTES
  for (const name in row)
    bytes += 8 + (Number((row[name] as { length?: unknown } | null)?.length) || 0)
  return bytes
}
