import { ABSENT, type Batch } from './batch.js'
import type { ColumnSet } from './call.js'
import type { Append, Nesting } from './definition.js'
import type { Statics } from './statics.js'

/**
 * The short way for the commonest call: single, valid values in known columns. It writes the row
 * straight into the batch and returns true, or returns false and leaves the call to `checkCall`.
 */
export type SingleRow = (row: Record<string, unknown>, batch: Batch) => boolean

export function generatedRow(
  set: ColumnSet,
  statics: Statics,
  append: Append,
  nesting: Nesting | undefined,
): SingleRow {
  const keyOf = (name: string): string => nesting?.parents.get(name) ?? name
  const allowed = new Set(set.columns.map(({ name }) => keyOf(name)))
  for (const name of statics.keys()) allowed.delete(keyOf(name))
  // Calls usually repeat their keys in order, so comparing with the last call's saves a look-up.
  const keys: string[] = []
  const fill = set.columns.map(({ name, default: value }) =>
    statics.has(name) ? statics.get(name)?.value : value,
  )
  return (row, batch) => {
    let place = 0
    let isEmpty = true
    for (const key in row) {
      if (key !== keys[place]) {
        if (!allowed.has(key)) return false
        keys[place] = key
      }
      if (isEmpty && row[key] !== undefined) isEmpty = false
      place++
    }
    return !isEmpty && append(row as never, fill, batch)
  }
}

export function schemalessRow(set: ColumnSet, statics: Statics): SingleRow {
  const { columns } = set
  // The last call's keys in their order, and the position of each one's column.
  const keys: string[] = []
  const positions: number[] = []
  const kinds = columns.map((column) => (column.inferred ? column.kind : 'other'))
  const fixed = [...statics.values()].map(({ column, value }) => ({
    position: set.positions.get(column.name) ?? -1,
    value,
  }))
  if (set.fixed || fixed.some(({ position }) => position < 0)) return () => false

  const put = (batch: Batch, position: number, value: unknown): boolean => {
    const kind = kinds[position]
    if (typeof value === 'number' && kind === 'number' && Number.isFinite(value)) {
      batch.number(position, value)
    } else if (typeof value === 'boolean' && kind === 'boolean') {
      batch.number(position, value ? 1 : 0)
    } else if (typeof value === 'string' && kind === 'string') {
      return batch.text(position, value)
    } else return value !== undefined && batch.checked(position, value)
    return true
  }

  return (row, batch) => {
    const { tags, capacity } = batch
    for (let at = batch.length; at < tags.length; at += capacity) tags[at] = ABSENT
    let place = 0
    for (const key in row) {
      if (key !== keys[place]) {
        const position = set.positions.get(key)
        if (position === undefined || statics.has(key)) return false
        keys[place] = key
        positions[place] = position
      }
      if (!put(batch, positions[place++] as number, row[key])) return false
    }
    for (const { position, value } of fixed) if (!put(batch, position, value)) return false
    return place > 0
  }
}
