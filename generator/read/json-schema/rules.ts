// Shapes as the rules that a sink checks, in their shortest form.
import type { JsonType, Rule } from '../../../runtime/core/rule.js'
import { faultIn } from './references.js'
import { isShared, type Shape } from './shape.js'
import { withoutNull } from './values.js'

const MOST_RULES = 500_000

const isEmpty = (rule: Rule): boolean => Object.keys(rule).length === 0

/** These change meaning beside each other, so they stay in the rule that they came in. */
const NEIGHBOURS = ['properties', 'additionalProperties', 'prefixItems', 'items']

function all(rules: readonly Rule[]): Rule {
  const merged: Rule = {}
  const rest: Rule[] = []
  for (const rule of rules) {
    const isNested = (each: Rule): boolean => NEIGHBOURS.some((keyword) => keyword in each)
    const clashes =
      'allOf' in rule ||
      Object.keys(rule).some((keyword) => keyword in merged) ||
      (isNested(rule) && isNested(merged))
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

const BY_TYPE: Partial<Record<JsonType, RegExp>> = {
  integer: /imum$|^multipleOf$/,
  number: /imum$|^multipleOf$/,
  string: /Length$|^pattern$/,
}

/** Makes the rules of one schema's columns, and bounds their size together. */
export class RuleMaker {
  private count = 0

  /** For a value that is known to have this type and not to be null. `isListed` leaves out enums. */
  scalar(shape: Shape, type: JsonType, isListed: boolean): Rule {
    this.spend(shape)
    const { types, enum: members } = shape.limits
    const isImplied =
      !types || types.includes(type) || (type === 'integer' && types.includes('number'))
    const own = Object.entries(shape.limits).filter(([keyword]) => BY_TYPE[type]?.test(keyword))
    const inner = (part: Shape): Rule => this.scalar(part, type, isListed)
    return all([
      {
        ...(!isImplied && { types }),
        ...(members && !isListed && { enum: members }),
        ...Object.fromEntries(own),
      },
      ...shape.allOf.map(inner),
      ...shape.anyOf.map((choices) => any(withoutNull(choices).map(inner))),
    ])
  }

  json(shape: Shape): Rule {
    const shared = new Map<Shape, number>()
    const inner = (each: Shape): Rule => {
      if (!isShared(each)) return spelt(each)
      if (!shared.has(each)) shared.set(each, shared.size)
      return { ref: shared.get(each) as number }
    }
    const spelt = (each: Shape): Rule => {
      this.spend(each)
      const { properties, additionalProperties, prefixItems, items } = each
      const rule = all([
        {
          ...each.limits,
          ...(properties && {
            properties: Object.fromEntries(
              [...properties].map(([name, property]) => [name, inner(property)]),
            ),
          }),
          ...(additionalProperties && { additionalProperties: inner(additionalProperties) }),
          ...(prefixItems && { prefixItems: prefixItems.map(inner) }),
          ...(items && { items: inner(items) }),
        },
        ...each.allOf.map(inner),
        ...each.anyOf.map((choices) => any(choices.map(inner))),
      ])
      return each.nullable ? any([rule, { types: ['null'] }]) : rule
    }
    const rule = inner(shape)
    const definitions: Rule[] = []
    for (const each of shared.keys()) definitions.push(spelt(each))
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
