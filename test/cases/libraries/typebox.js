import { Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import { BIG } from './values.js'

const orNull = (schema, options) => Type.Union([schema, Type.Null()], options)
const filled = (options) => Type.Object({ a: Type.Number({ default: 1 }) }, options)

export const SAME = {
  number: Type.Number(),
  bounded: Type.Number({ exclusiveMinimum: 0, maximum: 5 }),
  int: Type.Integer(),
  fives: Type.Integer({ multipleOf: 5 }),
  bigint: Type.BigInt(),
  bigMin: Type.BigInt({ minimum: BIG }),
  bigBelow: Type.BigInt({ exclusiveMaximum: BIG }),
  bigStep: Type.BigInt({ multipleOf: BIG }),
  bigDefault: Type.BigInt({ default: BIG }),
  boolean: Type.Boolean(),
  literal: Type.Literal('a'),
  enum: Type.Enum({ one: 1, two: 2 }),
  keys: Type.KeyOf(Type.Object({ a: Type.Number(), b: Type.Number() })),
  text: Type.String(),
  sized: Type.String({ minLength: 2, maxLength: 3 }),
  pattern: Type.String({ pattern: '^a+$' }),
  regExp: Type.Intersect([Type.String(), Type.RegExp(/^\p{L}$/u)]),
  template: Type.TemplateLiteral([Type.Literal('a-'), Type.Number()]),
  date: Type.Date(),
  bytes: Type.Uint8Array(),
  optional: Type.Optional(Type.Number()),
  nullable: orNull(Type.Number()),
  orUndefined: Type.Union([Type.Number(), Type.Undefined()]),
  withDefault: Type.Number({ default: 5 }),
  optionalDefault: Type.Optional(Type.Number({ default: 5 })),
  nullDefault: orNull(Type.Number(), { default: null }),
  numberOrText: Type.Union([Type.Number(), Type.String()]),
  both: Type.Intersect([Type.Number({ minimum: 1 }), Type.Number({ maximum: 5 })]),
  list: Type.Array(Type.Number(), { minItems: 1, maxItems: 2 }),
  tuple: Type.Tuple([Type.Number(), Type.String()]),
  record: Type.Record(Type.String(), Type.Number()),
  object: Type.Object({ a: Type.Number(), b: Type.Optional(Type.String()) }),
  strict: Type.Object({ a: Type.Number() }, { additionalProperties: false }),
  filled: filled(),
  filledList: Type.Array(filled()),
  filledDeep: Type.Object({ a: filled({ default: {} }) }),
  filledWhole: filled({ default: {} }),
  filledTuple: Type.Tuple([Type.Number(), Type.String({ default: 'z' })]),
  filledTree: Type.Recursive((Tree) =>
    Type.Object({ a: Type.Number({ default: 1 }), children: Type.Optional(Type.Array(Tree)) }),
  ),
}

export const LISTED = {
  tenths: [Type.Number({ multipleOf: 0.1 }), 'multipleOf to the last bit', 0.2, 0.35],
  parsed: [Type.Transform(Type.String()).Decode(Number).Encode(String), 'transform'],
  email: [Type.String({ format: 'email' }), 'format email'],
  anyCase: [Type.RegExp(/^a$/i), 'pattern with flags'],
  twoUnits: [Type.String({ pattern: '^..$' }), 'the lack of a u flag on a pattern'],
  since: [Type.Date({ minimumTimestamp: 0 }), 'minimumTimestamp'],
  short: [Type.Uint8Array({ maxByteLength: 1 }), 'maxByteLength'],
  unique: [Type.Array(Type.Number(), { uniqueItems: true }), 'uniqueItems'],
  notText: [Type.Not(Type.String()), 'not'],
  numberKeys: [Type.Record(Type.Number(), Type.String()), 'patternProperties'],
  dateOrText: [Type.Union([Type.Date(), Type.String()]), 'stores a Date as text', 'a', new Date(0)],
  bigintInJson: [Type.Array(Type.BigInt()), 'needs a number for a bigint'],
}

export const objectOf = Type.Object

/** As `Value.Parse`, without the conversions that it adds to every schema, such as from "1" to 1. */
export function parse(schema, row) {
  const value = Value.Default(schema, row)
  return Value.Check(schema, value) ? value : undefined
}
