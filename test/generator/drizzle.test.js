import assert from 'node:assert/strict'
import { join } from 'node:path'
import { generate, migrate } from 'outputter-gen/generator'
import { test } from 'uvu'
import { dialectOf, drizzleOn, on, withDatabase } from '../support/databases.js'
import { app, CORE, IS_DRIZZLE_1 } from '../support/drizzle.js'
import { rejects, throws } from '../support/errors.js'
import { build, compiled, contentsOf, typeErrors } from '../support/modules.js'
import { put, scratch } from '../support/scratch.js'

const when = new Date('2026-05-06T07:08:09.123Z')
const whole = new Date('2026-05-06T07:08:09Z')
const FULL_ROWS = {
  sqlite: {
    label: 'high',
    tags: ['x'],
    raw: Buffer.from([0, 255]),
    huge: 2n ** 80n,
    price: '12.5',
    place: [1.5, 2],
    createdAt: when,
  },
  postgres: {
    label: "it's high",
    levels: ['low', "it's high"],
    small: 0.1,
    localAt: when,
    day: '2026-05-06',
    span: '1 day',
    tags: ['"q"', 'a,b', 'NULL', '\\'],
    grid: [
      [1, 2],
      [3, 4],
    ],
    extra: { n: 1 },
    huge: 2n ** 62n,
    price: '12.50',
    place: [1.5, 2],
    key: '00000000-0000-4000-8000-00000000000f',
  },
  mysql: {
    label: 'high',
    small: 255,
    stampedAt: whole,
    day: '2026-05-06',
    note: "é'\\😀",
    huge: 2n ** 50n,
    price: '12.50',
    three: 4,
  },
}

for (const engine of ['sqlite', 'pglite', 'postgres', 'mysql']) {
  const dialect = dialectOf(engine)

  for (const way of engine === 'pglite' ? ['connection'] : ['connection', 'url']) {
    on(test, engine)(
      `${engine}, by ${way}: rows from the sink and from db.insert() read back equal`,
      () =>
        withDatabase(engine, async (database) => {
          const { out, tables, makeOutput } = await app(dialect)
          const db = await drizzleOn(engine, database, { casing: 'snake_case' })
          const target = way === 'url' ? database.url : db
          assert.equal((await migrate(target, { out })).length, 3)
          assert.deepEqual(await migrate(target, { out }), [])
          await db.insert(tables.trials).values({ id: 1 })
          const rows = [
            { mass: 0.1 },
            {
              trialId: 1,
              token: 'given',
              mass: 2,
              isOk: false,
              seenAt: when,
              ...FULL_ROWS[dialect],
            },
            { mass: 3, token: null, isOk: null },
          ]
          const sink = makeOutput(target)
          for (const row of rows) sink(row)
          throws(() => sink({ mass: 1, doubled: 2 }), 'BAD_VALUE', /database computes it/)
          throws(() => sink({ mass: 1, label: 'medium' }), 'BAD_VALUE')
          await sink.flush()
          for (const row of rows) await db.insert(tables.samples).values(row)
          const selected = await db.select().from(tables.samples).orderBy(tables.samples.id)
          const values = selected.map(({ id, ...rest }) => rest)
          assert.deepEqual(values.slice(0, 3), values.slice(3))
          assert.deepEqual([values[0].token, values[1].doubled], ['made', 4])
          assert.deepEqual((await sink().collect()).toRows(), selected)
          await sink.close()
        }),
    )
  }
}

test("the types come from the user's table", async () => {
  for (const dialect of ['sqlite', 'postgres', 'mysql']) {
    const { folder } = await app(dialect)
    put(folder, {
      'use.ts': `import { makeOutput } from './generated/samples.js'
        const out = makeOutput()
        out({ mass: [1, 2], label: 'low', seenAt: new Date(), huge: 1n${dialect === 'mysql' ? '' : ", tags: ['a'], place: [1, 2]"} })
        // @ts-expect-error
        out({ label: 'medium' })
        // @ts-expect-error
        out({ doubled: 1 })
        // @ts-expect-error
        out({ tags: [1] })`,
    })
    assert.equal(typeErrors(folder), '')
  }
})

