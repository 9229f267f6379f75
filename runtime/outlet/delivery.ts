import { type Backend, type Done, PartlyStored } from '../backend.js'
import type { Batch } from '../batch/batch.js'
import type { ColumnSpec } from '../column.js'
import { asOutputterError, type OutputterError } from '../error.js'
import { drive, type Steps, wait } from '../steps.js'
import { Neighbour } from './neighbours.js'

/** An error, with the accepted rows that it kept from being stored. */
export interface Loss {
  readonly error: OutputterError
  readonly rows: Record<string, unknown>[]
}

/** What an outlet knows of its target, beyond the backend. */
export interface Destination {
  /** The target as a message names it. */
  readonly label: string
  readonly location?: string
  readonly ordered?: boolean
  /** For a table: the same for all the sinks on one path, URL or connection. */
  readonly database?: unknown
}

/** Makes a backend. `again` is true when it carries on after an earlier one was closed. */
export type Opener = (again: boolean) => Backend

export function isFatal({ error }: Loss): boolean {
  return error.code !== 'ROW_REJECTED'
}

export function rowsOf(batch: Batch, from: number, to: number): Record<string, unknown>[] {
  return Array.from({ length: to - from }, (_, row) => batch.row(from + row))
}

/**
 * Drives a backend on either thread, and reports each failure with its rows. After a fatal one
 * nothing more is written, so that what is stored has no holes.
 */
export class Delivery {
  backend: Backend | undefined
  private readonly label: string
  private readonly neighbour: Neighbour | undefined
  private columns: readonly ColumnSpec[] = []
  private fatal: OutputterError | undefined

  constructor(
    private readonly open: Opener,
    destination: Destination,
    private readonly report: (loss: Loss) => void,
    drain: () => Done,
  ) {
    this.label = destination.label
    this.backend = open(false)
    if (destination.database) this.neighbour = new Neighbour(destination.database, drain)
  }

  /** Unlike the other methods, this one throws. */
  define(columns: readonly ColumnSpec[]): Done {
    return drive(this.defining(columns))
  }

  write(batch: Batch, from: number, to: number, earlier = false): Done {
    return from === to ? undefined : drive(this.writing(batch, from, to, earlier))
  }

  /** After `close`, a further row opens the target again: an exit handler may still write one. */
  run(action: 'flush' | 'expose' | 'tick' | 'abandon' | 'close'): Done {
    const { backend } = this
    if (action === 'close') {
      this.backend = undefined
      this.neighbour?.leave()
    } else if (this.fatal) return
    return drive(this.guarded(() => backend?.[action]?.()))
  }

  fail(cause: unknown, rows: Record<string, unknown>[] = []): void {
    const error = asOutputterError(cause, 'WRITE_FAILED', `Cannot write to ${this.label}`)
    const loss = { error, rows: error === this.fatal ? rows : error.rows.concat(rows) }
    if (isFatal(loss)) this.fatal ??= error
    this.report(loss)
  }

  private *defining(columns: readonly ColumnSpec[]): Steps {
    try {
      this.backend ??= this.open(true)
      yield* wait(this.backend.define(columns))
      this.columns = columns
    } catch (cause) {
      throw asOutputterError(cause, 'WRITE_FAILED', `Cannot write to ${this.label}`)
    }
  }

  private *writing(batch: Batch, from: number, to: number, earlier: boolean): Steps {
    try {
      if (this.fatal) throw this.fatal
      if (!this.backend) yield* this.defining(this.columns)
      const backend = this.backend as Backend
      const write = (earlier && backend.writeEarlier) || backend.write
      yield* wait(write.call(backend, batch, from, to, this.neighbour))
    } catch (cause) {
      if (!(cause instanceof PartlyStored)) return this.fail(cause, rowsOf(batch, from, to))
      this.fail(
        cause.error,
        cause.missing.map((row) => batch.row(row)),
      )
    }
  }

  private *guarded(action: () => Done): Steps {
    try {
      yield* wait(action())
    } catch (cause) {
      this.fail(cause)
    }
  }
}
