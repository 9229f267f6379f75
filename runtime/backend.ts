import type { Batch } from './batch/batch.js'
import type { Cell } from './batch/cell.js'
import type { ColumnSpec } from './column.js'
import type { OutputterError } from './error.js'
import type { Neighbour } from './outlet/neighbours.js'

/** Finished on return, or when the promise settles. */
export type Done = void | Promise<void>

/**
 * Stores batches in one target. It runs on the writer thread or inline and cannot tell which. No
 * method is called before the last has finished.
 */
export interface Backend {
  /**
   * Opens the target on the first call, and makes it ready for these columns. A sink with no schema
   * starts with none, and calls again whenever it gains a column or learns a column's kind.
   * After a later call throws, the earlier columns still hold.
   */
  define(columns: readonly ColumnSpec[]): Done
  /**
   * Stores rows `from` up to `to`. The batch is reused afterwards. Throwing `PartlyStored` says
   * which rows are missing. Any other error means that all are, and ends the sink.
   */
  write(batch: Batch, from: number, to: number, neighbour?: Neighbour): Done
  /** True while each call's rows must be written before the call returns. Inline only. */
  immediate?(): boolean
  /** Replaces `write` for rows that were already waiting when `immediate` turned true. */
  writeEarlier?(batch: Batch, from: number, to: number, neighbour?: Neighbour): Done
  /** Stores whatever `write` holds back. */
  flush?(): Done
  /** Makes every row readable, for a target that otherwise is not until it is closed. */
  expose?(): Done
  /** Called several times a second on the writer thread, for work that is due by age. */
  tick?(): Done
  /** Comes before `close` when the sink is not made after all, so that no empty result is published. */
  abandon?(): Done
  /** Finishes the target. It is also called after a failure, and at exit. */
  close(): Done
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
