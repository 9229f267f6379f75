// What format 1 stored and generated, opened by today's code. The fixtures are never regenerated.
import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { generate } from 'outputter-gen/generator'
import { test } from 'uvu'
import { TYPED, UNTYPED } from '../fixtures/format-1/rows.js'
import { on, withDatabase } from '../support/databases.js'
import { ALL_DIALECTS, compiled, contentsOf, typeErrors } from '../support/modules.js'
import { cli } from '../support/processes.js'
import { put, ROOT, scratch } from '../support/scratch.js'

function copy() {
  const folder = scratch()
  cpSync(join(ROOT, 'test/fixtures/format-1'), folder, { recursive: true })
  return folder
}

const load = (folder, name) => import(compiled(join(folder, `generated/${name}.ts`)))
const rowsOf = async (frame) => (await frame).toRows()

/** Calls `use` with the path or URL of the stored tables, in one engine. */
function withTables(engine, folder, use) {
  if (engine === 'sqlite') return use(join(folder, 'stored/tables.db'))
  return withDatabase(engine, async ({ url, query }) => {
    await query(readFileSync(join(folder, `stored/${engine}.sql`), 'utf8'))
    await use(url)
  })
}

async function takesMoreUntyped(target) {
  const out = makeOutput(target)
  out(UNTYPED[0])
  out.close()
  assert.deepEqual(await rowsOf(readOutput(target, { table: 'output' })), [...UNTYPED, UNTYPED[0]])
}

for (const ending of ['.csv', '.tsv', '.jsonl', '.parquet', '/']) {
  test(`${ending} reads back, with its schema and with none`, async () => {
    const folder = copy()
    const trials = await load(folder, 'trials')
    const typed = await rowsOf(trials.readOutput(join(folder, `stored/typed${ending}`)))
    assert.deepEqual(
      typed.map(({ mass, ...row }) => row),
      TYPED,
    )
    assert.deepEqual(await rowsOf(readOutput(join(folder, `stored/untyped${ending}`))), UNTYPED)
  })
}

for (const ending of ['.csv', '.tsv', '.jsonl']) {
  test(`${ending} takes more rows`, async () => {
    const path = join(copy(), `stored/untyped${ending}`)
    const out = makeOutput(path)
    out(UNTYPED[0])
    out.close()
    assert.deepEqual(await rowsOf(readOutput(path)), [...UNTYPED, UNTYPED[0]])
  })
}

for (const engine of ALL_DIALECTS) {
  on(test, engine)(`${engine}: the old module migrates its table, and appends`, async () => {
    const folder = copy()
    const trials = await load(folder, 'trials')
    await withTables(engine, folder, async (target) => {
      const added = { ...TYPED[0], level: 0.5, mass: 2 }
      const out = trials.makeOutput(target)
      out(added)
      out.close()
      assert.deepEqual(await rowsOf(trials.readOutput(target)), [
        ...TYPED.map((row) => ({ ...row, mass: 1.5 })),
        added,
      ])
      await takesMoreUntyped(target)
    })
  })

  on(test, engine)(`${engine}: the chain grows, and the command applies it`, async () => {
    const folder = copy()
    const out = join(folder, 'generated')
    const schema = JSON.parse(readFileSync(join(folder, 'trials.schema.json'), 'utf8'))
    const { level, ...others } = schema.properties
    put(folder, { 'trials.schema.json': { ...schema, properties: { ...others, depth: level } } })
    await generate(join(folder, 'trials.schema.json'), { out, rename: { level: 'depth' } })
    const trials = await load(folder, 'trials')
    await withTables(engine, folder, async (target) => {
      const { status, stderr } = await cli(['migrate', target], { cwd: folder })
      assert.equal(status, 0, stderr)
      assert.deepEqual(
        await rowsOf(trials.readOutput(target)),
        TYPED.map(({ level, ...row }) => ({ ...row, depth: level, mass: 1.5 })),
      )
    })
  })
}

test("a drizzle table's old module appends", async () => {
  const folder = copy()
  const notes = await load(folder, 'notes')
  const path = join(folder, 'stored/tables.db')
  const out = notes.makeOutput(path)
  out({ madeBy: 'rule' })
  out.close()
  assert.deepEqual(await rowsOf(notes.readOutput(path)), [
    { id: 1, madeBy: 'model', at: new Date(1234) },
    { id: 2, madeBy: 'rule', at: null },
  ])
})

test('the old modules compile', () => {
  assert.equal(typeErrors(copy()), '')
})

test('the same schemas change no migration and no snapshot', async () => {
  const folder = copy()
  const out = join(folder, 'generated')
  const before = contentsOf(join(out, 'migrations'))
  for (const name of ['trials.schema.json', 'notes.ts']) await generate(join(folder, name), { out })
  assert.deepEqual(contentsOf(join(out, 'migrations')), before)
})

on(test, 'mysql')('a table that was given an invisible key reads back, and takes more rows', () =>
  withDatabase('mysql', async ({ url, query }) => {
    await query(readFileSync(join(ROOT, 'test/fixtures/mysql-key-1/table.sql'), 'utf8'))
    const out = makeOutput(url)
    out({ step: 3 })
    out.close()
    assert.deepEqual(await rowsOf(readOutput(url)), [{ step: 1 }, { step: 2 }, { step: 3 }])
  }),
)

test.run()
