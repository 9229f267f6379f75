import type { Done } from '../../core/backend.js'
import type { TransportSettings } from '../../transport/delivery.js'
import { InlineTransport } from '../../transport/inline.js'
import { Neighbour } from '../table/neighbours.js'
import type { TablePlan } from '../table/table-plan.js'
import { CallerSqliteBackend } from './caller-backend.js'
import type { SqliteDriver } from './driver.js'

/**
 * Rows wait for a batch to fill, except while the caller has a transaction open. Then each call's
 * rows are written at once, so that they are committed or rolled back with that transaction.
 */
export class CallerSqliteTransport extends InlineTransport {
  /** A trigger can call a function of the user's, and so can the connection's logger. */
  protected override readonly runsUserCode = true

  constructor(
    private readonly driver: SqliteDriver,
    plan: TablePlan,
    settings: TransportSettings,
  ) {
    const makeBackend = (flushSink: () => Done): CallerSqliteBackend =>
      new CallerSqliteBackend(driver, plan, new Neighbour(driver.database, flushSink))
    super(makeBackend, settings)
  }

  override beginCall(): void {
    // Rows from before the transaction go first, and apart from those that belong to it.
    if (this.driver.isInTransaction()) this.writeWaiting()
    super.beginCall()
  }

  /** Rows that could wait are not worth an error, as when the call is inside the user's `iterate()`. */
  protected override tick(): void {
    if (this.driver.isRunningQuery?.()) this.lastTickAt = Date.now()
    else super.tick()
  }

  override endCall(): void {
    if (this.isWriting || !this.driver.isInTransaction()) {
      super.endCall()
      return
    }
    const backend = this.delivery.backend as CallerSqliteBackend
    backend.asPartOfTransaction(() => this.writeWaiting())
    this.throwFailure()
  }
}
