// What a library's schema adds to a module, on every path that a value can take; and older modules.
import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { each } from 'outputter-gen'
import { defineOutput } from 'outputter-gen/module'
import { test } from 'uvu'
import { throws } from '../support/errors.js'
import { build, contentsOf, objectOf, typeErrors } from '../support/modules.js'
import { put, ROOT, scratch, scratchFile } from '../support/scratch.js'

const ZOD = "import { z } from 'zod'\n"
const VALIBOT =
  "import * as v from 'valibot'\nimport { toStandardJsonSchema } from '@valibot/to-json-schema'\n"
const SEED = 2n ** 60n + 1n
const EPOCH = '1970-01-01T00:00:00.000Z'

const versionOf = ({ modules }) => Number(/version: (\d)/.exec(readFileSync(modules[0], 'utf8'))[1])
const valuesOf = (out, name) =>
  out()
    .toRows()
    .map((row) => row[name])

test('a module in the first form of version 3 still works', async () => {
  // The fixture stands for users' committed modules, so it is never generated again.
  const { makeOutput } = await import('../fixtures/module-3/generated/agents.js')
  const out = makeOutput(scratchFile('agents.db'))
  out({ mass: null, seen: new Date(0), settings: {}, share: 3 * 0.1, code: 'a', seed: SEED })
  for (const wrong of [{ code: '😀' }, { share: 0.35 }, { seed: SEED - 1n }])
    throws(() => out({ mass: 1, ...wrong }), 'BAD_VALUE')
  assert.deepEqual((await out().collect()).toRows(), [
    { mass: 5, seen: EPOCH, settings: { rate: 0.5 }, share: 3 * 0.1, code: 'a', seed: SEED },
  ])
  await out.close()
})

test('a module declares version 3 only if it needs it, and a later version is refused', async () => {
  const needing = [
    'z.array(z.number().multipleOf(0.1))',
    'z.array(z.object({ a: z.number().default(1) }))',
    'z.union([z.date(), z.string()])',
    `z.literal(${SEED}n)`,
  ]
  const others = [
    'z.int64()',
    'z.string().max(3).default("a")',
    'z.object({ defaults: z.int().multipleOf(2) })',
  ]
  const tables = [...needing, ...others].map(
    (schema, i) => `export const t${i} = z.object({ a: ${schema} })`,
  )
  const { modules } = await build(ZOD + tables.join('\n'))
  assert.deepEqual(
    modules.map((path) => versionOf({ modules: [path] })),
    [3, 3, 3, 3, 1, 1, 1],
  )
  throws(() => defineOutput({ version: 4, name: 't', columns: [] }), 'STALE_MODULE', /Upgrade/)
})

test('a null, a Date and a missing part are replaced in vectors, statics and conditions too', async () => {
  const source = readFileSync(join(ROOT, 'test/fixtures/module-3/agents.ts'), 'utf8')
  const { makeOutput, folder } = await build(source)
  const out = makeOutput()
  const settings = {}
  out({ mass: [null, 1], seen: [new Date(0), 'never'], settings: each([settings, { rate: 2 }]) })
  out.with({ mass: null, seen: new Date(0), settings })({ code: 'a' })
  assert.deepEqual(valuesOf(out, 'mass'), [5, 1, 5])
  assert.deepEqual(valuesOf(out, 'seen'), [EPOCH, 'never', EPOCH])
  assert.deepEqual(valuesOf(out, 'settings'), [{ rate: 0.5 }, { rate: 2 }, { rate: 0.5 }])
  assert.deepEqual(settings, {})
  throws(() => out({ code: 'a' }), 'MISSING_VALUE')
  throws(() => out({ mass: 1, seen: new Date(Number.NaN) }), 'BAD_VALUE')
  throws(
    () => out({ mass: 1, settings: { at: new Date(Number.NaN) } }),
    'BAD_VALUE',
    /invalid Date/,
  )

  const fives = makeOutput(null, { where: { mass: 5 } })
  for (const mass of [null, 1, [2, null]]) fives({ mass })
  assert.deepEqual(valuesOf(fives, 'mass'), [5, 5])

  put(folder, {
    'use.ts': `import { makeOutput, type Row } from './generated/agents.js'
      makeOutput()({ mass: null, seen: [new Date(), 'never'] })
      // @ts-expect-error
      makeOutput()({ mass: 1, seen: 1 })
      export const seen = (row: Row): string | undefined => row.seen`,
  })
  assert.equal(typeErrors(folder), '')
})

