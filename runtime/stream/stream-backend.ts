import type { Backend } from '../backend.js'
import type { Batch } from '../batch/batch.js'
import type { PackedBatch } from '../batch/packed-batch.js'
import type { ColumnSpec } from '../column.js'
import { OutputterError, quoted } from '../error.js'
import { ByteWriter } from '../format/byte-writer.js'
import { type CsvStyle, csvHeader } from '../format/csv-field.js'
import { csvEncoder, jsonlEncoder, type TextFormat, textEncoder } from '../format/encoders.js'
import type { Encoder } from '../format/line-encoder.js'

/** Encodes batches for a target that takes each byte once, in order: a stream, a pipe or a device. */
export class StreamBackend implements Backend {
  private readonly writer = new ByteWriter()
  private headings: readonly string[] = []
  private encode: Encoder | undefined

  constructor(
    private readonly format: TextFormat,
    private readonly style: CsvStyle,
    private readonly send: (bytes: Buffer) => void,
  ) {}

  define(columns: readonly ColumnSpec[]): void {
    const { format, style } = this
    if (format === 'text') this.encode = textEncoder(style)
    else if (format === 'jsonl') this.encode = jsonlEncoder(columns, style.lineEnd)
    else {
      const names = columns.map(({ name }) => name)
      if (this.headings.length === 0 && names.length > 0) {
        this.send(Buffer.from(csvHeader(names, style) + style.lineEnd))
        this.headings = names
      }
      const late = names.find((name) => !this.headings.includes(name))
      if (late !== undefined) {
        throw new OutputterError(
          'TARGET_MISMATCH',
          `Column ${quoted(late)} is new, but the stream's header is already written. Give every column in the first call, if only as null, or write to a file or as JSONL.`,
        )
      }
      this.encode = csvEncoder(columns, this.headings, style)
    }
  }

  write(batch: Batch, from: number, to: number): void {
    this.encode?.(batch as PackedBatch, from, to, this.writer)
    this.send(this.writer.take())
  }

  close(): void {}
}
