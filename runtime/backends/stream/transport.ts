import type { Writable } from 'node:stream'
import type { Done } from '../../core/backend.js'
import type { Column } from '../../core/column.js'
import { codeOf, OutputterError } from '../../core/error.js'
import { QUEUE_BYTES, queueFull } from '../../transport/failures.js'
import { InlineTransport } from '../../transport/inline.js'
import { isExiting } from '../../transport/open-transports.js'
import type { CsvStyle } from '../text/format/csv-field.js'
import type { TextFormat } from '../text/format/formats.js'
import { StreamBackend } from '../text/format/stream-backend.js'

const LABEL = 'the stream'

/** One listener a stream, however many sinks write to it. */
const watchers = new WeakMap<Writable, Set<StreamTransport>>()

function onStreamError(this: Writable, error: Error): void {
  for (const transport of watchers.get(this) ?? []) transport.fail(error)
}

/** Writes each call's rows at once, so that they keep their place among the stream's other output. */
export class StreamTransport extends InlineTransport {
  protected override readonly runsUserCode = true
  private isOpening = true
  /** The writes that the stream has yet to call back for. */
  private unconfirmed = 0
  private hasFailed = false
  private readonly waitingForIdle: (() => void)[] = []

  constructor(
    private readonly stream: Writable,
    format: TextFormat,
    style: CsvStyle,
  ) {
    const backend = new StreamBackend(format, style, (bytes) => this.send(bytes))
    super(() => backend, { label: LABEL, ordered: format.ordered })
    // Node would queue what a pipe cannot take at once, and drop that at process.exit.
    const { fd, _handle } = stream as { fd?: number; _handle?: { setBlocking?(on: boolean): void } }
    if (fd === 1 || fd === 2) _handle?.setBlocking?.(true)
    const transports = watchers.get(stream) ?? new Set()
    if (transports.size === 0) stream.on('error', onStreamError)
    watchers.set(stream, transports.add(this))
  }

  override define(columns: readonly Column[]): void {
    super.define(columns)
    if (!this.isOpening) return
    // A schema's header goes out now. There is no sink yet that the stream could call.
    this.isOpening = false
    super.flush()
    this.failures.throwAny()
  }

  override beginCall(): void {
    super.beginCall()
    if (this.stream.writableLength > QUEUE_BYTES) throw queueFull(LABEL)
  }

  override endCall(): void {
    if (isExiting) this.closeAtExit()
    this.writeWaiting()
    this.failures.throwAny()
  }

  override flush(): Done {
    super.flush()
    return this.idle()
  }

  override closeAtExit(isAbandoned = false): void {
    super.closeAtExit(isAbandoned)
    if (isExiting && !this.isIdle()) {
      throw new OutputterError(
        'WRITE_FAILED',
        'The process ended while rows were queued in a stream. Use `await out.close()` first, or give makeOutput a path.',
      )
    }
  }

  override close(isAbandoned = false): Done {
    const end = (): void => {
      const transports = watchers.get(this.stream)
      transports?.delete(this)
      // A stream that has failed may have yet to emit its error.
      if (transports?.size === 0 && !this.stream.errored) this.stream.off('error', onStreamError)
      super.close(isAbandoned)
    }
    const idle = this.idle()
    return idle ? idle.then(end) : end()
  }

  /** A stream may tell of one error in several ways, and only the first counts. */
  fail(error: Error): void {
    // The reader has seen enough, as with `sim | head`, where other programs die of SIGPIPE.
    if (codeOf(error) === 'EPIPE' && this.stream === process.stdout) {
      this.unconfirmed = 0
      if (!isExiting) process.exit()
      return
    }
    if (!this.hasFailed && !this.failures.hasAny) this.delivery.fail(error)
    this.hasFailed = true
    this.wake()
  }

  private send(bytes: Buffer): void {
    const { stream } = this
    if (stream.writableEnded || stream.destroyed) throw stream.errored ?? new Error('it has ended')
    this.unconfirmed++
    stream.write(bytes.toString(), this.confirm)
    if (!stream.errored) return
    this.fail(stream.errored)
    throw stream.errored
  }

  private readonly confirm = (error?: Error | null): void => {
    if (error) this.fail(error)
    else if (--this.unconfirmed === 0) this.wake()
  }

  /** A stream that writes at once still calls back a tick later, so its length is what tells. */
  private isIdle(): boolean {
    return this.unconfirmed === 0 || this.stream.writableLength === 0 || this.hasFailed
  }

  private idle(): Done {
    return this.isIdle() ? undefined : new Promise((resolve) => this.waitingForIdle.push(resolve))
  }

  private wake(): void {
    for (const resolve of this.waitingForIdle.splice(0)) resolve()
  }
}
