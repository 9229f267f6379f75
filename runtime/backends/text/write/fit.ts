// The rule for adding to a CSV file: its rows must read as before, or the sink is refused.
import type { ColumnSpec, Kind } from '../../../core/column.js'
import { OutputterError, quoted } from '../../../core/error.js'
import { warn } from '../../../system/io.js'
import { startsWithHash } from '../read/csv-body.js'
import { badFile, type CsvLayout } from '../read/csv-layout.js'
import type { CsvReader } from '../read/csv-reader.js'
import type { HeaderNote } from '../read/notes.js'
import { hasRuns } from './run-log.js'

/** A CSV file that has a table already. */
export interface ExistingTable {
  readonly path: string
  readonly layout: CsvLayout
  /** It has studied the first rows, or in a file that is not ours, the first few megabytes. */
  readonly reader: CsvReader
  /** A sink could have written every byte that was looked at. */
  readonly isOwn: boolean
}

/** Kinds of one family can share a column with no change to how its values read. */
const FAMILIES: Partial<Record<Kind, string>> = {
  number: 'numbers',
  integer: 'numbers',
  int64: 'numbers',
  boolean: 'booleans',
  date: 'dates',
}

export function cannotAppend(path: string, reason: string): OutputterError {
  const cure = hasRuns(path)
    ? ': this one holds the runs of a sweep'
    : ", or pass mode: 'overwrite'"
  return new OutputterError(
    'TARGET_MISMATCH',
    `Cannot append to ${quoted(path)}: ${reason}. Write to another file${cure}.`,
  )
}

function listed(names: readonly string[]): string {
  return names.slice(0, 8).map(quoted).join(', ') + (names.length > 8 ? ' and more' : '')
}

/**
 * Refuses columns that do not fit the file. Gives the names that its header has to gain, and the note
 * that a reader needs once words and values share a column, since they then show nothing of the layout.
 */
export function fit(
  table: ExistingTable,
  columns: readonly ColumnSpec[],
): { added: string[]; note: HeaderNote | undefined } {
  const { path, layout, reader, isOwn } = table
  // Where the header has a name twice, a sink that gives only one of the two may mean either.
  const given = new Set(columns.map(({ name }) => name))
  for (const [field, twin] of reader.names.entries()) {
    const name = layout.names[field]
    if (!name || !given.has(name) || given.has(twin)) continue
    throw badFile(`${quoted(path)} has column ${quoted(name)} twice. Give ${quoted(twin)} too.`)
  }
  const fields = new Map(reader.names.map((name, field) => [name, field]))
  const lacking = columns.filter(({ name }) => !fields.has(name))
  const added = lacking.map(({ name }) => name)
  if (lacking.some(({ inferred }) => !inferred))
    throw cannotAppend(path, `its header lacks ${listed(added)}`)
  if (added.length > 0) checkWidening(table, columns, added)

  const kinds = reader.kinds()
  let isMixed = false
  for (const { name, kind } of columns) {
    const field = fields.get(name) ?? -1
    const stored = kinds[field] ?? 'unknown'
    if (field === 0 && layout.rows.length > 0 && reader.nextRowNumber() !== undefined)
      throw cannotAppend(
        path,
        `${quoted(name)} only numbers its rows, which the sink does by itself`,
      )
    if (kind === 'unknown' || stored === 'unknown' || FAMILIES[kind] === FAMILIES[stored]) continue
    if (FAMILIES[stored] && !isOwn) {
      throw cannotAppend(
        path,
        `column ${quoted(name)} holds ${FAMILIES[stored]}, which would read as text beside ${FAMILIES[kind] ?? 'text'}`,
      )
    }
    isMixed = true
  }
  if (reader.hasUnclearNumbers() && columns.some(({ kind }) => kind === 'number'))
    throw cannotAppend(path, 'it has numbers such as 1.400, and nothing shows its decimal mark')

  const [header] = layout.heading
  if (!header || !isMixed) return { added, note: undefined }
  const { separator, isSpaced, width } = layout
  const typed = isOwn ? [] : layout.typed
  return {
    added,
    note: { line: header.number, text: header.text, separator, isSpaced, width, typed },
  }
}

/** Row names must all be given, or R cannot read the file. */
export function checkRowNames(
  { path, layout, reader }: ExistingTable,
  columns: readonly ColumnSpec[],
): void {
  const [name] = reader.names
  const hasNames =
    name !== layout.names[0] && layout.heading.length > 0 && reader.kinds()[0] !== 'unknown'
  if (
    hasNames &&
    reader.nextRowNumber() === undefined &&
    !columns.some((column) => column.name === name)
  )
    throw cannotAppend(
      path,
      `its first column names the rows, so each row needs ${quoted(name as string)}`,
    )
}

/** Widening rewrites every line, so the header must be certain, and plain enough to extend. */
function checkWidening(
  table: ExistingTable,
  columns: readonly ColumnSpec[],
  added: readonly string[],
): void {
  const { path, layout, reader, isOwn } = table
  const { heading, width, isSpaced } = layout
  const [header] = heading
  const given = new Set(columns.map(({ name }) => name))
  const unused = new Map(
    reader.names.flatMap((name) => (given.has(name) ? [] : [[name.toLowerCase(), name]])),
  )
  for (const name of added) {
    const twin = unused.get(name.toLowerCase())
    if (twin === undefined) continue
    const finding = `the new column ${quoted(name)} differs from its column ${quoted(twin)} only in case`
    if (!isOwn) throw cannotAppend(path, finding)
    warn(`In ${quoted(path)}, ${finding}.`)
  }
  if (isOwn) return

  const refuse = (reason: string): OutputterError =>
    cannotAppend(path, `it lacks ${listed(added)}, and ${reason}`)
  if (!header) throw refuse(`with no header its columns are ${listed(reader.names)}`)
  const isExtensible = heading.length === 1 && header.fields.length <= width && !added.includes('')
  if (isSpaced || (startsWithHash(header) && header.fields[0] !== '#') || !isExtensible)
    throw refuse(`no column can be added to a header such as line ${header.number}`)
  if (
    layout.typed.length === 0 &&
    !layout.isSettled &&
    !reader.names.some((name) => given.has(name))
  )
    throw refuse(
      `nothing shows that line ${header.number} is its header, unless headerLine says so`,
    )
  checkRowNames(table, columns)
}
