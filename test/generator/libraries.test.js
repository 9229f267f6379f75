// Schemas of zod, ArkType, Valibot and TypeBox as the source.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import { build, typeErrors } from '../support/modules.js'

const ZOD = "import { z } from 'zod'\n"
const VALIBOT =
  "import * as v from 'valibot'\nimport { toStandardJsonSchema } from '@valibot/to-json-schema'\n"
const TYPEBOX = "import { Type } from '@sinclair/typebox'\n"

/** One schema in each library's words. */
const SOURCES = {
  zod: `${ZOD}export const agentSteps = z.object({
    step: z.int().min(0).describe('The step.'),
    at: z.date().default(new Date(0)),
    id: z.bigint().min(1n).default(9007199254740993n),
    state: z.enum(['a', 'b']).default('a'),
    bytes: z.instanceof(Uint8Array).optional(),
    position: z.object({ x: z.number(), seen: z.date() }).nullish(),
    even: z.number().refine((n) => n % 2 === 0).optional(),
    size: z.string().transform(Number).optional(),
    code: z.string().regex(/^a$/i).optional(),
    stamp: z.number().default(() => Date.now()),
  })`,
  arktype: `import { type } from 'arktype'
  export const agentSteps = type({
    step: type('number.integer >= 0').describe('The step.'),
    at: ['Date', '=', () => new Date(0)],
    id: 'bigint = 9007199254740993n',
    state: "'a' | 'b' = 'a'",
    'bytes?': 'TypedArray.Uint8',
    'position?': type({ x: 'number', seen: 'Date' }).or('null'),
    'even?': type('number').narrow((n) => n % 2 === 0),
    'size?': type('string').pipe((text) => Number(text)),
    'code?': /^a$/i,
    stamp: ['number', '=', () => Date.now()],
  })`,
  valibot: `${VALIBOT}export const agentSteps = toStandardJsonSchema(v.object({
    step: v.pipe(v.number(), v.integer(), v.minValue(0), v.description('The step.')),
    at: v.optional(v.date(), new Date(0)),
    id: v.optional(v.pipe(v.bigint(), v.minValue(1n)), 9007199254740993n),
    state: v.optional(v.picklist(['a', 'b']), 'a'),
    bytes: v.optional(v.instance(Uint8Array)),
    position: v.nullish(v.object({ x: v.number(), seen: v.date() })),
    even: v.optional(v.pipe(v.number(), v.check((n) => n % 2 === 0))),
    size: v.optional(v.pipe(v.string(), v.transform(Number), v.minValue(5))),
    code: v.optional(v.pipe(v.string(), v.regex(/^a$/i))),
    stamp: v.optional(v.number(), () => Date.now()),
  }))`,
  typebox: `${TYPEBOX}export const agentSteps = Type.Object({
    step: Type.Integer({ minimum: 0, description: 'The step.' }),
    at: Type.Date({ default: new Date(0) }),
    id: Type.BigInt({ minimum: 1n, default: 9007199254740993n }),
    state: Type.Union([Type.Literal('a'), Type.Literal('b')], { default: 'a' }),
    bytes: Type.Optional(Type.Uint8Array()),
    position: Type.Optional(Type.Union([Type.Object({ x: Type.Number(), seen: Type.Date() }), Type.Null()])),
    even: Type.Optional(Type.Number()),
    size: Type.Optional(Type.Transform(Type.String()).Decode(Number).Encode(String)),
    code: Type.Optional(Type.RegExp(/^a$/i)),
    stamp: Type.Optional(Type.Number({ default: () => Date.now() })),
  })`,
}

for (const [library, source] of Object.entries(SOURCES)) {
  test(`${library}: dates, bigints, defaults and descriptions work, and the rest is listed`, async () => {
    const {
      makeOutput,
      modules,
      warnings,
      folder,
      out: generated,
    } = await build(source, { flatten: true })
    assert.deepEqual(
      modules.map((path) => basename(path)),
      ['agent_steps.ts'],
    )
    const text = readFileSync(modules[0], 'utf8')
    assert.match(text, /\* The step\.\s+\*\/\s+step: number;/)
    assert.doesNotMatch(text, /zod|arktype|valibot|typebox/)
    const out = makeOutput()
    const given = { bytes: Uint8Array.of(1), even: 3, size: '1', code: 'A' }
    out({ step: 0, position: { x: 1, seen: new Date(5) }, ...given })
    assert.deepEqual(out().toRows(), [
      {
        step: 0,
        at: new Date(0),
        id: 9007199254740993n,
        state: 'a',
        position_x: 1,
        position_seen: new Date(5),
        stamp: null,
        ...given,
      },
    ])
    throws(() => out({ step: -1 }), 'BAD_VALUE')
    throws(() => out({ state: 'a' }), 'MISSING_VALUE')
    if (library !== 'arktype') throws(() => out({ step: 0, id: 0n }), 'BAD_VALUE', /at least 1/)
    assert.equal(warnings.length, 1)
    for (const note of [
      /transform \("size"\)/,
      /pattern with flags \("code"\)/,
      /computed default \("stamp"\)/,
    ])
      assert.match(warnings[0], note)
    if (library !== 'typebox') assert.match(warnings[0], /refinement \("even"\)/)
    assert.doesNotMatch(warnings[0], /"(?:step|at|id|state|bytes|position.*?)"/)
    assert.deepEqual((await build(source, { folder })).changed, [])
    if (library === 'zod') assert.equal(typeErrors(generated), '')
  })
}

