// --flatten: a property that is an object or a tuple of known shape becomes a column for each part.
import type { Kind } from '../../../runtime/core/column.js'
import { quoted } from '../../../runtime/core/error.js'
import { unwrap } from '../../../runtime/core/vector.js'
import { columnsOf, type Field } from '../../../runtime/nesting/field.js'
import { nestingOf } from '../../../runtime/nesting/flatten.js'
import type { ModelColumn, NestedField } from '../../model/table.js'
import { MOST_DEPTH } from '../document.js'
import { columnOf, defaultOf, presenceOf } from './columns.js'
import { child, faultIn, type Located } from './references.js'
import { checkColumnCount, isForbidden, propertiesOf, type RowShape } from './row.js'
import type { RuleMaker } from './rules.js'
import { JSON_TYPES, partsOf, type Shape } from './shape.js'
import { noteOf, valuesOf, withoutNull } from './values.js'

/** A shape, and all those that apply to the same value. */
function applying(shape: Shape): Shape[] {
  const shapes = new Set([shape])
  for (const each of shapes) for (const part of withoutNull(partsOf(each))) shapes.add(part)
  return [...shapes]
}

function objectParts(shape: Shape, shapes: readonly Shape[]): RowShape | undefined {
  const isOpen = ({ additionalProperties, at }: Shape): boolean =>
    (additionalProperties !== undefined && !isForbidden(additionalProperties)) ||
    ['patternProperties', 'unevaluatedProperties'].some((keyword) => child(at, keyword)?.value)
  const parts = propertiesOf(shape)
  const isKnown =
    !shapes.some(isOpen) && [...parts.required].every((key) => parts.properties.has(key))
  return isKnown ? parts : undefined
}

function tupleParts(shape: Shape, shapes: readonly Shape[]): RowShape | undefined {
  const [tuple, ...others] = shapes.filter(({ prefixItems, items }) => prefixItems ?? items)
  if (!tuple?.prefixItems || others.length > 0) return undefined
  const least = Math.max(...shapes.map(({ limits }) => limits.minItems ?? 0))
  const most = Math.min(...shapes.map(({ limits }) => limits.maxItems ?? Number.POSITIVE_INFINITY))
  const items = tuple.prefixItems.slice(0, most)
  const mayBeLonger = tuple.items ? !isForbidden(tuple.items) : Number.isFinite(most)
  if ((mayBeLonger && most > items.length) || least > items.length || items.some(isForbidden))
    return undefined
  return {
    properties: new Map(items.map((item, index) => [String(index), item])),
    required: new Set(items.slice(0, least).map((_, index) => String(index))),
    unenforced: propertiesOf(shape).unenforced,
  }
}

/** The parts of an object or a tuple. Undefined for a list, an open record, a union or a scalar. */
function knownParts(shape: Shape): (RowShape & { tuple: boolean }) | undefined {
  const shapes = applying(shape)
  const { types, members } = valuesOf(shape)
  const isUnion = shapes.some(({ anyOf }) => anyOf.some((list) => withoutNull(list).length > 1))
  if (members || isUnion) return undefined
  // A schema that lists properties or items often leaves out the type that they imply.
  const implied = shapes.some(({ prefixItems }) => prefixItems) ? 'array' : 'object'
  const type =
    types.length === JSON_TYPES.length ? implied : types.filter((each) => each !== 'null').join()
  const tuple = type === 'array'
  const parts = tuple ? tupleParts(shape, shapes) : type === 'object' && objectParts(shape, shapes)
  if (!parts) return undefined
  const properties = new Map([...parts.properties].filter(([, part]) => !isForbidden(part)))
  return properties.size > 0 ? { ...parts, properties, tuple } : undefined
}

/** One step down from the row: a property, and the shape of the object or tuple that has it. */
interface Step {
  readonly key: string
  readonly holder: Shape
}

/** Whether `shape` is one of those that the path has already passed through. */
function recurs(shape: Shape, path: readonly Step[]): boolean {
  const shapes = applying(shape)
  return path.some(({ key, holder }) =>
    applying(holder).some(
      (owner) => shapes.includes(owner) && (owner.properties?.has(key) || owner.prefixItems),
    ),
  )
}

/** Gathers the columns of a row's properties, in order. */
export class ColumnGatherer {
  readonly columns = new Map<string, [ModelColumn, Shape]>()
  readonly nested: NestedField[] = []
  /** The keywords about a nested value as a whole that a sink does not enforce, by its name. */
  readonly unenforced: [name: string, keywords: Set<string>][] = []
  readonly warnings: string[] = []
  /** Which property has each name: a column's, or a nested value's key in a call. */
  private readonly owners = new Map<string, string>()

  constructor(
    private readonly row: Shape,
    private readonly rules: RuleMaker,
    private readonly flatten: boolean,
    private readonly keptKind: (column: string) => Kind | undefined,
  ) {}

  add(key: string, shape: Shape, isRequired: boolean): void {
    const path = [{ key, holder: this.row }]
    const field = this.fieldOf(path, shape, isRequired)
    if (!field.fields) return
    this.claim(key, key, shape)
    this.nested.push(field)
    this.settleColumns(field)
  }

