import type { Done } from '../../core/backend.js'
import type { Batch } from '../../core/batch.js'
import { OutputterError, printable } from '../../core/error.js'
import { FailureLog, QUEUE_BYTES, queueFull } from '../../transport/failures.js'
import { MemoryTransport } from '../../transport/memory.js'
import type { Host } from '../../transport/node-host.js'
import type { OpenTransport } from '../../transport/open-transports.js'

type Row = Record<string, unknown>

/** A row for which the function has returned a promise. */
interface Pending {
  readonly row: Row
  readonly promise: PromiseLike<unknown>
  readonly bytes: number
}

const LABEL = 'the function'
/** About what an object and its promise take, apart from the values. */
const ROW_BYTES = 200

/** Calls a function once a row. What it throws reaches the caller as it is, and what it promises is waited for. */
export class FunctionTransport extends MemoryTransport implements OpenTransport {
  readonly settings = {}
  readonly failures = new FailureLog()
  private waiting: Row[] = []
  private readonly pending = new Set<Pending>()
  private pendingBytes = 0
  /** Those of `pending` that came since the caller last yielded. */
  private unwatched: Pending[] = []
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
    for (const row of waiting) {
      const promise = receive(row) as PromiseLike<unknown> | undefined
      if (typeof promise?.then === 'function') this.add({ row, promise, bytes: sizeOf(row) })
    }
  }

  override flush(): Done {
    return this.pending.size > 0 ? this.settled : undefined
  }

  override throwFailure(): void {
    if (this.failures.hasAny && this.pending.size === 0) this.host?.forget(this)
    this.failures.throwAny()
  }

  override close(): Done {
    const done = this.flush()
    return done ? done.then(() => this.throwFailure()) : this.throwFailure()
  }

  closeAtExit(): void {
    this.forgetFulfilled()
    const message = `The process ended while ${LABEL} was at work. Use \`await out.close()\` first.`
    const rows = [...this.pending].map(({ row }) => row)
    if (rows.length > 0)
      this.failures.add({ error: new OutputterError('WRITE_FAILED', message), rows })
    this.failures.throwNew()
  }

  private add(entry: Pending): void {
    if (this.pending.size === 0) this.host?.remember(this)
    this.pending.add(entry)
    this.pendingBytes += entry.bytes
    if (this.unwatched.push(entry) === 1) this.settled = this.watch(this.settled)
  }

  private remove(entry: Pending): void {
    if (this.pending.delete(entry)) this.pendingBytes -= entry.bytes
    if (this.pending.size === 0 && !this.failures.hasAny) this.host?.forget(this)
  }

  private async watch(earlier: Promise<void> | undefined): Promise<void> {
    // Until the caller yields, a handler could not run, and would only keep a fulfilled row in memory.
    await undefined
    const watchOne = async (entry: Pending): Promise<void> => {
      try {
        await entry.promise
      } catch (cause) {
        this.reject(entry.row, cause)
      }
      this.remove(entry)
    }
    await Promise.all([earlier, ...this.unwatched.splice(0).map(watchOne)])
  }

  private reject(row: Row, cause: unknown): void {
    const reason = printable(cause instanceof Error ? cause.message : String(cause))
    const error = new OutputterError('ROW_REJECTED', `The function refused a row: ${reason}`, {
      cause,
    })
    // In a browser nothing would report it, if no call follows.
    if (!this.host && !this.failures.hasAny) console.error(error)
    this.failures.add({ error, rows: [row] })
  }

  /** An async function that never waits has finished on return. */
  private forgetFulfilled(): void {
    // One that is still at work stops the search, so that a full queue costs each call little.
    const count = this.unwatched.findIndex(({ promise }) => !this.host?.isFulfilled(promise))
    for (const entry of this.unwatched.splice(0, count < 0 ? this.unwatched.length : count))
      this.remove(entry)
  }
}

function sizeOf(row: Row): number {
  let bytes = ROW_BYTES
  for (const name in row)
    bytes += 8 + (Number((row[name] as { length?: unknown } | null)?.length) || 0)
  return bytes
}
