import type { Attempt } from '../core/backend.js'
import { type Layout, layoutOf, type Strip } from '../core/batch.js'
import type { Call } from '../core/call.js'
import type { Column } from '../core/column.js'
import { heapFor, heapOf, MOST_HEAP_BYTES, PackedBatch } from '../core/packed-batch.js'
import { type Steps, wait } from '../system/steps.js'
import { Delivery, type MakeBackend, type TransportSettings } from './delivery.js'
import { FailureLog } from './failures.js'
import { withinLimits } from './limits.js'
import { type OpenTransport, remember } from './open-transports.js'

interface Waiting {
  readonly batch: PackedBatch
  /** The backend has yet to be told of this batch's columns. */
  needsDefining: boolean
  /** The rows that the backend has been given. */
  written: number
  attempt: Attempt | undefined
}

/**
 * What the two transports on the caller's thread share: the batches that wait for a backend, oldest
 * first. The last is the one being filled. Rows may be added while earlier ones are being written.
 */
export abstract class BatchQueue implements OpenTransport {
  batch: PackedBatch
  readonly failures = new FailureLog()
  protected readonly delivery: Delivery
  protected queue: Waiting[] = []
  protected queuedBytes = 0
  private attempt: Attempt | undefined

  constructor(
    makeBackend: MakeBackend,
    readonly settings: TransportSettings,
  ) {
    this.batch = new PackedBatch(layoutOf([], settings.ordered), 0)
    const backend = makeBackend(() => this.flush())
    this.delivery = new Delivery(backend, settings.label, (failure) => this.failures.add(failure))
    remember(this)
  }

  abstract flush(): void | Promise<void>
  abstract closeAtExit(): void

  stripsFor(call: Call, nonFiniteAsNull: boolean): readonly Strip[] {
    return withinLimits(call, this.settings.limits, nonFiniteAsNull)
  }

  throwFailure(): void {
    this.failures.throwAny()
  }

  setAttempt(attempt: Attempt | undefined): void {
    this.attempt = attempt
    const last = this.queue.at(-1)
    if (last?.batch.length === 0) last.attempt = this.attempt
    else this.enqueueFor([], 0)
  }

  /** Starts a batch of other columns. */
  protected enqueueColumns(columns: readonly Column[], needsDefining: boolean): void {
    const layout = layoutOf(columns, this.settings.ordered, this.settings.batchCells)
    this.failures.columns = columns
    this.enqueue(layout, heapOf(layout), needsDefining)
  }

  /** Starts a batch of the same columns, with room for `row` of a call. */
  protected enqueueFor(strips: readonly Strip[], row: number): void {
    const { layout } = this.batch
    this.enqueue(layout, heapFor(strips, row, heapOf(layout)), false)
  }

  /** Gives the backend every waiting row. It never throws: each failure goes to the log. */
  protected *writeQueue(): Steps {
    for (let first = this.queue[0]; first; first = this.queue[0]) {
      yield* wait(this.delivery.setAttempt(first.attempt))
      const { batch, written } = first
      const { length } = batch
      if (first.needsDefining) {
        first.needsDefining = false
        try {
          yield* wait(this.delivery.define(batch.withPlainColumns().columns))
        } catch (error) {
          this.delivery.fail(error)
        }
      } else if (written < length) {
        yield* wait(this.delivery.write(batch, written, length))
        first.written = length
      } else if (batch !== this.batch) {
        this.queue.shift()
        this.queuedBytes -= batch.tags.buffer.byteLength
      } else if (batch.heap.length > MOST_HEAP_BYTES) this.enqueueFor([], 0)
      else {
        batch.clear()
        first.written = 0
        return
      }
    }
  }

  /** Lets go of the batches' memory, once the sink is closed. */
  protected release(): void {
    this.queue = []
    this.batch = new PackedBatch(layoutOf([]), 0)
  }

  private enqueue(layout: Layout, heapBytes: number, needsDefining: boolean): void {
    this.batch = new PackedBatch(layout, heapBytes)
    this.queue.push({ batch: this.batch, needsDefining, written: 0, attempt: this.attempt })
    this.queuedBytes += this.batch.tags.buffer.byteLength
  }
}
