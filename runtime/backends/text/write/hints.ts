// What is known of a text file besides its bytes: its name, the options, and the notes beside it.
import type { ColumnSpec } from '../../../core/column.js'
import type { ReadOptions } from '../../../core/options.js'
import { type CsvStyle, csvHeader } from '../format/csv-field.js'
import { TEXT_FORMATS, type TextFormatName } from '../format/formats.js'
import { type CsvHints, SPACED } from '../read/csv-layout.js'
import { type HeaderNote, type Notes, readNotes } from '../read/notes.js'
import type { ExistingTable } from './fit.js'
import { moreNames } from './other-style.js'

/** A text file, and the options that say how to read it. */
export interface TextFile extends Pick<ReadOptions, 'separator' | 'headerLine' | 'escapeFormulas'> {
  readonly path: string
  readonly format: TextFormatName
  /** Its name suggests columns apart by spaces. */
  readonly mayBeSpaced: boolean
}

export function hintsFor(file: TextFile, columns: readonly ColumnSpec[]): CsvHints {
  const { path, separator, headerLine } = file
  const notes = readNotes(path)
  return {
    path,
    separator,
    headerLine,
    escapeFormulas: file.escapeFormulas ?? notes.escapeFormulas ?? true,
    usual: file.mayBeSpaced ? SPACED : { separator: TEXT_FORMATS[file.format].separator },
    notes,
    expected: columns.map(({ name }) => name),
  }
}

/** What a sink is about to add to a file. */
interface Addition extends TextFile {
  readonly columns: readonly ColumnSpec[]
  readonly style: CsvStyle
  readonly table: ExistingTable | undefined
  /** The names that the header gains. */
  readonly added: readonly string[]
  readonly note: HeaderNote | undefined
}

/** The notes that a reader will need once the file has these columns' rows. */
export function notesAfter(before: Notes, addition: Addition): Notes {
  const { format, columns, style, table } = addition
  const { escapeFormulas: _, header: __, ...rest } = before
  const kinds = { ...before.kinds }
  const other = table && !table.isOwn ? table : undefined
  const stored = new Map(
    other?.reader.kinds().map((kind, field) => [other.reader.names[field], kind]),
  )
  for (const { name, kind } of columns) {
    // A note would change how the values that another tool wrote are read.
    if (kind === 'unknown' || (stored.get(name) ?? 'unknown') !== 'unknown') continue
    const isUnmarked =
      TEXT_FORMATS[format].unmarkedKinds.includes(kind) ||
      name === '' ||
      (kind === 'string' && other?.layout.quotesNames)
    if (isUnmarked) kinds[name] = kind
    else if (kinds[name] !== kind) delete kinds[name]
  }
  const { separator, escapeFormulas } = style
  // Noting a semicolon also says that a point is the decimal mark.
  const isOdd =
    !/^[,|\t]$/.test(separator) && !table?.layout.isSpaced && !table?.reader.hasUnclearNumbers()
  const header = headerNote(before, addition)
  return {
    ...rest,
    kinds,
    ...(isOdd && { separator }),
    ...(!escapeFormulas && { escapeFormulas }),
    ...(header && { header }),
  }
}

function headerNote(
  before: Notes,
  { mayBeSpaced, style, table, added, note }: Addition,
): HeaderNote | undefined {
  const { separator } = style
  if (!table) {
    // Where columns may be apart by spaces, one column of text could read as several.
    const isUnclear = mayBeSpaced && added.length === 1
    return isUnclear
      ? { line: 1, text: csvHeader(added, style), separator, width: 1, typed: [] }
      : undefined
  }
  const kept = before.header?.text === table.layout.heading[0]?.text ? before.header : undefined
  const header = note ?? kept
  if (!header || added.length === 0) return header
  const text = header.text + separator + moreNames(added, table.layout, style)
  return { ...header, text, width: header.width + added.length }
}
