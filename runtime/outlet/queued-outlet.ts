import { layoutOf, type Strip } from '../batch/batch.js'
import { heapFor, heapOf, PackedBatch } from '../batch/packed-batch.js'
import type { Column } from '../column.js'
import { OutputterError } from '../error.js'
import { Delivery, type Destination, type Opener, rowsOf } from './delivery.js'
import { Losses } from './losses.js'
import { exiting, forget, type OpenOutlet, remember } from './open-outlets.js'
import type { Outlet } from './outlet.js'

export const QUEUE_BYTES = 128 * 2 ** 20

export function queueFull(label: string): OutputterError {
  return new OutputterError(
    'QUEUE_FULL',
    `${QUEUE_BYTES / 2 ** 20} MiB of rows are waiting for ${label}, so this call was not taken. ` +
      'Let them through with `await out.flush()` now and then, or give makeOutput a path or URL.',
  )
}

interface Waiting {
  readonly batch: PackedBatch
  /** Whether the backend has yet to learn this batch's columns. */
  isNew: boolean
  stored: number
}

/** Runs an asynchronous backend on the caller's thread. Batches wait until the caller yields. */
export class QueuedOutlet implements Outlet, OpenOutlet {
  batch = new PackedBatch(layoutOf([]), 0)
  readonly location: string | undefined
  private readonly losses = new Losses()
  private readonly delivery: Delivery
  /** The last is the batch being filled. */
  private readonly queue: Waiting[] = []
  private bytes = 0
  private pumping: Promise<void> | undefined

  constructor(
    open: Opener,
    private readonly destination: Destination,
  ) {
    this.location = destination.location
    this.delivery = new Delivery(open, destination, this.losses.add, () => this.drain())
    remember(this)
  }

  define(columns: readonly Column[]): void {
    const layout = layoutOf(columns)
    this.enqueue(new PackedBatch(layout, heapOf(layout)), true)
    this.pumping ??= this.pump()
  }

  admit(): void {
    this.losses.raise()
    if (this.bytes > QUEUE_BYTES && this.pumping) throw queueFull(this.destination.label)
  }

  rotate(strips: readonly Strip[], row: number): void {
    const { layout } = this.batch
    this.enqueue(new PackedBatch(layout, heapFor(strips, row, heapOf(layout))), false)
  }

  publish(): void {
    if (exiting) this.finish()
    if (this.batch.length === this.batch.capacity) this.rotate([], 0)
    this.pumping ??= this.pump()
  }

  async drain(): Promise<void> {
    await this.pumping
  }

  settle(): void {
    this.losses.raise()
  }

  async flush(): Promise<void> {
    await this.pumping
    this.losses.raise()
  }

  finish(): void {
    for (const waiting of this.queue) {
      const { batch, stored } = waiting
      if (stored === batch.length) continue
      const message = `The process ended while rows were queued for ${this.destination.label}. Use \`await out.close()\` first.`
      this.losses.add({
        error: new OutputterError('WRITE_FAILED', message),
        rows: rowsOf(batch, stored, batch.length),
      })
      waiting.stored = batch.length
    }
    this.losses.raiseUntold()
  }

  async close(): Promise<void> {
    await this.pumping
    await this.delivery.run('close')
    forget(this)
    this.losses.raiseUntold()
  }

  private enqueue(batch: PackedBatch, isNew: boolean): void {
    this.batch = batch
    this.queue.push({ batch, isNew, stored: 0 })
    this.bytes += batch.tags.buffer.byteLength
  }

  /** Never rejects: every failure becomes a loss. */
  private async pump(): Promise<void> {
    await undefined
    for (let waiting = this.queue[0]; waiting; waiting = this.queue[0]) {
      const { batch, stored } = waiting
      const { length } = batch
      if (waiting.isNew) {
        waiting.isNew = false
        try {
          await this.delivery.define(batch.columns)
        } catch (error) {
          this.delivery.fail(error)
        }
      } else if (stored < length) {
        await this.delivery.write(batch, stored, length)
        waiting.stored = length
      } else if (batch !== this.batch) {
        this.queue.shift()
        this.bytes -= batch.tags.buffer.byteLength
      } else break
    }
    this.pumping = undefined
  }
}
