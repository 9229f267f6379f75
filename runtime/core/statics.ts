import { type ColumnSet, checkedCell, newColumn, withKindOf } from './call.js'
import { type Cell, fromCell } from './cell.js'
import type { Column } from './column.js'
import type { Nesting } from './definition.js'
import { OutputterError, quoted, shown } from './error.js'
import { isRecord } from './options.js'
import { isVector, unwrap } from './vector.js'

export interface Static {
  readonly column: Column
  readonly cell: Cell
  /** A copy of what was given. */
  readonly value: unknown
}

export type Statics = ReadonlyMap<string, Static>

export function checkScalar(set: ColumnSet, name: string, given: unknown): Static {
  let column = set.columns[set.positions.get(name) ?? -1] ?? newColumn(set, name)
  if (isVector(column, given)) {
    throw new OutputterError(
      'BAD_VALUE',
      `Static ${quoted(name)} needs a single value, but got ${shown(unwrap(given))}. Wrap it in cell() to store it as one.`,
    )
  }
  if (column.kind === 'unknown') column = withKindOf(column, [given])
  const cell = checkedCell(column, unwrap(given))
  return { column, cell, value: fromCell(column, cell) }
}

/** Checks and copies more statics, and returns them after the earlier ones. */
export function addStatics(
  set: ColumnSet,
  earlier: Statics,
  given: unknown,
  nesting: Nesting | undefined,
): Statics {
  if (!isRecord(given)) {
    throw new OutputterError('BAD_OPTION', `Statics must be an object, but got ${shown(given)}.`)
  }
  const statics = new Map(earlier)
  for (const [name, value] of Object.entries(nesting?.flatten(given) ?? given)) {
    if (value === undefined) continue
    if (statics.has(name)) throw staticRepeated(name)
    statics.set(name, checkScalar(set, name, value))
  }
  return statics
}

export function staticRepeated(name: string): OutputterError {
  return new OutputterError(
    'STATIC_REPEATED',
    `Column ${quoted(name)} is a static of this sink, so it cannot be given again.`,
  )
}
