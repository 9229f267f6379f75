// Schemas as their generators write them.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { generate } from 'outputter-gen/generator'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import {
  ALL_DIALECTS,
  build,
  compiled,
  contentsOf,
  objectOf,
  typeErrors,
} from '../support/modules.js'
import { scratch } from '../support/scratch.js'

const INTEGER = { type: 'integer' }
const plainRow = {
  type: 'object',
  properties: { a: INTEGER, b: { type: 'string' } },
  required: ['a'],
}

async function generated(name, content, pointer = '') {
  const folder = scratch({ [name]: content })
  await generate(join(folder, name) + pointer, { out: join(folder, 'out'), name: 't' })
  return contentsOf(join(folder, 'out'))
}

const plainText = JSON.stringify(plainRow, null, 2)
const wanted = await generated('t.json', plainText)

const SAME_TABLE = {
  'a nullable root': ['t.json', { ...plainRow, type: ['null', 'object'] }],
  'a root that is one of null and an object': ['t.json', { anyOf: [{ type: 'null' }, plainRow] }],
  'an array of rows': [
    't.json',
    { type: 'array', items: { $ref: '#/$defs/row' }, $defs: { row: plainRow } },
  ],
  'a root $ref': ['t.json', { $ref: '#/definitions/a~1b%20c', definitions: { 'a/b c': plainRow } }],
  'an anchor': ['t.json', { $ref: '#row', $defs: { x: { $anchor: 'row', ...plainRow } } }],
  'an embedded $id': [
    't.json',
    { $id: 'urn:example:outer', $ref: 'Row', $defs: { x: { $id: 'Row', ...plainRow } } },
  ],
  'an allOf': [
    't.json',
    { allOf: [{ properties: { a: { type: 'number' } } }, plainRow], required: ['a'] },
  ],
  'draft 3': [
    't.json',
    { properties: { a: { ...INTEGER, required: true }, b: { type: 'string', required: false } } },
  ],
  'unknown keywords': [
    't.json',
    {
      $schema: 'urn:unknown',
      'x-owner': 1,
      ...plainRow,
      properties: {
        a: { ...INTEGER, title: 'A', format: 'int32' },
        b: { type: 'string', format: 'mine' },
      },
    },
  ],
  'a BOM and CRLF': ['t.json', `\ufeff${plainText.replaceAll('\n', '\r\n')}`],
  'UTF-16': ['T.JSON', Buffer.from(`\ufeff${plainText}`, 'utf16le')],
  'comments and trailing commas': [
    't.json',
    `// mine\n${plainText.replace('"a"\n', '"a", /* only */\n')}`,
  ],
  YAML: [
    't.yaml',
    'type: object\nx-base: &base\n  type: integer\nproperties:\n  a:\n    <<: *base\n  b: {type: string}\nrequired: [a]\n',
  ],
  OpenAPI: [
    'api.json',
    { openapi: '3.0.3', components: { schemas: { Row: plainRow } } },
    '#/components/schemas/Row',
  ],
}

for (const [title, given] of Object.entries(SAME_TABLE))
  test(`${title} gives the same files, byte for byte`, async () =>
    assert.deepEqual(await generated(...given), wanted))

test('relative files are found under an https $id, and may refer back', async () => {
  const { makeOutput } = await build(
    {
      $id: 'https://example.com/schemas/main.json',
      properties: {
        p: { $ref: 'parts/point.yaml#/$defs/point' },
        q: { $ref: 'https://example.com/schemas/parts/point.yaml#/$defs/small' },
      },
      $defs: { n: INTEGER },
    },
    {
      files: {
        'parts/point.yaml':
          '$defs:\n  point: {properties: {x: {$ref: "../schema.json#/$defs/n"}}}\n  small: {type: integer, maximum: 3}',
      },
    },
  )
  const out = makeOutput()
  out({ p: { x: 1 }, q: 3 })
  throws(() => out({ p: { x: 1.5 } }), 'BAD_VALUE', /integer at \/x/)
  throws(() => out({ q: 4 }), 'BAD_VALUE')
})

