import { isUtf8 } from 'node:buffer'
import { appendFileSync, truncateSync } from 'node:fs'
import { OutputterError, quoted } from '../../../core/error.js'
import { unfinishedWrite } from '../../../system/file-lock.js'
import { readAt, unless, warn, writeAll } from '../../../system/io.js'
import { mayHoldGuard } from '../format/csv-field.js'
import type { TextFormatName } from '../format/formats.js'
import {
  badFile,
  type CsvHints,
  type CsvLayout,
  csvLayout,
  separatorName,
} from '../read/csv-layout.js'
import { CsvReader } from '../read/csv-reader.js'
import { PLAIN_LINES } from '../read/csv-sample.js'
import { fileEncoding } from '../read/encoding.js'
import { JsonlReader } from '../read/jsonl-reader.js'
import { chunksOf, lineBreaksIn, linesOf, type Records, recordsOf, utf8 } from '../read/records.js'
import { cannotAppend, type ExistingTable } from './fit.js'

/** A file up to this size is checked to its end. Of a larger one that ends in a line end, the start. */
const FULL_CHECK_BYTES = 4 * 2 ** 20

/** What appending to a file has to follow, and what it has to mend first. */
export interface Existing {
  /** The length of the byte-order mark. Offsets in `layout` count from there. */
  readonly start: number
  /** Both undefined but for a CSV or TSV file that has a table. */
  readonly layout: CsvLayout | undefined
  readonly table: ExistingTable | undefined
  readonly lineEnd: string
  readonly isTorn: boolean
  /** Cuts off a torn last line, or ends a whole one. */
  mend(): void
}

const NOTHING: Existing = {
  start: 0,
  layout: undefined,
  table: undefined,
  lineEnd: '\n',
  isTorn: false,
  mend() {},
}

