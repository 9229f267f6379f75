// For modules generated with --flatten: spreads a call's nested values over their columns. The
// generated `append` does the same for single, valid values. This code takes vectors and statics,
// and explains faults. Only such a module refers to it, so a bundler leaves it out of other programs.
import type { ColumnSpec } from '../core/column.js'
import type { Nesting } from '../core/definition.js'
import { type ErrorCode, OutputterError, quoted, shown } from '../core/error.js'
import { isRecord } from '../core/options.js'
import { unknownName } from '../core/suggest.js'
import { cell, each, isBytes, isList, isVector, unwrap } from '../core/vector.js'
import { columnsOf, type Field } from './field.js'
import { spreadNumbers } from './points.js'

type Row = Record<string, unknown>

/** `path` has a value's keys in the call, and `position` is its index in a vector. */
function refuse(code: ErrorCode, problem: string, path: string, position?: number): never {
  const where = position === undefined ? '' : ` at position ${position}`
  throw new OutputterError(code, `${quoted(path)} ${problem}${where}.`)
}

const isMissing = (value: unknown): boolean => value === undefined || value === null

/** A field's checked value, or its default if it has none, or else null. */
function settled(field: Field, given: unknown, path: string, position?: number): unknown {
  const value = given === undefined ? field.default : given
  if (value === undefined && field.required)
    refuse('MISSING_VALUE', 'is required, but the call has no value for it', path, position)
  if (value === null && field.notNull)
    refuse('BAD_VALUE', 'needs a value, but got null', path, position)
  if (value === undefined || value === null) return null
  const { fields, tuple } = field
  if (!fields) return value
  if (tuple ? !isList(value) || value.length > fields.length : !isRecord(value)) {
    const needs = tuple ? `an array of ${fields.length}` : 'an object'
    refuse('BAD_VALUE', `needs ${needs}, but got ${shown(value)}`, path, position)
  }
  if (!tuple) checkKeys(fields, value as Row, path)
  return value
}

/** Refuses a part that has no column. Keys usually come in the fields' order. */
function checkKeys(fields: readonly Field[], value: Row, path: string): void {
  let index = 0
  for (const key in value)
    if (fields[index++]?.key !== key && !hasField(fields, key)) throw unknownPart(fields, key, path)
}

const hasField = (fields: readonly Field[], key: string): boolean =>
  fields.some((field) => field.key === key)

function unknownPart(fields: readonly Field[], key: string, path: string): OutputterError {
  const known = fields.map((field) => `${path}.${field.key}`)
  return unknownName('UNKNOWN_COLUMN', 'column', `${path}.${key}`, known)
}

/** Sets a field's columns in `flat` from a vector. An orphan is an item whose parent is missing. */
function spreadVector(
  field: Field,
  items: ArrayLike<unknown>,
  path: string,
  flat: Row,
  isOrphan?: (position: number) => boolean,
): void {
  if (spreadNumbers(field, items, flat)) return
  const values = new Array<unknown>(items.length)
  for (let i = 0; i < items.length; i++)
    values[i] = isOrphan?.(i) ? null : settled(field, unwrap(items[i]), path, i)
  if (field.column !== undefined) flat[field.column] = each(values)
  for (const part of field.fields ?? []) {
    const parts = values.map((value) => (value as Row | null)?.[part.key])
    spreadVector(part, parts, `${path}.${part.key}`, flat, (i) => values[i] === null)
  }
}

class Flattener {
  private readonly columns: ReadonlyMap<string | undefined, ColumnSpec>

  constructor(columns: readonly ColumnSpec[]) {
    this.columns = new Map(columns.map((column) => [column.name, column]))
  }

  /** Sets the field's columns in `flat`. Nothing inside a tuple `mayBeVector`. */
  spread(field: Field, given: unknown, path: string, flat: Row, mayBeVector: boolean): void {
    const { column, fields = [], tuple } = field
    if (mayBeVector && this.isVector(field, given)) {
      // A typed array has no missing values to settle.
      if (column !== undefined && ArrayBuffer.isView(given)) flat[column] = given
      else spreadVector(field, unwrap(given) as ArrayLike<unknown>, path, flat)
      return
    }
    const value = settled(field, unwrap(given), path)
    if (column !== undefined) flat[column] = isList(value) ? cell(value) : value
    else if (value === null) for (const name of columnsOf(field)) flat[name] = null
    else
      for (const part of fields)
        this.spread(
          part,
          (value as Row)[part.key],
          `${path}.${part.key}`,
          flat,
          mayBeVector && !tuple,
        )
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
        refuse('BAD_ROW', `is part of ${quoted(parent)}, so give only one of them`, key)
      if (field) flattener.spread(field, value, key, flat, true)
      else flat[key] = value
    }
    return flat
  }
  return { parents, flatten }
}