test('imports, path aliases, JavaScript and nested exports load', async () => {
  const folder = scratch({
    'tsconfig.json':
      '{ "compilerOptions": { "baseUrl": ".", "paths": { "@/*": ["src/*"] } }, /* comment */ }',
    'src/columns.ts': `${CORE}export const shared = { runId: integer('run_id') }`,
    'src/a b/schema.ts': `${CORE}import { shared } from '@/columns.js'\nexport const one = sqliteTable('one', { ...shared })\nexport * from './more'`,
    'src/a b/more.ts': `${CORE}export const two = sqliteTable('two', { s: text() })\nexport const seen = sqliteView('seen').as((q) => q.select().from(two))`,
    'plain.js': `${CORE}export default { three: sqliteTable('three', { n: integer() }) }`,
  })
  const out = join(folder, 'out')
  const { warnings } = await generate(
    [join(folder, 'src/a b/schema.ts'), join(folder, 'plain.js')],
    { out },
  )
  const files = contentsOf(out)
  assert.match(warnings.join(), /Left out: view "seen"/)
  assert.match(files['one.ts'], /from "\.\.\/src\/a b\/schema\.js".*"run_id" integer/s)
  assert.ok('two.ts' in files)
  assert.deepEqual((await import(compiled(join(out, 'three.ts')))).makeOutput()().columnNames, [
    'n',
  ])
})

test('--table picks one, and a file that gives none says why', async () => {
  const two = `${CORE}export const a = sqliteTable('first', { n: integer() })\nexport const b = sqliteTable('second', { n: integer() })`
  assert.match((await build(two, { table: 'second' })).modules.join(), /^[^,]*second\.ts$/)
  await rejects(() => build(two, { table: 'third' }), 'BAD_SCHEMA', /It has "first", "second"/)
  await rejects(() => build('export const a = 1'), 'BAD_SCHEMA', /no drizzle table/)
  await rejects(() => build('export const = ;'), 'BAD_SCHEMA', /Cannot load .*schema\.ts:1:/)
  await rejects(() => build("import './gone.js'"), 'BAD_SCHEMA', /gone\.js/)
})

test('what migrations cannot express is named', async () => {
  const { warnings } = await build(`import { index, integer, pgTable } from 'drizzle-orm/pg-core'
    export const t = pgTable('t', { n: integer() }, (t) => [index('i').on(t.n)${IS_DRIZZLE_1 ? '' : '.concurrently()'}]).enableRLS()`)
  assert.match(warnings.join(), /row-level security/)
  if (!IS_DRIZZLE_1) return assert.match(warnings.join(), /concurrently\(\) of index "i"/)
  const collated = await build(`import { mysqlTable, text } from 'drizzle-orm/mysql-core'
    export const t = mysqlTable('t', { s: text().collate('utf8mb4_bin') })`)
  assert.match(collated.warnings.join(), /collation of column "s"/)
})

test('a table that no migration creates, and an index name that an old table keeps, are named', async () => {
  const version = (name) => `${CORE}import { index } from 'drizzle-orm/sqlite-core'
    const hidden = sqliteTable('hidden', { id: integer().primaryKey() })
    export const t = sqliteTable('${name}', { n: integer().references(() => hidden.id) }, (t) => [index('i').on(t.n)])`
  const { folder, warnings } = await build(version('old'))
  assert.match(warnings.join(), /"old" refers to table "hidden", which no migration/)
  assert.deepEqual((await build(version('old'), { folder })).warnings, [])
  assert.match((await build(version('new'), { folder })).warnings.join(), /"old" stays.*index "i"/)
})

test('--casing names the columns, except in 1.0, where a table has its own', async () => {
  const table = `${CORE}export const t = sqliteTable('t', { runId: integer() })`
  const withFlag = () => build(table, { casing: 'snake_case' })
  if (IS_DRIZZLE_1) await rejects(withFlag, 'BAD_SCHEMA', /snakeCase\.table/)
  else assert.match(contentsOf((await withFlag()).out)['t.ts'], /"run_id" integer/)

  const files = { 'drizzle.config.ts': "export default { casing: 'snake_case' }" }
  const text = contentsOf((await build(table, { files })).out)['t.ts']
  assert.match(text, IS_DRIZZLE_1 ? /"runId" integer/ : /"run_id" integer/)
})

test('migrate refuses what is no database', async () => {
  const { out } = await app('sqlite')
  for (const target of [null, {}, process.stdout, 'runs.csv'])
    await rejects(() => migrate(target, { out }), 'BAD_TARGET')
  await rejects(() => migrate('runs.db', { folder: out }), 'BAD_OPTION', /"folder"/)
})

test('a module whose table has changed says so', async () => {
  const table = (type) => `${CORE}export const t = sqliteTable('t', { n: ${type}() })`
  const { folder, modules } = await build(table('integer'))
  put(folder, { 'schema.ts': table('text') })
  await rejects(() => import(compiled(modules[0])), 'STALE_MODULE', /Run outputter-gen again/)
})

test.run()
