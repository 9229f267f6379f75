import { closeSync, fsyncSync, ftruncateSync, openSync, rmSync } from 'node:fs'
import type * as Library from 'hyparquet-writer'
import type { Batch } from '../../core/batch.js'
import type { ColumnSpec, Kind } from '../../core/column.js'
import { load, writeAll } from '../../system/io.js'
import { elementOf, RowBuffer } from './row-buffer.js'

/** The footer's key for every column's kind, in order, also of those that are in the path. */
export const METADATA_KEY = 'outputter-gen'

export interface Metadata {
  readonly version: 1
  readonly columns: readonly (readonly [name: string, kind: Kind])[]
}

type ColumnChunk = Library.ParquetWriter['row_groups'][number]['columns'][number]

const GROUP_ROWS = 100_000
const GROUP_BYTES = 16 * 2 ** 20

export function parquetLibrary(): typeof Library {
  return load<typeof Library>('hyparquet-writer', 'Writing Parquet')
}

/** One Parquet file in the making, under a temporary name. It holds no descriptor between writes. */
export class Part {
  readonly buffer = new RowBuffer()
  readonly started = performance.now()
  /** The length of the file up to the end of its last whole row group. */
  size = 0
  private readonly library = parquetLibrary()
  private readonly bytes = new this.library.ByteWriter()
  private readonly writer = new this.library.ParquetWriter({
    writer: this.bytes,
    schema: [],
    createdBy: 'outputter-gen',
  })
  /** Each row group's chunks by column name. A column that came later has none in it yet. */
  private readonly groups: { rowCount: number; chunks: Map<string, ColumnChunk> }[] = []
  private columns: readonly ColumnSpec[] = []

  constructor(
    readonly temporary: string,
    /** Columns whose values are in the file's path. */
    private readonly omitted: readonly string[] = [],
  ) {}

  get writtenRows(): number {
    return this.groups.reduce((sum, { rowCount }) => sum + rowCount, 0)
  }

  define(columns: readonly ColumnSpec[]): void {
    this.columns = columns
    this.buffer.define(this.kept())
  }

  add(batch: Batch, rows: Uint32Array): void {
    this.buffer.add(batch, rows)
  }

  isGroupFull(): boolean {
    return this.buffer.rowCount >= GROUP_ROWS || this.buffer.bytes >= GROUP_BYTES
  }

  writeGroup(): void {
    const { buffer } = this
    const chunks = new Map<string, ColumnChunk>()
    if (buffer.rowCount === 0) return
    this.append(false, (save) => {
      for (const column of this.kept().filter(({ kind }) => kind !== 'unknown')) {
        chunks.set(column.name, this.writeChunk(column, buffer.source(column.name)))
        save()
      }
    })
    this.groups.push({ rowCount: buffer.rowCount, chunks })
    buffer.clear()
  }

  /** Makes the row groups so far a whole file. Another row group may still take the footer's place. */
  writeFooter(): void {
    const { writer } = this
    const columns = this.kept()
    this.append(true, (save) => {
      const rowGroups = this.groups.map(({ rowCount, chunks }) => {
        const all = columns.map(
          (column) =>
            chunks.get(column.name) ??
            this.writeChunk(column, { name: column.name, data: Array(rowCount).fill(null) }),
        )
        const size = all.reduce(
          (sum, chunk) => sum + (chunk.meta_data?.total_uncompressed_size ?? 0n),
          0n,
        )
        return { columns: all, total_byte_size: size, num_rows: BigInt(rowCount) }
      })
      const metadata: Metadata = {
        version: 1,
        columns: this.columns.map(({ name, kind }) => [name, kind]),
      }
      writer.schema = [{ name: 'root', num_children: columns.length }, ...columns.map(elementOf)]
      writer.row_groups = rowGroups
      writer.num_rows = BigInt(this.writtenRows)
      writer.kvMetadata = [{ key: METADATA_KEY, value: JSON.stringify(metadata) }]
      writer.finish()
      writer.row_groups = []
      save()
    })
  }

  discard(): void {
    rmSync(this.temporary, { force: true })
  }

  private kept(): ColumnSpec[] {
    return this.columns.filter(({ name }) => !this.omitted.includes(name))
  }

  /** Columns are encoded one by one, which bounds memory and lets a late column join earlier groups. */
  private writeChunk(column: ColumnSpec, source: Library.ColumnSource): ColumnChunk {
    const { writer } = this
    writer.schema = [{ name: 'root', num_children: 1 }, elementOf(column)]
    writer.write({
      columnData: [{ ...source, offsetIndex: false }],
      rowGroupSize: source.data.length,
    })
    writer.pendingIndexes = []
    return writer.row_groups.pop()?.columns[0] as ColumnChunk
  }

  /** Writes after the last whole row group, replacing a footer or the remains of a failed write. */
  private append(isFooter: boolean, fill: (save: () => void) => void): void {
    const { bytes } = this
    const fd = openSync(this.temporary, 'a')
    try {
      ftruncateSync(fd, this.size)
      bytes.index = 0
      bytes.offset = this.size
      if (this.size === 0) bytes.appendBytes(Buffer.from('PAR1'))
      const save = (): void => {
        writeAll(fd, bytes.getBytes())
        bytes.index = 0
      }
      save()
      fill(save)
      if (isFooter) fsyncSync(fd)
      else this.size = bytes.offset
    } finally {
      closeSync(fd)
    }
  }
}

/** The positions `from` up to `to`. */
export function positions(from: number, to: number): Uint32Array {
  const rows = new Uint32Array(to - from)
  for (let i = 0; i < rows.length; i++) rows[i] = from + i
  return rows
}
