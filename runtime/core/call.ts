import type { Strip } from './batch.js'
import type { Cell } from './cell.js'
import { Fault, kindOf, toCell } from './check.js'
import { type Column, checkColumnName } from './column.js'
import { OutputterError, quoted, shown } from './error.js'
import { unknownName } from './suggest.js'
import { isVector, unwrap } from './vector.js'

/** The columns that a sink has so far. With `fixed`, it can gain no more. */
export interface ColumnSet {
  readonly columns: readonly Column[]
  readonly positions: ReadonlyMap<string, number>
  readonly fixed: boolean
}

export function columnSet(columns: readonly Column[], fixed: boolean): ColumnSet {
  return { columns, positions: new Map(columns.map(({ name }, index) => [name, index])), fixed }
}

/** A call that has passed every check, and has changed nothing yet. */
export interface Call {
  /** The set's own array, unless the call adds a column or settles a kind. */
  readonly columns: readonly Column[]
  readonly strips: readonly Strip[]
  readonly rowCount: number
}

/** A call's values by column name, in the order in which it gave them. */
export type NamedValues = readonly (readonly [name: string, value: unknown])[]

export type Recycling = 'divisors' | 'scalars'

const LEFT_OUT: Strip = { cells: [undefined], place: 0 }

/** Checks a call's values and the statics, recycles them, and fills in the defaults. */
export function checkCall(set: ColumnSet, values: NamedValues, recycle: Recycling): Call {
  let { columns } = set
  const given: Strip[] = []
  const vectors: [name: string, length: number][] = []
  for (const [place, [name, value]] of values.entries()) {
    const index = set.positions.get(name) ?? columns.length
    let column = columns[index] ?? newColumn(set, name)
    const vector = isVector(column, value)
    const items = (vector ? unwrap(value) : [unwrap(value)]) as ArrayLike<unknown>
    if (column.kind === 'unknown') column = withKindOf(column, items)
    if (column !== columns[index]) {
      const changed = columns === set.columns ? [...columns] : (columns as Column[])
      changed[index] = column
      columns = changed
    }
    if (vector) vectors.push([name, items.length])
    given[index] = { cells: toCells(column, items, vector), place: place + 1 }
  }
  const rowCount = countRows(vectors, recycle)
  const strips = columns.map((column, index) =>
    withDefaults(column, given[index] ?? LEFT_OUT, rowCount),
  )
  return { columns, strips, rowCount }
}

/** The column that a name starts, or the error for a name that a schema lacks. */
export function newColumn(set: ColumnSet, name: string): Column {
  if (set.fixed) throw unknownName('UNKNOWN_COLUMN', 'column', name, [...set.positions.keys()])
  checkColumnName(name)
  return { name, kind: 'unknown', inferred: true }
}

/** Gives a column that has no kind yet the kind of its first value. */
export function withKindOf(column: Column, items: ArrayLike<unknown>): Column {
  for (let i = 0; i < items.length; i++) {
    const item = unwrap(items[i])
    if (item !== null && item !== undefined) return { ...column, kind: kindOf(item) }
  }
  return column
}

/** Checks one value. `position` is its index in a vector. */
export function checkedCell(column: Column, value: unknown, position?: number): Cell {
  const cell = value === undefined ? undefined : toCell(column, value)
  if (!(cell instanceof Fault)) return cell
  // An array is one value in a JSON column, which surprises those who meant a vector.
  const meantVector =
    column.kind === 'json' &&
    position === undefined &&
    Array.isArray(value) &&
    value.some((item) => item !== null && !(toCell(column, item) instanceof Fault))
  const cure = meantVector ? ' For a row from each item, wrap the array in each().' : ''
  throw badValue(column, cell, value, position, cure)
}

export function badValue(
  column: Column,
  fault: Fault,
  value: unknown,
  position?: number,
  cure = '',
): OutputterError {
  const where = position === undefined ? '' : ` at position ${position}`
  return new OutputterError(
    'BAD_VALUE',
    `Column ${quoted(column.name)} needs ${fault.needs}, but got ${shown(value)}${where}.${cure}`,
    { cause: fault.cause },
  )
}

function toCells(column: Column, items: ArrayLike<unknown>, vector: boolean): ArrayLike<Cell> {
  if (!vector) return [checkedCell(column, items[0])]
  if (areCellsAlready(column, items)) return items as ArrayLike<Cell>
  const cells = new Array<Cell>(items.length)
  for (let i = 0; i < items.length; i++) cells[i] = checkedCell(column, unwrap(items[i]), i)
  return cells
}

/** Whether a vector of numbers can go into the batch as it is. Only its extremes meet the bounds. */
function areCellsAlready(column: Column, items: ArrayLike<unknown>): boolean {
  const whole = column.kind === 'integer'
  if ((!whole && column.kind !== 'number') || column.encode) return false
  if (!Object.keys(column.rule ?? {}).every((keyword) => /imum$/.test(keyword))) return false
  let least = Number.POSITIVE_INFINITY
  let most = Number.NEGATIVE_INFINITY
  for (let i = 0; i < items.length; i++) {
    const item = items[i]
    if (typeof item !== 'number' || Number.isNaN(item)) return false
    if (whole && (!Number.isInteger(item) || Object.is(item, -0))) return false
    if (item < least) least = item
    if (item > most) most = item
  }
  return !(toCell(column, least) instanceof Fault || toCell(column, most) instanceof Fault)
}

function countRows(vectors: readonly [string, number][], recycle: Recycling): number {
  // A vector of one value is a scalar, also beside an empty vector.
  const several = vectors.filter(([, length]) => length !== 1)
  if (several.length === 0) return 1
  const [longest, rowCount] = several.reduce((best, next) => (next[1] > best[1] ? next : best))
  for (const [name, length] of several) {
    if (length === rowCount || (recycle === 'divisors' && rowCount % length === 0)) continue
    const rule =
      recycle === 'scalars'
        ? "With recycle: 'scalars', only single values repeat."
        : 'A shorter vector repeats only if its length divides the longest.'
    throw new OutputterError(
      'BAD_LENGTH',
      `Column ${quoted(name)} has ${length} values, but column ${quoted(longest)} has ${rowCount}. ${rule}`,
    )
  }
  return rowCount
}

/** Puts the default in each cell that the call left out. */
function withDefaults(column: Column, strip: Strip, rowCount: number): Strip {
  const { required, makeDefault } = column
  if (rowCount === 0 || (!required && !makeDefault && column.default === undefined)) return strip
  const { cells, place } = strip
  const gap = ArrayBuffer.isView(cells) ? -1 : (cells as Cell[]).indexOf(undefined)
  if (gap < 0) return strip
  if (!makeDefault && column.default === undefined) {
    const where = cells.length > 1 ? ` at position ${gap}` : ''
    throw new OutputterError(
      'MISSING_VALUE',
      `Column ${quoted(column.name)} is required, but the call has no value for it${where}.`,
    )
  }
  const filled = Array.from({ length: makeDefault ? rowCount : cells.length }, (_, row) => {
    const cell = cells[row % cells.length]
    if (cell !== undefined) return cell
    return checkedCell(column, makeDefault ? makeDefault() : column.default)
  })
  return { cells: filled, place }
}
