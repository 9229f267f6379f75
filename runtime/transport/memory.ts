import type { Done } from '../core/backend.js'
import { Batch, layoutOf } from '../core/batch.js'
import type { Column } from '../core/column.js'
import type { Transport } from '../core/transport.js'

/** Small enough to stay in the processor's cache between filling and copying. */
const BATCH_CELLS = 4096

/** For a target inside this program, which takes every batch at once and cannot fail later. */
export abstract class MemoryTransport implements Transport {
  batch = new Batch(layoutOf([]))

  /** Copies the batch's rows out. */
  protected abstract take(batch: Batch): void

  define(columns: readonly Column[]): void {
    this.nextBatch()
    this.batch = new Batch(layoutOf(columns, false, BATCH_CELLS))
  }

  beginCall(): void {}

  nextBatch(): void {
    this.take(this.batch)
    this.batch.clear()
  }

  endCall(): void {
    if (this.batch.length === this.batch.capacity) this.nextBatch()
  }

  flush(): Done {
    this.nextBatch()
  }

  throwFailure(): void {}

  close(): Done {
    return this.flush()
  }
}
