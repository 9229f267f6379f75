import type { Attempt, Backend } from '../core/backend.js'
import { type Layout, layoutOf, type Strip } from '../core/batch.js'
import type { Call } from '../core/call.js'
import { type Column, portable } from '../core/column.js'
import { heapFor, heapOf, MOST_HEAP_BYTES, PackedBatch } from '../core/packed-batch.js'
import type { Transport } from '../core/transport.js'
import { Delivery, type TransportSettings } from './delivery.js'
import { FailureLog } from './failures.js'
import { withinLimits } from './limits.js'
import { type BackendPlan, type Request, revived } from './messages.js'
import { forget, isExiting, type OpenTransport, remember } from './open-transports.js'
import { FLUSHES, HAS_FAILURE, RELEASED, Ring, SEALED } from './ring.js'
import type { WriterThread } from './writer-thread.js'

/**
 * The writer must see a row's cells before it sees the count that includes the row. An x86 processor
 * keeps stores in order, so a plain store is enough there. An atomic one would wait until all of the
 * row's stores had reached the cache.
 */
const KEEPS_STORES_IN_ORDER = process.arch === 'x64' || process.arch === 'ia32'

let sinksMade = 0

/** Fills batches in shared memory, which the writer thread stores. It blocks only when all are full. */
export class ThreadedTransport implements Transport, OpenTransport {
  batch!: PackedBatch
  private readonly id = sinksMade++
  readonly failures = new FailureLog()
  private ring!: Ring
  /** The number of the ring's batch that is being filled, and the word that holds its row count. */
  private sequence = 0
  private countWord = 0
  /** True while `batch` is not the ring's, but one made for a row that is too large for the ring. */
  private isLarge = false
  private heldBytes = 0
  /** Where the ring stood at the last flush. */
  private flushedAt = ''
  /** Holds the target open on this thread, until the writer is known to have opened it too. */
  private opener: Delivery | undefined
  /** True until `opener` has been given the sink's first columns. Meanwhile no request is waited for. */
  private isOpening: boolean

  /** With `opener`, the sink is made without waiting for a writer thread that is still starting. */
  constructor(
    private readonly thread: WriterThread,
    backend: BackendPlan,
    readonly settings: TransportSettings,
    opener?: Backend,
  ) {
    // The writer reports every failure that concerns rows.
    this.opener = opener && new Delivery(opener, settings.label, () => {})
    this.isOpening = opener !== undefined
    this.use(new Ring({ layout: layoutOf([], settings.ordered), heapBytes: 0 }))
    this.ask({ action: 'open', label: settings.label, ...backend })
    this.failures.throwAny()
    remember(this)
  }

  define(columns: readonly Column[]): void {
    const { ordered, batchCells, heldBytes } = this.settings
    // A backend that commits many batches at once gains nothing from larger ones.
    const layout = layoutOf(columns, ordered, heldBytes ? undefined : batchCells)
    try {
      if (this.isOpening) this.opener?.define(columns.map(portable))
      this.replaceRing('define', layout, heapOf(layout))
    } finally {
      this.isOpening = false
    }
    this.failures.columns = columns
  }

  beginCall(): void {
    // Plain reads are enough: a flag that is seen a moment late is seen by the next call.
    if (this.ring.control[HAS_FAILURE] !== 0 || this.thread.isDead()) this.flush()
    this.failures.throwAny()
  }

  nextBatch(strips: readonly Strip[], row: number): void {
    if (this.isLarge) this.sendLargeBatch()
    const { ring, batch } = this
    ring.set(this.countWord, batch.length)
    const heapBytes = heapFor(strips, row, ring.heapBytes)
    if (heapBytes <= ring.heapBytes) this.seal()
    else if (heapBytes <= MOST_HEAP_BYTES) this.replaceRing('resize', batch.layout, heapBytes)
    else {
      this.batch = new PackedBatch(batch.layout, heapBytes)
      this.isLarge = true
    }
  }

  endCall(): void {
    if (this.isLarge) this.sendLargeBatch()
    const { batch } = this
    if (KEEPS_STORES_IN_ORDER) this.ring.control[this.countWord] = batch.length
    else Atomics.store(this.ring.control, this.countWord, batch.length)
    if (batch.length === batch.capacity) this.seal()
    if (isExiting) this.closeAtExit()
  }

  setAttempt(attempt: Attempt | undefined): void {
    this.ask({ action: 'setAttempt', attempt })
  }

