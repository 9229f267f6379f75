import { isUtf8 } from 'node:buffer'
import { appendFileSync, truncateSync } from 'node:fs'
import { type OutputterError, quoted } from '../../core/error.js'
import { badFile, type CsvHints, type CsvLayout, csvLayout } from '../../read/csv-layout.js'
import { CsvReader } from '../../read/csv-reader.js'
import { fileEncoding } from '../../read/encoding.js'
import { JsonlReader } from '../../read/jsonl-reader.js'
import type { Notes } from '../../read/notes.js'
import { chunksOf, linesOf, type Records, recordsOf, utf8 } from '../../read/records.js'
import { unfinishedWrite } from '../../system/file-lock.js'
import { readAt, warn, writeAll } from '../../system/io.js'
import type { TextFormatName } from '../../text/formats.js'

/** A file up to this size is checked to its end. Of a larger one that ends in a line end, the start. */
const FULL_CHECK_BYTES = 4 * 2 ** 20
const NO_NOTES: Notes = { kinds: {} }

/** What appending to a file has to follow, and what it has to mend first. */
export interface Existing {
  /** The length of the byte-order mark. Offsets in `layout` count from there. */
  readonly start: number
  /** Undefined but for a CSV or TSV file that has a header. */
  readonly layout: CsvLayout | undefined
  readonly lineEnd: string
  /** Cuts off a torn last line, or ends a whole one. */
  mend(): void
}

/** Looks at a file without changing it, and refuses one that cannot be extended safely. */
export function inspect(
  fd: number,
  size: number,
  format: TextFormatName,
  hints: CsvHints,
): Existing {
  const { path } = hints
  const refuse = (reason: string): OutputterError =>
    badFile(
      `Cannot append to ${quoted(path)}: ${reason}. Write to another file, or pass mode: 'overwrite'.`,
    )
  const { encoding, start } = fileEncoding(fd, path)
  if (encoding !== 'utf-8') throw refuse('it is UTF-16, not UTF-8')

  const isCsv = format === 'csv' || format === 'tsv'
  const layout = isCsv ? csvLayout(() => chunksOf(fd, start, size), utf8, hints) : undefined
  const reader = layout
    ? new CsvReader(layout, [], NO_NOTES, false)
    : format === 'jsonl'
      ? new JsonlReader([], NO_NOTES)
      : undefined
  const dataStart = start + (layout?.dataStart ?? 0)
  const isTerminated = size === start || /[\r\n]/.test(readAt(fd, size - 1, 1).toString())
  const tornAfter = unfinishedWrite(path, size)
  const readsAll = !isTerminated || tornAfter !== undefined || size <= FULL_CHECK_BYTES
  if (!isUtf8(readAt(fd, 0, dataStart))) throw refuse('it is not UTF-8')

  let lineEnd = layout?.lineEnd
  let rest: Records | undefined
  let isFirst = true
  for (const records of recordsOf(chunksOf(fd, dataStart, size), layout?.separator)) {
    if (records.rest) rest = records
    else if (!isUtf8(records.bytes)) throw refuse('it is not UTF-8')
    else if (isFirst) {
      isFirst = false
      lineEnd ??= utf8(records.bytes, records.ends[0] as number, records.next[0] as number)
      const lines = linesOf({ ...records, ends: records.ends.slice(0, 100) }, utf8)
      reader?.study(
        lines,
        (index) =>
          `Cannot append to ${quoted(path)}: line ${(layout?.headerLines ?? 0) + index + 1}`,
      )
    }
    if (!readsAll) break
  }
  if (reader instanceof CsvReader && reader.decimalMark() === 'comma')
    throw refuse('its numbers have decimal commas')

  const lastLine = rest?.bytes.toString() ?? ''
  const isTorn =
    rest !== undefined && (tornAfter !== undefined || reader?.isWhole(lastLine) === false)
  if (isTorn && tornAfter === undefined && /[\r\n]/.test(lastLine))
    throw refuse('it has a quote that is never closed')
  if (rest && !isTorn) {
    if (!isUtf8(rest.bytes)) throw refuse('it is not UTF-8')
    reader?.study([lastLine], () => `Cannot append to ${quoted(path)}: the last line`)
  }
  const ending = lineEnd ?? '\n'
  return {
    start,
    layout,
    lineEnd: ending,
    mend() {
      if (rest && isTorn) {
        // With no record of an interrupted write, the line may be somebody's data, so it is kept.
        if (tornAfter === undefined) {
          appendFileSync(`${path}.torn`, Buffer.concat([rest.bytes, Buffer.from('\n')]))
          warn(
            `The last line of ${quoted(path)} is cut short. It is now in ${quoted(`${path}.torn`)}.`,
          )
        }
        truncateSync(path, size - rest.bytes.length)
      } else if (!isTerminated) writeAll(fd, Buffer.from(ending))
      else if (ending === '\r\n' && readAt(fd, size - 1, 1)[0] === 13)
        writeAll(fd, Buffer.from('\n'))
    },
  }
}
