import { OutputterError } from '../error.js'
import { isFatal, type Loss } from './delivery.js'

/** Holds what went wrong in the background until a call, a flush or a close can throw it. */
export class Losses {
  /** Whether `raise` would throw. */
  any = false
  private untold: Loss[] = []
  private fatal: OutputterError | undefined

  readonly add = (loss: Loss): void => {
    this.untold.push(loss)
    this.any = true
  }

  /** Throws one error for all that is untold. A fatal one is thrown again and again. */
  raise(): void {
    if (!this.any) return
    this.raiseUntold()
    throw this.fatal
  }

  raiseUntold(): void {
    const { untold } = this
    const fatal = untold.find(isFatal)
    const first = fatal ?? untold[0]
    if (!first) return
    const rows = untold.flatMap((loss) => loss.rows)
    const { code, message, cause } = first.error
    const count = rows.length === 1 ? '1 row was' : `${rows.length} rows were`
    const tail = rows.length > 0 ? ` ${count} not stored: see this error's rows.` : ''
    const error = new OutputterError(code, `${message.replace(/([^.?])$/, '$1.')}${tail}`, {
      cause,
      rows,
    })
    this.untold = []
    if (fatal) this.fatal ??= error
    this.any = this.fatal !== undefined
    throw error
  }
}
