import type { Backend } from '../../../core/backend.js'
import type { ColumnSpec } from '../../../core/column.js'
import { OutputterError, quoted } from '../../../core/error.js'
import type { PackedBatch } from '../../../core/packed-batch.js'
import { ByteWriter } from '../../cells/byte-writer.js'
import type { Encoder } from '../../cells/line-encoder.js'
import { type CsvStyle, csvHeader } from './csv-field.js'
import type { TextFormat } from './formats.js'

/** Encodes batches for a target that takes each byte once, in order: a stream, a pipe or a device. */
export class StreamBackend implements Backend {
  private readonly writer = new ByteWriter()
  private headings: readonly string[] = []
  /** It waits for a write or a flush, because sending it may run the user's code. */
  private unsentHeader: Buffer | undefined
  private encode: Encoder | undefined

  constructor(
    private readonly format: TextFormat,
    private readonly style: CsvStyle,
    private readonly send: (bytes: Buffer) => void,
  ) {}

  define(columns: readonly ColumnSpec[]): void {
    if (this.format.hasHeader) this.defineHeader(columns.map(({ name }) => name))
    this.encode = this.format.encoder(columns, this.headings, this.style)
  }

  write(batch: PackedBatch, from: number, to: number): void {
    this.flush()
    this.encode?.(batch, from, to, this.writer)
    this.send(this.writer.take())
  }

  flush(): void {
    const header = this.unsentHeader
    this.unsentHeader = undefined
    if (header) this.send(header)
  }

  close(): void {}

  private defineHeader(names: readonly string[]): void {
    if (this.headings.length === 0 && names.length > 0) {
      this.unsentHeader = Buffer.from(csvHeader(names, this.style) + this.style.lineEnd)
      this.headings = names
    }
    const late = names.find((name) => !this.headings.includes(name))
    if (late === undefined) return
    throw new OutputterError(
      'TARGET_MISMATCH',
      `Column ${quoted(late)} is new, but the stream's header is already written. Give every column in the first call, if only as null, or write to a file or as JSONL.`,
    )
  }
}
