// The two changes that a text file needs a new copy for. Each record keeps its own bytes.
import { isDeepStrictEqual } from 'node:util'
import type { Resume } from '../../../core/backend.js'
import { type Cell, fromCell } from '../../../core/cell.js'
import type { ColumnSpec } from '../../../core/column.js'
import { OutputterError, quoted, shown } from '../../../core/error.js'
import { readAt } from '../../../system/io.js'
import type { CsvStyle } from '../format/csv-field.js'
import type { CsvLayout } from '../read/csv-layout.js'
import { asideTest, CsvReader } from '../read/csv-reader.js'
import { fits, isBlank, parseRow } from '../read/csv-rows.js'
import { chunksOf, linesOf, recordsOf, utf8 } from '../read/records.js'
import type { LineReader } from '../read/text-source.js'
import { cannotAppend } from './fit.js'
import { moreNames } from './other-style.js'

const HASH = 35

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
  const { path, fd, size, start } = file
  const { separator } = layout
  const head = readAt(fd, 0, start + layout.dataStart)
  write(head.subarray(0, start + (layout.heading[0]?.end ?? 0)))
  const more = separator + moreNames(names, layout, style)
  write(Buffer.from(more + style.lineEnd))
  const [padding, nothing] = [Buffer.from(separator.repeat(names.length)), Buffer.alloc(0)]
  const header = layout.heading[0]?.text.trim() ?? ''
  const headerBytes = Buffer.byteLength(header)
  const asideIn = asideTest(layout)
  const endingOf = (bytes: Buffer, from: number, end: number): Buffer => {
    if (end === from) return nothing
    // In a sink's own style, only a line that starts with # or is as long as the header needs a look.
    if (layout.isPlain && bytes[from] !== HASH && end - from !== headerBytes) return padding
    const text = utf8(bytes, from, end)
    const row = parseRow(text, layout)
    if (asideIn(row, text)) return text.trim() === header ? Buffer.from(more) : nothing
    if (isBlank(row) || fits(row, layout.width)) return padding
    throw cannotAppend(path, `a new column would not line up in its row ${shown(text)}`)
  }
  for (const { bytes, ends, next } of recordsOf(chunksOf(fd, head.length, size), separator)) {
    const endings = ends.map((end, i) => endingOf(bytes, next[i - 1] ?? 0, end))
    const wider = Buffer.allocUnsafe(
      endings.reduce((sum, { length }) => sum + length, bytes.length),
    )
    let at = 0
    for (const [i, end] of ends.entries()) {
      at += bytes.copy(wider, at, next[i - 1] ?? 0, end)
      at += (endings[i] as Buffer).copy(wider, at)
      at += bytes.copy(wider, at, end, next[i])
    }
    write(wider)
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
  let leavesGap = false
  for (const records of recordsOf(chunksOf(fd, head.length, size), reader.separator)) {
    const where = (index: number): string => `Record ${line + index + 1} of ${quoted(path)}`
    const rows = reader.study(linesOf(records, utf8), where)
    const { columns, convert } = reader.reading()
    const kept = rows.flatMap((row, i) => {
      const bytes = records.bytes.subarray(records.next[i - 1] ?? 0, records.next[i])
      if (!convert(row, cells, () => where(i))) return [bytes]
      rowCount++
      isKnown ||= cells[0] !== null
      const isLater = cells[0] !== null && (cells[0] as number) >= (resume.from as number)
      const isRemoved =
        isLater &&
        wanted.every((value, s) =>
          isSame(value, fromCell(columns[s + 1] as ColumnSpec, cells[s + 1])),
        )
      leavesGap ||= isChanged && !isRemoved
      isChanged ||= isRemoved
      return isRemoved ? [] : [bytes]
    })
    write(Buffer.concat(kept))
    line += rows.length
  }
  if (leavesGap && reader instanceof CsvReader && reader.nextRowNumber() !== undefined)
    throw cannotAppend(path, 'resuming would leave a gap in the numbers of its rows')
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