  flush(forReading = false): void {
    // Each new sink flushes the others on its path, of which a sweep may have left thousands open.
    const position = `${this.sequence} ${this.batch.length}`
    const isQuiet = this.ring.get(HAS_FAILURE) === 0 && !this.thread.isDead()
    if (position === this.flushedAt && isQuiet && !forReading) return
    this.flushedAt = position
    this.ask({ action: 'flush', forReading })
  }

  flushWithin(milliseconds: number): boolean {
    const flushes = this.ring.get(FLUSHES)
    this.thread.tell(this.id, { action: 'flush', forReading: false })
    return Atomics.wait(this.ring.control, FLUSHES, flushes, milliseconds) !== 'timed-out'
  }

  stripsFor(call: Call, nonFiniteAsNull: boolean): readonly Strip[] {
    return withinLimits(call, this.settings.limits, nonFiniteAsNull)
  }

  throwFailure(): void {
    this.failures.throwAny()
  }

  closeAtExit(): void {
    this.ask({ action: 'closeAtExit' })
    this.failures.throwNew()
  }

  close(isAbandoned = false): void {
    forget(this)
    this.ask({ action: 'close', isAbandoned })
    // The program may keep the closed sink, which should not keep the ring's memory.
    this.use(new Ring({ layout: layoutOf([]), heapBytes: 0 }))
    this.failures.throwNew()
  }

  /** Hands the batch to the writer, and goes on to the next. */
  private seal(): void {
    const { ring, thread } = this
    const { heldBytes = 0 } = this.settings
    if (this.heldBytes < heldBytes && this.sequence > ring.get(RELEASED)) {
      this.heldBytes = heldBytes
      this.replaceRing('resize', this.batch.layout, ring.heapBytes)
      return
    }
    // The next batch must be free before this one is sealed: the writer takes it for the current one.
    for (
      let released = ring.get(RELEASED);
      !ring.isFree(this.sequence + 1, released);
      released = ring.get(RELEASED)
    ) {
      if (!thread.waitFor(ring.control, RELEASED, released)) {
        this.takeBackRows()
        return
      }
    }
    ring.set(SEALED, ++this.sequence)
    thread.wake(this.id)
    this.use(ring)
  }

  private sendLargeBatch(): void {
    const { length } = this.batch
    const large = this.batch.withPlainColumns()
    this.isLarge = false
    this.batch = this.ring.batch(this.sequence)
    this.flushedAt = ''
    const buffer = large.tags.buffer as ArrayBuffer
    const batch = { layout: large.layout, heapBytes: large.heap.length, buffer, length }
    if (this.ask({ action: 'write', batch })) return
    this.failures.add({ error: this.thread.causeOfDeath(), rows: large.rows(0, length) })
  }

  private replaceRing(action: 'define' | 'resize', layout: Layout, heapBytes: number): void {
    const { heldBytes } = this
    const ring = new Ring({ layout, heapBytes, heldBytes })
    const plain = ring.batch(0).withPlainColumns().layout
    this.ask({ action, ring: { layout: plain, heapBytes, heldBytes, buffer: ring.buffer } })
    this.use(ring)
  }

  private use(ring: Ring): void {
    this.ring = ring
    this.flushedAt = ''
    this.sequence = ring.get(SEALED)
    this.countWord = ring.countWord(this.sequence)
    this.batch = ring.batch(this.sequence)
    this.batch.clear()
  }

  /** Waits for the writer to serve a request. False if the writer is dead. */
  private ask(request: Request): boolean {
    if (this.isOpening) {
      this.thread.tell(this.id, request)
      return true
    }
    const reply = this.thread.ask(this.id, request)
    this.opener?.close()
    this.opener = undefined
    if (!reply) {
      this.takeBackRows()
      return false
    }
    for (const { error, rows } of reply.failures) this.failures.add({ error: revived(error), rows })
    if (reply.error) throw revived(reply.error)
    return true
  }

  /** Reports the rows that a dead writer left in the ring, and goes on with an empty ring. */
  private takeBackRows(): void {
    const { ring, sequence, batch } = this
    const error = this.thread.causeOfDeath()
    const [first, firstRow] = ring.firstUnstored()
    for (let next = first; next <= sequence; next++) {
      const from = next === first ? firstRow : 0
      const to = ring.get(ring.countWord(next))
      const rows = ring.batch(next).withPlainColumns().rows(from, to)
      if (rows.length > 0 || !this.failures.hasAny) this.failures.add({ error, rows })
    }
    this.use(new Ring({ layout: batch.layout, heapBytes: ring.heapBytes }))
  }
}
