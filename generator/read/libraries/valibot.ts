// Valibot, through `toStandardJsonSchema`. Its conversion shows each schema and action to an override.
import { isRecord } from '../../../runtime/core/options.js'
import { COUNTS_UNITS_KEYWORD, REPLACES_NULL_KEYWORD } from '../json-schema/notes.js'
import {
  addPart,
  bigintLiterals,
  type Convert,
  DATE,
  type Draft,
  hasLengthBounds,
  INT64,
  instancesOf,
  needsFlags,
  notesOn,
  noteUnenforced,
  noteUnicode,
  remainderStep,
  UNDEFINED,
  unstorable,
} from './draft.js'
import { innerRole } from './json.js'

interface Item {
  readonly kind: string
  readonly type: string
  readonly requirement?: unknown
  readonly literal?: unknown
  readonly class?: { name: string }
  readonly fallback?: unknown
  readonly default?: unknown
  readonly items?: readonly Item[]
}

interface Context {
  readonly jsonSchema: Draft
  /** Why the conversion left the item out, if it did. */
  readonly errors?: readonly string[]
}

const MISSING_TYPES: Record<string, Draft> = {
  date: DATE,
  bigint: INT64,
  nan: noteUnenforced({ type: 'number' }, 'NaN'),
  undefined: UNDEFINED,
  void: UNDEFINED,
}

const BOUNDS: Record<string, string> = {
  min_value: 'minimum',
  max_value: 'maximum',
  gt_value: 'exclusiveMinimum',
  lt_value: 'exclusiveMaximum',
}

const mayStayMissing = ({ type, default: given }: Item): boolean =>
  given === undefined && /^(?:optional|nullish|undefinedable)$/.test(type)

/** The conversion writes every default as one for a missing value. That of `nullable` is for null alone. */
function placeDefault({ type, default: given }: Item, draft: Draft): void {
  const [value, ofNull] = (draft.anyOf ?? []) as Draft[]
  if (given === undefined) return
  if (type !== 'nullable' && type !== 'nullish') {
    // What `optional(schema, null)` puts in goes on to the schema inside.
    if (draft.default === null && ofNull?.[REPLACES_NULL_KEYWORD]) draft.default = ofNull.default
    return
  }
  if (draft.default !== null)
    draft.anyOf = [value, { ...ofNull, default: draft.default, [REPLACES_NULL_KEYWORD]: true }]
  if (type === 'nullable') delete draft.default
}

function overrideSchema(context: Context & { valibotSchema: Item }): Draft {
  const { valibotSchema: schema, jsonSchema: draft, errors } = context
  const { type, literal } = schema
  if (schema.fallback !== undefined) noteUnenforced(draft, 'fallback')
  if (type === 'loose_object') draft.additionalProperties = true
  if (type === 'loose_tuple') draft.items = true
  // The conversion calls it required, so its column has always been not null.
  if (type === 'undefinedable' && schema.default === undefined)
    noteUnenforced(draft, 'undefined as a value')
  if (schema.items?.some(mayStayMissing)) noteUnenforced(draft, 'optional item of a tuple')
  placeDefault(schema, draft)
  if (!errors) return draft
  if (schema.class) return { ...draft, ...instancesOf(schema.class) }
  if (typeof literal === 'bigint') return { ...draft, ...bigintLiterals([literal]) }
  if (/^(?:map|set|symbol|function|promise|blob|file)$/.test(type)) return unstorable(type)
  return type in MISSING_TYPES ? { ...draft, ...MISSING_TYPES[type] } : noteUnenforced(draft, type)
}

function overrideAction(context: Context & { valibotAction: Item }): Draft {
  const { valibotAction, jsonSchema: draft, errors } = context
  const { kind, type, requirement } = valibotAction
  const bound = BOUNDS[type]
  if (bound && typeof requirement === 'bigint') return addPart(draft, { [bound]: requirement })
  if (type === 'multiple_of') {
    delete draft.multipleOf
    return addPart(draft, remainderStep(requirement as number | bigint))
  }
  if (hasLengthBounds(draft)) draft[COUNTS_UNITS_KEYWORD] = true
  // These only change the TypeScript type, or say what every stored value is.
  if (kind === 'metadata' || /^(?:brand|flavor|readonly)$/.test(type)) return draft
  if (kind === 'transformation') return noteUnenforced(draft, 'transform')
  if (requirement instanceof RegExp && draft.pattern === requirement.source) {
    if (!needsFlags(requirement.flags)) return noteUnicode(draft, requirement)
    delete draft.pattern
    return noteUnenforced(draft, 'pattern with flags')
  }
  // Both stay text: the first has no offset to make a date of, and the second is not bytes in the program.
  if (type === 'iso_date_time') delete draft.format
  else if (type === 'base64') delete draft.contentEncoding
  // The last is a date column, which has its own idea of ISO text.
  else if (!errors && type !== 'iso_timestamp') return draft
  return noteUnenforced(draft, /check$/.test(type) ? 'refinement' : type)
}

function copyNotes(from: unknown, to: unknown, role = 'schema'): void {
  if (typeof from !== 'object' || typeof to !== 'object' || !from || !to || role === 'data') return
  for (const [key, inner] of Object.entries(to))
    copyNotes((from as Draft)[key], inner, innerRole(role, key))
  if (!isRecord(from) || !isRecord(to) || role !== 'schema') return
  for (const note of notesOn(from)) noteUnenforced(to, note)
  const isLeftOut = (key: string): boolean =>
    !/^(?:title|description|examples|default)$/.test(key) &&
    (typeof from[key] === 'object' ? !(key in to) : from[key] !== to[key])
  if (notesOn(to).length === 0 && Object.keys(from).some(isLeftOut))
    noteUnenforced(to, 'second schema of a pipe')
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
