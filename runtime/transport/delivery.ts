import {
  type Attempt,
  type Backend,
  type Done,
  type Limits,
  PartlyStored,
} from '../core/backend.js'
import type { ColumnSpec } from '../core/column.js'
import { asOutputterError, type OutputterError } from '../core/error.js'
import type { PackedBatch } from '../core/packed-batch.js'
import { drive, type Steps, wait } from '../system/steps.js'
import { type Failure, isFatal } from './failures.js'

/** How long accepted rows wait for more before they are written. */
export const TICK_MS = 100

/** What a transport is told of its target. It is plain data, so it can cross to the writer thread. */
export interface TransportSettings {
  /** The target as a message names it. */
  readonly label: string
  /** The path or URL, if the target has one. */
  readonly location?: string
  readonly limits?: Limits
  /** The backend needs to know the order in which each call gave its values. */
  readonly ordered?: boolean
  /** The size of a batch, for a backend that does better with another than the usual. */
  readonly batchCells?: number
  /** The memory for rows that `Backend.hold` has taken. A sink gets it once it has outrun its target. */
  readonly heldBytes?: number
}

/** Makes a backend. `flushSink` stores the rows that its sink has accepted and not yet sent. */
export type MakeBackend = (flushSink: () => Done) => Backend

/**
 * Calls a backend, on either thread, and reports each failure with its rows. After a fatal one
 * nothing more is written, so that what is stored has no holes.
 */
export class Delivery {
  private columns: readonly ColumnSpec[] = []
  private attempt: Attempt | undefined
  private isClosed = false
  private readonly held: [batch: PackedBatch, from: number, to: number][] = []
  private fatal: OutputterError | undefined

  constructor(
    readonly backend: Backend,
    private readonly label: string,
    private readonly report: (failure: Failure) => void,
  ) {}

  /** Unlike the other methods, this one throws. */
  define(columns: readonly ColumnSpec[]): Done {
    return drive(this.defining(columns))
  }

  write(batch: PackedBatch, from: number, to: number): Done {
    return from === to ? undefined : drive(this.writing(batch.withPlainColumns(), from, to))
  }

  /** False if `commitHeld` must be called at once. */
  async hold(batch: PackedBatch, from: number, to: number): Promise<boolean> {
    if (from === to) return true
    const plain = batch.withPlainColumns()
    this.held.push([plain, from, to])
    return !this.fatal && !this.isClosed && (await this.backend.hold?.(plain, from, to)) === true
  }

  async commitHeld(): Promise<void> {
    const held = this.held.splice(0)
    try {
      if (held.length === 0 || (await this.backend.commitHeld?.())) return
    } catch (cause) {
      this.fail(cause)
    }
    for (const [batch, from, to] of held) await this.write(batch, from, to)
  }

  setAttempt(attempt: Attempt | undefined): Done {
    if (attempt === this.attempt || this.fatal) return
    this.attempt = attempt
    return drive(this.reporting(() => this.backend.setAttempt?.(attempt)))
  }

  flush(forReading = false): Done {
    if (this.fatal || this.isClosed) return
    return drive(this.reporting(() => this.backend.flush?.(forReading)))
  }

  tick(): Done {
    if (this.fatal || this.isClosed) return
    return drive(this.reporting(() => this.backend.tick?.()))
  }

  /** A further row opens the target again, since an exit handler may still write one. */
  close(isAbandoned = false): Done {
    if (this.isClosed) return
    this.isClosed = true
    return drive(this.reporting(() => this.backend.close(isAbandoned)))
  }

  fail(cause: unknown, rows: Record<string, unknown>[] = []): void {
    const error = this.asWriteError(cause)
    const failure = { error, rows: error === this.fatal ? rows : error.rows.concat(rows) }
    if (isFatal(failure)) this.fatal ??= error
    this.report(failure)
  }

  private *defining(columns: readonly ColumnSpec[]): Steps {
    this.isClosed = false
    try {
      yield* wait(this.backend.define(columns))
      this.columns = columns
    } catch (cause) {
      throw this.asWriteError(cause)
    }
  }

  private *writing(batch: PackedBatch, from: number, to: number): Steps {
    try {
      if (this.fatal) throw this.fatal
      if (this.isClosed) yield* this.defining(this.columns)
      yield* wait(this.backend.write(batch, from, to))
    } catch (cause) {
      if (!(cause instanceof PartlyStored)) return this.fail(cause, batch.rows(from, to))
      const rows = cause.missing.map((row) => batch.row(row))
      this.fail(cause.error, rows)
    }
  }

  private *reporting(action: () => Done): Steps {
    try {
      yield* wait(action())
    } catch (cause) {
      this.fail(cause)
    }
  }

  private asWriteError(cause: unknown): OutputterError {
    return asOutputterError(cause, 'WRITE_FAILED', `Cannot write to ${this.label}`)
  }
}
