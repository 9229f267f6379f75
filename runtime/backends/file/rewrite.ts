// The two changes that a text file needs a new copy for. Each record keeps its own bytes.
import { isDeepStrictEqual } from 'node:util'
import type { Resume } from '../../core/backend.js'
import { type Cell, fromCell } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import { OutputterError, quoted } from '../../core/error.js'
import type { CsvLayout } from '../../read/csv-layout.js'
import { chunksOf, linesOf, recordsOf, utf8 } from '../../read/records.js'
import type { LineReader } from '../../read/text-source.js'
import { readAt } from '../../system/io.js'
import { type CsvStyle, csvHeader } from '../../text/csv-field.js'

export interface OpenFile {
  readonly path: string
  readonly fd: number
  readonly size: number
  /** The length of the byte-order mark. */
  readonly start: number
}

type Write = (bytes: Uint8Array) => void

/** Copies a CSV file with more columns, which are empty in its rows so far. */
export function widen(
  file: OpenFile,
  layout: CsvLayout,
  names: readonly string[],
  style: CsvStyle,
  write: Write,
): true {
  const { fd, size, start } = file
  const { separator } = layout
  const head = readAt(fd, 0, start + layout.dataStart)
  write(head.subarray(0, start + layout.headerEnd))
  write(Buffer.from(separator + csvHeader(names, style) + style.lineEnd))
  const padding = Buffer.from(separator.repeat(names.length))
  for (const { bytes, ends, next } of recordsOf(chunksOf(fd, head.length, size), separator)) {
    const wider = Buffer.allocUnsafe(bytes.length + ends.length * padding.length)
    let at = 0
    for (const [i, end] of ends.entries()) {
      const from = next[i - 1] ?? 0
      at += bytes.copy(wider, at, from, end)
      if (end > from) at += padding.copy(wider, at)
      at += bytes.copy(wider, at, end, next[i])
    }
    write(wider.subarray(0, at))
  }
  return true
}

/** The columns that `resume` compares, for a reader to expect: its own, and then the statics. */
export function resumeColumns({ column, statics }: Resume): ColumnSpec[] {
  return [column, ...statics.map((each) => each.column)].map(({ inferred, ...spec }) => spec)
}

/** Copies a file without the rows that `resume` names. False if there are none. */
export function withoutResumed<Row>(
  file: OpenFile,
  reader: LineReader<Row>,
  resume: Resume,
  write: Write,
): boolean {
  const { path, fd, size, start } = file
  const head = readAt(fd, 0, start + reader.start.offset)
  write(head)
  const wanted = resume.statics.map(({ column, value }) => fromCell(column, value))
  const cells: Cell[] = []
  let { line } = reader.start
  let rowCount = 0
  let isKnown = false
  let isChanged = false
  for (const records of recordsOf(chunksOf(fd, head.length, size), reader.separator)) {
    const where = (index: number): string => `Record ${line + index + 1} of ${quoted(path)}`
    const rows = reader.study(linesOf(records, utf8), where)
    const { columns, convert } = reader.reading()
    const kept = rows.flatMap((row, i) => {
      const bytes = records.bytes.subarray(records.next[i - 1] ?? 0, records.next[i])
      if (!convert(row, cells, () => where(i))) return [bytes]
      rowCount++
      if (cells[0] === null) return [bytes]
      isKnown = true
      const isLater = (cells[0] as number) >= (resume.from as number)
      const isOwn = wanted.every((value, s) =>
        isSame(value, fromCell(columns[s + 1] as ColumnSpec, cells[s + 1])),
      )
      return isLater && isOwn ? [] : [bytes]
    })
    isChanged ||= kept.length < rows.length
    write(Buffer.concat(kept))
    line += rows.length
  }
  if (rowCount > 0 && !isKnown && resume.column.inferred) {
    throw new OutputterError(
      'BAD_OPTION',
      `Cannot resume: no row of ${quoted(path)} has column ${quoted(resume.column.name)}.`,
    )
  }
  return isChanged
}

function isSame(a: unknown, b: unknown): boolean {
  return a === b || isDeepStrictEqual(a, b)
}
