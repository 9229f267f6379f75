import { type Layout, layoutOf, type Strip } from '../batch/batch.js'
import { heapFor, heapOf, type PackedBatch } from '../batch/packed-batch.js'
import { type Column, portable } from '../column.js'
import { rowsOf } from '../outlet/delivery.js'
import { Losses } from '../outlet/losses.js'
import { exiting, forget, type OpenOutlet, remember } from '../outlet/open-outlets.js'
import type { Outlet } from '../outlet/outlet.js'
import type { OwnedTarget } from '../target/owned.js'
import { type Request, revived } from './messages.js'
import { RELEASED, Ring, SEALED, TROUBLE, WRITTEN } from './ring.js'
import type { WriterThread } from './writer-thread.js'

let sinks = 0

/** Fills batches in shared memory, which the writer thread stores. It blocks only when all are full. */
export class ThreadOutlet implements Outlet, OpenOutlet {
  batch!: PackedBatch
  readonly location: string
  private readonly id = sinks++
  private readonly losses = new Losses()
  private ring!: Ring
  private turn = 0
  private countWord = 0
  /** Where the ring stood at the last drain. */
  private drained = ''

  constructor(
    private readonly thread: WriterThread,
    private readonly target: OwnedTarget,
  ) {
    this.location = target.location
    this.use(new Ring({ layout: layoutOf([], target.ordered), heapBytes: 0 }))
    this.ask({ action: 'open', target })
    this.losses.raise()
    remember(this)
  }

  define(columns: readonly Column[]): void {
    const layout = layoutOf(columns, this.target.ordered, this.target.batchCells)
    this.replaceRing('define', layout, heapOf(layout))
  }

  admit(): void {
    // Plain reads are enough: a flag that is seen a moment late is seen by the next call.
    if (this.ring.control[TROUBLE] !== 0 || this.thread.isDead()) this.drain()
    this.losses.raise()
  }

  rotate(strips: readonly Strip[], row: number): void {
    const { ring, batch } = this
    ring.set(this.countWord, batch.length)
    const heapBytes = heapFor(strips, row, ring.heapBytes)
    if (heapBytes > ring.heapBytes) this.replaceRing('resize', batch.layout, heapBytes)
    else this.seal()
  }

  publish(): void {
    const { batch } = this
    Atomics.store(this.ring.control, this.countWord, batch.length)
    if (batch.length === batch.capacity) this.seal()
    if (exiting) this.finish()
  }

  drain(): void {
    // Each new sink drains the others on its path, of which a sweep may have left thousands open.
    const position = `${this.turn} ${this.batch.length}`
    if (position === this.drained && this.ring.get(TROUBLE) === 0 && !this.thread.isDead()) return
    this.drained = position
    this.ask({ action: 'flush' })
  }

  expose(): void {
    this.ask({ action: 'expose' })
  }

  settle(): void {
    this.flush()
  }

  flush(): void {
    this.drain()
    this.losses.raise()
  }

  finish(): void {
    this.ask({ action: 'finish' })
    this.losses.raiseUntold()
  }

  abandon(): void {
    this.ask({ action: 'abandon' })
    this.close()
  }

  close(): void {
    forget(this)
    this.ask({ action: 'close' })
    this.losses.raiseUntold()
  }

  private seal(): void {
    const { ring, thread } = this
    // The next batch must be free before this one is sealed: the writer takes it for the current one.
    for (
      let released = ring.get(RELEASED);
      !ring.isFree(this.turn + 1, released);
      released = ring.get(RELEASED)
    ) {
      if (!thread.waitFor(ring.control, RELEASED, released)) {
        this.salvage()
        return
      }
    }
    ring.set(SEALED, ++this.turn)
    thread.wake(this.id)
    this.use(ring)
  }

  private replaceRing(action: 'define' | 'resize', layout: Layout, heapBytes: number): void {
    const ring = new Ring({ layout, heapBytes })
    const columns = layout.columns.map(portable)
    this.ask({ action, ring: { layout: { ...layout, columns }, heapBytes, buffer: ring.buffer } })
    this.use(ring)
  }

  private use(ring: Ring): void {
    this.ring = ring
    this.drained = ''
    this.turn = ring.get(SEALED)
    this.countWord = ring.countWord(this.turn)
    this.batch = ring.batch(this.turn)
    this.batch.clear()
  }

  private ask(request: Request): void {
    const reply = this.thread.ask(this.id, request)
    if (!reply) {
      this.salvage()
      return
    }
    const decoded = this.batch.columns.filter((column) => column.decode)
    for (const { error, rows } of reply.losses) {
      for (const { name, decode } of decoded) {
        for (const row of rows) if (row[name] !== null) row[name] = decode?.(row[name])
      }
      this.losses.add({ error: revived(error), rows })
    }
    if (reply.error) throw revived(reply.error)
  }

  /** Takes back the rows that a dead writer left in the ring. */
  private salvage(): void {
    const { ring, turn, batch } = this
    const error = this.thread.causeOfDeath()
    const released = ring.get(RELEASED)
    for (let next = released; next <= turn; next++) {
      const rows = rowsOf(
        ring.batch(next),
        next === released ? ring.get(WRITTEN) : 0,
        ring.get(ring.countWord(next)),
      )
      if (rows.length > 0 || !this.losses.any) this.losses.add({ error, rows })
    }
    this.use(new Ring({ layout: batch.layout, heapBytes: ring.heapBytes }))
  }
}
