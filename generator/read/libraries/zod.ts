// zod 4. Its conversion calls `override` for each schema, whose definition is public under `_zod`.
import {
  type Convert,
  DATE,
  type Draft,
  INT64,
  instancesOf,
  needsFlags,
  noteUnenforced,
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
}

interface Internals {
  readonly def: Definition
  readonly bag: { readonly Class?: { name: string } }
}

/** The types that zod leaves empty, because JSON Schema lacks them. */
function missingType({ def, bag }: Internals): Draft {
  switch (def.type) {
    case 'date':
      return DATE
    case 'bigint':
      return INT64
    case 'literal':
      return def.values?.every((value) => typeof value === 'bigint') ? INT64 : {}
    case 'nan':
      return { type: 'number' }
    case 'undefined':
    case 'void':
      return { type: 'null' }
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

function addBound(draft: Draft, { check, value, inclusive }: Check): void {
  const [closed, open] =
    check === 'greater_than' ? ['minimum', 'exclusiveMinimum'] : ['maximum', 'exclusiveMaximum']
  const keyword = check === 'multiple_of' ? 'multipleOf' : inclusive ? closed : open
  draft.allOf = [...((draft.allOf as Draft[] | undefined) ?? []), { [keyword]: value }]
}

function addTextFormat(draft: Draft, { format, pattern }: Check): void {
  // The program has this as text, so it is no column of bytes.
  if (draft.contentEncoding) {
    delete draft.contentEncoding
    delete draft.format
  }
  if (!pattern) noteUnenforced(draft, `format ${format}`)
  else if (needsFlags(pattern.flags)) {
    if (draft.pattern === pattern.source) delete draft.pattern
    if (Array.isArray(draft.allOf))
      draft.allOf = draft.allOf.filter((part) => part.pattern !== pattern.source)
    noteUnenforced(draft, 'pattern with flags')
  }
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

function complete(internals: Internals, draft: Draft): void {
  const { def, bag } = internals
  Object.assign(draft, missingType(internals))
  // A format such as z.email() is a schema and a check in one. So is z.instanceof(), whose check is its type.
  const checks = [...(bag.Class ? [] : [def]), ...(def.checks ?? []).map(({ _zod }) => _zod.def)]
  for (const check of checks) addCheck(draft, def.type, check)
  if (def.type === 'pipe' || def.type === 'transform') noteUnenforced(draft, 'transform')
  if (def.coerce) noteUnenforced(draft, 'coercion')
  if (def.type === 'catch') {
    // zod writes the value as a default, but it stands in for a wrong value.
    delete draft.default
    noteUnenforced(draft, 'catch')
  }
  if (typeof def.defaultValue === 'number' && !Number.isFinite(def.defaultValue))
    noteUnenforced(draft, `default ${def.defaultValue}`)
  // An integer column has these bounds anyway.
  if (draft.type === 'integer' && draft.format !== 'int64') {
    if (draft.minimum === Number.MIN_SAFE_INTEGER) delete draft.minimum
    if (draft.maximum === Number.MAX_SAFE_INTEGER) delete draft.maximum
  }
}

export function zodDraft(convert: Convert): Draft {
  return convert({
    unrepresentable: 'any',
    override: (context: { zodSchema: { _zod: Internals }; jsonSchema: Draft }) =>
      complete(context.zodSchema._zod, context.jsonSchema),
  })
}
