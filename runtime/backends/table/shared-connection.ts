import { drive, type Steps } from '../../system/steps.js'
import { Turns } from '../../system/turns.js'
import type { Connection } from './connection.js'

/** The connection for a table's record of runs. Runs that are at work together take turns on it. */
export class SharedConnection {
  private connection: Connection | undefined
  private readonly turns = new Turns()
  private closing: NodeJS.Timeout | undefined

  /** With `lingers`, connecting is slow, so the connection waits a moment for the sweep's next run. */
  constructor(
    private readonly connect: () => Connection,
    private readonly lingers = false,
  ) {}

  use<T>(work: (connection: Connection) => Steps<T>): Promise<T> {
    clearTimeout(this.closing)
    return this.turns.take(() => {
      this.connection ??= this.connect()
      return drive(work(this.connection))
    })
  }

  /** An open SQLite connection would keep the sink's `close` from folding its log into the file. */
  async leave(): Promise<void> {
    clearTimeout(this.closing)
    if (this.lingers) this.closing = setTimeout(() => this.close().catch(() => {}), 10)
    else await this.close()
  }

  private close(): Promise<void> {
    return this.turns.take(() => {
      const { connection } = this
      this.connection = undefined
      return connection?.close()
    })
  }
}
