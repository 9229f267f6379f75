import { existsSync } from 'node:fs'
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'
import { OutputterError, printable } from '../core/error.js'
import { warn } from '../system/io.js'
import { DEAD, HEARTBEAT, type Message, REPLIES, type Reply, type Request } from './messages.js'

/** The writer's code. Undefined inside a program's own bundle, where this module has moved away from it. */
function writerFile(): URL | undefined {
  const own: string | undefined = import.meta.url
  if (!own?.startsWith('file:')) return undefined
  const isPlainOutput = own.includes('/runtime/transport/writer-thread.js')
  // `.ci/build.js` puts the writer's bundle beside the one that holds this module.
  const file = new URL(isPlainOutput ? '../writer.js' : 'outputter-writer.cjs', own)
  return existsSync(file) ? file : undefined
}

const WAIT_MS = 100
/** A wait of this many rounds starts the watchdog. Most programs never wait so long. */
const WAITS_BEFORE_WATCHDOG = 10
/** Counted in waits and not on the clock, so that a suspended process is not taken for a dead one. */
const MOST_SILENT_WAITS = 100

/**
 * A blocked caller gets no `exit` event, and a writer that runs out of heap cannot say so. However
 * the writer ends, though, its end of the lifeline closes, and this idle thread sees that.
 */
const WATCHDOG = `
const { workerData: { lifeline, signals } } = require('node:worker_threads')
const beat = setInterval(() => Atomics.add(signals, ${HEARTBEAT}, 1), ${5 * WAIT_MS})
lifeline.on('message', () => {}).on('close', () => {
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
  /** Where a writer that ends by an error or by `process.exit` says why. */
  private readonly lastWords: MessagePort
  /** The caller's end of the lifeline, until the watchdog takes it. */
  private lifeline: MessagePort | undefined
  private reason: string | undefined
  private death: OutputterError | undefined

  /** The thread that all sinks share, or undefined, after one warning, where there can be none. */
  static get(): WriterThread | undefined {
    if (isUnavailable || (shared && !shared.isDead())) return shared
    try {
      const entry = writerFile()
      if (!entry) throw new Error('the package is bundled; mark outputter-gen as external')
      shared = new WriterThread(entry)
    } catch (error) {
      shared = undefined
      isUnavailable = true
      warn(
        `No writer thread (${(error as Error).message}). Rows are written inline, so a kill loses those that no later call or flush has stored. Pass thread: false to silence this.`,
      )
    }
    return shared
  }

  private constructor(entry: URL) {
    const requests = new MessageChannel()
    const lastWords = new MessageChannel()
    const lifeline = new MessageChannel()
    this.port = requests.port1
    this.lastWords = lastWords.port1
    this.lifeline = lifeline.port1
    this.start(entry, {
      port: requests.port2,
      lastWords: lastWords.port2,
      lifeline: lifeline.port2,
    })
  }

  isDead(): boolean {
    return this.signals[DEAD] !== 0
  }

  /** Tells the writer that a sink has sealed a batch. */
  wake(sink: number): void {
    this.port.postMessage({ sink } satisfies Message)
  }

  /** True until its first reply. A request would then have to wait for the thread to start. */
  isStarting(): boolean {
    return Atomics.load(this.signals, REPLIES) === 0
  }

  /** Makes a request, and does not wait for it. */
  tell(sink: number, request: Request): void {
    this.port.postMessage({ sink, request, isUnattended: true } satisfies Message)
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
    for (let waits = 0; !this.isDead(); waits++) {
      if (Atomics.load(words, word) !== value) return true
      if (waits === WAITS_BEFORE_WATCHDOG) this.startWatchdog()
      Atomics.wait(words, word, value, WAIT_MS)
      // Where no thread can start at all, the watchdog is as silent as the writer.
      const latest = Atomics.load(this.signals, HEARTBEAT)
      silentWaits = latest === heartbeat ? silentWaits + 1 : 0
      heartbeat = latest
      if (silentWaits > MOST_SILENT_WAITS) Atomics.store(this.signals, DEAD, 1)
    }
    return false
  }

  causeOfDeath(): OutputterError {
    if (!this.death) {
      const reason: string =
        receiveMessageOnPort(this.lastWords)?.message ??
        this.reason ??
        'it was stopped, or ran out of memory'
      this.death = new OutputterError(
        'WRITER_DIED',
        `The writer thread died (${printable(reason)}). Rows that it was writing may be stored already.`,
        { cause: new Error(reason) },
      )
    }
    return this.death
  }

  private startWatchdog(): void {
    const { lifeline } = this
    this.lifeline = undefined
    if (lifeline) this.start(WATCHDOG, { lifeline })
  }

  /** Starts a thread from a file or from code. The end of either thread counts as the writer's. */
  private start(entry: URL | string, ports: Record<string, MessagePort>): void {
    const worker = new Worker(entry, {
      eval: typeof entry === 'string',
      // The program's own loaders and preloads have no business on these threads.
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS: '' },
      workerData: { ...ports, signals: this.signals },
      transferList: Object.values(ports),
      resourceLimits: { maxYoungGenerationSizeMb: 12 },
    })
    worker.on('error', (error) => {
      this.reason ??= error.message
    })
    worker.on('exit', () => Atomics.store(this.signals, DEAD, 1)).unref()
  }
}
