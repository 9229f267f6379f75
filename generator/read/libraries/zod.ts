// zod 4. Its conversion calls `override` for each schema, whose definition is public under `_zod`.
import { HELD_AS_KEYWORD, NEAR_MULTIPLE_KEYWORD } from '../json-schema/notes.js'
import {
  addPart,
  bigintLiterals,
  type Convert,
  DATE,
  type Draft,
  INT64,
  instancesOf,
  needsFlags,
  noteUnenforced,
  noteUnicode,
  UNDEFINED,
  unstorable,
} from './draft.js'

interface Check {
  readonly check?: string
  readonly value?: unknown
  readonly inclusive?: boolean
  readonly format?: string
  readonly pattern?: RegExp
}

interface Definition extends Check {
  readonly type: string
  readonly checks?: readonly { readonly _zod: { readonly def: Check } }[]
  readonly coerce?: boolean
  readonly values?: readonly unknown[]
  readonly defaultValue?: unknown
  readonly innerType?: Schema
  readonly in?: Schema
  readonly options?: readonly Schema[]
}

interface Internals {
  readonly def: Definition
  readonly bag: { readonly Class?: { name: string } }
}

interface Schema {
  readonly _zod: Internals
}

/** The types that zod leaves empty, because JSON Schema lacks them. */
function missingType({ def, bag }: Internals): Draft {
  switch (def.type) {
    case 'date':
      return DATE
    case 'bigint':
      return INT64
    case 'nan':
      return noteUnenforced({ type: 'number' }, 'NaN')
    case 'undefined':
    case 'void':
      return UNDEFINED
    case 'custom':
      return bag.Class ? instancesOf(bag.Class) : {}
    case 'map':
    case 'set':
    case 'symbol':
    case 'function':
    case 'promise':
    case 'file':
      return unstorable(def.type)
    default:
      return {}
  }
}

/** zod rounds a bigint literal to a double, and passes over an undefined one. */
function completeLiteral(draft: Draft, values: readonly unknown[]): void {
  const bigints = values.filter((value) => typeof value === 'bigint')
  if (values.includes(undefined)) noteUnenforced(draft, 'literal undefined')
  if (bigints.length === 0) return
  if (bigints.length < values.length) {
    draft[HELD_AS_KEYWORD] = 'bigint'
    return
  }
  delete draft.const
  delete draft.enum
  Object.assign(draft, bigintLiterals(bigints))
}

/** What takes the place of a missing value. zod's conversion loses it after a transform or a catch. */
function defaultOf({ _zod: { def } }: Schema): unknown {
  if (def.type === 'default' || def.type === 'prefault') return def.defaultValue
  return [def.innerType, def.in, ...(def.options ?? [])]
    .map((inner) => inner && defaultOf(inner))
    .find((value) => value !== undefined)
}

function completeDefault(schema: Schema, draft: Draft): void {
  const { type } = schema._zod.def
  if (!['default', 'prefault', 'catch', 'union'].includes(type)) return
  // zod writes a catch's value as a default, but it stands in for a wrong value.
  if (type === 'catch') delete draft.default
  const value = defaultOf(schema)
  if (typeof value === 'number' && !Number.isFinite(value))
    noteUnenforced(draft, `default ${value}`)
  if (value === undefined) return
  // zod passes the result through JSON, which would spoil bytes.
  draft.default = value instanceof Uint8Array ? Buffer.from(value).toString('base64') : value
}

/** zod forgives rounding when it divides. That matters unless the value and the step are both whole. */
function forgiveRounding(draft: Draft): void {
  const forgiving = (part: Draft): Draft => {
    const { multipleOf: step, ...rest } = part
    const isExact = typeof step !== 'number' || (draft.type === 'integer' && Number.isInteger(step))
    return isExact ? part : { ...rest, multipleOf: undefined, [NEAR_MULTIPLE_KEYWORD]: step }
  }
  Object.assign(draft, forgiving(draft))
  if (Array.isArray(draft.allOf)) draft.allOf = draft.allOf.map(forgiving)
}

/** zod tests these with code, and their patterns only come close. */
const CODED_FORMATS = ['ipv6', 'cidrv6', 'url', 'jwt', 'credit_card', 'iban']

function addBound(draft: Draft, { check, value, inclusive }: Check): void {
  const [closed, open] =
    check === 'greater_than' ? ['minimum', 'exclusiveMinimum'] : ['maximum', 'exclusiveMaximum']
  const keyword = check === 'multiple_of' ? 'multipleOf' : inclusive ? closed : open
  addPart(draft, { [keyword]: value })
}

function addTextFormat(draft: Draft, { format, pattern }: Check): void {
  // The program has this as text, so it is no column of bytes.
  if (draft.contentEncoding) {
    delete draft.contentEncoding
    delete draft.format
  }
  if (!pattern || CODED_FORMATS.includes(format as string))
    noteUnenforced(draft, `format ${format}`)
  else if (needsFlags(pattern.flags)) {
    if (draft.pattern === pattern.source) delete draft.pattern
    if (Array.isArray(draft.allOf))
      draft.allOf = draft.allOf.filter((part) => part.pattern !== pattern.source)
    noteUnenforced(draft, 'pattern with flags')
  } else if (format === 'regex') noteUnicode(draft, pattern)
}

function addCheck(draft: Draft, type: string, check: Check): void {
  switch (check.check) {
    case 'greater_than':
    case 'less_than':
    case 'multiple_of':
      if (type === 'bigint') addBound(draft, check)
      else if (type !== 'number') noteUnenforced(draft, `${type} bounds`)
      break
    case 'bigint_format':
      if (check.format === 'uint64') draft.minimum = 0
      break
    case 'string_format':
      addTextFormat(draft, check)
      break
    case 'overwrite':
      noteUnenforced(draft, 'transform')
      break
    case 'min_length':
    case 'max_length':
    case 'length_equals':
      if (!['string', 'array', 'tuple'].includes(type)) noteUnenforced(draft, 'length')
      break
    case 'number_format':
    case 'describe':
    case 'meta':
    case undefined:
      break
    default:
      noteUnenforced(draft, 'refinement')
  }
}

function complete(schema: Schema, draft: Draft): void {
  const { def, bag } = schema._zod
  Object.assign(draft, missingType(schema._zod))
  if (def.type === 'literal') completeLiteral(draft, def.values ?? [])
  if (def.type === 'number') forgiveRounding(draft)
  // A format such as z.email() is a schema and a check in one. So is z.instanceof(), whose check is its type.
  const checks = [...(bag.Class ? [] : [def]), ...(def.checks ?? []).map(({ _zod }) => _zod.def)]
  for (const check of checks) addCheck(draft, def.type, check)
  if (def.type === 'pipe' || def.type === 'transform') noteUnenforced(draft, 'transform')
  if (def.coerce) noteUnenforced(draft, 'coercion')
  if (def.type === 'catch' || def.type === 'success') noteUnenforced(draft, def.type)
  completeDefault(schema, draft)
  // An integer column has these bounds anyway.
  if (draft.type === 'integer' && draft.format !== 'int64') {
    if (draft.minimum === Number.MIN_SAFE_INTEGER) delete draft.minimum
    if (draft.maximum === Number.MAX_SAFE_INTEGER) delete draft.maximum
  }
}

export function zodDraft(convert: Convert): Draft {
  return convert({
    unrepresentable: 'any',
    override: (context: { zodSchema: Schema; jsonSchema: Draft }) =>
      complete(context.zodSchema, context.jsonSchema),
  })
}
