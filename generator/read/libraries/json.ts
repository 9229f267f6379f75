// Turns a library's JSON Schema into the plain JSON that a file would hold.
import { quoted } from '../../../runtime/core/error.js'
import { badSchema, type Json, type JsonObject, MOST_DEPTH } from '../document.js'
import { UNENFORCED_KEYWORD } from '../json-schema/notes.js'
import { type Draft, needsFlags, notesOn } from './draft.js'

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

/** A schema in standard keywords, with notes of what it checks beyond them. Most of this is TypeBox's. */
function standardised(draft: Draft): Draft {
  const schema = { ...draft }
  const notes = [...notesOn(draft)]
  if (Symbol.for('TypeBox.Transform') in draft || '~codec' in draft) notes.push('transform')
  if ('~refine' in draft) notes.push('refinement')
  notes.push(...Object.keys(draft).filter((keyword) => /(?:Timestamp|ByteLength)$/.test(keyword)))
  const { type, source, flags, format } = draft
  const pattern = type === 'RegExp' ? new RegExp(source as string, flags as string) : draft.pattern
  if (type === 'RegExp') schema.type = 'string'
  if (pattern instanceof RegExp) {
    schema.pattern = needsFlags(pattern.flags) ? undefined : pattern.source
    if (needsFlags(pattern.flags)) notes.push('pattern with flags')
  }
  if (typeof format === 'string' && !pattern && !draft.allOf && !MET_FORMATS.test(format))
    if (!notes.some((note) => note.startsWith('format '))) notes.push(`format ${format}`)
  return notes.length > 0 ? { ...schema, [UNENFORCED_KEYWORD]: [...new Set(notes)] } : schema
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