test('each object schema is a table, named by its title or else its export, and --table picks one', async () => {
  const source = `${ZOD}export const State = z.enum(['a'])
    export const RunInfo = z.object({ state: State })
    export const Step = z.object({ n: z.int() }).meta({ title: 'Time steps', id: 'step' })
    export const Steps = z.array(Step)
    export const Event = z.discriminatedUnion('is', [z.object({ is: z.literal('a') }), z.object({ is: z.literal('b'), n: z.int() })])
    export const Counts = z.record(z.string(), z.map(z.string(), z.int()))
    export const byHand = { type: 'object', properties: { n: { type: 'integer' } } }
    export const settings = { n: 1 }
    export default RunInfo`
  const names = async (options, text = source) =>
    (await build(text, options)).modules.map((path) => basename(path, '.ts')).sort()
  assert.deepEqual(await names(), ['by_hand', 'event', 'run_info', 'time_steps'])
  for (const table of ['Step', 'time_steps'])
    assert.deepEqual(await names({ table }), ['time_steps'])
  assert.deepEqual(await names({ table: 'Step', name: 'other' }), ['other'])
  assert.deepEqual(await names({}, `${ZOD}export default z.object({ n: z.int() })`), ['schema'])
  await rejects(
    () => names({ table: 'State' }),
    'BAD_SCHEMA',
    /has no table "State"\. It has .*"run_info"/,
  )
  await rejects(() => names({ name: 'one' }), 'BAD_OPTION', /--table/)
  const withDrizzle = `${source}\nimport { integer, sqliteTable } from 'drizzle-orm/sqlite-core'
    export const only = sqliteTable('only', { n: integer() })`
  assert.deepEqual(await names({}, withDrizzle), ['only'])
  await rejects(() => names({ flatten: true }, withDrizzle), 'BAD_OPTION', /drizzle table/)
})

test('all that zod would do to a value, and a sink does not, is in the warning', async () => {
  const { warnings, makeOutput } = await build(`${ZOD}export const t = z.object({
    trimmed: z.string().trim(),
    coerced: z.coerce.number(),
    caught: z.number().catch(0),
    link: z.url(),
    since: z.date().min(new Date(0)),
    deep: z.array(z.object({ n: z.number().superRefine(() => {}) })),
    coin: z.boolean().default(() => Math.random() < 0.5),
    today: z.string().default(() => new Date().toISOString().slice(0, 10)),
    loaded: z.date().default(new Date()),
    fresh: z.array(z.number()).default(() => []),
    email: z.email(),
    encoded: z.base64(),
  }).partial({ trimmed: true, coerced: true, caught: true, link: true, since: true, deep: true, email: true }).refine(() => true)`)
  assert.equal(
    warnings[0].replace(/^.*?enforce: /, ''),
    'refinement (the row, "deep"); transform ("trimmed"); coercion ("coerced"); catch ("caught"); format url ("link"); date bounds ("since"); computed default ("coin", "today", "loaded").',
  )
  const out = makeOutput()
  out({ encoded: 'AA==' })
  const [{ fresh, caught, encoded }] = out().toRows()
  assert.deepEqual([fresh, caught, encoded], [[], null, 'AA=='])
  throws(() => out({ encoded: '', email: 'none' }), 'BAD_VALUE')
})

test('any library that implements the standard works, and so do references between exports', async () => {
  const { modules } = await build(`${TYPEBOX}export const Unit = Type.String({ $id: 'Unit' })
    export const Reading = Type.Object({ unit: Type.Ref('Unit') })
    export const Other = { '~standard': { version: 1, vendor: 'other', jsonSchema: { input: () => ({ properties: { n: { type: 'number' } } }) } } }`)
  assert.match(
    modules.map((path) => readFileSync(path, 'utf8')).join(),
    /(?=.*unit: string;)(?=.*n\?: number;)/s,
  )
})

test('what cannot be a table is refused, with the export and the cure', async () => {
  for (const [source, message, files] of [
    [
      `${ZOD}export const T = z.object({ m: z.set(z.int()) })`,
      /Export "T" of .* at #\/properties\/m: .* type "set"/,
    ],
    [`${ZOD}export const T = z.string()`, /no drizzle table and no object schema/],
    [
      `import { z } from 'zod/v3'\nexport const T = z.object({})`,
      /"T" does not implement .* zod 4\.2/,
    ],
    [`${VALIBOT}export const T = v.object({ n: v.number() })`, /toStandardJsonSchema/],
    [
      `${TYPEBOX}export const T = { type: 'object', properties: { a: Type.Number(), b: undefined } }`,
      /"b" is undefined/,
    ],
    [
      `${ZOD}import { Part } from './part.js'\nexport const Id = z.int()\nexport const T = z.object({ part: Part })`,
      /part\.ts", line 3: "Id" .* import cycle/,
      {
        'part.ts': `${ZOD}import { Id } from './schema.js'\nexport const Part = z.object({ id: Id })`,
      },
    ],
  ])
    await rejects(() => build(source, { files }), 'BAD_SCHEMA', message)
})

test.run()
