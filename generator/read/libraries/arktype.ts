// ArkType. Its conversion asks a `fallback` for whatever JSON Schema cannot say.
import { isRecord } from '../../../runtime/core/options.js'
import { COUNTS_UNITS_KEYWORD, HELD_AS_KEYWORD } from '../json-schema/notes.js'
import {
  addPart,
  bigintLiterals,
  type Convert,
  DATE,
  type Draft,
  hasLengthBounds,
  INT64,
  instancesOf,
  notesOn,
  noteUnenforced,
  noteUnicode,
  UNDEFINED,
  unstorable,
} from './draft.js'
import { innerRole } from './json.js'

interface Gap {
  readonly code: string
  readonly base: Draft
  readonly domain?: string
  readonly unit?: unknown
  readonly value?: unknown
  readonly proto?: { name: string }
  readonly pattern?: string
  readonly before?: Date
  readonly after?: Date
}

interface ArkType {
  /** The type's own description of itself, as plain data. */
  readonly json: unknown
  /** This throws unless the type is one object. */
  readonly props: readonly { key: unknown; value: ArkType; default?: unknown }[]
}

function fallback(gap: Gap): unknown {
  const { code, base, domain, unit } = gap
  switch (code) {
    case 'date':
      return gap.before || gap.after
        ? noteUnenforced({ ...base, ...DATE }, 'date bounds')
        : { ...base, ...DATE }
    case 'domain':
      if (domain === 'undefined') return { ...UNDEFINED }
      return { ...base, ...(domain === 'bigint' ? INT64 : unstorable(String(domain))) }
    case 'unit':
      if (typeof unit === 'bigint') return { ...base, ...bigintLiterals([unit]) }
      if (typeof unit === 'number') return noteUnenforced({ ...base, type: 'number' }, String(unit))
      if (unit instanceof Date) return noteUnenforced({ ...base, ...DATE }, 'date bounds')
      return unit === undefined ? { ...UNDEFINED } : unstorable(typeof unit)
    case 'proto':
      return { ...base, ...instancesOf(gap.proto as { name: string }) }
    case 'patternIntersection':
      return addPart({ ...base }, { pattern: gap.pattern })
    case 'patternFlags':
      return noteUnenforced({ ...base }, 'pattern with flags')
    // Here the answer is the default itself, and not a schema.
    case 'defaultValue':
      return gap.value
    default:
      return noteUnenforced({ ...base }, code === 'morph' ? 'transform' : 'refinement')
  }
}

function propertiesOf(type: ArkType): ArkType['props'] {
  try {
    return type.props
  } catch {
    return []
  }
}

/** The patterns in a type's description of itself, but for those of ArkType's keywords. */
function ownPatterns(json: unknown): RegExp[] {
  if (typeof json !== 'object' || json === null) return []
  return Object.entries(json).flatMap(([key, inner]) =>
    key === 'pattern' && Array.isArray(inner)
      ? inner.filter((each) => !each.meta).map((each) => new RegExp(each.rule ?? each, each.flags))
      : ownPatterns(inner),
  )
}

/** Says how ArkType takes each string: as text whatever its format, with a length in UTF-16 units. */
function describeStrings(value: unknown, role = 'schema', isParsed = false): unknown {
  if (Array.isArray(value)) return value.map((item) => describeStrings(item, role, isParsed))
  if (!isRecord(value) || role === 'data') return value
  const parses = isParsed || (role === 'schema' && notesOn(value).includes('transform'))
  const draft: Draft = Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [
      key,
      describeStrings(inner, innerRole(role, key), parses),
    ]),
  )
  if (role !== 'schema' || draft[HELD_AS_KEYWORD]) return draft
  if (hasLengthBounds(draft)) draft[COUNTS_UNITS_KEYWORD] = true
  // `string.date.iso.parse` makes a Date of its text, as a date column does.
  if (draft.contentEncoding === 'base64' || (draft.format === 'date-time' && !parses))
    draft[HELD_AS_KEYWORD] = 'string'
  // These are tested with code, which no pattern stands for.
  if (draft.contentMediaType) noteUnenforced(draft, 'format json')
  if (draft.format === 'uri' || (draft.format === 'date-time' && !draft.pattern))
    noteUnenforced(draft, `format ${draft.format}`)
  return draft
}

/** Adds what the conversion passes over without asking: transforms, and defaults that JSON lacks. */
function addProperties(type: ArkType, draft: Draft, mayBeMissing = false): void {
  const { properties } = draft
  const known = isRecord(properties) ? propertiesOf(type) : []
  if (known.length === 0) {
    const described = JSON.stringify(type.json) ?? ''
    if (described.includes('"morphs":')) noteUnenforced(draft, 'transform')
    // The conversion leaves this out of a union, so the column has always been required and not null.
    if (described.includes('{"unit":"undefined"}') && !mayBeMissing && draft.type !== 'null')
      noteUnenforced(draft, 'undefined as a value')
    if (draft.pattern && /"flags":"[a-z]*[imsvy]/.test(described)) {
      delete draft.pattern
      noteUnenforced(draft, 'pattern with flags')
    }
    for (const pattern of ownPatterns(type.json)) noteUnicode(draft, pattern)
  }
  for (const { key, value, default: given } of known) {
    const all = properties as Record<string, Draft>
    if (typeof key !== 'string' || !Object.hasOwn(all, key)) continue
    const property = { ...all[key] }
    if (given !== undefined) property.default = typeof given === 'function' ? given() : given
    addProperties(value, property, !(draft.required as string[] | undefined)?.includes(key))
    Object.defineProperty(all, key, { value: property })
  }
}

export function arktypeDraft(convert: Convert, type: unknown): Draft {
  const draft = convert({ fallback })
  addProperties(type as ArkType, draft)
  return describeStrings(draft) as Draft
}
