import assert from 'node:assert/strict'
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { cell, each, tee } from 'outputter-gen'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import { build, objectOf, typeErrors } from '../support/modules.js'
import { put, scratchFile } from '../support/scratch.js'

const number = { type: 'number' }
const object = (properties, required = Object.keys(properties), more = {}) => ({
  type: 'object',
  properties,
  required,
  ...more,
})
const tuple = (...items) => ({
  type: 'array',
  prefixItems: items,
  items: false,
  minItems: items.length,
})
const point = object({ x: number, y: number })
const flattened = (properties, more, options) =>
  build(objectOf(properties, more), { flatten: true, ...options })

const agents = await flattened(
  {
    step: { type: 'integer' },
    position: { ...point, description: 'Where it is.' },
    pair: tuple(number, { type: 'string' }),
    body: object(
      {
        mass: { ...number, default: 1 },
        born: { type: 'string', format: 'date-time' },
        path: { type: 'array', items: number },
        head: point,
      },
      [],
    ),
    tags: { type: 'object', additionalProperties: number },
  },
  { required: ['step'] },
)
const NULLS = {
  position_x: null,
  position_y: null,
  pair_0: null,
  pair_1: null,
  body_mass: null,
  body_born: null,
  body_path: null,
  body_head_x: null,
  body_head_y: null,
  tags: null,
}

function rowsOf(calls, options, { makeOutput } = agents) {
  const out = makeOutput(null, options)
  for (const call of calls) out(call)
  return out().toRows()
}

test('calls keep their shape, and every target has plain typed columns', async () => {
  const call = {
    step: 1,
    position: { x: 0.5, y: 2 },
    pair: [3, 'a'],
    body: { born: '2024-01-01T00:00:00Z', path: [1, 2], head: { y: 8, x: 7 } },
    tags: { a: 1 },
  }
  const row = {
    step: 1,
    position_x: 0.5,
    position_y: 2,
    pair_0: 3,
    pair_1: 'a',
    body_mass: 1,
    body_born: new Date('2024-01-01T00:00:00Z'),
    body_path: [1, 2],
    body_head_x: 7,
    body_head_y: 8,
    tags: { a: 1 },
  }
  assert.deepEqual(Object.entries(rowsOf([call])[0]), Object.entries(row))
  for (const name of ['a.csv', 'a.jsonl', 'a.db', 'a.parquet']) {
    const path = scratchFile(name)
    const out = agents.makeOutput(path)
    out(call)
    out({ step: 2 })
    await out.close()
    assert.deepEqual((await agents.readOutput(path)).toRows(), [row, { step: 2, ...NULLS }], name)
  }
  // So a row that was read back, or that a sink hands to another, can be written.
  assert.deepEqual(rowsOf([row]), [row])
  const second = agents.makeOutput()
  agents.makeOutput(tee(null, second))(call)
  assert.deepEqual(second().toRows(), [row])
})

test('a missing or null parent gives nulls, also where its parts are required or have defaults', () => {
  const wanted = { step: 1, ...NULLS }
  assert.deepEqual(rowsOf([{ step: 1 }, { step: 1, position: null, pair: null, body: null }]), [
    wanted,
    wanted,
  ])
  assert.deepEqual(rowsOf([{ step: 1, body: {} }]), [{ ...wanted, body_mass: 1 }])
})

test('an array of objects or tuples is a vector, and so is an array inside an object', () => {
  const picked = (call, ...names) =>
    rowsOf([{ step: 1, ...call }]).map((row) => names.map((name) => row[name]))
  const points = [{ x: 1, y: 2 }, null, { x: 3, y: 4 }]
  for (const position of [points, each(new Set(points))])
    assert.deepEqual(picked({ position }, 'position_x', 'position_y'), [
      [1, 2],
      [null, null],
      [3, 4],
    ])
  assert.deepEqual(
    picked({ position: { x: Float64Array.of(1, 2), y: 5 } }, 'position_x', 'position_y'),
    [
      [1, 5],
      [2, 5],
    ],
  )
  assert.deepEqual(picked({ pair: [null, [1, 'a'], [2, 'b']] }, 'pair_1'), [[null], ['a'], ['b']])
  assert.deepEqual(picked({ pair: [null, null] }, 'pair_0'), [[null], [null]])
  assert.deepEqual(picked({ pair: cell([1, 'a']), step: [1, 2] }, 'pair_0'), [[1], [1]])
  assert.deepEqual(picked({ body: [{ path: [1] }, { mass: 2 }] }, 'body_mass', 'body_path'), [
    [1, [1]],
    [2, null],
  ])
  const [first, turned] = [
    { x: 1, y: 2 },
    { y: 4, x: 3 },
  ]
  assert.deepEqual(picked({ position: [first, first] }, 'position_y'), [[2], [2]])
  assert.deepEqual(picked({ position: [turned, turned] }, 'position_y'), [[4], [4]])
  assert.deepEqual(picked({ position: [first, turned] }, 'position_y'), [[2], [4]])
  assert.deepEqual([picked({ position: [] }), picked({ pair: [] })], [[], []])
})

