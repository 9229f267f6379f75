// ArkType. Its conversion asks a `fallback` for whatever JSON Schema cannot say.
import { isRecord } from '../../../runtime/core/options.js'
import {
  type Convert,
  DATE,
  type Draft,
  INT64,
  instancesOf,
  noteUnenforced,
  unstorable,
} from './draft.js'

interface Gap {
  readonly code: string
  readonly base: Draft
  readonly domain?: string
  readonly unit?: unknown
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

function fallback(gap: Gap): Draft | undefined {
  const { code, base, domain, unit } = gap
  switch (code) {
    case 'date':
      return gap.before || gap.after
        ? noteUnenforced({ ...base, ...DATE }, 'date bounds')
        : { ...base, ...DATE }
    case 'domain':
      if (domain === 'undefined') return { type: 'null' }
      return { ...base, ...(domain === 'bigint' ? INT64 : unstorable(String(domain))) }
    case 'unit':
      if (typeof unit === 'bigint') return { ...base, ...INT64, const: unit }
      if (typeof unit === 'number') return { ...base, type: 'number' }
      return unit === undefined ? { type: 'null' } : unstorable(typeof unit)
    case 'proto':
      return { ...base, ...instancesOf(gap.proto as { name: string }) }
    case 'patternIntersection':
      return { ...base, allOf: [...((base.allOf as Draft[]) ?? []), { pattern: gap.pattern }] }
    case 'patternFlags':
      return noteUnenforced({ ...base }, 'pattern with flags')
    // `addProperties` gives these.
    case 'defaultValue':
      return base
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

/** Adds what the conversion passes over without asking: transforms, and defaults that JSON lacks. */
function addProperties(type: ArkType, draft: Draft): void {
  const { properties } = draft
  const known = isRecord(properties) ? propertiesOf(type) : []
  if (known.length === 0) {
    const described = JSON.stringify(type.json) ?? ''
    if (described.includes('"morphs":')) noteUnenforced(draft, 'transform')
    if (draft.pattern && /"flags":"[a-z]*[imsv]/.test(described)) {
      delete draft.pattern
      noteUnenforced(draft, 'pattern with flags')
    }
  }
  for (const { key, value, default: given } of known) {
    const all = properties as Record<string, Draft>
    if (typeof key !== 'string' || !Object.hasOwn(all, key)) continue
    const property = { ...all[key] }
    if (given !== undefined) property.default = typeof given === 'function' ? given() : given
    addProperties(value, property)
    Object.defineProperty(all, key, { value: property })
  }
}

export function arktypeDraft(convert: Convert, type: unknown): Draft {
  const draft = convert({ fallback })
  addProperties(type as ArkType, draft)
  return draft
}
