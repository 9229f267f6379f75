import type { Done } from '../../core/backend.js'
import type { Migration } from '../../core/definition.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import type { Maybe, Steps } from '../../system/steps.js'
import type { Field, Session } from './dialect.js'

/** Where a batch's columns go. */
export interface Insertion {
  /** The table's name in SQL. */
  readonly table: string
  readonly fields: readonly Field[]
}

/**
 * Counts rows for `runOnce`. It runs in the transaction that stores them, so that the count is exact
 * after any kill, and if it throws they are not stored. A negative count takes rows back.
 */
export type Tally = (session: Session, rowCount: number) => Steps

/** A driver, as tables need it. A synchronous one never returns a promise. */
export interface Connection extends Session {
  /**
   * Runs work while no other sink changes any table's shape, as one transaction where the engine
   * allows. `migrations` are those that the work may apply, which an engine may have to prepare for.
   */
  exclusive<T>(work: (session: Session) => Steps<T>, migrations?: readonly Migration[]): Maybe<T>
  /** Stores the first of these rows and maybe more, all or none, and returns how many. */
  insert(
    insertion: Insertion,
    batch: PackedBatch,
    from: number,
    to: number,
    tally?: Tally,
  ): Maybe<number>
  /** `insert` has no transaction. It tallies rows before it stores them, and tallies 0 once it has. */
  readonly talliesApart?: boolean
  /** As `Backend.hold` and `Backend.commitHeld`. No other method is called between the two. */
  hold?(insertion: Insertion, batch: PackedBatch, from: number, to: number): Promise<boolean>
  commitHeld?(tally?: Tally): Promise<boolean>
  /** Visits a query's rows, without holding them all where the driver allows. */
  each(sql: string, visit: (row: unknown[]) => void): Done
  /** Called about ten times a second, for work that is due by age. */
  tick?(): Done
  /** Leaves a caller's connection open. */
  close(): Done
}

/** A row that the table cannot take, found before the database could change the value to fit. */
export class RowFault extends Error {}