test('a class instance is taken, with fields or with getters', () => {
  class Vector {
    x = 1
    y = 2
    length() {}
  }
  class Hidden {
    get x() {
      return 1
    }
    get y() {
      return 2
    }
  }
  class Agent {
    get step() {
      return 1
    }
    get position() {
      return new Hidden()
    }
  }
  const wanted = { step: 1, ...NULLS, position_x: 1, position_y: 2 }
  assert.deepEqual(rowsOf([{ step: 1, position: new Vector() }, new Agent()]), [wanted, wanted])
})

test('a wrong nested value is refused by its name, and nothing is stored', () => {
  const out = agents.makeOutput()
  for (const [call, code, message] of [
    [
      { position: { x: 1, y: 2, yy: 3 } },
      'UNKNOWN_COLUMN',
      /"position\.yy"\. Did you mean "position\.y"/,
    ],
    [{ positon: { x: 1, y: 2 } }, 'UNKNOWN_COLUMN', /Did you mean "position"\?/],
    [{ position: { x: 1 } }, 'MISSING_VALUE', /"position\.y" is required/],
    [{ position: [{ x: 1, y: 2 }, { y: 2 }] }, 'MISSING_VALUE', /"position\.x".* at position 1/],
    [{ position: { x: 1, y: null } }, 'BAD_VALUE', /"position\.y"/],
    [{ position: { x: [1, null], y: 1 } }, 'BAD_VALUE', /"position\.x".* at position 1/],
    [{ position: { x: 'a', y: 1 } }, 'BAD_VALUE', /"position_x" needs a number/],
    [{ position: [{ x: [1], y: 1 }] }, 'BAD_VALUE', /"position_x" needs a number/],
    [{ position: 3 }, 'BAD_VALUE', /"position" needs an object, but got 3/],
    [{ body: new Map([['mass', 2]]) }, 'BAD_VALUE', /needs an object/],
    [{ pair: [1, 'a', 2] }, 'BAD_VALUE', /needs an array of 2, but got an array of 3/],
    [{ pair: [1] }, 'MISSING_VALUE', /"pair\.1"/],
    [{ position: { x: 1, y: 2 }, position_x: 1 }, 'BAD_ROW', /part of "position"/],
    [{ position: [{ x: 1, y: 2 }, null], step: [1, 2, 3] }, 'BAD_LENGTH', /position_x/],
  ])
    throws(() => out({ step: 1, ...call }), code, message)
  assert.equal(out().rowCount, 0)
})

test('statics are nested, and `where` names the columns', () => {
  const statics = { position: { x: 1, y: 2 }, pair: [3, 'a'] }
  const wanted = { step: 1, ...NULLS, position_x: 1, position_y: 2, pair_0: 3, pair_1: 'a' }
  assert.deepEqual(rowsOf([{ step: 1 }, { step: [1] }], { statics }), [wanted, wanted])
  const out = agents.makeOutput().with(statics)
  throws(() => out({ step: 1, position: { x: 1, y: 2 } }), 'STATIC_REPEATED')
  throws(() => out.with({ body: [{}, {}] }), 'BAD_VALUE', /single value/)
  const at = (x) => ({ x, y: 0 })
  const calls = [1, 2].map((x) => ({ step: x, position: at(x) }))
  const kept = rowsOf([...calls, { step: 3, position: [at(3), at(0)] }, { step: 4 }], {
    where: { position_x: (x) => x > 1 },
  })
  assert.deepEqual(
    kept.map((row) => row.position_x),
    [2, 3],
  )
})

