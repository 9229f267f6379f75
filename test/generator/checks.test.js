// The sink accepts what ajv accepts, on seeded random schemas and values.
import assert from 'node:assert/strict'
import Ajv from 'ajv/dist/2020.js'
import fc from 'fast-check'
import { cell, each } from 'outputter-gen'
import { test } from 'uvu'
import { throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'

const NUMBERS = [-3, -1.5, 0, 0.5, 1, 2, 3, 4.5, 6]
const SCALARS = [...NUMBERS, '', 'a', 'ab', 'abc', 'B', '😀', '😀😀', 'é1', true, false]
const VALUES = [
  ...SCALARS,
  [],
  [1],
  [1, 'a'],
  ['ab', 'ab', 3],
  [null],
  {},
  { p: 1 },
  { p: 'a', q: 2 },
  { q: [1] },
  { p: null },
]
const TYPES = ['integer', 'number', 'string', 'boolean', 'array', 'object', 'null']

const some = (keywords) =>
  fc
    .subarray(Object.keys(keywords), { maxLength: 3 })
    .chain((names) => fc.record(Object.fromEntries(names.map((name) => [name, keywords[name]]))))
const [bound, size] = [fc.constantFrom(...NUMBERS), fc.nat(3)]
const LEAF = {
  type: fc.oneof(fc.constantFrom(...TYPES), fc.subarray(TYPES, { minLength: 1, maxLength: 3 })),
  enum: fc.subarray([...VALUES, null], { minLength: 1 }),
  const: fc.constantFrom(...VALUES),
  minimum: bound,
  maximum: bound,
  exclusiveMinimum: bound,
  exclusiveMaximum: bound,
  multipleOf: fc.constantFrom(0.5, 1.5, 2),
  minLength: size,
  maxLength: size,
  pattern: fc.constantFrom('^a', 'b', '^.$', '\\p{Lu}', '\\d$'),
  minItems: size,
  maxItems: size,
  required: fc.constant(['p']),
}
const typed = (schemas) =>
  fc
    .tuple(fc.option(LEAF.type, { freq: 3 }), schemas)
    .map(([type, schema]) => ({ ...(type && { type }), ...schema }))
const leaf = typed(some(LEAF))
const list = fc.array(leaf, { minLength: 1, maxLength: 3 })
const nested = typed(
  some({
    ...LEAF,
    allOf: list,
    anyOf: list,
    items: leaf,
    prefixItems: list,
    properties: fc.record({ p: leaf }),
    additionalProperties: fc.oneof(leaf, fc.boolean()),
  }),
)

function accepts(action) {
  try {
    action()
    return true
  } catch (error) {
    assert.equal(error.code, 'BAD_VALUE', error.stack)
    return false
  }
}

test('type, enum, const, bounds, steps, lengths and patterns agree with ajv', async () => {
  const ajv = new Ajv({ strict: false })
  const schemas = fc.sample(
    fc.oneof(nested, typed(fc.record({ anyOf: list })), typed(fc.record({ allOf: list }))),
    { seed: 3, numRuns: 1500 },
  )
  const usable = schemas.filter((schema) => VALUES.some(ajv.compile(schema)))
  assert.ok(usable.length > 700)
  const { makeOutput } = await build(
    objectOf(Object.fromEntries(usable.map((schema, i) => [`c${i}`, schema]))),
    { migrations: false },
  )
  const out = makeOutput(() => {})
  for (const [i, schema] of usable.entries()) {
    for (const value of VALUES) {
      const wanted = ajv.validate(schema, value)
      const given = [typeof value === 'object' ? cell(value) : value, each([value])]
      for (const form of given)
        assert.equal(
          accepts(() => out({ [`c${i}`]: form })),
          wanted,
          JSON.stringify({ schema, value, wanted }),
        )
    }
  }
})

test("draft 4's exclusive flags, and decimal steps, hold as the specification words them", async () => {
  const { makeOutput } = await build(
    objectOf({
      open: {
        type: 'number',
        minimum: 0,
        exclusiveMinimum: true,
        maximum: 1,
        exclusiveMaximum: false,
      },
      price: { type: 'number', multipleOf: 0.01 },
    }),
  )
  const out = makeOutput()
  out({ open: 1, price: [0.07, 19.99] })
  for (const row of [{ open: 0 }, { open: Number.NaN }, { price: 0.075 }])
    throws(() => out(row), 'BAD_VALUE')
  assert.equal(out().rowCount, 2)
})

test.run()
