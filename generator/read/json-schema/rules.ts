// Shapes as the rules that a sink checks, in their shortest form.
import { findViolation, type JsonType, type Rule } from '../../../runtime/core/rule.js'
import { plain } from '../document.js'
import { faultIn } from './references.js'
import { isShared, type Limits, type Shape } from './shape.js'
import { withoutNull } from './values.js'

const MOST_RULES = 500_000

const isEmpty = (rule: Rule): boolean => Object.keys(rule).length === 0

/** These change meaning beside each other, so they stay in the rule that they came in. */
const NEIGHBOURS = [
  ['properties', 'additionalProperties', 'prefixItems', 'items'],
  ['minLength', 'maxLength', 'countsUnits'],
]

function all(rules: readonly Rule[]): Rule {
  const merged: Rule = {}
  const rest: Rule[] = []
  for (const rule of rules) {
    const isInBoth = (keywords: string[]): boolean =>
      [rule, merged].every((each) => keywords.some((keyword) => keyword in each))
    const clashes =
      'allOf' in rule ||
      Object.keys(rule).some((keyword) => keyword in merged) ||
      NEIGHBOURS.some(isInBoth)
    if (clashes) rest.push(rule)
    else Object.assign(merged, rule)
  }
  if (rest.length === 0) return merged
  return rest.length === 1 && isEmpty(merged) ? (rest[0] as Rule) : { ...merged, allOf: rest }
}

function any(rules: readonly Rule[]): Rule {
  if (rules.some(isEmpty)) return {}
  return rules.length === 1 ? (rules[0] as Rule) : { anyOf: rules }
}

const orDefault = (rule: Rule, { allowsDefault, default: at }: Shape): Rule =>
  allowsDefault && at ? any([rule, { enum: [plain(at.value)] }]) : rule

const BY_TYPE: Partial<Record<JsonType, RegExp>> = {
  integer: /imum$|ultipleOf$/,
  number: /imum$|ultipleOf$/,
  string: /Length$|^countsUnits$|^pattern$/,
}

/** TypeBox calls a property or an item required although it has a default. */
function withoutFilled(
  { required, minItems }: Limits,
  fills: ReadonlyMap<string, unknown>,
): Limits {
  return {
    ...(required && { required: required.filter((key) => !fills.has(key)) }),
    ...(minItems && { minItems: Math.min(minItems, ...[...fills.keys()].map(Number)) }),
  }
}

/** A default such as `{}` gets the defaults of its own parts now, so that a call needs one pass. */
function completeDefaults({ defaults, properties, prefixItems }: Rule, root: Rule): void {
  for (const [key, value] of Object.entries(defaults ?? {})) {
    const fills: (() => void)[] = []
    findViolation(properties?.[key] ?? prefixItems?.[Number(key)] ?? {}, value, fills, root)
    for (const fill of fills) fill()
  }
}

/** Makes the rules of one schema's columns, and bounds their size together. */
export class RuleMaker {
  private count = 0

  /**
   * For a value that is known to have this type and not to be null. `isListed` leaves out enums, and
   * `isExact` keeps all the digits of a bound.
   */
  scalar(shape: Shape, type: JsonType, isListed: boolean, isExact = false): Rule {
    this.spend(shape)
    const { types, enum: members } = shape.limits
    const isImplied =
      !types || types.includes(type) || (type === 'integer' && types.includes('number'))
    const own = Object.entries(shape.limits).filter(([keyword]) => BY_TYPE[type]?.test(keyword))
    const inner = (part: Shape): Rule => this.scalar(part, type, isListed, isExact)
    const rule = all([
      {
        ...(!isImplied && { types }),
        ...(members && !isListed && { enum: members }),
        ...Object.fromEntries(own),
        ...(isExact && shape.exactLimits),
      },
      ...shape.allOf.map(inner),
      ...shape.anyOf.map((choices) => any(withoutNull(choices).map(inner))),
    ])
    return orDefault(rule, shape)
  }

  json(shape: Shape): Rule {
    const shared = new Map<Shape, number>()
    const filling: Rule[] = []
    const inner = (each: Shape): Rule => {
      if (!isShared(each)) return spelt(each)
      if (!shared.has(each)) shared.set(each, shared.size)
      return { ref: shared.get(each) as number }
    }
    const spelt = (each: Shape): Rule => {
      this.spend(each)
      const { properties, additionalProperties, prefixItems, items, fills } = each
      const own: Rule = {
        ...each.limits,
        ...(fills && withoutFilled(each.limits, fills)),
        ...(properties && {
          properties: Object.fromEntries(
            [...properties].map(([name, property]) => [name, inner(property)]),
          ),
        }),
        ...(additionalProperties && { additionalProperties: inner(additionalProperties) }),
        ...(prefixItems && { prefixItems: prefixItems.map(inner) }),
        ...(items && { items: inner(items) }),
        ...(fills && {
          defaults: Object.fromEntries([...fills].map(([key, at]) => [key, plain(at.value)])),
        }),
      }
      if (fills) filling.push(own)
      const rule = all([
        own,
        ...each.allOf.map(inner),
        ...each.anyOf.map((choices) => any(choices.map(inner))),
      ])
      return orDefault(each.nullable ? any([rule, { types: ['null'] }]) : rule, each)
    }
    const rule = inner(shape)
    const definitions: Rule[] = []
    for (const each of shared.keys()) definitions.push(spelt(each))
    for (const each of filling) completeDefaults(each, { definitions })
    return definitions.length > 0 ? { ...rule, definitions } : rule
  }

  private spend(shape: Shape): void {
    if (++this.count > MOST_RULES)
      throw faultIn(
        shape.at,
        `the columns expand to more than ${MOST_RULES} checks in all. Simplify the schema.`,
      )
  }
}
