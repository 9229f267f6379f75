import type { Column } from '../core/column.js'
import { OutputterError } from '../core/error.js'

/** An error, with the accepted rows that it kept from being stored. */
export interface Failure {
  readonly error: OutputterError
  readonly rows: Record<string, unknown>[]
}

/** A sink carries on after a refused row, and after nothing else. */
export function isFatal({ error }: Failure): boolean {
  return error.code !== 'ROW_REJECTED'
}

/** The most that may wait for a target which takes rows only when the caller yields. */
export const QUEUE_BYTES = 128 * 2 ** 20

export function queueFull(label: string, hasPaths = true): OutputterError {
  return new OutputterError(
    'QUEUE_FULL',
    `${QUEUE_BYTES / 2 ** 20} MiB of rows are waiting for ${label}, so this call was not taken. ` +
      `Let them through with \`await out.flush()\` now and then${hasPaths ? ', or give makeOutput a path or URL' : ''}.`,
  )
}

/** No promise settles once the process is exiting, so the waiting rows can only be reported. */
export function queuedAtExit(label: string, rows: Failure['rows']): Failure {
  const message = `The process ended while rows were queued for ${label}. Use \`await out.close()\` first.`
  return { error: new OutputterError('WRITE_FAILED', message), rows }
}

/** Keeps what went wrong in the background until a call, a flush or a close can throw it. */
export class FailureLog {
  /** Whether `throwAny` would throw. */
  hasAny = false
  latest: OutputterError | undefined
  /** The sink's columns. A backend reports stored values, and these turn them into the caller's. */
  columns: readonly Column[] = []
  private notYetThrown: Failure[] = []
  private fatal: OutputterError | undefined

  add(failure: Failure): void {
    for (const { name, decode } of this.columns) {
      if (!decode) continue
      for (const row of failure.rows) if (row[name] !== null) row[name] = decode(row[name])
    }
    this.notYetThrown.push(failure)
    this.hasAny = true
    this.latest = failure.error
  }

  /** Throws the new failures. With none, it throws the one that ended the sink again. */
  throwAny(): void {
    if (!this.hasAny) return
    this.throwNew()
    throw this.fatal
  }

  /** Throws the failures that have not been thrown yet, as one error with all of their rows. */
  throwNew(): void {
    const failures = this.notYetThrown
    const fatal = failures.find(isFatal)
    const first = fatal ?? failures[0]
    if (!first) return
    const rows = failures.flatMap((failure) => failure.rows)
    const { code, message, cause } = first.error
    const count = rows.length === 1 ? '1 row was' : `${rows.length} rows were`
    const tail = rows.length > 0 ? ` ${count} not stored: see this error's rows.` : ''
    const error = new OutputterError(code, `${message.replace(/([^.?])$/, '$1.')}${tail}`, {
      cause,
      rows,
    })
    this.notYetThrown = []
    if (fatal) this.fatal ??= error
    this.hasAny = this.fatal !== undefined
    throw error
  }
}