test('every spelling of nullable makes a typed column that takes null', async () => {
  const spellings = [
    { type: ['integer', 'null'] },
    { ...INTEGER, nullable: true },
    { ...INTEGER, 'x-nullable': true },
    { anyOf: [INTEGER, { type: 'null' }] },
    { oneOf: [{ const: null }, INTEGER] },
    { enum: [1, null] },
    { allOf: [{ $ref: '#/$defs/n' }], nullable: true },
  ]
  const properties = Object.fromEntries(spellings.map((schema, i) => [`c${i}`, schema]))
  const { makeOutput, out, warnings } = await build(
    objectOf(properties, { required: Object.keys(properties), $defs: { n: INTEGER } }),
  )
  const sink = makeOutput()
  sink(Object.fromEntries(Object.keys(properties).map((name) => [name, [1, null]])))
  assert.deepEqual(
    Object.values(sink().toColumns()),
    spellings.map(() => [1, null]),
  )
  assert.equal(
    contentsOf(out)['migrations/sqlite/0000_create_t.sql'].match(/"c\d" integer,?\n/g).length,
    spellings.length,
  )
  assert.deepEqual(warnings, [])
})

test('each kind has the types of the contract', async () => {
  const kinds = [
    [{ type: 'number' }, 'real', 'double precision', 'double'],
    [INTEGER, 'integer', 'bigint', 'bigint'],
    [{ ...INTEGER, format: 'int64' }, 'integer', 'bigint', 'bigint'],
    [{ const: true }, 'integer', 'boolean', 'boolean'],
    [{ anyOf: [{ const: 'a' }, { const: 'b' }] }, 'text', 'text', 'text'],
    [{ type: 'string', format: 'date-time' }, 'integer', 'timestamp with time zone', 'datetime(3)'],
    [{ type: 'string', format: 'byte' }, 'blob', 'bytea', 'longblob'],
    [{ enum: [1, 'a'] }, 'text', 'jsonb', 'json'],
    [{}, 'text', 'jsonb', 'json'],
  ]
  const { out } = await build(
    objectOf(Object.fromEntries(kinds.map(([schema], i) => [`c${i}`, schema]))),
    { dialect: ALL_DIALECTS },
  )
  for (const [d, dialect] of ALL_DIALECTS.entries()) {
    const sql = contentsOf(out)[`migrations/${dialect}/0000_create_t.sql`]
    assert.deepEqual(
      [...sql.matchAll(/^ {2}.c\d. (.*?),?$/gm)].map((match) => match[1]),
      kinds.map((kind) => kind[d + 1]),
    )
  }
})

test('defaults of every kind are taken, also beside a $ref', async () => {
  const text = `{"properties": {"id": {"type": "integer"}, "big": {"type": "integer", "format": "int64", "default": 9007199254740993},
    "2020": {"$ref": "#/$defs/n", "default": 2}, "at": {"type": "string", "format": "date-time", "default": "2026-01-01T00:00:00Z"},
    "bytes": {"type": "string", "contentEncoding": "base64", "default": "AQI="}, "list": {"type": "array", "default": [1]},
    "none": {"type": "string", "default": null}}, "$defs": {"n": {"type": "number", "default": 1}}}`
  const folder = scratch({ 'My Run.schema.json': text })
  const { modules } = await generate(join(folder, 'My Run.schema.json'), {
    out: folder,
    dialect: ALL_DIALECTS,
  })
  assert.deepEqual(modules, [join(folder, 'my_run.ts')])
  const out = (await import(compiled(modules[0]))).makeOutput()
  out({ id: 1 })
  assert.deepEqual(out().columnNames, ['id', 'big', '2020', 'at', 'bytes', 'list', 'none'])
  assert.deepEqual(out().toRows(), [
    {
      id: 1,
      big: 9007199254740993n,
      2020: 2,
      at: new Date('2026-01-01'),
      bytes: new Uint8Array([1, 2]),
      list: [1],
      none: null,
    },
  ])
  assert.equal(typeErrors(folder), '')
})

