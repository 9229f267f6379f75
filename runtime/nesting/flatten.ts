// For modules generated with --flatten: spreads a call's nested values over their columns. The
// generated `append` does the same for single, valid values. This code takes vectors and statics,
// and explains faults. Only such a module refers to it, so a bundler leaves it out of other programs.
import type { ColumnSpec } from '../core/column.js'
import type { Nesting } from '../core/definition.js'
import { type ErrorCode, OutputterError, quoted, shown } from '../core/error.js'
import { unknownName } from '../core/suggest.js'
import { cell, each, isBytes, isVector, unwrap } from '../core/vector.js'

/** A nested value, or one part of it. Released modules embed these. */
export interface Field {
  /** Its key in the object, or its position in the tuple, that holds it. */
  readonly key: string
  /** The column that stores it. A field has either this or `fields`. */
  readonly column?: string
  readonly fields?: readonly Field[]
  readonly tuple?: boolean
  /** These three hold whenever the value that it is part of is given, and is not null. */
  readonly required?: boolean
  readonly notNull?: boolean
  readonly default?: unknown
}

type Row = Record<string, unknown>

/** Where a value stands in a call, for messages: its keys, and its position in a vector. */
interface Place {
  readonly path: string
  readonly position?: number | undefined
}

/** The names of the columns that store a field. */
export function columnsOf({ column, fields = [] }: Field): string[] {
  return column === undefined ? fields.flatMap(columnsOf) : [column]
}

function refuse(code: ErrorCode, { path, position }: Place, problem: string): never {
  const where = position === undefined ? '' : ` at position ${position}`
  throw new OutputterError(code, `${quoted(path)} ${problem}${where}.`)
}

const isMissing = (value: unknown): boolean => value === undefined || value === null

const isList = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value)

/** A field's value, or its default if it has none, or else null. */
function settled(field: Field, given: unknown, place: Place): unknown {
  const value = given === undefined ? field.default : given
  if (value === undefined && field.required)
    refuse('MISSING_VALUE', place, 'is required, but the call has no value for it')
  if (value === null && field.notNull) refuse('BAD_VALUE', place, 'needs a value, but got null')
  return value ?? null
}

/** Refuses a value that is not the field's object or tuple, or that has a part with no column. */
function checkShape({ fields = [], tuple }: Field, value: unknown, place: Place): void {
  if (tuple) {
    if (isList(value) && value.length <= fields.length) return
    refuse('BAD_VALUE', place, `needs an array of ${fields.length}, but got ${shown(value)}`)
  }
  if (Object.prototype.toString.call(value) !== '[object Object]')
    refuse('BAD_VALUE', place, `needs an object, but got ${shown(value)}`)
  let index = 0
  for (const key in value as Row) {
    if (fields[index++]?.key === key || fields.some((field) => field.key === key)) continue
    const known = fields.map((field) => `${place.path}.${field.key}`)
    throw unknownName('UNKNOWN_COLUMN', 'column', `${place.path}.${key}`, known)
  }
}

class Flattener {
  private readonly columns: ReadonlyMap<string | undefined, ColumnSpec>

  constructor(columns: readonly ColumnSpec[]) {
    this.columns = new Map(columns.map((column) => [column.name, column]))
  }

  /** Sets the field's columns in `flat`. Without `mayBeVector`, the value is for one row. */
  spread(field: Field, given: unknown, place: Place, flat: Row, mayBeVector: boolean): void {
    if (!mayBeVector || !this.isVector(field, given))
      this.spreadOne(field, unwrap(given), place, flat, mayBeVector)
    else if (field.column !== undefined && ArrayBuffer.isView(given)) flat[field.column] = given
    else this.spreadVector(field, unwrap(given) as ArrayLike<unknown>, place, flat)
  }

  private spreadOne(field: Field, given: unknown, place: Place, flat: Row, mayHoldVectors = false) {
    const value = settled(field, given, place)
    const { column, fields = [], tuple } = field
    if (column !== undefined) flat[column] = isList(value) ? cell(value) : value
    else if (value === null) for (const name of columnsOf(field)) flat[name] = null
    else {
      checkShape(field, value, place)
      for (const part of fields) {
        const inner = { path: `${place.path}.${part.key}`, position: place.position }
        this.spread(part, (value as Row)[part.key], inner, flat, mayHoldVectors && !tuple)
      }
    }
  }

  private spreadVector(field: Field, items: ArrayLike<unknown>, { path }: Place, flat: Row): void {
    const vectors = columnsOf(field).map((name) => ({ name, values: [] as unknown[] }))
    for (let position = 0; position < items.length; position++) {
      this.spreadOne(field, unwrap(items[position]), { path, position }, flat)
      for (const { name, values } of vectors) values.push(flat[name])
    }
    for (const { name, values } of vectors) flat[name] = each(values)
  }

  private isVector(field: Field, value: unknown): boolean {
    if (field.tuple && isList(value)) return !this.isOneTuple(field, value)
    return isVector(this.columns.get(field.column) ?? { name: field.key, kind: 'number' }, value)
  }

  /** Tells `[1, 2]` from `[[1, 2], [3, 4]]`, by the first item that is not null. */
  private isOneTuple({ fields = [] }: Field, list: ArrayLike<unknown>): boolean {
    const index = Array.prototype.findIndex.call(list, (item) => !isMissing(item))
    // Nulls alone are one tuple where that is a valid one, and otherwise so many missing tuples.
    if (index < 0)
      return (
        list.length <= fields.length &&
        fields.every((part, at) => !(list[at] === null ? part.notNull : part.required))
      )
    const [item, part] = [list[index], fields[index]]
    if (!isList(item)) return true
    if (part?.tuple) return this.isOneTuple(part, item)
    const kind = this.columns.get(part?.column)?.kind
    return kind === 'json' || (kind === 'binary' && isBytes(item))
  }
}

/** `nested` has the keys of a call whose values are objects or tuples. For generated code only. */
export function nestingOf(columns: readonly ColumnSpec[], nested: readonly Field[]): Nesting {
  const flattener = new Flattener(columns)
  const fields = new Map(nested.map((field) => [field.key, field]))
  const parents = new Map(
    nested.flatMap((field) => columnsOf(field).map((name) => [name, field.key] as const)),
  )
  const keys = new Set(columns.map(({ name }) => parents.get(name) ?? name))

  function flatten(row: Row): Row {
    const given = new Set<string>()
    for (const key in row) given.add(key)
    // A class's getters are not among the keys that a loop shows.
    if (Object.getPrototypeOf(row) !== Object.prototype) for (const key of keys) given.add(key)
    const flat: Row = {}
    for (const key of given) {
      const [value, field, parent] = [row[key], fields.get(key), parents.get(key)]
      if (parent === undefined && !keys.has(key))
        throw unknownName('UNKNOWN_COLUMN', 'column', key, [...keys])
      if (value === undefined) continue
      if (parent !== undefined && row[parent] !== undefined)
        refuse('BAD_ROW', { path: key }, `is part of ${quoted(parent)}, so give only one of them`)
      if (field) flattener.spread(field, value, { path: key }, flat, true)
      else flat[key] = value
    }
    return flat
  }
  return { parents, flatten }
}
