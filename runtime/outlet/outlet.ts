import type { Done, Limits } from '../backend.js'
import type { Batch, Strip } from '../batch/batch.js'
import type { Column } from '../column.js'
import type { Frame } from '../frame/frame.js'
import type { Call } from '../sink/call.js'

/** Lends a sink the batch to fill, and carries filled rows to one target. */
export interface Outlet {
  /** It has room for a row whenever `admit` has returned. */
  readonly batch: Batch
  /** Changes the columns. If it throws, the earlier ones still hold. */
  define(columns: readonly Column[]): void
  /** Starts a call. It throws what went wrong since the last one. */
  admit(): void
  /** Hands on a batch that cannot take `row` of this call, and gets one that can. Never throws. */
  rotate(strips: readonly Strip[], row: number): void
  /** Ends a call: the rows below `batch.length` are accepted. */
  publish(): void
  /** Flushes as far as it can without a promise, and keeps a later failure for the next call. */
  settle(): void
  flush(): Done
  /** After a flush, makes the rows readable in a target that otherwise is not until it is closed. */
  expose?(): void
  /** Replaces `close` when another target of the sink has failed to open. */
  abandon?(): Done
  close(): Done
}

/** One opened target. A `tee` has several. */
export interface Branch {
  readonly outlet: Outlet
  readonly limits?: Limits
  /** Throws if the target would refuse a call for reasons of its own. */
  check?(call: Call): void
  /** What `out()` returns, if not a handle. */
  result?(rowCount: number): unknown
  /** Reads what is stored, for a target that can be read. */
  collect?(columns: readonly Column[]): Promise<Frame>
}
