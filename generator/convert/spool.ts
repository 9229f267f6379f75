// A conversion reads its whole source before it writes. A source may start again when a column's kind
// proves wider, may fail at its last row, and cannot wait for a slow target. None of that reaches the target.
import { closeSync, openSync, unlinkSync } from 'node:fs'
import { join } from 'node:path'
import { deserialize, serialize } from 'node:v8'
import type { Consumer } from '../../runtime/backends/source.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column } from '../../runtime/core/column.js'
import { asOutputterError, quoted } from '../../runtime/core/error.js'
import { uniqueId } from '../../runtime/system/crypto.js'
import { readAt, writeAll } from '../../runtime/system/io.js'

/** A chunk ends at about this many bytes of cells. */
const CHUNK_BYTES = 2 ** 19
const CELL_BYTES = 8

/** Some rows, as a list of cells for each column. */
export type Chunk = readonly (readonly Cell[])[]

/** Backends expect JSON as a sink prints it, on one line. Parsing it could round its numbers. */
function compact(json: string): string {
  return /\s/.test(json) ? json.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g, '$1') : json
}

/** Keeps rows in a file that has no name, so that the system removes it however the process ends. */
export class Spool implements Consumer {
  columns: readonly Column[] = []
  rowCount = 0
  /** The first row that holds a -0, counting from 1. */
  firstNegativeZero: number | undefined
  private fd: number
  /** The size of each chunk in the file. */
  private sizes: number[] = []
  private chunk: Cell[][] = []
  private chunkBytes = 0

  constructor(private readonly folder: string) {
    this.fd = this.newFile()
  }

  begin(columns: readonly Column[]): void {
    if (this.sizes.length > 0) {
      const old = this.fd
      this.fd = this.newFile()
      closeSync(old)
    }
    this.columns = columns.map(({ name, kind }) => ({ name, kind, inferred: true }))
    this.rowCount = 0
    this.firstNegativeZero = undefined
    this.sizes = []
    this.startChunk()
  }

  add(cells: readonly Cell[]): void {
    const { chunk } = this
    for (let c = 0; c < chunk.length; c++) {
      let cell = cells[c] ?? null
      if (typeof cell === 'string') {
        if (this.columns[c]?.kind === 'json') cell = compact(cell)
        this.chunkBytes += cell.length
      } else if (cell instanceof Uint8Array) {
        // It may be a view of memory that the source uses again.
        cell = new Uint8Array(cell)
        this.chunkBytes += cell.length
      } else if (Object.is(cell, -0)) this.firstNegativeZero ??= this.rowCount + 1
      chunk[c]?.push(cell)
    }
    this.rowCount++
    this.chunkBytes += CELL_BYTES * chunk.length
    if (this.chunkBytes < CHUNK_BYTES) return
    const bytes = serialize(chunk)
    this.guarded(() => writeAll(this.fd, bytes))
    this.sizes.push(bytes.length)
    this.startChunk()
  }

  *chunks(): Generator<Chunk> {
    let position = 0
    for (const size of this.sizes) {
      yield deserialize(readAt(this.fd, position, size))
      position += size
    }
    if (this.chunkBytes > 0) yield this.chunk
  }

  close(): void {
    closeSync(this.fd)
  }

  private newFile(): number {
    const path = join(this.folder, `.outputter-${uniqueId()}.tmp`)
    const fd = this.guarded(() => openSync(path, 'wx+', 0o600))
    unlinkSync(path)
    return fd
  }

  private startChunk(): void {
    this.chunk = this.columns.map(() => [])
    this.chunkBytes = 0
  }

  private guarded<T>(action: () => T): T {
    try {
      return action()
    } catch (cause) {
      throw asOutputterError(
        cause,
        'WRITE_FAILED',
        `Cannot keep the rows in ${quoted(this.folder)}`,
      )
    }
  }
}
