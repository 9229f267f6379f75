import {
  closeSync,
  constants,
  fsyncSync,
  ftruncateSync,
  openSync,
  rmSync,
  writeSync,
} from 'node:fs'
import type { ColumnSpec } from '../../core/column.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { ChunkEncoder } from './chunk-encoder.js'
import { type Chunk, footerBytes } from './footer.js'
import { MAGIC } from './format.js'
import { ColumnBuffer, RowBuffer } from './row-buffer.js'

const GROUP_ROWS = 100_000
const GROUP_BYTES = 16 * 2 ** 20

/** All the parts that a thread writes share one encoder, and so its working memory. */
let encoder: ChunkEncoder | undefined

/** Adds bytes or a chunk to the end of a file. */
interface Appender {
  bytes(bytes: Uint8Array): void
  chunk(buffer: ColumnBuffer, rowCount: number): Chunk
}

/** One Parquet file in the making, under a temporary name. It holds no descriptor between writes. */
export class Part {
  readonly buffer = new RowBuffer()
  readonly started = performance.now()
  /** The length of the file up to the end of its last whole row group. */
  size = 0
  /** Each row group's chunks by column name. A column that came later has none in it yet. */
  private readonly groups: { rowCount: number; chunks: Map<string, Chunk> }[] = []
  private columns: readonly ColumnSpec[] = []

  constructor(
    readonly temporary: string,
    /** Columns whose values are in the file's path. They are buffered only for an error to hand back. */
    private readonly omitted: readonly string[] = [],
  ) {}

  get writtenRows(): number {
    return this.groups.reduce((sum, { rowCount }) => sum + rowCount, 0)
  }

  define(columns: readonly ColumnSpec[]): void {
    this.columns = columns
    this.buffer.define(columns)
  }

  add(batch: PackedBatch, rows: Uint32Array): void {
    this.buffer.add(batch, rows)
  }

  isGroupFull(): boolean {
    return this.buffer.rowCount >= GROUP_ROWS || this.buffer.bytes >= GROUP_BYTES
  }

  writeGroup(): void {
    const { rowCount, columns } = this.buffer
    if (rowCount === 0) return
    const chunks = new Map<string, Chunk>()
    this.size = this.append((add) => {
      for (const { name } of this.kept())
        chunks.set(name, add.chunk(columns.get(name) as ColumnBuffer, rowCount))
    })
    this.groups.push({ rowCount, chunks })
    this.buffer.clear()
  }

  /** Makes the row groups so far a whole file. Another row group may still take the footer's place. */
  writeFooter(): void {
    const kept = this.kept()
    this.append((add) => {
      // A chunk of nulls is the same for every type, so it holds when its column later gets a kind.
      const groups = this.groups.map(({ rowCount, chunks }) => ({
        rowCount,
        chunks: kept.map(
          (column) => chunks.get(column.name) ?? add.chunk(new ColumnBuffer(column), rowCount),
        ),
      }))
      const columns = this.columns.map(({ name, kind }) => [name, kind] as const)
      add.bytes(footerBytes(kept, groups, { version: 1, columns }))
    })
  }

  /** Waits until the file is on the disk, as it must be before it gets its name. */
  sync(): void {
    const fd = openSync(this.temporary, constants.O_WRONLY)
    try {
      fsyncSync(fd)
    } finally {
      closeSync(fd)
    }
  }

  discard(): void {
    rmSync(this.temporary, { force: true })
  }

  private kept(): ColumnSpec[] {
    return this.columns.filter(({ name }) => !this.omitted.includes(name))
  }

  /**
   * Writes after the last whole row group, replacing a footer or the remains of a failed write. Returns
   * the file's new length.
   */
  private append(fill: (add: Appender) => void): number {
    // Not opened for appending, because Windows cannot truncate through such a descriptor. Only an
    // empty file is created, since one that was deleted meanwhile would come back with a hole.
    const fd = openSync(this.temporary, this.size === 0 ? 'w' : constants.O_WRONLY)
    let end = this.size
    const bytes = (content: Uint8Array): void => {
      for (let at = 0; at < content.length; )
        at += writeSync(fd, content, at, content.length - at, end + at)
      end += content.length
    }
    const chunk = (buffer: ColumnBuffer, rowCount: number): Chunk => {
      encoder ??= new ChunkEncoder()
      return encoder.encode(buffer, rowCount, end, bytes)
    }
    try {
      ftruncateSync(fd, end)
      if (end === 0) bytes(Buffer.from(MAGIC))
      fill({ bytes, chunk })
    } finally {
      closeSync(fd)
    }
    return end
  }
}

/** The positions `from` up to `to`. */
export function positions(from: number, to: number): Uint32Array {
  const rows = new Uint32Array(to - from)
  for (let i = 0; i < rows.length; i++) rows[i] = from + i
  return rows
}
