import type { Attempt, Done } from './backend.js'
import type { Batch, Strip } from './batch.js'
import type { Call } from './call.js'
import type { Column } from './column.js'

/**
 * Lends a sink the batch to fill, and carries the filled rows to one target. For each call the sink
 * runs `beginCall`, fills the batch, runs `nextBatch` whenever that is full, and then `endCall`.
 * The user's code, such as a stream's `write`, may call the same sink again. So a transport never
 * runs such code in `define` or `nextBatch`, while a call is half-way into the batch.
 */
export interface Transport {
  /** It has room for one row whenever `beginCall` has returned. */
  readonly batch: Batch
  /** Whether `throwFailure` would throw, and the latest failure in the background, also after it was thrown. */
  readonly failures?: { readonly hasAny: boolean; readonly latest: Error | undefined }
  /** Changes the columns. If it throws, the earlier ones still hold. */
  define(columns: readonly Column[]): void
  /** Throws if the target can take no call now, as after a failure in the background. */
  beginCall(): void
  /** The call's strips as the target can hold them. Throws for a value that it cannot. */
  stripsFor?(call: Call, nonFiniteAsNull: boolean): readonly Strip[]
  /** Throws if the target would refuse this call for reasons of its own. It changes nothing. */
  check?(call: Call): void
  /** Passes on a batch that cannot take `row` of this call, and gets one that can. Never throws. */
  nextBatch(strips: readonly Strip[], row: number): void
  /** Accepts the rows below `batch.length`. */
  endCall(): void
  /** The rows of later calls belong to this attempt, or to none. */
  setAttempt?(attempt: Attempt | undefined): void
  /** Stores every accepted row. It never throws: a failure is kept for `throwFailure`. */
  flush(forReading?: boolean): Done
  /** Does the work of a `flush` that would block, but after this long stops waiting for it, and gives false. */
  flushWithin?(milliseconds: number): boolean
  /** Throws what has gone wrong in the background, if anything has. */
  throwFailure(): void
  /** Flushes, releases the target, and throws any failure that has not been thrown yet. */
  close(isAbandoned?: boolean): Done
}
