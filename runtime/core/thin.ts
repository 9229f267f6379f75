// The `where` option of a sink. It turns a call into the call of just its kept rows.
import type { Strip } from './batch.js'
import type { Call, ColumnSet, NamedValues } from './call.js'
import { fromCell } from './cell.js'
import { Fault, kindOf, toCell } from './check.js'
import type { Column, Kind } from './column.js'
import { type Condition, conditionsOf } from './condition.js'
import type { Nesting } from './definition.js'
import type { Statics } from './statics.js'
import { unknownName } from './suggest.js'
import { cell, each, isVector, unwrap } from './vector.js'

type Row = Record<string, unknown>

/** Gives a sink's conditions, and refuses those that no row of its schema could meet. */
export function checkWhere(set: ColumnSet, where: object | undefined): Condition[] {
  const conditions = conditionsOf(where)
  for (const condition of set.fixed ? conditions : []) {
    const column = set.columns[set.positions.get(condition.name) ?? -1]
    if (!column)
      throw unknownName('BAD_OPTION', 'column', condition.name, [...set.positions.keys()])
    condition.cellIn(column)
  }
  return conditions
}

const NOT_YET_SEEN: Column = { name: '', kind: 'unknown' }

/** Stand-ins for a column that has no kind yet, because every call so far was dropped. */
const STAND_INS: Partial<Record<Kind, Column>> = {}

/** Tests a sink's conditions on a call's single values, without checking the rest of the call. */
export class SingleValueTest {
  private readonly columns: Column[]
  private readonly fixed: unknown[]
  /** Set if a condition is on a column that a call gives inside a nested value. */
  private readonly nesting: Nesting | undefined

  constructor(
    private readonly conditions: readonly Condition[],
    readonly set: ColumnSet,
    statics: Statics,
    nesting: Nesting | undefined,
  ) {
    if (conditions.some(({ name }) => nesting?.parents.has(name))) this.nesting = nesting
    this.columns = conditions.map(
      ({ name }) => set.columns[set.positions.get(name) ?? -1] ?? NOT_YET_SEEN,
    )
    this.fixed = conditions.map(({ name }) => statics.get(name) && cell(statics.get(name)?.value))
  }

  /** False if the call is ruled out, true if all its rows are kept, or else the conditions left open. */
  test(given: Row): boolean | Condition[] {
    const row = this.nesting?.flatten(given) ?? given
    const { conditions, columns, fixed } = this
    let open: Condition[] | undefined
    for (let i = 0; i < conditions.length; i++) {
      const condition = conditions[i] as Condition
      const passes = passesAlone(condition, columns[i] as Column, fixed[i] ?? row[condition.name])
      if (passes === false) return false
      if (passes === undefined) open = [...(open ?? []), condition]
    }
    return open ?? true
  }
}

/** Undefined for a vector, for a default that is made once a row, and for a value that will be refused. */
function passesAlone(condition: Condition, known: Column, given: unknown): boolean | undefined {
  const isNumeric = known.kind === 'number' || (known.kind === 'integer' && Number.isInteger(given))
  if (typeof given === 'number' && isNumeric && !known.encode) return condition.passes(known, given)
  if (isVector(known, given)) return undefined
  let value = known.prepare ? known.prepare(unwrap(given)) : unwrap(given)
  if (value === undefined) {
    if (known.makeDefault || (known.required && known.default === undefined)) return undefined
    value = known.default ?? null
  }
  if (value === null) return condition.passes(known, null)
  let column = known
  if (column.kind === 'unknown') {
    const kind = kindOf(value)
    column = STAND_INS[kind] ??= { name: '', kind }
  }
  const converted = toCell(column, value)
  return converted instanceof Fault ? undefined : condition.passes(column, converted)
}

/** The call's kept rows as a call of their own, or undefined if there are none. */
export function keptRows(
  conditions: readonly Condition[],
  set: ColumnSet,
  { columns, strips, rowCount }: Call,
  given: NamedValues,
): Row | undefined {
  let rows: number[] = []
  for (let row = 0; row < rowCount; row++) rows.push(row)
  const values = new Map(given)
  for (const condition of conditions) {
    const index = columns.findIndex(({ name }) => name === condition.name)
    const column = columns[index] as Column
    const { cells } = strips[index] as Strip
    const passes = Array.from(cells, (each) => condition.passes(column, each))
    rows = rows.filter((row) => passes[row % passes.length])
    // The rows must keep the very defaults that were tested.
    if (column.makeDefault)
      values.set(column.name, each(Array.from(cells, (made) => cell(fromCell(column, made)))))
  }
  if (rows.length === 0) return undefined
  const kept: Row = {}
  for (const [name, value] of values) {
    const items = unwrap(value) as ArrayLike<unknown>
    const isMany = isVector(set.columns[set.positions.get(name) ?? -1] ?? NOT_YET_SEEN, value)
    kept[name] = isMany ? each(rows.map((row) => items[row % items.length])) : value
  }
  return kept
}