/** Looks at a file without changing it, and refuses one that cannot be extended safely. */
export function inspect(
  fd: number,
  size: number,
  format: TextFormatName,
  hints: CsvHints,
): Existing {
  if (size === 0) return NOTHING
  const { path, notes } = hints
  const refuse = (reason: string): OutputterError => badFile(cannotAppend(path, reason).message)
  const { encoding, start } = fileEncoding(fd, path)
  if (encoding !== 'utf-8') throw refuse('it is UTF-16, not UTF-8')

  const isCsv = format === 'csv' || format === 'tsv'
  const layout = isCsv ? csvLayout(() => chunksOf(fd, start, size), utf8, hints) : undefined
  const ownName = hints.expected.includes('') ? [{ name: '', kind: 'unknown' } as const] : []
  const csv = layout && new CsvReader(layout, ownName, notes, hints.escapeFormulas)
  const reader = csv ?? (format === 'jsonl' ? new JsonlReader([], { kinds: {} }) : undefined)
  const isOwn =
    !layout ||
    (layout.isPlain &&
      layout.heading.length === 1 &&
      start === 0 &&
      layout.lineEnd === '\n' &&
      (layout.separator !== ';' || notes.separator === ';' || layout.rows.length === 0))
  const dataStart = start + (layout?.dataStart ?? 0)
  const isTerminated = size === start || /[\r\n]/.test(readAt(fd, size - 1, 1).toString())
  const tornAfter = unfinishedWrite(path, size)
  const readsAll = !isTerminated || tornAfter !== undefined || size <= FULL_CHECK_BYTES
  if (!isUtf8(readAt(fd, 0, dataStart))) throw refuse('it is not UTF-8')

  let lineEnd = layout?.lineEnd
  let rest: Records | undefined
  let [offset, line] = [0, layout?.headerLines ?? 0]
  for (const records of recordsOf(chunksOf(fd, dataStart, size), layout?.separator)) {
    // Sinks that share a file look at it often, so of one in their own style only the start is parsed.
    // The next row number is known only once every row is counted.
    const studies =
      offset === 0 || (!isOwn && (offset < FULL_CHECK_BYTES || csv?.nextRowNumber() !== undefined))
    if (!studies && !readsAll) break
    if (records.rest) rest = records
    else if (!isUtf8(records.bytes)) throw refuse('it is not UTF-8')
    else if (studies) {
      lineEnd ??= utf8(records.bytes, records.ends[0] as number, records.next[0] as number)
      const lines = linesOf(
        { ...records, ends: records.ends.slice(0, isOwn ? PLAIN_LINES : undefined) },
        utf8,
      )
      const numberOf = (index: number): number => line + index + 1 + lineBreaksIn(lines, index)
      reader?.study(lines, (index) => `Line ${numberOf(index)} of ${quoted(path)}`)
      line = numberOf(lines.length) - 1
    }
    offset += records.bytes.length
  }

  const lastLine = rest?.bytes.toString() ?? ''
  const isTorn =
    rest !== undefined && (tornAfter !== undefined || reader?.isWhole(lastLine) === false)
  if (isTorn && tornAfter === undefined && /[\r\n]/.test(lastLine))
    throw refuse('it has a quote that is never closed')
  if (rest && !isTorn) {
    if (!isUtf8(rest.bytes)) throw refuse('it is not UTF-8')
    reader?.study([lastLine], () => `The last line of ${quoted(path)}`)
  }
  const ending = lineEnd ?? '\n'
  return {
    start,
    layout,
    table: layout && csv && { path, layout, reader: csv, isOwn: isOwn && csv.skipped.size === 0 },
    lineEnd: ending,
    isTorn,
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

/**
 * A sink adds lines of text to a `.txt` file, unless the file is a table: one that has some of the
 * sink's columns, or one that no sink could have written as text.
 */
export function formatOfText(fd: number, size: number, hints: CsvHints): 'text' | 'tsv' {
  if (hints.headerLine !== undefined) return 'tsv'
  const { start } = fileEncoding(fd, hints.path)
  const layout = unless(['BAD_FILE'], () => csvLayout(() => chunksOf(fd, start, size), utf8, hints))
  const [header] = layout?.heading ?? []
  if (!layout || !header) return 'text'
  const isNamed = layout.names.some((name) => hints.expected.includes(name))
  const isOtherStyle =
    layout.separator !== (hints.separator ?? ' ') || /^["#]|\t| {2}/.test(header.text)
  const hasValues = layout.typed.length > 0
  return (isNamed && (hasValues || layout.width > 1)) ||
    (isOtherStyle && hasValues && layout.width > 1)
    ? 'tsv'
    : 'text'
}

/** Refuses a `separator` or an `escapeFormulas` that is not the file's own. */
export function checkOptions(
  fd: number,
  size: number,
  { start, layout }: Existing,
  hints: CsvHints,
): void {
  const { path, separator, escapeFormulas, notes } = hints
  if (!layout) return
  if (separator !== undefined && layout.width === 1 && !layout.isPlain) {
    const open = { ...hints, separator: undefined, usual: { separator }, notes: { kinds: {} } }
    const own = csvLayout(() => chunksOf(fd, start, size), utf8, open) ?? layout
    if (own.width > 1) {
      throw new OutputterError(
        'TARGET_MISMATCH',
        `${quoted(path)} is separated by ${separatorName(own)}, not ${quoted(separator)}. Leave out the separator option to follow the file.`,
      )
    }
  }
  // A reader takes the formula guard off every row or none.
  if (escapeFormulas === (notes.escapeFormulas ?? true)) return
  for (const { bytes } of recordsOf(chunksOf(fd, start, size), layout.separator)) {
    if (!mayHoldGuard(bytes.toString(), layout.separator)) continue
    throw new OutputterError(
      'TARGET_MISMATCH',
      `${quoted(path)} has text that would then read differently. Pass escapeFormulas: ${!escapeFormulas} as before, or write to another file.`,
    )
  }
}
