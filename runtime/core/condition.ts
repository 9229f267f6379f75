import { type Cell, fromCell, sortedJson } from './cell.js'
import { Fault, toCell } from './check.js'
import type { Column } from './column.js'
import { OutputterError, quoted, shown } from './error.js'
import { unwrap } from './vector.js'

/** The order of an object's keys means nothing, and PostgreSQL does not keep it. */
const mayDifferInOrder = (json: Cell): json is string =>
  typeof json === 'string' && json.includes('{')

/** What the `where` option asks of one column: a value to equal, or a function to pass. */
export class Condition {
  /** The column that `wantedCell` was worked out for. With no schema, a column's kind is learnt late. */
  private column: Column | undefined
  private wantedCell: Cell

  constructor(
    readonly name: string,
    protected readonly wanted: unknown,
  ) {}

  passes(column: Column, cell: Cell): boolean {
    const { wanted } = this
    if (cell === null || cell === undefined) return wanted === null
    if (typeof wanted === 'function') return Boolean(wanted(fromCell(column, cell)))
    const other = this.wantedIn(column)
    if (cell === other) return true
    if (column.kind === 'json' && mayDifferInOrder(other))
      return (
        (cell as string).length >= other.length &&
        sortedJson(JSON.parse(cell as string)) === sortedJson(JSON.parse(other))
      )
    if (typeof cell !== 'object') return Object.is(cell, other)
    const bytes = other as Uint8Array | null
    return cell.length === bytes?.length && cell.every((byte, i) => byte === bytes[i])
  }

  /** The one cell that passes, or undefined if several may. Throws if the column can hold no such value. */
  cellIn(column: Column): Cell {
    const cell = this.wantedIn(column)
    return column.kind === 'json' && mayDifferInOrder(cell) ? undefined : cell
  }

  private wantedIn(column: Column): Cell {
    const { name, wanted } = this
    if (column === this.column || typeof wanted === 'function') return this.wantedCell
    const cell = wanted === null ? null : this.convert(column)
    if (cell instanceof Fault) {
      const cure = Array.isArray(wanted) ? ' To keep several values, give a function.' : ''
      throw new OutputterError(
        'BAD_OPTION',
        `Option "where" needs ${cell.needs} for column ${quoted(name)}, but got ${shown(wanted)}.${cure}`,
      )
    }
    this.column = column
    this.wantedCell = cell
    return cell
  }

  protected convert(column: Column): Cell | Fault {
    // Old rows may hold what the schema no longer takes, and a column of whole numbers may widen.
    const { rule, inferred, databaseFills, ...open } = column
    const value = unwrap(this.wanted)
    if (open.encode || (open.kind !== 'integer' && open.kind !== 'number'))
      return toCell(open, value)
    const isExact = typeof value === 'bigint' && Number.isSafeInteger(Number(value))
    return toCell({ ...open, kind: 'number' }, isExact ? Number(value) : value)
  }
}

export function conditionsOf(where: object = {}): Condition[] {
  return Object.entries(where).flatMap(([name, wanted]) =>
    wanted === undefined ? [] : wanted instanceof Condition ? wanted : new Condition(name, wanted),
  )
}
