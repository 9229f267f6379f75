import type { Writable } from 'node:stream'
import type { Done } from '../backend.js'
import { OutputterError, printable } from '../error.js'
import type { CsvStyle } from '../format/csv-field.js'
import type { TextFormat } from '../format/encoders.js'
import { InlineOutlet } from '../outlet/inline-outlet.js'
import { exiting } from '../outlet/open-outlets.js'
import { QUEUE_BYTES, queueFull } from '../outlet/queued-outlet.js'
import { codeOf } from '../system.js'
import { StreamBackend } from './stream-backend.js'

const LABEL = 'the stream'

/** One listener a stream, however many sinks write to it. */
const watchers = new WeakMap<Writable, Set<Sender>>()

function onStreamError(this: Writable, error: Error): void {
  for (const sender of watchers.get(this) ?? []) sender.fail(error)
}

/** Hands text to a caller's stream, and keeps track of what the stream has yet to take. */
class Sender {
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
      if (!exiting) process.exit()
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

/** Writes each call's rows at once, so that they keep their place among the stream's other output. */
export class StreamOutlet extends InlineOutlet {
  private readonly sender: Sender
  private isTold = false

  constructor(stream: Writable, format: TextFormat, style: CsvStyle) {
    const sender = new Sender(stream)
    const backend = Object.assign(new StreamBackend(format, style, (bytes) => sender.send(bytes)), {
      immediate: () => true,
    })
    super(() => backend, { label: LABEL, ordered: format === 'text' })
    this.sender = sender
  }

  override admit(): void {
    super.admit()
    this.raise()
    if (this.sender.stream.writableLength > QUEUE_BYTES) throw queueFull(LABEL)
  }

  override settle(): void {
    super.flush()
    this.raise()
  }

  override flush(): Done {
    this.settle()
    return this.sender.idle()?.then(() => this.raise())
  }

  override finish(): void {
    super.finish()
    if (!this.isTold && !this.losses.any) this.raise()
    if (exiting && !this.sender.isIdle()) {
      throw new OutputterError(
        'WRITE_FAILED',
        'The process ended while rows were queued in a stream. Use `await out.close()` first, or give makeOutput a path.',
      )
    }
  }

  override close(): Done {
    const end = (): void => {
      this.sender.release()
      super.close()
    }
    const idle = this.sender.idle()
    return idle ? idle.then(end) : end()
  }

  /** Throws an error that the stream reported after it had taken the rows. */
  private raise(): void {
    const { error } = this.sender
    if (!error) return
    this.isTold = true
    throw new OutputterError(
      'WRITE_FAILED',
      `Cannot write to ${LABEL}: ${printable(error.message)}`,
      { cause: error },
    )
  }
}
