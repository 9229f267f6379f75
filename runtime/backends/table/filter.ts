// Turns the values that a reader wants columns to equal into SQL. The reader tests each row again,
// so a condition may let too many rows through, and must never let too few.
import type { Column, Kind } from '../../core/column.js'
import type { Selection } from '../source.js'
import type { Dialect, StoredColumn } from './dialect.js'

/** Equal JSON has many spellings, and a column of unknown kind has yet to show what it holds. */
const UNFILTERED: readonly Kind[] = ['json', 'unknown']

export function filterOf(
  dialect: Dialect,
  fields: readonly { column: Column; stored: StoredColumn | undefined }[],
  selection: Selection | undefined,
): string[] {
  return fields.flatMap(({ column, stored }) => {
    const cell = selection?.equalTo(column)
    if (!stored || cell === undefined) return []
    if (cell === null && column.kind !== 'json') return `${dialect.quote(stored.name)} IS NULL`
    if (typeof cell === 'object' || UNFILTERED.includes(column.kind)) return []
    // Drivers cut text at a NUL, and U+FFFD is what any invalid bytes are read as. SQLite's literal
    // for a line end is bytes, which would be wrong in a database whose text is UTF-16.
    if (typeof cell === 'string' && (/[\0\r\n\ufffd]/.test(cell) || !cell.isWellFormed())) return []
    return dialect.mayEqual?.({ column, stored }, cell) ?? []
  })
}
