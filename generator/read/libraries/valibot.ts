// Valibot, through `toStandardJsonSchema`. Its conversion shows each schema and action to an override.
import { isRecord } from '../../../runtime/core/options.js'
import {
  type Convert,
  DATE,
  type Draft,
  INT64,
  instancesOf,
  needsFlags,
  notesOn,
  noteUnenforced,
  unstorable,
} from './draft.js'

interface Item {
  readonly kind: string
  readonly type: string
  readonly requirement?: unknown
  readonly literal?: unknown
  readonly class?: { name: string }
  readonly fallback?: unknown
}

interface Context {
  readonly jsonSchema: Draft
  /** Why the conversion left the item out, if it did. */
  readonly errors?: readonly string[]
}

const MISSING_TYPES: Record<string, Draft> = {
  date: DATE,
  bigint: INT64,
  nan: { type: 'number' },
  undefined: { type: 'null' },
  void: { type: 'null' },
}

const BOUNDS: Record<string, string> = {
  min_value: 'minimum',
  max_value: 'maximum',
  gt_value: 'exclusiveMinimum',
  lt_value: 'exclusiveMaximum',
}

function overrideSchema(context: Context & { valibotSchema: Item }): Draft {
  const { valibotSchema: schema, jsonSchema: draft, errors } = context
  const { type, literal } = schema
  if (schema.fallback !== undefined) noteUnenforced(draft, 'fallback')
  if (type === 'loose_object') draft.additionalProperties = true
  if (type === 'loose_tuple') draft.items = true
  if (!errors) return draft
  if (schema.class) return { ...draft, ...instancesOf(schema.class) }
  if (typeof literal === 'bigint') return { ...draft, ...INT64, const: literal }
  if (/^(?:map|set|symbol|function|promise|blob|file)$/.test(type)) return unstorable(type)
  return type in MISSING_TYPES ? { ...draft, ...MISSING_TYPES[type] } : noteUnenforced(draft, type)
}

function overrideAction(context: Context & { valibotAction: Item }): Draft {
  const { valibotAction, jsonSchema: draft, errors } = context
  const { kind, type, requirement } = valibotAction
  const bound = BOUNDS[type]
  if (bound && typeof requirement === 'bigint') return { ...draft, [bound]: requirement }
  // These only change the TypeScript type, or say what every stored value is.
  if (kind === 'metadata' || /^(?:brand|flavor|readonly)$/.test(type)) return draft
  if (kind === 'transformation') return noteUnenforced(draft, 'transform')
  if (requirement instanceof RegExp && draft.pattern === requirement.source) {
    if (!needsFlags(requirement.flags)) return draft
    delete draft.pattern
    return noteUnenforced(draft, 'pattern with flags')
  }
  // Both stay text: the first has no offset to make a date of, and the second is not bytes in the program.
  if (type === 'iso_date_time') delete draft.format
  else if (type === 'base64') delete draft.contentEncoding
  else if (!errors) return draft
  return noteUnenforced(draft, /check$/.test(type) ? 'refinement' : type)
}

function copyNotes(from: unknown, to: unknown): void {
  if (typeof from !== 'object' || typeof to !== 'object' || !from || !to) return
  for (const [key, inner] of Object.entries(to)) copyNotes((from as Draft)[key], inner)
  if (!isRecord(from) || !isRecord(to)) return
  for (const note of notesOn(from)) noteUnenforced(to, note)
  for (const key of ['title', 'description'])
    if (typeof from[key] === 'string') to[key] ??= from[key]
}

export function valibotDraft(convert: Convert): Draft {
  const options = { errorMode: 'ignore', overrideSchema, overrideAction }
  const draft = convert(options)
  // The input's schema ends before the first transform in a pipe. Only a second pass sees the rest.
  copyNotes(convert({ ...options, typeMode: 'ignore' }), draft)
  return draft
}
