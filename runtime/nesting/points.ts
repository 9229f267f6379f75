// The short way for the commonest nested vector: points, which have a number for each of their parts.
import { each } from '../core/vector.js'
import type { Field } from './field.js'

type Row = Record<string, unknown>

/** Sets the field's columns in `flat`, or returns false if the items are not all such points. */
export function spreadNumbers(
  { fields, tuple }: Field,
  items: ArrayLike<unknown>,
  flat: Row,
): boolean {
  if (!fields) return false
  const keys = tuple ? fields.map(({ key }) => key) : Object.keys(Object(items[0]))
  const columns = keys.map((key) => fields.find((part) => part.key === key)?.column)
  if (keys.length !== fields.length || columns.includes(undefined)) return false
  const numbers = keys.map(() => new Array<number>(items.length))
  if (!(tuple ? copyTuples : copyObjects)(items, keys, numbers)) return false
  for (const [index, column] of columns.entries())
    flat[column as string] = each(numbers[index] as number[])
  return true
}

function copyObjects(
  items: ArrayLike<unknown>,
  keys: readonly string[],
  to: readonly number[][],
): boolean {
  for (let i = 0; i < items.length; i++) {
    const item = items[i] as Row
    if (Array.isArray(item)) return false
    let index = 0
    // Inside such a loop, V8 reads `item[key]` without looking the key up.
    for (const key in item) {
      const value = item[key]
      if (key !== keys[index] || typeof value !== 'number') return false
      const column = to[index++] as number[]
      column[i] = value
    }
    if (index !== keys.length) return false
  }
  return true
}

function copyTuples(
  items: ArrayLike<unknown>,
  keys: readonly string[],
  to: readonly number[][],
): boolean {
  for (let i = 0; i < items.length; i++) {
    const item = items[i]
    if (!Array.isArray(item) || item.length !== keys.length) return false
    for (let index = 0; index < keys.length; index++) {
      const value = item[index]
      if (typeof value !== 'number') return false
      const column = to[index] as number[]
      column[i] = value
    }
  }
  return true
}
