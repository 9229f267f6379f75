import type { Done } from '../../core/backend.js'
import { Batch, cellBytes, layoutOf } from '../../core/batch.js'
import type { Column } from '../../core/column.js'
import { OutputterError, reasonOf } from '../../core/error.js'
import type { Transport } from '../../core/transport.js'
import { FailureLog, QUEUE_BYTES, queuedAtExit, queueFull } from '../../transport/failures.js'
import type { Host } from '../../transport/node-host.js'
import type { OpenTransport } from '../../transport/open-transports.js'
import type { CsvStyle } from '../text/format/csv-field.js'
import { StreamHeader, type TextFormat } from '../text/format/formats.js'
import type { Line } from '../text/format/lines.js'

interface Waiting {
  readonly batch: Batch
  readonly line: Line
  /** The rows that the stream has taken. */
  written: number
}

const LABEL = 'the stream'
/** A chunk ends with the row that brings it to this many characters. */
const CHUNK_LENGTH = 2 ** 20

const bytesOf = (batch: Batch): number => cellBytes(batch.layout) + batch.objectsLength

/** Gives a `WritableStream` one chunk at a time. Rows stay in their batches until it has taken them. */
export class WebStreamTransport implements Transport, OpenTransport {
  batch = new Batch(layoutOf([]))
  readonly settings = {}
  readonly failures = new FailureLog()
  private readonly header: StreamHeader
  private line: Line = () => ''
  /** Oldest first. The last has the batch that is being filled, which `queuedBytes` leaves out. */
  private queue: Waiting[] = []
  private queuedBytes = 0
  /** Set while the queue is being written. It never rejects. */
  private writing: Promise<void> | undefined
  private isClosed = false

  constructor(
    private readonly writer: WritableStreamDefaultWriter<Uint8Array>,
    private readonly format: TextFormat,
    private readonly style: CsvStyle,
    private readonly host: Host | undefined,
  ) {
    this.header = new StreamHeader(style)
    // A stream can fail between writes too, as when the far end of its pipe does.
    writer.closed.catch((cause) => this.fail(cause))
    host?.remember(this)
  }

  define(columns: readonly Column[]): void {
    if (this.format.hasHeader) this.header.define(columns)
    this.line = this.format.line(columns, this.header.names, this.style)
    this.enqueue(new Batch(layoutOf(columns, this.format.ordered)))
    if (this.header.names.length > 0) this.writing ??= this.writeSoon()
  }

  beginCall(): void {
    this.throwFailure()
    if (this.writing && this.queuedBytes + bytesOf(this.batch) > QUEUE_BYTES)
      throw queueFull(LABEL, !!this.host)
  }

  nextBatch(): void {
    this.enqueue(new Batch(this.batch.layout))
  }

  endCall(): void {
    if (this.host?.isExiting()) this.closeAtExit()
    if (this.batch.length === this.batch.capacity) this.nextBatch()
    this.writing ??= this.writeSoon()
  }

  flush(): Done {
    return this.writing
  }

  throwFailure(): void {
    this.failures.throwAny()
  }

  closeAtExit(): void {
    const rows = this.takeUnwritten()
    if (rows.length > 0) this.failures.add(queuedAtExit(LABEL, rows))
    this.failures.throwNew()
  }

  async close(isAbandoned = false): Promise<void> {
    if (!isAbandoned) await this.writing
    this.isClosed = true
    this.queue = []
    this.writer.releaseLock()
    this.host?.forget(this)
    this.failures.throwNew()
  }

  private enqueue(batch: Batch): void {
    this.queuedBytes += bytesOf(this.batch)
    this.queue.push({ batch, line: this.line, written: 0 })
    this.batch = batch
  }

  private async writeSoon(): Promise<void> {
    // Waits until the caller yields, so that the rows of a whole loop go together.
    await undefined
    try {
      for (let first = this.queue[0]; first; first = this.queue[0]) {
        const { batch, line } = first
        let text = this.header.take()
        let row = first.written
        while (row < batch.length && text.length < CHUNK_LENGTH)
          text += line(batch, row++) + this.style.lineEnd
        if (text) {
          await this.writer.write(new TextEncoder().encode(text))
          first.written = row
        } else if (batch !== this.batch) {
          this.queue.shift()
          this.queuedBytes -= bytesOf(batch)
        } else {
          batch.clear()
          first.written = 0
          break
        }
      }
    } catch (cause) {
      this.fail(cause)
    }
    this.writing = undefined
  }

  private fail(cause: unknown): void {
    if (this.isClosed || this.failures.hasAny) return
    const reason = reasonOf(cause)
    const error = new OutputterError('WRITE_FAILED', `Cannot write to ${LABEL}: ${reason}`, {
      cause,
    })
    // In a browser nothing would report it, if no call follows.
    if (!this.host) console.error(error)
    this.failures.add({ error, rows: this.takeUnwritten() })
  }

  private takeUnwritten(): Record<string, unknown>[] {
    return this.queue.flatMap((waiting) => {
      const { batch, written } = waiting
      waiting.written = batch.length
      return batch.rows(written, batch.length)
    })
  }
}