test('recursive and nested JSON columns have types and checks, and titles make no stray types', async () => {
  const node = {
    title: 'Tree Node',
    type: 'object',
    properties: {
      value: { type: 'number', title: 'Value' },
      children: { type: 'array', items: { $ref: '#/$defs/Date' } },
    },
    required: ['value'],
  }
  const schema = objectOf(
    {
      tree: { $ref: '#/$defs/Date' },
      self: { $ref: '#' },
      pair: {
        type: 'array',
        prefixItems: [INTEGER, { type: 'string' }],
        items: false,
        minItems: 2,
      },
      map: { type: 'object', additionalProperties: INTEGER },
      mixed: { type: ['string', 'number'], title: 'Mixed' },
    },
    { $defs: { Date: node } },
  )
  const use = `import { makeOutput } from './generated/t.js'
    makeOutput()({ tree: { value: 1, children: [{ value: 2 }] }, pair: [1, 'a'], map: { k: 1 }, mixed: 2, self: { mixed: 'a' } })
    // @ts-expect-error
    makeOutput()({ tree: { value: 1, children: [{ value: 'two' }] } })
    // @ts-expect-error
    makeOutput()({ pair: ['a', 1] })`
  const { makeOutput, folder, out } = await build(schema, { files: { 'use.ts': use } })
  assert.equal(typeErrors(folder), '')
  assert.deepEqual(contentsOf(out)['t.ts'].match(/(?<=^export (?:type|interface) )\w+/gm), [
    'Row',
    'Date2',
    'Schema',
    'Input',
    'Sink',
  ])
  throws(
    () => makeOutput()({ tree: { value: 1, children: [{ children: [] }] } }),
    'BAD_VALUE',
    /"value" at \/children\/0/,
  )
})

test('text from a schema stays text in code, comments and paths', async () => {
  const nasty = [
    '*/ throw 1; /*',
    `\`\${process.exit(9)}\``,
    'a\nb',
    '\u2028',
    '\\',
    '"; DROP TABLE t; --',
    '[k: string]',
    '$ref',
    'row',
    'fill',
    'undefined',
    'column0',
    '@ts-expect-error',
    '$migration$',
    '?',
  ]
  const properties = Object.fromEntries(
    nasty.map((text) => [text, { enum: [text, 'b'], default: text, description: text }]),
  )
  properties.nested = JSON.parse(
    '{"type": "object", "properties": {"__proto__": {"type": "integer"}, "constructor": {"type": "string"}}}',
  )
  const { makeOutput, folder, modules } = await build(
    objectOf(properties, { description: nasty.join('\n') }),
    { name: '../../x', dialect: ALL_DIALECTS },
  )
  assert.deepEqual(modules, [join(folder, 'generated/______x.ts')])
  assert.equal(typeErrors(folder), '')
  const out = makeOutput(join(folder, 'a.db'))
  out({ row: 'row' })
  throws(() => out({ nested: JSON.parse('{"__proto__": "x"}') }), 'BAD_VALUE')
  assert.deepEqual((await out().collect()).toRows(), [
    { ...Object.fromEntries(nasty.map((text) => [text, text])), nested: null },
  ])
  out.close()
})

test('what the sink does not enforce is listed in one warning', async () => {
  const { warnings } = await build(
    objectOf(
      {
        a: { type: 'array', uniqueItems: true },
        b: { not: { const: 1 } },
        c: { oneOf: [{ minimum: 1 }, { maximum: 5 }] },
      },
      { dependentRequired: { a: ['b'] } },
    ),
  )
  assert.equal(warnings.length, 1)
  assert.match(
    warnings[0],
    /dependentRequired \(the row\); uniqueItems \("a"\); not \("b"\); oneOf, checked as anyOf \("c"\)/,
  )
})

test("TypeBox's Record, a tagged union and Python's named groups are enforced, with no warning", async () => {
  const tagged = (tag) => ({
    type: 'object',
    properties: { tag: { const: tag } },
    required: ['tag'],
  })
  const { warnings, makeOutput, out } = await build(
    objectOf(
      {
        counts: { type: 'object', patternProperties: { '^(.*)$': INTEGER } },
        event: { oneOf: [{ $ref: '#/$defs/birth' }, tagged('death')] },
        id: { type: 'string', pattern: '^(?P<run>\\d+)[(?P<]$' },
      },
      { $defs: { birth: tagged('birth') } },
    ),
  )
  assert.deepEqual(warnings, [])
  assert.match(contentsOf(out)['t.ts'], /\[k: string\]: number/)
  const sink = makeOutput()
  sink({ counts: { a: 1 }, event: { tag: 'birth' }, id: '1P' })
  for (const row of [{ counts: { a: 'x' } }, { event: { tag: 'other' } }, { id: 'xP' }])
    throws(() => sink(row), 'BAD_VALUE')
  assert.equal(sink().rowCount, 1)
})

