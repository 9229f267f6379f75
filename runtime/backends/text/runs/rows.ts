// Reads and copies the parts of a text file that lie between the writes of its runs.
import { fstatSync } from 'node:fs'
import { type Cell, fromCell } from '../../../core/cell.js'
import type { ColumnSpec } from '../../../core/column.js'
import { quoted } from '../../../core/error.js'
import type { FileLock } from '../../../system/file-lock.js'
import { readAt, withFile } from '../../../system/io.js'
import { JsonlReader } from '../read/jsonl-reader.js'
import { chunksOf, linesOf, type Records, recordsOf, utf8 } from '../read/records.js'
import type { LineReader } from '../read/text-source.js'
import { inspect } from '../write/existing-file.js'
import { hintsFor, type TextFile } from '../write/hints.js'
import { type Write, writeOf } from '../write/run-log.js'

const inOrder = (writes: readonly Write[]): Write[] => writes.toSorted((a, b) => a.start - b.start)

/** Runs an action on the file as it is now. It needs the turn at the file. */
export function withRows<T>(
  file: TextFile,
  lock: FileLock,
  columns: readonly ColumnSpec[],
  action: (rows: FileRows) => T,
): T {
  return withFile(file.path, 'a+', (fd) => action(new FileRows(fd, file, lock, columns)))
}

export class FileRows {
  private readonly size: number
  private readonly reader: LineReader<unknown> | undefined
  /** Where the first row starts. */
  private readonly start: number
  /** The first column only counts the rows, as in R and pandas. */
  private readonly isNumbered: boolean

  constructor(
    private readonly fd: number,
    private readonly file: TextFile,
    private readonly lock: FileLock,
    columns: readonly ColumnSpec[],
  ) {
    this.size = fstatSync(fd).size
    const hints = hintsFor(file, columns)
    const { start, table } = inspect(fd, this.size, file.format, hints)
    this.isNumbered = table?.reader.nextRowNumber() !== undefined
    this.reader = file.format === 'jsonl' ? new JsonlReader([], hints.notes) : table?.reader
    this.reader?.rewind?.()
    this.start = this.reader ? start + this.reader.start.offset : this.size
  }

  *bytes(from = 0, to = this.size): Generator<Buffer> {
    for (const chunk of chunksOf(this.fd, from, to)) {
      this.lock.touch()
      yield chunk
    }
  }

  /** The whole lines below the header and after an offset, as writes. */
  *writesAfter(offset: number): Generator<Write> {
    let start = Math.max(offset, this.start)
    for (const { bytes, ends, rest } of this.records(start, this.size)) {
      if (!rest && /\S/.test(bytes.toString('latin1'))) yield writeOf(start, bytes, ends.length)
      start += bytes.length
    }
  }

  /** The rows that are in none of these writes. */
  *rowsOutside(writes: readonly Write[]): Generator<Record<string, unknown>> {
    let from = this.start
    for (const { start, end } of inOrder(writes)) {
      yield* this.rowsBetween(from, start)
      from = end
    }
    yield* this.rowsBetween(from, this.size)
  }

  *rowsBetween(from: number, to: number): Generator<Record<string, unknown>> {
    const { reader } = this
    const where = (): string => `A row of ${quoted(this.file.path)}`
    const cells: Cell[] = []
    for (const records of this.records(from, to)) {
      if (!reader || (records.rest && !reader.isWhole(records.bytes.toString()))) return
      const rows = reader.study(linesOf(records, utf8), where)
      const { columns, convert } = reader.reading()
      for (const row of rows) {
        if (convert(row, cells, where))
          yield Object.fromEntries(
            columns.map((column, c) => [column.name, fromCell(column, cells[c])]),
          )
      }
    }
  }

  /** Copies the file without the writes `cuts`. Gives the copy's size, and where it has each of `kept`. */
  copyWithout(
    cuts: readonly Write[],
    kept: readonly Write[],
    write: (bytes: Uint8Array) => void,
  ): [size: number, moved: Map<Write, Write>] {
    const moved = new Map<Write, Write>()
    const isCut = new Set(cuts)
    let [from, size, cutRows] = [0, 0, 0]
    const put = (bytes: Buffer): void => {
      write(bytes)
      size += bytes.length
    }
    const copyUpTo = (to: number): void => {
      if (cutRows === 0) for (const chunk of this.bytes(from, to)) put(chunk)
      else for (const records of this.records(from, to)) put(renumbered(records, cutRows))
      from = to
    }
    for (const each of inOrder([...cuts, ...kept])) {
      const { start, end, rows } = each
      if (isCut.has(each)) {
        copyUpTo(start)
        from = end
        if (this.isNumbered) cutRows += rows
      } else if (cutRows === 0)
        moved.set(each, { ...each, start: start - from + size, end: end - from + size })
      else {
        copyUpTo(start)
        const old = recordsOf([readAt(this.fd, start, end - start)], this.reader?.separator)
        const bytes = Buffer.concat(Array.from(old, (records) => renumbered(records, cutRows)))
        moved.set(each, writeOf(size, bytes, rows))
        put(bytes)
        from = end
      }
    }
    copyUpTo(this.size)
    return [size, moved]
  }

  private records(from: number, to: number): Iterable<Records> {
    return recordsOf(this.bytes(from, to), this.reader?.separator)
  }
}

/** A gap in the numbers would turn them into a column of names, which every later row would need. */
function renumbered({ bytes, next }: Records, cutRows: number): Buffer {
  const lower = (number: string): string => String(Number(number) - cutRows)
  const lines = next.map((end, i) =>
    bytes.toString('latin1', next[i - 1] ?? 0, end).replace(/(?<=^ *"?)\d+(?:e\+\d+)?/, lower),
  )
  return Buffer.from(lines.join(''), 'latin1')
}
