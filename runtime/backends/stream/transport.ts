import type { Writable } from 'node:stream'
import type { Done } from '../../core/backend.js'
import type { Column } from '../../core/column.js'
import { OutputterError, printable } from '../../core/error.js'
import { QUEUE_BYTES, queueFull } from '../../transport/failures.js'
import { InlineTransport } from '../../transport/inline.js'
import { isExiting } from '../../transport/open-transports.js'
import type { CsvStyle } from '../text/format/csv-field.js'
import type { TextFormat } from '../text/format/formats.js'
import { StreamBackend } from '../text/format/stream-backend.js'
import { Sender } from './sender.js'

const LABEL = 'the stream'

/** Writes each call's rows at once, so that they keep their place among the stream's other output. */
export class StreamTransport extends InlineTransport {
  protected override readonly runsUserCode = true
  private readonly sender: Sender
  private isOpening = true
  private hasThrownStreamError = false

  constructor(stream: Writable, format: TextFormat, style: CsvStyle) {
    const sender = new Sender(stream)
    const backend = new StreamBackend(format, style, (bytes) => sender.send(bytes))
    super(() => backend, { label: LABEL, ordered: format.ordered })
    this.sender = sender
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
    if (this.sender.stream.writableLength > QUEUE_BYTES) throw queueFull(LABEL)
  }

  override endCall(): void {
    if (isExiting) this.closeAtExit()
    this.writeWaiting()
    this.failures.throwAny()
  }

  override flush(): Done {
    super.flush()
    return this.sender.idle()
  }

  override throwFailure(): void {
    super.throwFailure()
    this.throwStreamError()
  }

  override closeAtExit(isAbandoned = false): void {
    super.closeAtExit(isAbandoned)
    if (!this.hasThrownStreamError && !this.failures.hasAny) this.throwStreamError()
    if (isExiting && !this.sender.isIdle()) {
      throw new OutputterError(
        'WRITE_FAILED',
        'The process ended while rows were queued in a stream. Use `await out.close()` first, or give makeOutput a path.',
      )
    }
  }

  override close(isAbandoned = false): Done {
    const end = (): void => {
      this.sender.release()
      super.close(isAbandoned)
    }
    const idle = this.sender.idle()
    return idle ? idle.then(end) : end()
  }

  /** Throws an error that the stream reported after it had taken the rows. */
  private throwStreamError(): void {
    const { error } = this.sender
    if (!error) return
    this.hasThrownStreamError = true
    throw new OutputterError(
      'WRITE_FAILED',
      `Cannot write to ${LABEL}: ${printable(error.message)}`,
      { cause: error },
    )
  }
}
