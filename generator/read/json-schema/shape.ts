import type { JsonType, Rule } from '../../../runtime/core/rule.js'
import { MOST_DEPTH } from '../document.js'
import type { HeldAs } from './notes.js'
import { faultIn, type Located } from './references.js'

export const JSON_TYPES: readonly JsonType[] = [
  'null',
  'boolean',
  'integer',
  'number',
  'string',
  'array',
  'object',
]

/** The keywords of a rule that hold no other rule. */
export type Limits = {
  -readonly [Keyword in Exclude<
    keyof Rule,
    | 'prefixItems'
    | 'items'
    | 'properties'
    | 'additionalProperties'
    | 'defaults'
    | 'allOf'
    | 'anyOf'
    | 'ref'
    | 'definitions'
  >]?: Rule[Keyword]
}

/** One schema in one spelling, whatever draft it was written in. References are links, so shapes can recurse. */
export interface Shape {
  readonly at: Located
  readonly limits: Limits
  /** All of these hold as well. A `$ref` is one of them. */
  readonly allOf: Shape[]
  /** Of each list, at least one holds. */
  readonly anyOf: Shape[][]
  /** Null is allowed, whatever the rest says. */
  nullable?: boolean
  /** The kind that a format or an encoding asks for. */
  hint?: 'int64' | 'date' | 'binary'
  heldAs?: HeldAs | undefined
  /** The bounds and steps that `limits` has rounded to doubles. */
  exactLimits?: Limits
  title?: string
  description?: string
  default?: Located
  /** The default is stored although it breaks the limits, so that one value is allowed. */
  allowsDefault?: boolean
  /** Takes the place of a null. */
  ifNull?: Located
  /** Inside a JSON column, the defaults of the properties or items to fill in, by key. */
  fills?: Map<string, Located> | undefined
  properties?: Map<string, Shape>
  additionalProperties?: Shape
  prefixItems?: Shape[]
  items?: Shape
  /** The choices of a `oneOf`, which are among `anyOf` too. */
  oneOf?: Shape[]
  /** What a reference calls it. */
  name?: string
  /** Its validation keywords that a sink does not enforce. */
  readonly unenforced: string[]
}

export function emptyShape(at: Located, more: Partial<Shape> = {}): Shape {
  return { at, limits: {}, allOf: [], anyOf: [], unenforced: [], ...more }
}

/** The shapes that apply to the same value. */
export function partsOf(shape: Shape): Shape[] {
  return [...shape.allOf, ...shape.anyOf.flat()]
}

/** The shapes that apply to its properties and items. */
export function innerOf({
  properties,
  additionalProperties,
  prefixItems = [],
  items,
}: Shape): Shape[] {
  return [...(properties?.values() ?? []), additionalProperties, ...prefixItems, items].filter(
    (inner) => inner !== undefined,
  )
}

/** A shape, and all those that apply to its value or to a value inside it. */
export function shapesUnder(start: Shape): Shape[] {
  const shapes = new Set([start])
  for (const shape of shapes)
    for (const next of [...partsOf(shape), ...innerOf(shape)]) shapes.add(next)
  return [...shapes]
}

/** A shape that is written once under a name, and not wherever it is used. */
export function isShared(shape: Shape): boolean {
  return shape.name !== undefined && partsOf(shape).length + innerOf(shape).length > 0
}

const MOST_PARTS = 10_000

/** Refuses shapes that no value could be checked against in reasonable time. */
export function checkExpansion(shapes: Iterable<Shape>): void {
  const sizes = new Map<Shape, { parts: number; depth: number } | 'open'>()
  const measure = (shape: Shape, level: number): { parts: number; depth: number } => {
    const known = sizes.get(shape)
    if (known === 'open')
      throw faultIn(
        shape.at,
        'its references lead back to it, with no property or item between. Break the cycle.',
      )
    const size = known ?? { parts: 1, depth: 1 }
    if (!known && level < MOST_DEPTH) {
      sizes.set(shape, 'open')
      for (const part of partsOf(shape)) {
        const { parts, depth } = measure(part, level + 1)
        size.parts += parts
        size.depth = Math.max(size.depth, depth + 1)
      }
      sizes.set(shape, size)
    }
    if (level + size.depth > MOST_DEPTH)
      throw faultIn(
        shape.at,
        `references chain more than ${MOST_DEPTH} deep. Refer to the last directly.`,
      )
    if (size.parts > MOST_PARTS)
      throw faultIn(
        shape.at,
        `its $ref, allOf and anyOf expand to more than ${MOST_PARTS} schemas for one value. Simplify them.`,
      )
    return size
  }
  for (const shape of shapes) measure(shape, 0)
}