test("a column is NOT NULL only if its parents are, and a parent's default fills its columns", async () => {
  const module = await flattened(
    {
      always: point,
      maybe: { anyOf: [point, { type: 'null' }] },
      loose: object({ a: number }, []),
      origin: object({ x: number, id: { type: 'integer', format: 'int64', default: 7 } }, ['x'], {
        default: { x: 5 },
      }),
    },
    { required: ['always', 'maybe', 'loose'] },
  )
  const sql = readFileSync(join(module.out, 'migrations/sqlite/0000_create_t.sql'), 'utf8')
  assert.match(sql, /"always_y" real NOT NULL,\s+"maybe_x" real,[\s\S]*"origin_x" real DEFAULT 5/)
  const call = { always: { x: 1, y: 2 }, maybe: null, loose: {} }
  assert.deepEqual(rowsOf([call], {}, module), [
    {
      always_x: 1,
      always_y: 2,
      maybe_x: null,
      maybe_y: null,
      loose_a: null,
      origin_x: 5,
      origin_id: 7n,
    },
  ])
  const out = module.makeOutput()
  for (const key of Object.keys(call))
    throws(() => out({ ...call, [key]: undefined }), 'MISSING_VALUE')
  throws(() => out({ ...call, loose: null }), 'BAD_VALUE')
  await rejects(() => flattened({ p: { ...point, default: { x: 1 } } }), 'BAD_SCHEMA', /lacks "y"/)
})

test('open records, lists, unions and recursion stay JSON', async () => {
  const { makeOutput } = await flattened(
    {
      open: { ...point, additionalProperties: true },
      patterned: { ...point, patternProperties: { '^a': number } },
      list: { type: 'array', items: point, minItems: 2, maxItems: 2 },
      rest: { type: 'array', prefixItems: [number], items: number },
      either: { anyOf: [point, object({ z: number })] },
      empty: { type: 'object' },
      node: { $ref: '#/$defs/node' },
      both: { allOf: [{ $ref: '#/$defs/id' }, object({ inner: { $ref: '#/$defs/id' } })] },
      old: { type: 'array', items: [number], additionalItems: false },
    },
    {
      $defs: {
        node: object({ value: number, next: { $ref: '#/$defs/node' } }, []),
        id: object({ id: number }),
      },
    },
  )
  assert.equal(
    makeOutput()()
      .contents.map(({ name, kind }) => (kind === 'json' ? `${name}*` : name))
      .join(' '),
    'open* patterned* list* rest* either* empty* node_value node_next* both_id both_inner_id old_0',
  )
})

test('names that clash are refused', async () => {
  for (const properties of [
    { p: point, p_x: number },
    { a: object({ b_c: number }), a_b: object({ c: number }) },
    { p: point, p_x: object({ z: number }) },
  ])
    await rejects(() => flattened(properties), 'BAD_SCHEMA', /would both be called "(?:p_x|a_b_c)"/)
})

test('later runs keep the flag, and turning it on or off loses no stored column unasked', async () => {
  const schema = objectOf({ p: point })
  for (const migrations of [false, true]) {
    const { folder } = await build(schema, { flatten: true, migrations })
    assert.deepEqual((await build(schema, { folder, migrations })).changed, [])
    if (!migrations) continue
    await rejects(
      () => build(schema, { folder, flatten: false }),
      'CHANGE_UNCLEAR',
      /Pass --flatten/,
    )
    rmSync(join(folder, 'generated/t.ts'))
    await rejects(() => build(schema, { folder }), 'CHANGE_UNCLEAR', /Pass --flatten/)
    await build(schema, { folder, flatten: false, drop: ['p_x', 'p_y'] })
    await rejects(
      () => build(schema, { folder, flatten: true }),
      'CHANGE_UNCLEAR',
      /--drop p to delete/,
    )
  }
})

test('without the flag, an array in an object column suggests each()', async () => {
  const { makeOutput } = await build(objectOf({ p: point }))
  throws(() => makeOutput()({ p: [{ x: 1, y: 2 }] }), 'BAD_VALUE', /each\(\)/)
})

