import { printable, quoted } from './error.js'

export type JsonType = 'null' | 'boolean' | 'integer' | 'number' | 'string' | 'array' | 'object'

/** The part of JSON Schema that a sink enforces, in one spelling. Released modules embed it. */
export interface Rule {
  /** An empty list allows nothing. */
  readonly types?: readonly JsonType[]
  readonly enum?: readonly unknown[]
  readonly minimum?: number | bigint
  readonly maximum?: number | bigint
  readonly exclusiveMinimum?: number | bigint
  readonly exclusiveMaximum?: number | bigint
  readonly multipleOf?: number | bigint
  /** A multiple but for the rounding of doubles, as 3 * 0.1 is of 0.1. */
  readonly nearMultipleOf?: number
  readonly minLength?: number
  readonly maxLength?: number
  /** These two lengths count UTF-16 units, as `length` does, and not code points. */
  readonly countsUnits?: boolean
  readonly pattern?: string
  readonly minItems?: number
  readonly maxItems?: number
  readonly prefixItems?: readonly Rule[]
  /** For the items after `prefixItems`. */
  readonly items?: Rule
  readonly required?: readonly string[]
  readonly properties?: Readonly<Record<string, Rule>>
  readonly additionalProperties?: Rule
  /** What to store for each property or item that the value lacks. */
  readonly defaults?: Readonly<Record<string, unknown>>
  readonly allOf?: readonly Rule[]
  readonly anyOf?: readonly Rule[]
  /** A position in the outermost rule's `definitions`, which is how a rule recurses. */
  readonly ref?: number
  readonly definitions?: readonly Rule[]
}

const patterns = new Map<string, RegExp>()

/** Patterns are Unicode-aware, but many in use escape characters that the `u` flag forbids. */
export function compilePattern(source: string): RegExp {
  let pattern = patterns.get(source)
  try {
    pattern ??= new RegExp(source, 'u')
  } catch {
    pattern = new RegExp(source)
  }
  patterns.set(source, pattern)
  return pattern
}

/**
 * What `value` fails to be, worded to follow "needs", or undefined if it keeps the rule.
 * `fills` gains a function for each default that the value lacks, which puts it in.
 */
export function findViolation(
  rule: Rule,
  value: unknown,
  fills: (() => void)[] = [],
  root = rule,
  path = '',
): string | undefined {
  const own = ownViolation(rule, value)
  if (own !== undefined) return path ? `${own} at ${printable(path)}` : own
  for (const part of rule.ref === undefined
    ? (rule.allOf ?? [])
    : [root.definitions?.[rule.ref] ?? {}, ...(rule.allOf ?? [])]) {
    const violation = findViolation(part, value, fills, root, path)
    if (violation) return violation
  }
  if (rule.anyOf) {
    const violations = new Set<string | undefined>()
    const fillsBefore = fills.length
    for (const choice of rule.anyOf) {
      if (violations.add(findViolation(choice, value, fills, root, path)).has(undefined)) break
      fills.length = fillsBefore
    }
    if (!violations.has(undefined)) return [...violations].slice(0, 4).join(', or ').slice(0, 400)
  }
  if (typeof value !== 'object' || value === null) return undefined
  for (const key in rule.defaults)
    if (!Object.hasOwn(value, key)) fills.push(() => Reflect.set(value, key, rule.defaults?.[key]))
  const named = Array.isArray(value) ? rule.prefixItems : rule.properties
  const others = Array.isArray(value) ? rule.items : rule.additionalProperties
  if (!named && !others) return undefined
  for (const [key, item] of Object.entries(value)) {
    const inner = named && Object.hasOwn(named, key) ? (named as Record<string, Rule>)[key] : others
    const violation = inner && findViolation(inner, item, fills, root, `${path}/${key}`)
    if (violation) return violation
  }
  return undefined
}

