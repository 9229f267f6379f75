// Takes over a standard stream's `write` while anything is diverted, and picks where each write goes.
import { AsyncLocalStorage } from 'node:async_hooks'
import { asOutputterError, type OutputterError } from '../core/error.js'
import { driverCalls } from '../system/driver-calls.js'
import { ColourFilter } from './colours.js'
import type { Destination } from './destinations.js'

/** `output` is stdout, and `message` is stderr. */
export type OutputType = 'output' | 'message'

/** What the running code is inside of. It follows that code through promises and timers. */
interface Scope {
  readonly captures: readonly Route[]
  /** Routes whose own destination is running. What it prints passes them by, and so cannot loop. */
  readonly bypassed: readonly Route[]
  /** A sink's driver is running. What it prints passes by every route that runs the user's code. */
  readonly isDriver?: true
}

const OUTSIDE: Scope = { captures: [], bypassed: [] }
const scopes = new AsyncLocalStorage<Scope>()
const scope = (): Scope => scopes.getStore() ?? OUTSIDE

function asDriver<T>(work: () => T): T {
  const isDiverted = Object.values(TAPS).some(({ routes }) => routes.length > 0)
  return isDiverted ? scopes.run({ ...scope(), isDriver: true }, work) : work()
}

type Callback = (error?: Error | null) => void

/** One diversion or capture. */
export class Route {
  destination!: Destination
  private readonly colours = new ColourFilter()
  private failure: OutputterError | undefined

  constructor(
    readonly type: OutputType,
    readonly split: boolean,
    /** It takes only what is printed inside `capturing`. */
    readonly isCapture: boolean,
  ) {}

  readonly shielded = <T>(action: () => T): T => {
    const outer = scope()
    return outer.bypassed.includes(this)
      ? action()
      : scopes.run({ ...outer, bypassed: [...outer.bypassed, this] }, action)
  }

  capturing<T>(action: () => T): T {
    const outer = scope()
    return scopes.run({ ...outer, captures: [...outer.captures, this] }, action)
  }

  /** False if the destination failed. The failure is kept, since `console` would swallow it. */
  write(bytes: Buffer): boolean {
    const kept = this.destination.keepsColours ? bytes : this.colours.push(bytes)
    return kept.length === 0 || this.attempt(() => this.destination.write(kept))
  }

  /** Hands on what is held back, runs a last action on the destination, and throws the first failure. */
  finish(action: () => void): void {
    const rest = this.colours.rest()
    if (rest.length > 0) this.attempt(() => this.destination.write(rest))
    this.attempt(action)
    const { failure } = this
    this.failure = undefined
    if (failure) throw failure
  }

  private attempt(action: () => void): boolean {
    try {
      if (this.destination.mayPrint) this.shielded(action)
      else action()
      return true
    } catch (cause) {
      this.failure ??= asOutputterError(
        cause,
        'WRITE_FAILED',
        `Output diverted to ${this.destination.label} failed`,
      )
      return false
    }
  }
}

/** `console` passes one callback with every write. A busy loop must not queue a tick for each. */
const due: { callback: Callback; within: Scope; count: number }[] = []

function callBack(callback: Callback, after: Destination | undefined): void {
  const within = scope()
  const last = due.at(-1)
  if (last?.callback === callback && last.within === within) {
    last.count++
    return
  }
  const entry = { callback, within, count: 1 }
  const run = (): void => {
    for (let left = entry.count; left > 0; left--) callback(null)
  }
  due.push(entry)
  process.nextTick(() => {
    due.shift()
    if (after?.afterWrite)
      after.afterWrite(() => (within === OUTSIDE ? scopes.exit(run) : scopes.run(within, run)))
    else run()
  })
}

class Tap {
  /** Oldest first. */
  readonly routes: Route[] = []
  private remove: (() => void) | undefined

  constructor(private readonly streamName: 'stdout' | 'stderr') {}

  add(route: Route): void {
    this.remove ??= this.install()
    driverCalls.run = asDriver
    this.routes.push(route)
  }

  delete(route: Route): void {
    const index = this.routes.indexOf(route)
    if (index >= 0) this.routes.splice(index, 1)
    if (this.routes.length > 0) return
    this.remove?.()
    this.remove = undefined
    // Following promises has a cost, which ends with the last diversion.
    if (Object.values(TAPS).every(({ routes }) => routes.length === 0)) scopes.disable()
  }

  private install(): () => void {
    const stream = process[this.streamName]
    const original = stream.write as (...details: unknown[]) => boolean
    const descriptor = Object.getOwnPropertyDescriptor(stream, 'write')
    let isInstalled = true
    const write = (chunk: unknown, encoding?: unknown, callback?: unknown): boolean => {
      const pass = (): boolean => original.call(stream, chunk, encoding, callback)
      const isText =
        typeof chunk === 'string' && (typeof encoding !== 'string' || Buffer.isEncoding(encoding))
      // Node's own write has the right error for anything else.
      if (!isInstalled || (!isText && !ArrayBuffer.isView(chunk))) return pass()
      const bytes = isText
        ? Buffer.from(
            chunk as string,
            typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined,
          )
        : Buffer.from(
            (chunk as Buffer).buffer,
            (chunk as Buffer).byteOffset,
            (chunk as Buffer).byteLength,
          )
      const taker = this.deliver(bytes)
      if (!taker) return pass()
      const done = typeof encoding === 'function' ? encoding : callback
      if (typeof done === 'function') callBack(done as Callback, taker.destination)
      return true
    }
    stream.write = write
    return () => {
      isInstalled = false
      // Someone who wrapped our function since still calls it, and it then passes everything on.
      if (stream.write !== write) return
      if (descriptor) Object.defineProperty(stream, 'write', descriptor)
      else Reflect.deleteProperty(stream, 'write')
    }
  }

  /** Gives bytes to the newest route, and on down while they split or fail. Undefined if they reach the stream. */
  private deliver(bytes: Buffer): Route | undefined {
    const { captures, bypassed, isDriver } = scope()
    return this.routes
      .filter((route) => !(isDriver && route.destination.mayPrint))
      .filter(
        (route) => !bypassed.includes(route) && (!route.isCapture || captures.includes(route)),
      )
      .findLast((route) => route.write(bytes) && !route.split)
  }
}

export const TAPS: Record<OutputType, Tap> = {
  output: new Tap('stdout'),
  message: new Tap('stderr'),
}
