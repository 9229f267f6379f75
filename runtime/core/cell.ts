import type { Column, ColumnSpec } from './column.js'

/**
 * A value as a batch holds it. Booleans are 0 or 1, dates are milliseconds, enum members are
 * indexes, and JSON is its text. Undefined is a value that the call left out, which a table may
 * fill with its default and every other target stores as null.
 */
export type Cell = number | bigint | string | Uint8Array | null | undefined

/** Whether a column's cells are text or bytes, and so vary in size. */
export function isVariable(column: ColumnSpec): boolean {
  const { kind } = column
  return kind === 'json' || kind === 'binary' || (kind === 'string' && !column.members)
}

/** The value that a cell stands for. It shares no memory with the cell. */
export function fromCell(column: Column, cell: Cell): unknown {
  if (cell === null || cell === undefined) return null
  const value = plainValue(column, cell)
  return column.decode ? column.decode(value) : value
}

/** JSON that is the same for two objects which differ only in the order of their keys. */
export function sortedJson(value: unknown): string {
  return JSON.stringify(value, (_, each) =>
    typeof each !== 'object' || each === null || Array.isArray(each)
      ? each
      : Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1))),
  )
}

function plainValue(column: ColumnSpec, cell: NonNullable<Cell>): unknown {
  switch (column.kind) {
    case 'boolean':
      return cell === 1
    case 'date':
      return new Date(cell as number)
    case 'json':
      return JSON.parse(cell as string)
    case 'binary':
      return new Uint8Array(cell as Uint8Array)
    case 'string':
      return column.members ? column.members[cell as number] : cell
    default:
      return cell
  }
}