test('the generated short way stores and refuses just what the general way does', async () => {
  const KEYS = ['a', 'nested', 'fill', 'x y', 'class']
  const { part } = fc.letrec((tie) => ({
    part: fc
      .tuple(fc.oneof({ maxDepth: 2 }, fc.constant(number), tie('object'), tie('tuple')), fc.nat(3))
      .map(([schema, how]) => ({
        ...schema,
        ...[{ nullable: true }, schema.type === 'number' && { default: 9 }][how],
      })),
    object: fc
      .dictionary(fc.constantFrom(...KEYS), tie('part'), {
        minKeys: 1,
        maxKeys: 3,
        noNullPrototype: true,
      })
      .chain((properties) =>
        fc.subarray(Object.keys(properties)).map((keys) => object(properties, keys)),
      ),
    tuple: fc
      .tuple(fc.array(tie('part'), { minLength: 1, maxLength: 2 }), fc.nat(1))
      .map(([items, fewer]) => ({ ...tuple(...items), minItems: items.length - fewer })),
  }))
  const valueFor = ({ properties, prefixItems }) =>
    fc.oneof(
      { weight: 1, arbitrary: fc.constantFrom(undefined, null, 'wrong', {}, []) },
      {
        weight: 5,
        arbitrary: properties
          ? fc.record(
              Object.fromEntries(
                Object.entries(properties).map(([key, inner]) => [key, valueFor(inner)]),
              ),
            )
          : prefixItems
            ? fc.tuple(...prefixItems.map(valueFor))
            : fc.nat(5),
      },
    )
  const wide = object(
    Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`k${i}`, { ...number, default: i }])),
    [],
  )
  const schemas = [wide, ...fc.sample(part, { seed: 1, numRuns: 60 })]
  const module = await flattened(
    Object.fromEntries(schemas.map((schema, i) => [`c${i}`, schema])),
    {},
    { migrations: false },
  )
  assert.equal(typeErrors(module.folder), '')
  const holdsVector = (value, { properties, prefixItems }) =>
    Array.isArray(value)
      ? !prefixItems || value.every((item) => item == null) || value.some(Array.isArray)
      : Object.entries(properties ?? {}).some(([key, inner]) => holdsVector(value?.[key], inner))
  let last
  const keep = (row) => {
    last = row
  }
  // A tee has no short way.
  const sinks = [module.makeOutput(keep), module.makeOutput(tee(keep, () => {}))]
  const outcomes = { stored: 0, refused: 0 }
  for (const [i, schema] of schemas.entries()) {
    for (const value of fc.sample(valueFor(schema), { seed: i, numRuns: 30 })) {
      const [short, general] = sinks.map((out) => {
        last = undefined
        try {
          out({ [`c${i}`]: value })
          return last
        } catch (error) {
          return error.code
        }
      })
      assert.deepEqual(short, general, JSON.stringify({ schema, value }))
      // A vector of such values gives the rows that each of them gives alone.
      if (typeof short === 'object' && value !== undefined && !holdsVector(value, schema)) {
        sinks[0]({ [`c${i}`]: each([value, value]) })
        assert.deepEqual(last, short, JSON.stringify({ schema, value }))
      }
      outcomes[typeof short === 'string' ? 'refused' : 'stored']++
    }
  }
  assert.ok(outcomes.stored > 500 && outcomes.refused > 200, JSON.stringify(outcomes))
})

test('a module in the first form that --flatten wrote still works', async () => {
  // The fixture stands for users' committed modules, so it is never generated again.
  const { makeOutput } = await import('../fixtures/module-2/generated/agents.js')
  const out = makeOutput(scratchFile('agents.db'))
  out({ step: 1, body: { position: [1, 2] } })
  out({ step: 2, body: [{ position: [3, 4], mass: 5 }, null] })
  assert.deepEqual((await out().collect()).toRows().map(Object.values), [
    [1, 1, 2, 1],
    [2, 3, 4, 5],
    [2, null, null, null],
  ])
  await out.close()
})

test('the compiler knows the nested call and the flat row', () => {
  put(agents.folder, {
    'use.ts': `import { each } from 'outputter-gen'
      import { makeOutput, type NestedRow, type Row, type Sink } from './generated/t.js'
      const out = makeOutput(null, { where: { position_x: (x) => x > 0 } })
      const state: NestedRow = { step: 1, position: { x: 1, y: 2 }, pair: [1, 'a'], body: { born: new Date() } }
      out(state)
      out({ step: 1, position: [{ x: 1, y: 2 }, null], pair: [[1, 'a']], body: each([{ path: [1] }]) })
      out({ step: 1, position: { x: new Float64Array(2), y: 1 }, tags: { a: 1 } })
      const fixed = out.with({ position: { x: 1, y: 2 } })
      export const sink: Sink = out
      export const x: (number | null)[] = out().toRows().map((row) => row.position_x)
      export const row: Row = { step: 1, position_x: 1 }
      // @ts-expect-error
      out({ step: 1, position: { x: 1 } })
      // @ts-expect-error
      out({ step: 1, position: { x: 1, y: 2, z: 3 } })
      // @ts-expect-error
      out({ step: 1, pair: [1, 2] })
      // @ts-expect-error
      fixed({ step: 1, position: { x: 1, y: 2 } })`,
  })
  assert.equal(typeErrors(agents.folder), '')
})

test.run()
