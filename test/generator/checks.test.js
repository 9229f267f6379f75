// The sink accepts what ajv accepts, on seeded random schemas and values.
import assert from 'node:assert/strict'
import Ajv from 'ajv/dist/2020.js'
import fc from 'fast-check'
import { cell, each } from 'outputter-gen'
import { test } from 'uvu'
import { throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { scratchFile } from '../support/scratch.js'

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
    { seed: 3, numRuns: scaled(1500, 300) },
  )
  const usable = schemas.filter((schema) => VALUES.some(ajv.compile(schema)))
  assert.ok(usable.length > 0.47 * schemas.length)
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

test('enum members and consts too large for an integer are numbers', async () => {
  const text = `{ "properties": { "a": { "enum": [1e15, 1e18] }, "b": { "const": 6.022e23 },
    "c": { "type": "integer", "anyOf": [{ "const": 1 }, { "const": 123456789012345670000 }] },
    "d": { "type": "integer", "format": "int64", "enum": [1, 1000000000000000000] } } }`
  const { makeOutput } = await build({ $ref: 'big.json' }, { files: { 'big.json': text } })
  const row = { a: 1e18, b: 6.022e23, c: 1.2345678901234567e20, d: 10n ** 18n }
  const out = makeOutput(scratchFile('big.db'))
  out(row)
  throws(() => out({ a: 1e16 }), 'BAD_VALUE')
  assert.deepEqual((await out().collect()).toRows(), [row])
  await out.close()
})

test('a time with microseconds is stored to the millisecond, with one warning', async () => {
  const { url } = await build(objectOf({ at: { type: 'string', format: 'date-time' } }))
  const { stdout, stderr } = await runScript(`import { makeOutput } from ${code(url)}
    const out = makeOutput()
    for (const digits of ['123000', '123456', '999999']) out({ at: '2024-01-01T10:00:00.' + digits + 'Z' })
    console.log(out().column('at').map((at) => at.getUTCMilliseconds()).join())`)
  assert.equal(stdout, '123,123,999\n')
  assert.equal(stderr.match(/OutputterWarning/g).length, 1)
  assert.match(stderr, /column "at" loses the last digits of "2024-01-01T10:00:00\.123456Z"/)
})

test.run()
