// Finds the object that stands for a row, and its properties.
import { quoted } from '../../../runtime/core/error.js'
import { faultIn, type Located } from './references.js'
import { emptyShape, type Shape } from './shape.js'
import { valuesOf, withoutNull } from './values.js'

const MOST_COLUMNS = 10_000

export interface RowShape {
  readonly properties: Map<string, Shape>
  readonly required: Set<string>
  /** The keywords about a row as a whole, which a sink does not enforce. */
  readonly unenforced: Set<string>
}

/** A property whose schema is false is one that must not be given. */
export const isForbidden = ({ limits }: Shape): boolean => limits.types?.length === 0

export function checkColumnCount(count: number, at: Located): void {
  if (count > MOST_COLUMNS)
    throw faultIn(
      at,
      `there are more than ${MOST_COLUMNS} columns. Put some in a JSON column, or make them rows.`,
    )
}

function itemsOf(shape: Shape): Shape | undefined {
  if (shape.items ?? shape.prefixItems) return shape.prefixItems?.[0] ?? shape.items
  return [...shape.allOf, ...shape.anyOf.flat()].map(itemsOf).find(Boolean)
}

/** Properties that several parts give hold `together`, or are each a `choice`. */
function merged(rows: readonly RowShape[], how: 'together' | 'choice'): RowShape {
  const versions = new Map<string, Shape[]>()
  for (const [name, shape] of rows.flatMap(({ properties }) => [...properties]))
    versions.set(name, [...new Set([...(versions.get(name) ?? []), shape])])
  const combined = ([first, ...others]: Shape[]): Shape => {
    const shapes = [first as Shape, ...others]
    if (others.length === 0) return first as Shape
    // The part that extends another comes later, and its default and description win.
    return emptyShape(
      (first as Shape).at,
      how === 'together' ? { allOf: shapes.reverse() } : { anyOf: [shapes] },
    )
  }
  const required = rows.flatMap((row) => [...row.required])
  return {
    properties: new Map([...versions].map(([name, shapes]) => [name, combined(shapes)])),
    required: new Set(
      how === 'together'
        ? required
        : required.filter((name) => rows.every((row) => row.required.has(name))),
    ),
    unenforced: new Set(rows.flatMap(({ unenforced }) => [...unenforced])),
  }
}

/** An object's own properties, together with those of the schemas that it refers to or combines. */
export function propertiesOf(shape: Shape, seen = new Map<Shape, RowShape>()): RowShape {
  const known = seen.get(shape)
  if (known) return known
  const own: RowShape = {
    properties: shape.properties ?? new Map(),
    required: new Set(shape.limits.required),
    // Any other property is refused as an unknown column.
    unenforced: new Set(
      shape.unenforced.filter((keyword) => !/^(?:unevaluated|additional)Properties$/.test(keyword)),
    ),
  }
  if (shape.limits.enum) own.unenforced.add('enum')
  const choices = shape.anyOf.map((list) => {
    const rows = withoutNull(list).map((choice) => propertiesOf(choice, seen))
    if (rows.length > 1) own.unenforced.add(list === shape.oneOf ? 'oneOf' : 'anyOf')
    return merged(rows, 'choice')
  })
  const row = merged(
    [...shape.allOf.map((part) => propertiesOf(part, seen)), own, ...choices],
    'together',
  )
  checkColumnCount(row.properties.size, shape.at)
  seen.set(shape, row)
  return row
}

/** The root is the row, or an array of rows. */
export function findRow(root: Shape): { shape: Shape; row: RowShape } {
  const seen = new Map<Shape, RowShape>()
  for (const shape of [root, itemsOf(root)]) {
    const row =
      shape && valuesOf(shape).types.includes('object') ? propertiesOf(shape, seen) : undefined
    if (shape && row?.properties.size) return { shape, row }
  }
  throw faultIn(root.at, `there are no columns. ${cureFor(root)}`)
}

function cureFor({ at: { value, file } }: Shape): string {
  const keys = value instanceof Map ? value : new Map()
  const holders = [
    ['components/schemas', keys.get('components')?.get?.('schemas')],
    ['$defs', keys.get('$defs')],
    ['definitions', keys.get('definitions')],
  ]
  const [pointer, named] = holders.find(([, each]) => each instanceof Map && each.size > 0) ?? []
  if (!named)
    return 'A schema needs "type": "object", and "properties" with a schema for each column. For a data file, run: outputter-gen infer'
  const names: string[] = [...named.keys()]
  return `Name one of its schemas (${names.slice(0, 12).map(quoted).join(', ')}), as in ${quoted(`${file}#/${pointer}/${names[0]}`)}.`
}
