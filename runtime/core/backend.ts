import type { Cell } from './cell.js'
import type { ColumnSpec } from './column.js'
import type { OutputterError } from './error.js'
import type { PackedBatch } from './packed-batch.js'

/** Work that is finished on return, or when the promise settles. */
export type Done = void | Promise<void>

/** The id of one try at a run of `runOnce`. */
export type Attempt = string

/**
 * Stores batches in one target. It gets the same plain columns and batches on the writer thread as
 * on the caller's. No method is called before the previous one has finished.
 */
export interface Backend {
  /**
   * Opens the target if it is not open, and makes it ready for these columns. A sink with no schema
   * starts with none, and calls again whenever it gains a column or learns a column's kind. If a
   * later call throws, the earlier columns still hold.
   *
   * A call after `close` comes from an exit handler that has one more row. The backend then adds to
   * what it stored, and does not apply `mode` or `resume` a second time.
   */
  define(columns: readonly ColumnSpec[]): Done
  /**
   * Takes rows `from` up to `to`. The batch is reused afterwards. Throwing `PartlyStored` says which
   * rows are missing. Any other error means that all are, and ends the sink. A backend that held
   * earlier rows back, and has lost them too, puts them in its `OutputterError`'s `rows`.
   */
  write(batch: PackedBatch, from: number, to: number): Done
  /**
   * A faster `write`, for a target with `heldBytes`: the rows join a transaction that stays open, and
   * their batch stays as it is until `commitHeld`, before which only `hold` is called. It never throws.
   * False asks for `commitHeld` at once, because the transaction is large enough or has failed.
   */
  hold?(batch: PackedBatch, from: number, to: number): Promise<boolean>
  /** Stores all the held rows, or none and gives false. Then they are all given to `write`. */
  commitHeld?(): Promise<boolean>
  /** The rows that follow belong to this attempt at a run of `runOnce`, or to none. */
  setAttempt?(attempt: Attempt | undefined): Done
  /** Stores whatever `write` holds back. With `forReading`, a reader must then find every row. */
  flush?(forReading: boolean): Done
  /** Called about ten times a second, for work that is due by age. */
  tick?(): Done
  /**
   * Finishes the target. It is also called after a failure, and at exit. `isAbandoned` means that
   * the sink was not made after all, so no empty result should be left behind.
   */
  close(isAbandoned: boolean): Done
}

/** Thrown by `Backend.write`. The sink carries on if the error's code is `ROW_REJECTED`. */
export class PartlyStored extends Error {
  constructor(
    readonly error: OutputterError,
    /** Positions in the batch of the rows that were not stored. */
    readonly missing: readonly number[],
  ) {
    super(error.message)
  }
}

/** The values that a target cannot hold. The sink refuses them at the call. */
export interface Limits {
  /** The target's name in a message, such as `SQLite`. */
  readonly target?: string
  readonly noNaN?: boolean
  readonly noInfinity?: boolean
  readonly noNulCharacter?: boolean
}

/** Stored rows to remove on opening: those with all these statics, and `column >= from`. */
export interface Resume {
  readonly column: ColumnSpec
  readonly from: Cell
  readonly statics: readonly { readonly column: ColumnSpec; readonly value: Cell }[]
}
