// What a shape allows once its references and combinations are taken together.
import { hasType, isSameJson, type JsonType } from '../../../runtime/core/rule.js'
import { JSON_TYPES, type Shape, shapesUnder } from './shape.js'

export interface Values {
  /** `number` implies `integer` here, and both are listed. */
  readonly types: readonly JsonType[]
  /** Every value but null, if they can be listed. */
  readonly members: readonly unknown[] | undefined
  readonly hint: Shape['hint']
  /** Some `type` keyword says `number`, so that members that are all whole still make no integer column. */
  readonly saysNumber: boolean
}

const known = new WeakMap<Shape, Values>()

const has = (members: readonly unknown[], value: unknown): boolean =>
  typeof value === 'object'
    ? members.some((member) => isSameJson(member, value))
    : members.includes(value)

function both(a: Values, b: Values): Values {
  const types = a.types.filter((type) => b.types.includes(type))
  const members = (a.members ?? b.members)?.filter(
    (member) =>
      types.some((type) => hasType(member, type)) &&
      (!a.members || !b.members || has(b.members, member)),
  )
  const isUsed = (type: JsonType): boolean =>
    type === 'null' ||
    (members?.some(
      (member) => hasType(member, type) && !(type === 'number' && Number.isInteger(member)),
    ) ??
      true)
  return {
    types: types.filter(isUsed),
    members,
    hint: a.hint ?? b.hint,
    saysNumber: a.saysNumber || b.saysNumber,
  }
}

function either(choices: readonly Values[]): Values {
  const filled = choices.filter(({ types }) => types.some((type) => type !== 'null'))
  const hint = filled[0]?.hint
  return {
    types: JSON_TYPES.filter((type) => choices.some(({ types }) => types.includes(type))),
    members: filled.every(({ members }) => members)
      ? [...new Set(filled.flatMap(({ members }) => members))]
      : undefined,
    hint: filled.every((choice) => choice.hint === hint) ? hint : undefined,
    saysNumber: filled.some(({ saysNumber }) => saysNumber),
  }
}

const ANYTHING: Values = {
  types: JSON_TYPES,
  members: undefined,
  hint: undefined,
  saysNumber: false,
}

export function valuesOf(shape: Shape): Values {
  let values = known.get(shape)
  if (values) return values
  const { types = JSON_TYPES, enum: members } = shape.limits
  const own: Values = {
    types: JSON_TYPES.filter(
      (type) =>
        (types.includes(type) || (type === 'integer' && types.includes('number'))) &&
        (type !== 'null' || (members?.includes(null) ?? true)),
    ),
    members: members?.filter((member) => member !== null),
    hint: shape.hint,
    saysNumber: shape.limits.types?.includes('number') ?? false,
  }
  const parts = [
    ...shape.allOf.map(valuesOf),
    ...shape.anyOf.map((choices) => either(choices.map(valuesOf))),
  ]
  values = [ANYTHING, ...parts].reduce(both, own)
  if (shape.nullable && !values.types.includes('null'))
    values = { ...values, types: ['null', ...values.types] }
  known.set(shape, values)
  return values
}

/** A shape's own note, or else the first among the shapes that it stands for. */
export function noteOf<Key extends 'title' | 'description' | 'default' | 'ifNull'>(
  shape: Shape,
  key: Key,
): Shape[Key] | undefined {
  if (shape[key] !== undefined) return shape[key]
  const only = shape.anyOf.map(withoutNull).filter((choices) => choices.length === 1)
  for (const part of [...shape.allOf, ...only.flat()]) {
    const note = noteOf(part, key)
    if (note !== undefined) return note
  }
  return undefined
}

export function withoutNull(choices: readonly Shape[]): Shape[] {
  return choices.filter((choice) => valuesOf(choice).types.some((type) => type !== 'null'))
}

/** Whether they are objects in which one required property tells them apart. */
function areTagged(choices: readonly Shape[]): boolean {
  const parts = choices.map((choice) => [choice, ...choice.allOf])
  const tagsOf = (name: string): (Shape | undefined)[] =>
    parts.map((shapes) =>
      shapes.find(({ limits }) => limits.required?.includes(name))?.properties?.get(name),
    )
  return (
    choices.every((choice) => `${valuesOf(choice).types}` === 'object') &&
    (parts[0] ?? [])
      .flatMap(({ limits }) => limits.required ?? [])
      .map(tagsOf)
      .some((tags) => tags.every((tag) => tag !== undefined) && areDisjoint(tags))
  )
}

/** Whether no value can match two of them, so that a oneOf asks no more than an anyOf. */
function areDisjoint(choices: readonly Shape[]): boolean {
  const all = choices.map(valuesOf)
  const nullable = all.filter(({ types }) => types.includes('null'))
  const open = all.flatMap(({ types, members }) =>
    members ? [] : types.filter((type) => type !== 'null'),
  )
  const listed = all.flatMap(({ members = [] }) => members)
  return (
    nullable.length < 2 &&
    new Set(open).size === open.length &&
    new Set(listed.map((member) => JSON.stringify(member))).size === listed.length &&
    !listed.some((member) => open.some((type) => hasType(member, type)))
  )
}

/** The validation keywords in and under these shapes that a sink does not enforce. */
export function unenforcedUnder(start: Shape): Set<string> {
  const keywords = new Set<string>()
  for (const shape of shapesUnder(start)) {
    for (const keyword of shape.unenforced) keywords.add(keyword)
    if (shape.oneOf && !areDisjoint(shape.oneOf) && !areTagged(shape.oneOf))
      keywords.add('oneOf, checked as anyOf')
  }
  return keywords
}
