// TypeBox. Its schemas are JSON Schema as they are, with a few types and keywords of its own.
import { COUNTS_UNITS_KEYWORD, HELD_AS_KEYWORD } from '../json-schema/notes.js'
import {
  addPart,
  type Draft,
  hasLengthBounds,
  needsFlags,
  noteUnenforced,
  noteUnicode,
  remainderStep,
  UNDEFINED,
} from './draft.js'

/** Up to version 0.34, a schema has this symbol. Version 1 has the key `~kind`. */
const KIND = Symbol.for('TypeBox.Kind')

export const isTypeBox = (value: object): boolean => KIND in value || '~kind' in value

/** One schema, without those inside it, in the keywords that the reader knows. */
export function typeboxDraft(schema: Draft): Draft {
  const draft = { ...schema }
  const { type, source, flags, multipleOf } = schema
  if (Symbol.for('TypeBox.Transform') in schema || '~codec' in schema)
    noteUnenforced(draft, 'transform')
  if ('~refine' in schema) noteUnenforced(draft, 'refinement')
  for (const keyword of Object.keys(schema))
    if (/(?:Timestamp|ByteLength)$/.test(keyword)) noteUnenforced(draft, keyword)
  if (type === 'Date' || type === 'bigint' || type === 'Uint8Array') draft[HELD_AS_KEYWORD] = type
  if (type === 'undefined' || type === 'void') Object.assign(draft, UNDEFINED)

  if (type === 'RegExp') draft.type = 'string'
  const pattern = type === 'RegExp' ? new RegExp(source as string, flags as string) : schema.pattern
  if (pattern instanceof RegExp) {
    draft.pattern = needsFlags(pattern.flags) ? undefined : pattern.source
    if (needsFlags(pattern.flags)) noteUnenforced(draft, 'pattern with flags')
    else noteUnicode(draft, pattern)
  }
  if (!(KIND in schema)) return draft

  if (typeof pattern === 'string') noteUnicode(draft, { source: pattern, flags: '' })
  if (hasLengthBounds(draft)) draft[COUNTS_UNITS_KEYWORD] = true
  if (typeof multipleOf === 'number' && multipleOf > 0 && !Number.isInteger(multipleOf)) {
    delete draft.multipleOf
    addPart(draft, remainderStep(multipleOf))
  }
  return draft
}
