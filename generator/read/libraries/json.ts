// Turns a library's JSON Schema into the plain JSON that a file would hold.
import { quoted } from '../../../runtime/core/error.js'
import { isRecord } from '../../../runtime/core/options.js'
import { badSchema, type Json, type JsonObject, MOST_DEPTH } from '../document.js'
import { type Draft, notesOn, noteUnenforced, TAKES_UNDEFINED_KEYWORD } from './draft.js'
import { typeboxDraft } from './typebox.js'

/** Stands for a bigint where a library passes its schema through `JSON.stringify`. */
const BIGINT_KEY = 'x-outputter-bigint'
const HOLDS_DATA = new Set(['const', 'default', 'enum', 'example', 'examples'])
const HOLDS_NAMES = new Set(['properties', 'patternProperties', '$defs', 'definitions'])
/** The formats that choose a column's kind, or that only say how a number is held. */
const MET_FORMATS = /^(?:date-time|byte|u?int\d*|float|double)$/

/** Runs a conversion while `JSON.stringify` takes bigints. */
export function allowingBigints<T>(convert: () => T): T {
  const before = Object.getOwnPropertyDescriptor(BigInt.prototype, 'toJSON')
  function toJSON(this: bigint): object {
    return { [BIGINT_KEY]: String(this) }
  }
  Object.defineProperty(BigInt.prototype, 'toJSON', { value: toJSON, configurable: true })
  try {
    return convert()
  } finally {
    if (before) Object.defineProperty(BigInt.prototype, 'toJSON', before)
    else Reflect.deleteProperty(BigInt.prototype, 'toJSON')
  }
}

function takesUndefined(schema: unknown): boolean {
  if (!isRecord(schema)) return false
  const { type, anyOf } = schema
  if (TAKES_UNDEFINED_KEYWORD in schema || type === 'undefined' || type === 'void') return true
  return Array.isArray(anyOf) && anyOf.some(takesUndefined)
}

/** A schema in the keywords that the reader knows, with notes of what it checks beyond them. */
function standardised(given: Draft): Draft {
  const schema = typeboxDraft(given)
  const { format, pattern, allOf, properties, required } = schema
  if (typeof format === 'string' && !pattern && !allOf && !MET_FORMATS.test(format))
    if (!notesOn(schema).some((note) => /^format |^pattern with flags$/.test(note)))
      noteUnenforced(schema, `format ${format}`)
  if (isRecord(properties) && Array.isArray(required))
    schema.required = required.filter((key) => !takesUndefined(properties[key]))
  return schema
}

export function toJson(
  value: unknown,
  holds: 'schema' | 'names' | 'data' = 'schema',
  depth = 0,
): Json {
  if (depth > MOST_DEPTH)
    throw badSchema(`It nests more than ${MOST_DEPTH} deep, or holds itself. To recurse, use $ref.`)
  if (value instanceof Date) return value.toJSON()
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  if (Array.isArray(value)) return value.map((item) => toJson(item, holds, depth + 1))
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof value)) return value as Json
  if (typeof value !== 'object' || value === null) return null
  if (BIGINT_KEY in value) return BigInt(value[BIGINT_KEY] as string)
  const object: JsonObject = new Map()
  for (const [key, item] of Object.entries(
    holds === 'schema' ? standardised(value as Draft) : value,
  )) {
    if (holds === 'names' && item === undefined)
      throw badSchema(
        `The schema of ${quoted(key)} is undefined. If it is imported, look for files that import each other.`,
      )
    if (item === undefined || (holds === 'schema' && key.startsWith('~'))) continue
    if (holds === 'schema' && key === 'default' && typeof item === 'function')
      object.set(key, toJson(item(), 'data', depth + 1))
    else object.set(key, toJson(item, innerRole(holds, key), depth + 1))
  }
  return object
}

export function innerRole(holds: string, key: string): 'schema' | 'names' | 'data' {
  if (holds === 'names') return 'schema'
  if (holds === 'data' || HOLDS_DATA.has(key)) return 'data'
  return HOLDS_NAMES.has(key) ? 'names' : 'schema'
}
