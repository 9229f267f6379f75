import type { Attempt, Done } from '../core/backend.js'
import type { Strip } from '../core/batch.js'
import { type Column, portable } from '../core/column.js'
import { heapFor } from '../core/packed-batch.js'
import type { Transport } from '../core/transport.js'
import { drive } from '../system/steps.js'
import { BatchQueue } from './batch-queue.js'
import { TICK_MS } from './delivery.js'
import { forget, isExiting } from './open-transports.js'

/** Runs a synchronous backend on the caller's thread. */
export class InlineTransport extends BatchQueue implements Transport {
  /** True where writing runs the user's code, which must wait until the call's rows are all in. */
  protected readonly runsUserCode: boolean = false
  protected isWriting = false
  protected lastTickAt = Date.now()
  private timer: NodeJS.Timeout | undefined

  define(columns: readonly Column[]): void {
    this.writeWaiting()
    this.failures.throwAny()
    // A call from inside a write finds the backend busy, so its columns wait their turn in the queue.
    if (!this.isWriting) this.delivery.define(columns.map(portable))
    this.enqueueColumns(columns, this.isWriting)
    // This drops the batch of the earlier columns, which is empty by now.
    this.writeWaiting()
  }

  override setAttempt(attempt: Attempt | undefined): void {
    super.setAttempt(attempt)
    this.writeWaiting()
  }

  beginCall(): void {
    this.throwFailure()
    // A call from inside a write may find the batch that is being written exactly full.
    if (this.isWriting) this.writeWaiting()
  }

  nextBatch(strips: readonly Strip[], row: number): void {
    if (!this.runsUserCode) this.writeWaiting()
    const { length, heap } = this.batch
    if (length > 0 || heapFor(strips, row, heap.length) > heap.length) this.enqueueFor(strips, row)
  }

  endCall(): void {
    if (isExiting) {
      this.closeAtExit()
      return
    }
    if (this.queue.length > 1 || this.batch.length === this.batch.capacity) this.writeWaiting()
    // A loop that never yields lets no timer run, so a call does the timer's work when that is due.
    if (Math.abs(Date.now() - this.lastTickAt) > TICK_MS) this.tick()
    this.timer ??= this.startTimer()
  }

  flush(forReading = false): Done {
    this.writeWaiting()
    if (!this.isWriting) this.delivery.flush(forReading)
  }

  closeAtExit(isAbandoned = false): void {
    this.writeWaiting()
    if (!isAbandoned) this.delivery.flush()
    this.delivery.close(isAbandoned)
    this.failures.throwNew()
  }

  close(isAbandoned = false): Done {
    clearTimeout(this.timer)
    forget(this)
    try {
      this.closeAtExit(isAbandoned)
    } finally {
      if (!this.isWriting) this.release()
    }
  }

  /** Writes every accepted row, and leaves a batch that has room for another. */
  protected writeWaiting(): void {
    if (this.isWriting) {
      // The write that is under way goes on to the rows that were added from inside it.
      if (this.batch.length === this.batch.capacity) this.enqueueFor([], 0)
      return
    }
    this.isWriting = true
    try {
      drive(this.writeQueue())
    } finally {
      this.isWriting = false
    }
  }

  /** Stores the rows that have waited, and lets the backend do what is due by age. */
  protected tick(): void {
    this.writeWaiting()
    if (!this.isWriting) this.delivery.tick()
    this.lastTickAt = Date.now()
  }

  /** A backend with work that is due by age keeps the timer going while its sink is idle. */
  private startTimer(): NodeJS.Timeout {
    return setTimeout(() => {
      this.timer = this.delivery.backend.tick ? this.startTimer() : undefined
      this.tick()
    }, TICK_MS).unref()
  }
}
