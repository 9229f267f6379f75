// The writer thread's work. It serves every threaded sink of the thread that started it.
import type { MessagePort } from 'node:worker_threads'
import type { Backend, Done } from '../core/backend.js'
import { asOutputterError } from '../core/error.js'
import { PackedBatch } from '../core/packed-batch.js'
import { now } from '../system/io.js'
import { Turns } from '../system/turns.js'
import { Delivery, type MakeBackend, TICK_MS } from './delivery.js'
import type { Failure } from './failures.js'
import {
  type BackendPlan,
  DEAD,
  type Message,
  postable,
  REPLIES,
  type Reply,
  type Request,
} from './messages.js'
import {
  FLUSHES,
  HAS_FAILURE,
  HELD_BATCH,
  HELD_ROW,
  RELEASED,
  Ring,
  SEALED,
  WRITTEN,
} from './ring.js'

/** How long a backend may hold rows uncommitted. The rest of the second is for their wait in the ring, and the commit. */
const HOLD_MS = 400

/** What the writer thread is started with, besides a lifeline that it only has to hold. */
export interface WriterData {
  readonly port: MessagePort
  readonly lastWords: MessagePort
  readonly signals: Int32Array
}

/** The writer's side of one sink: it empties the ring into the backend. */
class RingReader {
  private ring: Ring | undefined
  private failures: Failure[] = []
  private readonly delivery: Delivery
  /** All of this sink's work takes turns. Other sinks' work goes on while it waits. */
  readonly turns = new Turns()
  private isTicking = false
  /** When the backend began to hold rows, if it holds any. */
  private heldSince: number | undefined
  private hasHeldSinceTick = false

  constructor(makeBackend: MakeBackend, label: string) {
    const backend = makeBackend(() => this.turns.take(() => this.serve(FLUSH)))
    this.delivery = new Delivery(backend, label, (failure) => {
      this.failures.push(failure)
      this.ring?.set(HAS_FAILURE, 1)
    })
  }

  /** Writes the sealed batches and, with `all`, the accepted rows of the one being filled. */
  async writeRing(all: boolean): Promise<void> {
    const { ring } = this
    if (!ring) return
    const sealed = ring.get(SEALED)
    for (let sequence = ring.get(RELEASED); sequence < sealed + Number(all); sequence++) {
      const count = ring.get(ring.countWord(sequence))
      const from = ring.get(WRITTEN)
      const isFallingBehind = ring.spareSlots > 0 && sealed - sequence > 1
      if (this.heldSince !== undefined || isFallingBehind)
        await this.hold(ring, sequence, from, count)
      else await this.delivery.write(ring.batch(sequence), from, count)
      ring.set(WRITTEN, sequence < sealed ? 0 : count)
      if (sequence < sealed) ring.release(sequence)
    }
  }

  private async hold(ring: Ring, sequence: number, from: number, to: number): Promise<void> {
    if (this.heldSince === undefined) {
      this.heldSince = now()
      ring.set(HELD_ROW, from)
      ring.set(HELD_BATCH, sequence + 1)
    }
    this.hasHeldSinceTick ||= from < to
    const isTaken = await this.delivery.hold(ring.batch(sequence), from, to)
    // Releasing this batch would let the caller overwrite the first one that is held.
    const isFull = sequence - ring.firstUnstored()[0] >= ring.spareSlots
    if (!isTaken || isFull || now() - this.heldSince > HOLD_MS) await this.commitHeld()
  }

  private async commitHeld(): Promise<void> {
    if (this.heldSince === undefined) return
    await this.delivery.commitHeld()
    this.heldSince = undefined
    this.ring?.set(HELD_BATCH, 0)
  }

  async tick(): Promise<void> {
    if (this.isTicking) return
    this.isTicking = true
    await this.turns.take(async () => {
      await this.writeRing(true)
      if (!this.hasHeldSinceTick) await this.commitHeld()
      this.hasHeldSinceTick = false
      if (this.heldSince === undefined) await this.delivery.tick()
    })
    this.isTicking = false
  }

