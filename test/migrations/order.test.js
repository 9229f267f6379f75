// A table that is generated before the table that it refers to.
import assert from 'node:assert/strict'
import { test } from 'uvu'
import { drizzleMigrate, on } from '../support/databases.js'
import { withProject } from '../support/evolving.js'
import { contentsOf } from '../support/modules.js'

const STARTS = {
  postgres: "import { integer as int, pgTable as table } from 'drizzle-orm/pg-core'",
  mysql: "import { int, mysqlTable as table } from 'drizzle-orm/mysql-core'",
}

const tables = (engine, parentColumns = '', childColumns = '') => `${STARTS[engine]}
  export const root = table('root', { id: int().primaryKey() })
  export const parent = table('parent', { id: int().primaryKey(), root: int().references(() => root.id), ${parentColumns} })
  export const child = table('child', { id: int().primaryKey(), parent: int().references(() => parent.id), ${childColumns} })`

for (const engine of ['postgres', 'mysql']) {
  for (const [how, parentColumns] of [
    ['its parent', ''],
    ['a parent that refers back to it', 'heir: int().references(() => child.id)'],
  ]) {
    on(test, engine)(
      `${engine}: a child generated before ${how} migrates, and its file is unchanged`,
      async () => {
        for (const byDrizzle of [false, true])
          await withProject(engine, async (project) => {
            const source = tables(engine, parentColumns)
            const alone = await project.generate(source, { table: 'child' })
            assert.match(alone.warnings.join(), /generate that too/)
            const before = contentsOf(project.migrations)['0000_create_child.sql']
            const { warnings } = await project.generate(source)
            assert.match(
              warnings.join(),
              /"0000_create_child" needs the newer "0002_create_parent"/,
            )
            assert.equal(contentsOf(project.migrations)['0000_create_child.sql'], before)
            assert.deepEqual((await project.generate(source, { check: true })).changed, [])
            if (byDrizzle) await drizzleMigrate(engine, project, project.migrations)
            const order = [
              '0001_create_root',
              '0002_create_parent',
              '0000_create_child',
              ...(parentColumns ? ['0003_alter_parent'] : []),
            ]
            assert.deepEqual(
              await project.migrate(),
              byDrizzle ? [] : order.map((name) => `applied ${name}`),
            )
            await assert.rejects(project.query('INSERT INTO child VALUES (1, 1)'), /foreign key/i)
          })
      },
    )
  }

  on(test, engine)(`${engine}: so does a key to a column that the parent gets later`, () =>
    withProject(engine, async (project) => {
      await project.generate(tables(engine))
      await project.migrate()
      const next = tables(
        engine,
        'code: int().unique()',
        'code: int().references(() => parent.code)',
      )
      await project.generate(next, { table: 'child' })
      await project.generate(next)
      assert.deepEqual(await project.migrate(), [
        'applied 0004_alter_parent',
        'applied 0003_alter_child',
      ])
    }),
  )
}

test.run()
