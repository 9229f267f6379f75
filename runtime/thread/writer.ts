// The writer thread's entry point, which the build bundles as writer.cjs. It serves every threaded
// sink of the thread that started it.
import { type MessagePort, workerData } from 'node:worker_threads'
import { asOutputterError } from '../error.js'
import { Delivery, type Loss } from '../outlet/delivery.js'
import { TICK_MS } from '../outlet/inline-outlet.js'
import { type OwnedTarget, openerOf } from '../target/owned.js'
import { type Message, postable, REPLIES, type Reply, type Request } from './messages.js'
import { RELEASED, Ring, SEALED, TROUBLE, WRITTEN } from './ring.js'

const { port, signals } = workerData as { port: MessagePort; signals: Int32Array }

/** The writer's side of one sink. */
class Reader {
  private ring: Ring | undefined
  private losses: Loss[] = []
  private readonly delivery: Delivery
  private last: Promise<unknown> = Promise.resolve()
  private isTicking = false

  constructor(target: OwnedTarget) {
    const report = (loss: Loss): void => {
      this.losses.push(loss)
      this.ring?.set(TROUBLE, 1)
    }
    this.delivery = new Delivery(openerOf(target), target, report, () =>
      this.inTurn(() => this.drain(true)),
    )
  }

  /** A sink's work is done in order, while other sinks' work goes on between its waits. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work)
    this.last = result.catch(() => {})
    return result
  }

  /** Writes the sealed batches and, with `all`, the accepted rows of the one being filled. */
  async drain(all: boolean): Promise<void> {
    const { ring } = this
    if (!ring) return
    const sealed = ring.get(SEALED)
    for (let turn = ring.get(RELEASED); turn < sealed + Number(all); turn++) {
      const count = ring.get(ring.countWord(turn))
      await this.delivery.write(ring.batch(turn), ring.get(WRITTEN), count)
      ring.set(WRITTEN, turn < sealed ? 0 : count)
      if (turn === sealed) return
      ring.set(ring.countWord(turn), 0)
      ring.set(RELEASED, turn + 1)
      Atomics.notify(ring.control, RELEASED)
    }
  }

  async tick(): Promise<void> {
    if (this.isTicking) return
    this.isTicking = true
    await this.inTurn(async () => {
      await this.drain(true)
      await this.delivery.run('tick')
    })
    this.isTicking = false
  }

  async serve(request: Request): Promise<void> {
    await this.drain(true)
    if ('ring' in request) {
      if (request.action === 'define') await this.delivery.define(request.ring.layout.columns)
      this.ring = new Ring(request.ring)
    } else if (request.action !== 'open') {
      await this.delivery.run(request.action === 'finish' ? 'close' : request.action)
    }
  }

  takeLosses(): Reply['losses'] {
    this.ring?.set(TROUBLE, 0)
    return this.losses.splice(0).map(({ error, rows }) => ({ error: postable(error), rows }))
  }
}

const readers = new Map<number, Reader>()
let timer: NodeJS.Timeout | undefined
let lastTick = performance.now()

function tickAll(): void {
  lastTick = performance.now()
  for (const reader of readers.values()) void reader.tick()
}

async function answer(sink: number, request: Request): Promise<void> {
  let failure: Pick<Reply, 'error'> = {}
  try {
    if (request.action === 'open') readers.set(sink, new Reader(request.target))
    const reader = readers.get(sink)
    await reader?.inTurn(() => reader.serve(request))
  } catch (error) {
    failure = { error: postable(asOutputterError(error, 'WRITE_FAILED', 'The writer failed')) }
  }
  port.postMessage({ ...failure, losses: readers.get(sink)?.takeLosses() ?? [] } satisfies Reply)
  if (request.action === 'close') readers.delete(sink)
  Atomics.add(signals, REPLIES, 1)
  Atomics.notify(signals, REPLIES)
  if (readers.size > 0) timer ??= setInterval(tickAll, TICK_MS)
  else timer = void clearInterval(timer)
}

port.on('message', ({ sink, request }: Message) => {
  const reader = readers.get(sink)
  if (request) void answer(sink, request)
  else void reader?.inTurn(() => reader.drain(false))
  // A steady flow of messages keeps timers from firing, and a quiet sink must not wait on a busy one.
  if (performance.now() - lastTick > 2 * TICK_MS) tickAll()
})
