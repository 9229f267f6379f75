// One transaction that takes batch after batch. It is only a faster way: after any failure it stores
// nothing, and the batches are then written one by one, which is where errors are retried and reported.
import type { PackedBatch } from '../../core/packed-batch.js'
import { drive } from '../../system/steps.js'
import type { Insertion, Tally } from './connection.js'
import { checkKept } from './guard.js'
import type { Link } from './link.js'
import type { SilenceWatch } from './silence.js'

/** The most time from the first row to the end of the commit. */
const LONGEST_MS = 550
/** About as much as the sockets' buffers swallow before the server has read any of it. */
const BUFFERED_CELLS = 400_000

export class LongInsert {
  private readonly started = performance.now()
  private rowCount = 0
  private hasFailed = false

  constructor(
    private readonly link: Link,
    private readonly watch: SilenceWatch,
    /** The transaction's first statement. */
    private readonly receipt: string | undefined,
  ) {}

  /** False if the transaction has failed. */
  add(insertion: Insertion, batch: PackedBatch, from: number, to: number): Promise<boolean> {
    return this.orRollBack(async () => {
      if (this.rowCount === 0) await this.link.begin(this.receipt)
      this.rowCount += to - from
      checkKept(insertion, batch, from, to)
      await this.link.insert(insertion, batch, from, to)
    })
  }

  /** The clock alone cannot tell, since a slow server may still have many of the rows to read. */
  isLongEnough(rowMs: number, columnCount: number): boolean {
    const unread = BUFFERED_CELLS / Math.max(columnCount, 1)
    const elapsed = performance.now() - this.started
    return Math.min(this.rowCount * rowMs, elapsed + unread * rowMs) > LONGEST_MS
  }

  /** The time that each row has taken. */
  rowMs(): number {
    return (performance.now() - this.started) / this.rowCount
  }

  /** False if nothing is stored. An error is that of the commit itself, which may have taken effect. */
  async commit(tally: Tally | undefined): Promise<boolean> {
    const { link } = this
    const isReady = await this.orRollBack(async () => {
      await link.endInsert?.()
      if (tally) await drive(tally(link, this.rowCount))
    })
    if (isReady) await this.watch.during(link, () => link.query('COMMIT'))
    return isReady
  }

  private async orRollBack(work: () => Promise<void>): Promise<boolean> {
    const { link } = this
    if (this.hasFailed) return false
    await this.watch.during(link, () =>
      work().catch(async () => {
        this.hasFailed = true
        await link.query('ROLLBACK').catch(() => link.socket.destroy())
      }),
    )
    return !this.hasFailed
  }
}
