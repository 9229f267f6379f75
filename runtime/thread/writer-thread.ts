import { existsSync } from 'node:fs'
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'
import { OutputterError, printable } from '../error.js'
import { warn } from '../system.js'
import { DEAD, HEARTBEAT, type Message, REPLIES, type Reply, type Request } from './messages.js'

const WAIT_MS = 100
/** Counted in waits and not on the clock, so that a suspended process is not taken for a dead one. */
const MOST_SILENT_WAITS = 100

/**
 * A blocked caller gets no `exit` event, and a thread that runs out of heap cannot say so. So this
 * idle thread starts the writer, and reports its end through shared memory.
 */
const SUPERVISOR = `
const { Worker, workerData: { entry, port, obituary, signals } } = require('node:worker_threads')
const writer = new Worker(new URL(entry), {
  workerData: { port, signals },
  transferList: [port],
  resourceLimits: { maxYoungGenerationSizeMb: 12 },
})
const beat = setInterval(() => Atomics.add(signals, ${HEARTBEAT}, 1), ${5 * WAIT_MS})
writer.on('error', (error) => obituary.postMessage(String(error?.message ?? error)))
writer.on('exit', () => {
  clearInterval(beat)
  Atomics.store(signals, ${DEAD}, 1)
  Atomics.notify(signals, ${REPLIES})
})`

let shared: WriterThread | undefined
let isUnavailable = false

/** The caller's handle on the writer thread. */
export class WriterThread {
  readonly signals = new Int32Array(new SharedArrayBuffer(12))
  private readonly port: MessagePort
  private readonly obituary: MessagePort
  private death: OutputterError | undefined

  /** The thread that all sinks share, or undefined, after one warning, where there can be none. */
  static get(): WriterThread | undefined {
    if (isUnavailable || (shared && !shared.isDead())) return shared
    try {
      // In a bundle this module has another name, and the writer's file is not beside it.
      const entry = import.meta.url?.replace(/\/thread\/writer-thread\.js$/, '/thread/writer.cjs')
      if (entry === import.meta.url || !existsSync(new URL(entry))) {
        throw new Error('the package is bundled; mark outputter-gen as external')
      }
      shared = new WriterThread(entry)
    } catch (error) {
      shared = undefined
      isUnavailable = true
      warn(
        `No writer thread (${(error as Error).message}). Rows are written inline, so a kill loses those since the last flush. Pass thread: false to silence this.`,
      )
    }
    return shared
  }

  private constructor(entry: string) {
    const requests = new MessageChannel()
    const obituary = new MessageChannel()
    this.port = requests.port1
    this.obituary = obituary.port1
    const supervisor = new Worker(SUPERVISOR, {
      eval: true,
      // The program's own loaders and preloads have no business on this thread.
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS: '' },
      workerData: { entry, port: requests.port2, obituary: obituary.port2, signals: this.signals },
      transferList: [requests.port2, obituary.port2],
    })
    const onEnd = (): unknown => Atomics.store(this.signals, DEAD, 1)
    supervisor.on('error', onEnd).on('exit', onEnd).unref()
  }

  isDead(): boolean {
    return this.signals[DEAD] !== 0
  }

  wake(sink: number): void {
    this.port.postMessage({ sink } satisfies Message)
  }

  /** Blocks until the writer replies. Undefined if it is dead. */
  ask(sink: number, request: Request): Reply | undefined {
    const replies = Atomics.load(this.signals, REPLIES)
    this.port.postMessage({ sink, request } satisfies Message)
    if (!this.waitFor(this.signals, REPLIES, replies)) return undefined
    return receiveMessageOnPort(this.port)?.message
  }

  /** Blocks until a shared word is no longer `value`. False if the writer dies first. */
  waitFor(words: Int32Array, word: number, value: number): boolean {
    let heartbeat = -1
    let silentWaits = 0
    while (!this.isDead()) {
      if (Atomics.load(words, word) !== value) return true
      Atomics.wait(words, word, value, WAIT_MS)
      const latest = Atomics.load(this.signals, HEARTBEAT)
      silentWaits = latest === heartbeat ? silentWaits + 1 : 0
      heartbeat = latest
      if (silentWaits > MOST_SILENT_WAITS) Atomics.store(this.signals, DEAD, 1)
    }
    return false
  }

  causeOfDeath(): OutputterError {
    if (!this.death) {
      const reason: string = receiveMessageOnPort(this.obituary)?.message ?? 'it was stopped'
      this.death = new OutputterError(
        'WRITER_DIED',
        `The writer thread died (${printable(reason)}). Rows that it was writing may be stored already.`,
        { cause: new Error(reason) },
      )
    }
    return this.death
  }
}
