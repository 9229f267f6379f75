import type { Done } from '../backend.js'
import { Batch, layoutOf } from '../batch/batch.js'
import type { Column } from '../column.js'
import type { Outlet } from './outlet.js'

/** Small enough to stay in the processor's cache between filling and copying. */
const BATCH_CELLS = 4096

/** An outlet whose target is in this program, and so takes every batch at once. */
export abstract class MemoryOutlet implements Outlet {
  batch = new Batch(layoutOf([]))

  protected abstract take(batch: Batch): void

  define(columns: readonly Column[]): void {
    this.rotate()
    this.batch = new Batch(layoutOf(columns, false, BATCH_CELLS))
  }

  admit(): void {}

  rotate(): void {
    this.take(this.batch)
    this.batch.clear()
  }

  publish(): void {
    if (this.batch.length === this.batch.capacity) this.rotate()
  }

  settle(): void {
    this.rotate()
  }

  flush(): Done {
    this.rotate()
  }

  close(): Done {
    return this.flush()
  }
}
