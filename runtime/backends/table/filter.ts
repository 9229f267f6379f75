// Turns the values that a reader wants columns to equal into SQL. The reader tests each row again,
// so a condition may let too many rows through, and must never let too few.
import type { Column, Kind } from '../../core/column.js'
import type { Selection } from '../source.js'
import type { Connection } from './connection.js'
import type { Parameter, StoredColumn } from './dialect.js'

export interface Filter {
  readonly conditions: readonly string[]
  readonly parameters: readonly Parameter[]
}

/** Equal JSON has many spellings, and a column of unknown kind has yet to show what it holds. */
const UNFILTERED: readonly Kind[] = ['json', 'unknown']

export function filterOf(
  { dialect, takesParameters }: Connection,
  fields: readonly { column: Column; stored: StoredColumn | undefined }[],
  selection: Selection | undefined,
): Filter {
  const parameters: Parameter[] = []
  const bind = (value: Parameter): string => {
    if (takesParameters) {
      parameters.push(value)
      return dialect.placeholder?.(parameters.length) ?? '?'
    }
    if (typeof value === 'string') return dialect.text(value)
    return dialect.literal({ name: '', kind: 'number' }, value, 'double precision')
  }
  const conditions = fields.flatMap(({ column, stored }) => {
    const cell = selection?.equalTo(column)
    if (!stored || cell === undefined) return []
    if (cell === null && column.kind !== 'json') return `${dialect.quote(stored.name)} IS NULL`
    if (typeof cell === 'object' || UNFILTERED.includes(column.kind)) return []
    // Drivers cut text at a NUL, and U+FFFD is what any invalid bytes are read as.
    if (typeof cell === 'string' && (/[\0\ufffd]/.test(cell) || !cell.isWellFormed())) return []
    return dialect.mayEqual?.({ column, stored }, cell, bind) ?? []
  })
  return { conditions, parameters }
}