  async serve(request: Request): Promise<void> {
    const { delivery } = this
    await this.writeRing(true)
    await this.commitHeld()
    switch (request.action) {
      case 'define':
      case 'resize':
        if (request.action === 'define') await delivery.define(request.ring.layout.columns)
        this.ring = new Ring(request.ring)
        return
      case 'write': {
        const { layout, heapBytes, buffer, length } = request.batch
        return delivery.write(new PackedBatch(layout, heapBytes, buffer), 0, length)
      }
      case 'setAttempt':
        return delivery.setAttempt(request.attempt)
      case 'flush':
        await delivery.flush(request.forReading)
        return this.ring?.countUp(FLUSHES)
      case 'close':
        return delivery.close(request.isAbandoned)
      case 'closeAtExit':
        return delivery.close()
    }
  }

  /** With no one to throw to, a failure ends the sink. Its ring is still read, so that every row is reported. */
  async serveUnattended(request: Request): Promise<void> {
    try {
      await this.serve(request)
    } catch (error) {
      if (request.action === 'define') this.ring = new Ring(request.ring)
      this.delivery.fail(error)
    }
  }

  takeFailures(): Reply['failures'] {
    this.ring?.set(HAS_FAILURE, 0)
    return this.failures.splice(0).map(({ error, rows }) => ({ error: postable(error), rows }))
  }
}

const FLUSH: Request = { action: 'flush', forReading: false }

export function serveSinks(
  { port, lastWords, signals }: WriterData,
  makeBackend: (plan: BackendPlan, flushSink: () => Done) => Backend,
): void {
  const readers = new Map<number, RingReader>()
  let timer: NodeJS.Timeout | undefined
  let lastTickAt = now()

  function tickAll(): void {
    lastTickAt = now()
    for (const reader of readers.values()) void reader.tick()
  }

  function readerFor(sink: number, request: Request): RingReader | undefined {
    if (request.action === 'open') {
      readers.set(sink, new RingReader((flush) => makeBackend(request, flush), request.label))
      timer ??= setInterval(tickAll, TICK_MS)
    }
    return readers.get(sink)
  }

  async function answer(sink: number, request: Request): Promise<void> {
    let outcome: Pick<Reply, 'error'> = {}
    try {
      const reader = readerFor(sink, request)
      await reader?.turns.take(() => reader.serve(request))
    } catch (error) {
      outcome = { error: postable(asOutputterError(error, 'WRITE_FAILED', 'The writer failed')) }
    }
    const spent = request.action === 'write' ? request.batch.buffer : undefined
    const failures = readers.get(sink)?.takeFailures() ?? []
    const reply: Reply = { ...outcome, failures, ...(spent && { spent }) }
    port.postMessage(reply, spent ? [spent] : [])
    if (request.action === 'close') readers.delete(sink)
    Atomics.add(signals, REPLIES, 1)
    Atomics.notify(signals, REPLIES)
    if (readers.size === 0) timer = void clearInterval(timer)
  }

  port.on('message', ({ sink, request, isUnattended }: Message) => {
    if (request && !isUnattended) void answer(sink, request)
    else {
      const reader = request ? readerFor(sink, request) : readers.get(sink)
      void reader?.turns.take(() =>
        request ? reader.serveUnattended(request) : reader.writeRing(false),
      )
    }
    // A steady flow of messages keeps timers from firing, and a quiet sink must not wait on a busy one.
    if (now() - lastTickAt > 2 * TICK_MS) tickAll()
  })

  process.on('uncaughtExceptionMonitor', (error) => lastWords.postMessage(String(error?.message)))
  process.on('exit', () => {
    lastWords.postMessage('it was stopped')
    Atomics.store(signals, DEAD, 1)
    Atomics.notify(signals, REPLIES)
  })
}