function ownViolation(rule: Rule, value: unknown): string | undefined {
  const { types, enum: members } = rule
  if (types && !types.some((type) => hasType(value, type)))
    return types.length > 0 ? `a value of type ${types.join(' or ')}` : 'nothing'
  if (members && !members.some((member) => isSameJson(member, value))) {
    return `one of ${printable(JSON.stringify(members).slice(1, -1).slice(0, 200))}`
  }
  if (typeof value === 'number' || typeof value === 'bigint') return numberViolation(rule, value)
  if (typeof value === 'string') {
    const { minLength, maxLength, pattern } = rule
    if (pattern !== undefined && !compilePattern(pattern).test(value))
      return `text that matches ${quoted(pattern)}`
    if (minLength === undefined && maxLength === undefined) return undefined
    const pairs = rule.countsUnits ? 0 : (value.match(/[\udc00-\udfff]/g)?.length ?? 0)
    return sizeViolation(value.length - pairs, minLength, maxLength, 'characters')
  }
  if (Array.isArray(value))
    return sizeViolation(value.length, rule.minItems, rule.maxItems, 'items')
  const missing = hasType(value, 'object')
    ? rule.required?.find((key) => !Object.hasOwn(value as object, key))
    : undefined
  return missing === undefined ? undefined : `an object with key ${quoted(missing)}`
}

function numberViolation(rule: Rule, value: number | bigint): string | undefined {
  const { minimum, maximum, exclusiveMinimum: above, exclusiveMaximum: below, multipleOf } = rule
  if (minimum !== undefined && !(value >= minimum)) return `a value of at least ${minimum}`
  if (maximum !== undefined && !(value <= maximum)) return `a value of at most ${maximum}`
  if (above !== undefined && !(value > above)) return `a value above ${above}`
  if (below !== undefined && !(value < below)) return `a value below ${below}`
  if (rule.nearMultipleOf && !isNearlyWhole(Number(value) / rule.nearMultipleOf))
    return `a multiple of ${rule.nearMultipleOf}`
  return multipleOf === undefined || isMultiple(value, multipleOf)
    ? undefined
    : `a multiple of ${multipleOf}`
}

function sizeViolation(
  size: number,
  least = 0,
  most = Number.POSITIVE_INFINITY,
  unit = '',
): string | undefined {
  return size < least
    ? `at least ${least} ${unit}`
    : size > most
      ? `at most ${most} ${unit}`
      : undefined
}

const isNearlyWhole = (ratio: number): boolean =>
  Math.abs(ratio - Math.round(ratio)) < 4 * Number.EPSILON * Math.max(Math.abs(ratio), 1)

/** JSON numbers are decimals, so 0.3 is a multiple of 0.1, although their doubles do not divide. */
function isMultiple(value: number | bigint, step: number | bigint): boolean {
  if (typeof value === 'number' && !Number.isFinite(value)) return false
  if (Number.isSafeInteger(value) && Number.isSafeInteger(step))
    return (value as number) % (step as number) === 0
  const [[digits, power], [stepDigits, stepPower]] = [decimal(value), decimal(step)]
  const least = Math.min(power, stepPower)
  return (
    (digits * 10n ** BigInt(power - least)) % (stepDigits * 10n ** BigInt(stepPower - least)) === 0n
  )
}

function decimal(value: number | bigint): [digits: bigint, power: number] {
  const [mantissa = '', exponent = 0] = String(value).split('e')
  const [whole, fraction = ''] = mantissa.split('.')
  return [BigInt(whole + fraction), Number(exponent) - fraction.length]
}

export function hasType(value: unknown, type: JsonType): boolean {
  if (typeof value === 'bigint') return type === 'integer' || type === 'number'
  if (type === 'integer') return Number.isInteger(value)
  return type === (value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value)
}

export function isSameJson(a: unknown, b: unknown): boolean {
  if (typeof b === 'bigint') return Number.isInteger(a) && BigInt(a as number) === b
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return a === b
  const entries = Object.entries(a)
  return (
    Array.isArray(a) === Array.isArray(b) &&
    entries.length === Object.keys(b).length &&
    entries.every(
      ([key, item]) =>
        Object.hasOwn(b, key) && isSameJson(item, (b as Record<string, unknown>)[key]),
    )
  )
}
