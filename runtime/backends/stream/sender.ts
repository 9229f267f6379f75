import type { Writable } from 'node:stream'
import type { Done } from '../../core/backend.js'
import { codeOf } from '../../core/error.js'
import { isExiting } from '../../transport/open-transports.js'

/** One listener a stream, however many sinks write to it. */
const watchers = new WeakMap<Writable, Set<Sender>>()

function onStreamError(this: Writable, error: Error): void {
  for (const sender of watchers.get(this) ?? []) sender.fail(error)
}

/** Hands text to a caller's stream, and keeps track of what the stream has yet to take. */
export class Sender {
  unconfirmed = 0
  error: Error | undefined
  private waiting: (() => void)[] = []

  constructor(readonly stream: Writable) {
    // Node would queue what a pipe cannot take at once, and drop that at process.exit.
    if (this.isStandard()) {
      ;(stream as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(true)
    }
    const senders = watchers.get(stream) ?? new Set()
    if (senders.size === 0) stream.on('error', onStreamError)
    watchers.set(stream, senders.add(this))
  }

  isStandard(): boolean {
    const { fd } = this.stream as { fd?: number }
    return fd === 1 || fd === 2
  }

  send(bytes: Buffer): void {
    const { stream } = this
    if (stream.writableEnded || stream.destroyed)
      throw this.error ?? stream.errored ?? new Error('it has ended')
    this.unconfirmed++
    stream.write(bytes.toString(), this.confirm)
    if (!stream.errored) return
    this.fail(stream.errored)
    throw stream.errored
  }

  fail(error: Error): void {
    // The reader has seen enough, as with `sim | head`, where other programs die of SIGPIPE.
    if (codeOf(error) === 'EPIPE' && this.stream === process.stdout) {
      this.unconfirmed = 0
      if (!isExiting) process.exit()
      return
    }
    this.error ??= error
    this.wake()
  }

  /** A stream that writes at once still calls back a tick later, so its length is what tells. */
  isIdle(): boolean {
    return this.unconfirmed === 0 || this.stream.writableLength === 0 || this.error !== undefined
  }

  idle(): Done {
    return this.isIdle() ? undefined : new Promise((resolve) => this.waiting.push(resolve))
  }

  release(): void {
    const senders = watchers.get(this.stream)
    senders?.delete(this)
    // A stream that has failed may have yet to emit its error.
    if (senders?.size === 0 && !this.stream.errored) this.stream.off('error', onStreamError)
  }

  private readonly confirm = (error?: Error | null): void => {
    if (error) this.fail(error)
    else if (--this.unconfirmed === 0) this.wake()
  }

  private wake(): void {
    for (const resolve of this.waiting.splice(0)) resolve()
  }
}