const chain = (length, link) =>
  Object.fromEntries(
    Array.from({ length }, (_, i) => [
      `d${i}`,
      i === length - 1 ? INTEGER : link({ $ref: `#/$defs/d${i + 1}` }),
    ]),
  )
const first = { a: { $ref: '#/$defs/d0' } }

const BROKEN = {
  'a missing comma': [
    't.json',
    '{\n  "type": "object"\n  "properties": {}\n}',
    /t\.json", line 3, column 3: a comma is missing/,
  ],
  'a key given twice': [
    't.json',
    '{"properties": {"a": {},\n"a": {}}}',
    /line 2.*"a" is given twice/,
  ],
  "Python's Infinity": [
    't.json',
    '{"properties": {"a": {"default": Infinity}}}',
    /column 34: JSON has no Infinity/,
  ],
  "Python's -Infinity": [
    't.json',
    '{"properties": {"a": {"minimum": -Infinity}}}',
    /JSON has no Infinity/,
  ],
  'bad YAML': ['t.yml', 'properties:\n  a: [1\n', /line \d.*YAML/],
  'nothing in it': ['t.json', ' ', /empty/],
  'an unknown type': [
    't.json',
    objectOf({ 'a/b': { type: 'float' } }),
    /#\/properties\/a~1b\/type: .*Did you mean "number"/,
  ],
  'a type in place of a schema': ['t.json', objectOf({ a: 'integer' }), /\{ "type": "integer" \}/],
  'no properties': ['t.json', { type: 'object' }, /no columns/],
  'only components': [
    't.json',
    { components: { schemas: { Pet: plainRow } } },
    /#\/components\/schemas\/Pet/,
  ],
  'a wrong default': [
    't.json',
    objectOf({ a: { ...INTEGER, default: 'x' } }),
    /#\/properties\/a\/default/,
  ],
  'a bad pattern': ['t.json', objectOf({ a: { pattern: '(' } }), /#\/properties\/a\/pattern/],
  'types that exclude each other': [
    't.json',
    objectOf({ a: { type: 'string', enum: [1] } }),
    /allows no value/,
  ],
  'a name that objects have': [
    't.json',
    objectOf({ constructor: INTEGER }),
    /"constructor" cannot name a column/,
  ],
  'a $ref to nowhere': ['t.json', objectOf(first), /"#\/\$defs\/d0" leads nowhere/],
  'a $ref to the network': [
    't.json',
    objectOf({ a: { $ref: 'https://example.com/a.json' } }),
    /network/,
  ],
  'a $ref cycle': [
    't.json',
    objectOf(first, { $defs: { d0: { allOf: [{ $ref: '#/$defs/d0' }] } } }),
    /cycle/,
  ],
  'a $ref blow-up': [
    't.json',
    objectOf(first, { $defs: chain(60, (next) => ({ allOf: [next, next] })) }),
    /expand/,
  ],
  'a long $ref chain': [
    't.json',
    objectOf(first, { $defs: chain(20_000, (next) => next) }),
    /chain/,
  ],
  'deep nesting': ['t.json', '['.repeat(100_000), /deeper than 256/],
  'a YAML alias blow-up': [
    't.yaml',
    `a0: &a0 [1, 1]\n${Array.from({ length: 40 }, (_, i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`).join('\n')}`,
    /aliases expand/,
  ],
  'too many columns': ['t.json', objectOf(chain(10_001, () => INTEGER)), /more than 10000 columns/],
  'too many bytes': ['t.json', ' '.repeat(17 * 2 ** 20), /16 MiB/],
}

for (const [title, [name, content, message]] of Object.entries(BROKEN))
  test(`a schema with ${title} is refused`, () =>
    rejects(() => generated(name, content), 'BAD_SCHEMA', message))

test('types that double at each level stay small', async () => {
  const { out } = await build(
    objectOf(first, { $defs: chain(60, (next) => ({ properties: { left: next, right: next } })) }),
  )
  assert.ok(contentsOf(out)['t.ts'].length < 30_000)
})

test('names that a database would fold or cut are refused', async () => {
  await rejects(
    () => build(objectOf({ a: INTEGER, A: INTEGER })),
    'BAD_COLUMN_NAME',
    /SQLite takes "a" and "A"/,
  )
  await rejects(
    () => build(objectOf({ ['粒'.repeat(22)]: INTEGER }), { dialect: 'postgres' }),
    'BAD_COLUMN_NAME',
    /63 bytes/,
  )
})

test.run()
