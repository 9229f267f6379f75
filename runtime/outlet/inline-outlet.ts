import type { Done } from '../backend.js'
import { layoutOf, type Strip } from '../batch/batch.js'
import { heapFor, heapOf, PackedBatch } from '../batch/packed-batch.js'
import type { Column } from '../column.js'
import { Delivery, type Destination, type Opener } from './delivery.js'
import { Losses } from './losses.js'
import { exiting, forget, type OpenOutlet, remember } from './open-outlets.js'
import type { Outlet } from './outlet.js'

/** How long accepted rows wait for more before they are written. */
export const TICK_MS = 100

/** Runs a synchronous backend on the caller's thread. */
export class InlineOutlet implements Outlet, OpenOutlet {
  batch: PackedBatch
  readonly location: string | undefined
  protected readonly losses = new Losses()
  private readonly delivery: Delivery
  private immediate = false
  private writing = false
  private timer: NodeJS.Timeout | undefined

  constructor(open: Opener, destination: Destination) {
    this.location = destination.location
    this.delivery = new Delivery(open, destination, this.losses.add, () => this.drain())
    this.batch = new PackedBatch(layoutOf([], destination.ordered), 0)
    remember(this)
  }

  define(columns: readonly Column[]): void {
    this.deliver()
    this.losses.raise()
    this.delivery.define(columns)
    const layout = layoutOf(columns, this.batch.layout.ordered)
    this.batch = new PackedBatch(layout, heapOf(layout))
  }

  admit(): void {
    const { backend } = this.delivery
    if (backend?.immediate) {
      this.immediate = backend.immediate()
      if (this.immediate) this.deliver(true)
    }
    this.losses.raise()
  }

  rotate(strips: readonly Strip[], row: number): void {
    this.deliver()
    const { layout, heap } = this.batch
    const heapBytes = heapFor(strips, row, heap.length)
    if (heapBytes > heap.length) this.batch = new PackedBatch(layout, heapBytes)
  }

  publish(): void {
    if (exiting) this.finish()
    else if (this.immediate) {
      this.deliver()
      this.losses.raise()
    } else if (this.batch.length === this.batch.capacity) {
      this.deliver()
      this.delivery.run('tick')
    } else this.timer ??= setTimeout(() => this.onTimer(), TICK_MS).unref()
  }

  drain(): void {
    this.deliver(this.delivery.backend?.immediate?.())
    this.delivery.run('flush')
  }

  expose(): void {
    this.delivery.run('expose')
  }

  settle(): void {
    this.flush()
  }

  flush(): Done {
    this.drain()
    this.losses.raise()
  }

  finish(): void {
    this.drain()
    this.delivery.run('close')
    this.losses.raiseUntold()
  }

  abandon(): Done {
    this.delivery.run('abandon')
    return this.close()
  }

  close(): Done {
    clearTimeout(this.timer)
    forget(this)
    this.finish()
  }

  private onTimer(): void {
    this.timer = undefined
    this.deliver(this.delivery.backend?.immediate?.())
    this.delivery.run('tick')
  }

  private deliver(earlier = false): void {
    // A stream may call this sink again from inside its write. That row goes out with the next pass.
    if (this.writing) return
    this.writing = true
    const { batch } = this
    for (let from = 0; from < batch.length; ) {
      const to = batch.length
      this.delivery.write(batch, from, to, earlier)
      from = to
    }
    batch.clear()
    this.writing = false
  }
}
