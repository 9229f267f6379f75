import type { Strip } from '../core/batch.js'
import type { Column } from '../core/column.js'
import type { Transport } from '../core/transport.js'
import { drive } from '../system/steps.js'
import { BatchQueue } from './batch-queue.js'
import { QUEUE_BYTES, queuedAtExit, queueFull } from './failures.js'
import { forget, isExiting } from './open-transports.js'

/** Runs an asynchronous backend on the caller's thread. Batches wait until the caller yields. */
export class QueuedTransport extends BatchQueue implements Transport {
  /** Set while the queue is being written. It never rejects. */
  private writing: Promise<void> | undefined

  define(columns: readonly Column[]): void {
    this.enqueueColumns(columns, true)
    this.writing ??= this.writeSoon()
  }

  beginCall(): void {
    this.failures.throwAny()
    if (this.queuedBytes > QUEUE_BYTES && this.writing) throw queueFull(this.settings.label)
  }

  nextBatch(strips: readonly Strip[], row: number): void {
    this.enqueueFor(strips, row)
  }

  endCall(): void {
    if (isExiting) this.closeAtExit()
    if (this.batch.length === this.batch.capacity) this.enqueueFor([], 0)
    this.writing ??= this.writeSoon()
  }

  async flush(): Promise<void> {
    await this.writing
  }

  closeAtExit(): void {
    for (const waiting of this.queue) {
      const { batch, written } = waiting
      if (written === batch.length) continue
      const rows = batch.withPlainColumns().rows(written, batch.length)
      this.failures.add(queuedAtExit(this.settings.label, rows))
      waiting.written = batch.length
    }
    this.failures.throwNew()
  }

  async close(isAbandoned = false): Promise<void> {
    await this.writing
    await this.delivery.close(isAbandoned)
    forget(this)
    this.release()
    this.failures.throwNew()
  }

  private async writeSoon(): Promise<void> {
    // Waits until the caller yields, so that the rows of a whole loop go together.
    await undefined
    do {
      await drive(this.writeQueue())
      await this.delivery.flush()
    } while (this.queue.length > 1 || this.batch.length > 0)
    this.writing = undefined
  }
}
