// To JSON Schema a default is only a note. A library's `parse` puts it in, at any depth, and may not
// even check it. This brings the defaults of a library's schema as near to that as a sink can come.
import { OutputterError } from '../../../runtime/core/error.js'
import { hasType } from '../../../runtime/core/rule.js'
import type { Json } from '../document.js'
import { columnOf } from '../json-schema/columns.js'
import type { Located } from '../json-schema/references.js'
import { RuleMaker } from '../json-schema/rules.js'
import { type Shape, shapesUnder } from '../json-schema/shape.js'
import { noteOf, valuesOf } from '../json-schema/values.js'

/** Whether a column of this shape could hold the value. */
function holds(shape: Shape, value: Located): boolean {
  if (value.value === null) return true
  const { ifNull, ...rest } = shape
  try {
    columnOf('column', { ...rest, default: value }, false, new RuleMaker())
    return true
  } catch (error) {
    if (error instanceof OutputterError) return false
    throw error
  }
}

/** A default such as `''` beside `min(1)` is allowed. One of another type, after a transform, cannot be. */
function settleDefault(shape: Shape): void {
  const { default: value, ifNull } = shape
  if (ifNull && !holds(shape, ifNull)) {
    delete shape.ifNull
    shape.unenforced.push('default that the column cannot hold')
  }
  if (!value || holds(shape, value)) return
  const isScalar = typeof value.value !== 'object' && !valuesOf(shape).members
  if (isScalar && holds({ ...shape, allowsDefault: true }, value) && hasTypeOf(shape, value)) {
    shape.allowsDefault = true
    shape.unenforced.push("the rules, for the default's value")
  } else {
    delete shape.default
    shape.unenforced.push('default that the column cannot hold')
  }
}

const hasTypeOf = (shape: Shape, { value }: Located): boolean =>
  valuesOf(shape).types.some((type) => hasType(value, type))

/** JSON would round it. The warning lists every JSON column that has a bigint. */
function holdsLargeBigint(value: Json): boolean {
  if (typeof value === 'bigint') return !Number.isSafeInteger(Number(value))
  return typeof value === 'object' && value !== null && [...value.values()].some(holdsLargeBigint)
}

/** Lists the defaults to fill into an object or a tuple, should it be stored as JSON. */
function findFills(shape: Shape): void {
  const { properties = [], prefixItems = [], items, additionalProperties, limits } = shape
  const fills = new Map<string, Located>()
  const unfilled = [items, additionalProperties]
  for (const [key, property] of properties) {
    const value = noteOf(property, 'default')
    if (key === '__proto__') unfilled.push(property)
    else if (value && !holdsLargeBigint(value.value)) fills.set(key, value)
  }
  // An item can be added only right after another.
  const values = prefixItems
    .map((item) => noteOf(item, 'default'))
    .map((value) => (value && !holdsLargeBigint(value.value) ? value : undefined))
  const least = values.slice(0, limits.minItems ?? 0).findLastIndex((value) => !value) + 1
  for (const [index, value] of values.entries()) {
    if (value && (index === least || fills.has(String(index - 1)))) fills.set(String(index), value)
    else unfilled.push(prefixItems[index])
  }
  if (unfilled.some((inner) => inner && noteOf(inner, 'default')))
    shape.unenforced.push('default of an item')
  shape.fills = fills.size > 0 ? fills : undefined
}

export function prepareFilling(root: Shape): void {
  const shapes = shapesUnder(root)
  // Inner defaults go first, because an outer one is tried together with them.
  for (const shape of shapes.toReversed()) {
    findFills(shape)
    settleDefault(shape)
  }
  // A schema that is used twice may have lost its default after one of its holders was seen.
  for (const shape of shapes) findFills(shape)
}
