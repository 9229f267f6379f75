import type { Run, RunRecord } from '../backends/runs/record.js'
import { OutputterError } from '../core/error.js'
import { warn } from '../system/io.js'

/** A call that comes after a run's function has ended shows that the run was not over. */
export class LateCalls {
  hasFunctionEnded = false
  /** The targets on which the run is marked finished. */
  readonly finished: { readonly record: RunRecord; readonly run: Run }[] = []
  private error: OutputterError | undefined

  /** The error for a call on the run's closed sink, unless the function closed that itself. */
  refuse(): OutputterError | undefined {
    if (!this.hasFunctionEnded) return undefined
    this.error = new OutputterError(
      'CLOSED',
      "A row came after the run's function had ended, so the run is left unfinished. An `await` or a `return` is probably missing: write `(out) => simulate(out)`, or `async (out) => { await simulate(out) }`.",
    )
    if (this.finished.length > 0) void outlast(this.reopen())
    return this.error
  }

  async throwIfAny(): Promise<void> {
    if (!this.error) return
    await this.reopen()
    throw this.error
  }

  private async reopen(): Promise<void> {
    for (const { record, run } of this.finished.splice(0)) {
      try {
        await record.reopen(run)
        await record.leave?.()
      } catch (error) {
        warn(
          `A run that is cut short stays marked as finished in ${record.label}, so raise its revision. ${(error as Error).message}`,
        )
      }
    }
  }
}

/** The work that an uncaught error has to wait for, and the errors that wait. */
let unsettled = 0
const uncaught: unknown[] = []

function hold(error: unknown): void {
  if (process.listenerCount('uncaughtException') === 1) uncaught.push(error)
}

/** No one is likely to catch a late call's error. It ends the program only once this work is done. */
async function outlast(work: Promise<void>): Promise<void> {
  if (unsettled++ === 0) process.on('uncaughtException', hold)
  await work
  if (--unsettled > 0) return
  process.off('uncaughtException', hold)
  if (uncaught.length > 0) throw uncaught.splice(0)[0]
}