test('a table too stores null for a missing value, if the default is only for a null', async () => {
  const { makeOutput, readOutput } = await build(`${VALIBOT}export const t = toStandardJsonSchema(
    v.object({ step: v.number(), mass: v.optional(v.nullable(v.number(), 5)) }))`)
  const path = scratchFile('t.db')
  const out = makeOutput(path)
  out({ step: 0 })
  out({ step: 1, mass: null })
  await out.close()
  assert.deepEqual(
    (await readOutput(path)).toRows().map(({ mass }) => mass),
    [null, 5],
  )
})

test('a default that JSON would round is not filled in', async () => {
  const { makeOutput, warnings } = await build(`${ZOD}export const t = z.object({
    seeds: z.object({ small: z.bigint().default(1n), large: z.bigint().default(${SEED}n) }) })`)
  const out = makeOutput()
  out({ seeds: {} })
  assert.deepEqual(valuesOf(out, 'seeds'), [{ small: 1 }])
  assert.match(warnings[0], /needs a number for a bigint \("seeds"\)/)
})

test('with --flatten, a default for null is used only where a null can mean nothing else', async () => {
  const { makeOutput, warnings, folder } = await build(
    `${VALIBOT}const part = v.object({ mass: v.nullable(v.number(), 5), seen: v.union([v.date(), v.string()]) })
    export const t = toStandardJsonSchema(v.object({ always: part, maybe: v.nullable(part) }))`,
    { flatten: true },
  )
  const out = makeOutput()
  const part = { mass: null, seen: new Date(0) }
  out({ always: part, maybe: null })
  out({ always: [part, part], maybe: [null, part] })
  assert.deepEqual(valuesOf(out, 'always_mass'), [5, 5, 5])
  assert.deepEqual(valuesOf(out, 'maybe_mass'), [null, null, null])
  assert.deepEqual(valuesOf(out, 'maybe_seen'), [null, null, EPOCH])
  assert.match(warnings[0], /default for null \("maybe_mass"\)/)
  put(folder, {
    'use.ts': `import { makeOutput } from './generated/t.js'
      makeOutput()({ always: { mass: null, seen: new Date() }, maybe: null })`,
  })
  assert.equal(typeErrors(folder), '')
})

test("a release's columns for ArkType's ISO and base64 text stay, until --cast", async () => {
  const folder = scratch()
  cpSync(join(ROOT, 'test/fixtures/arktype-1'), folder, { recursive: true })
  const source = readFileSync(join(folder, 'notes.ts'), 'utf8')
  const migrations = () => Object.keys(contentsOf(join(folder, 'generated/migrations')))
  const before = migrations()
  const old = await build(source, { folder })
  assert.deepEqual(migrations(), before)
  assert.match(old.warnings[0], /"at" stays a date column.* --cast at.*"body" is a column of bytes/)
  const path = scratchFile('notes.db')
  const out = old.makeOutput(path)
  out({ at: new Date(0), body: [Uint8Array.of(65), 'QUJD'] })
  throws(() => out({ at: new Date(0), body: 'not base64' }), 'BAD_VALUE')
  await out.close()
  assert.deepEqual((await old.readOutput(path)).toRows(), [
    { at: new Date(0), body: Uint8Array.of(65) },
    { at: new Date(0), body: Uint8Array.of(65, 66, 67) },
  ])

  const cast = await build(source, { folder, cast: ['at'] })
  const more = cast.makeOutput(path)
  more({ at: '2020-W01-1', body: '' })
  await more.close()
  assert.deepEqual(
    (await cast.readOutput(path)).toRows().map(({ at }) => at),
    [EPOCH, EPOCH, '2020-W01-1'],
  )
  // With no migrations, the module tells what the columns are.
  const { modules } = await build(source, { folder, migrations: false })
  assert.match(readFileSync(modules[0], 'utf8'), /"at", kind: "string".*"body", kind: "binary"/s)
})

test('a JSON Schema keeps its own meaning, and the bounds of a 64-bit column are exact', async () => {
  const schema = objectOf({
    share: { type: 'number', multipleOf: 0.1 },
    settings: { type: 'object', properties: { rate: { default: 1 } } },
    seed: { type: 'integer', format: 'int64', minimum: 'SEED' },
  })
  const { makeOutput } = await build(
    new TextEncoder().encode(JSON.stringify(schema).replace('"SEED"', `${SEED}.0`)),
  )
  const out = makeOutput()
  out({ share: 0.3, settings: {}, seed: SEED })
  for (const wrong of [{ share: 3 * 0.1 }, { seed: SEED - 1n }])
    throws(() => out(wrong), 'BAD_VALUE')
  assert.deepEqual(out().toRows(), [{ share: 0.3, settings: {}, seed: SEED }])
})

test.run()
