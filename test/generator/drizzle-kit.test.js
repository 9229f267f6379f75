// What rests on drizzle-kit 0.x: its migrations as a reference, and its config file.
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { test } from 'uvu'
import { catalogue } from '../support/catalogue.js'
import { dialectOf, drizzleMigrate, on, withDatabase } from '../support/databases.js'
import { app, CORE } from '../support/drizzle.js'
import { rejects } from '../support/errors.js'
import { build, contentsOf } from '../support/modules.js'

const kit = createRequire(import.meta.url)('drizzle-kit/api')
const KIT = {
  sqlite: [kit.generateSQLiteDrizzleJson, kit.generateSQLiteMigration],
  postgres: [kit.generateDrizzleJson, kit.generateMigration],
  mysql: [kit.generateMySQLDrizzleJson, kit.generateMySQLMigration],
}

for (const engine of ['sqlite', 'pglite', 'postgres', 'mysql']) {
  const dialect = dialectOf(engine)

  on(test, engine)(`${engine}: the first migrations create what drizzle-kit's do`, async () => {
    const { out, tables } = await app(dialect)
    const [snapshot, statements] = KIT[dialect]
    const after =
      dialect === 'postgres'
        ? await snapshot(tables, undefined, undefined, 'snake_case')
        : await snapshot(tables, undefined, 'snake_case')
    const theirs = await withDatabase(engine, async (database) => {
      for (const sql of await statements(await snapshot({}), after)) await database.query(sql)
      return catalogue(dialect, database)
    })
    await withDatabase(engine, async (database) => {
      await drizzleMigrate(engine, database, join(out, 'migrations', dialect))
      assert.deepEqual(await catalogue(dialect, database), theirs)
    })
  })
}

test("drizzle.config's casing is read without running it, or asked for", async () => {
  const columnUnder = async (config) => {
    const table = `${CORE}export const t = sqliteTable('t', { runId: integer() })`
    const { out } = await build(table, { files: { 'drizzle.config.ts': config } })
    return /"(run\w+)" integer/.exec(contentsOf(out)['t.ts'])[1]
  }
  assert.equal(
    await columnUnder("const casing = 'snake_case'\nexport default { casing }"),
    'run_id',
  )
  assert.equal(
    await columnUnder("const c = 'snake_case' as const\nexport default { casing: c }"),
    'run_id',
  )
  assert.equal(await columnUnder("export default { introspect: { casing: 'camel' } }"), 'runId')
  await rejects(
    () => columnUnder('export default { casing: process.env.CASING }'),
    'BAD_SCHEMA',
    /Pass --casing/,
  )
})

test.run()