  private claim(name: string, owner: string, { at }: Shape): void {
    const rival = this.owners.get(name)
    if (rival !== undefined)
      throw faultIn(
        at,
        `with --flatten, ${quoted(rival)} and ${quoted(owner)} would both be called ${quoted(name)}. Rename one of them.`,
      )
    this.owners.set(name, owner)
    checkColumnCount(this.columns.size, at)
  }

  private fieldOf(path: readonly Step[], shape: Shape, isRequired: boolean): NestedField {
    const keys = path.map(({ key }) => key)
    const [key, name, dotted] = [keys.at(-1) as string, keys.join('_'), keys.join('.')]
    const parts = this.partsToSpread(path, shape, dotted)
    if (!parts) {
      const column = columnOf(name, shape, isRequired, this.rules, () => this.keptKind(name))
      this.claim(name, dotted, shape)
      this.columns.set(name, [column, shape])
      const { required, notNull, default: value } = column
      return {
        key,
        column: name,
        ...(required && { required }),
        ...(notNull && { notNull }),
        default: value,
      }
    }
    if (path.length > MOST_DEPTH)
      throw faultIn(shape.at, `objects nest more than ${MOST_DEPTH} deep, too deep for --flatten.`)
    this.unenforced.push([dotted, parts.unenforced])
    if (noteOf(shape, 'ifNull')) this.unenforced.push([dotted, new Set(['default for null'])])
    const fields = [...parts.properties].map(([inner, part]) =>
      this.fieldOf([...path, { key: inner, holder: shape }], part, parts.required.has(inner)),
    )
    const { fallback, ...presence } = presenceOf(shape, isRequired)
    const field: NestedField = {
      key,
      ...(parts.tuple && { tuple: true }),
      ...presence,
      description: noteOf(shape, 'description'),
      fields,
    }
    return fallback ? { ...field, default: this.nestedDefault(field, fallback) } : field
  }

  private partsToSpread(path: readonly Step[], shape: Shape, name: string) {
    const parts = this.flatten && !recurs(shape, path) ? knownParts(shape) : undefined
    const keys = [path.at(-1)?.key as string, ...(parts?.properties.keys() ?? [])]
    const inherited = parts && keys.find((key) => key in Object.prototype)
    if (!inherited) return parts
    this.warnings.push(
      `${quoted(name)} stays JSON, because every JavaScript object has a property ${quoted(inherited)}.`,
    )
    return undefined
  }

  /** A default in the form that a call would give it. */
  private nestedDefault(field: Field, at: Located): unknown {
    const { column, fields = [], tuple, key, notNull } = field
    if (at.value === null && !notNull) return null
    if (column !== undefined) return defaultOf(this.columns.get(column)?.[0] as ModelColumn, at)
    const fault = (problem: string): Error =>
      faultIn(at, `the default of ${quoted(key)} ${problem}. Correct or remove the default.`)
    if (!(tuple ? Array.isArray(at.value) : at.value instanceof Map))
      throw fault(`is not ${tuple ? 'an array' : 'an object'}`)
    const given = [...(at.value as Map<string, unknown>).keys()].map(String)
    const lacking = fields.find((part) => part.required && !given.includes(part.key))
    if (lacking) throw fault(`lacks ${quoted(lacking.key)}`)
    const entries = given.map((name) => {
      const part = fields.find((each) => each.key === name)
      if (!part) throw fault(`has ${quoted(name)}, which the schema lacks`)
      return [name, this.nestedDefault(part, child(at, name) as Located)]
    })
    return tuple ? entries.map(([, value]) => value) : Object.fromEntries(entries)
  }

  /**
   * So far each column says what holds when its parents are given. This rewrites it to say what holds
   * in every row: a parent that may be missing or null makes its columns nullable.
   */
  private settleColumns(top: Field): void {
    const entries = columnsOf(top).map((name) => this.columns.get(name) as [ModelColumn, Shape])
    const specs = entries.map(([column]) => column)
    const defaults =
      top.default === undefined ? {} : nestingOf(specs, [top]).flatten({ [top.key]: top.default })
    const settled: ModelColumn[] = []
    const visit = (field: Field, parents: readonly Field[]): void => {
      for (const part of field.fields ?? []) visit(part, [...parents, field])
      if (field.column === undefined) return
      const path = [...parents, field]
      const {
        required,
        notNull,
        default: own,
        ifNull,
        ...column
      } = specs[settled.length] as ModelColumn
      const isAlwaysHeld = parents.every((parent) => parent.required && parent.notNull)
      const value = (isAlwaysHeld ? own : unwrap(defaults[column.name])) ?? undefined
      const isNeverNull = path.every((each) => each.notNull)
      const isNeeded = value === undefined && (isNeverNull || path.every((each) => each.required))
      settled.push({
        ...column,
        ...(isNeverNull && { notNull: true }),
        ...(isNeeded && { required: true }),
        ...(value !== undefined && { default: value }),
        // Otherwise the column's null may stand for a missing value, or for a missing parent.
        ...(isAlwaysHeld && (required || own !== undefined) && { ifNull }),
      })
    }
    visit(top, [])
    // Only its columns can show that a call has left out a required parent.
    const isUnguarded = top.required && !settled.some(({ required }) => required)
    for (const [index, column] of settled.entries()) {
      const guards = isUnguarded && column.default === undefined
      const entry = entries[index] as [ModelColumn, Shape]
      entry[0] = guards ? { ...column, required: true } : column
    }
  }
}
