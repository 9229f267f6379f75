import type { Backend } from '../../../core/backend.js'
import type { ColumnSpec } from '../../../core/column.js'
import type { PackedBatch } from '../../../core/packed-batch.js'
import { ByteWriter } from '../../cells/byte-writer.js'
import type { Encoder } from '../../cells/line-encoder.js'
import type { CsvStyle } from './csv-field.js'
import { encoderOf } from './encoders.js'
import { StreamHeader, type TextFormat } from './formats.js'

/** Encodes batches for a target that takes each byte once, in order: a stream, a pipe or a device. */
export class StreamBackend implements Backend {
  private readonly writer = new ByteWriter()
  /** It waits for a write or a flush, because sending it may run the user's code. */
  private readonly header: StreamHeader
  private encode: Encoder | undefined

  constructor(
    private readonly format: TextFormat,
    private readonly style: CsvStyle,
    private readonly send: (bytes: Buffer) => void,
  ) {
    this.header = new StreamHeader(style)
  }

  define(columns: readonly ColumnSpec[]): void {
    if (this.format.hasHeader) this.header.define(columns)
    this.encode = encoderOf(this.format, columns, this.header.names, this.style)
  }

  write(batch: PackedBatch, from: number, to: number): void {
    this.flush()
    this.encode?.(batch, from, to, this.writer)
    this.send(this.writer.take())
  }

  flush(): void {
    const header = this.header.take()
    if (header) this.send(Buffer.from(header))
  }

  close(): void {}
}
