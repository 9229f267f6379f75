import { join } from 'node:path'
import { migrate } from '../../dist/generator/plan/apply.js'
import { dialectOf, drizzleMigrate, drizzleOn, withDatabase } from './databases.js'
import { IS_DRIZZLE_1 } from './drizzle.js'
import { build } from './modules.js'
import { scratch } from './scratch.js'

/** One project and one database, whose schema changes. */
export function withProject(engine, use) {
  return withDatabase(engine, async (database) => {
    const dialect = dialectOf(engine)
    const folder = scratch()
    const out = join(folder, 'generated')
    const migrations = join(out, 'migrations', dialect)
    const target = database.url ?? (await drizzleOn(engine, database))
    let module
    const withSink = async (action) => {
      const sink = module.makeOutput(target, { migrate: true })
      try {
        return await action(sink)
      } finally {
        await sink.close()
      }
    }
    return use({
      ...database,
      dialect,
      folder,
      out,
      migrations,
      async generate(schema, options) {
        module = await build(schema, { folder, dialect, ...options })
        return module
      },
      /** As the command does, or where there is no URL, as drizzle's users do. Returns what the command applied. */
      async migrate() {
        const done = []
        if (database.url)
          await migrate(database.url, out, false, ({ name }, how) => done.push(`${how} ${name}`))
        else if (IS_DRIZZLE_1)
          await (await import('outputter-gen/generator')).migrate(target, { out })
        else await drizzleMigrate(engine, database, migrations)
        return done
      },
      write: (...rows) => withSink((sink) => rows.map((row) => sink(row))),
      read: () => withSink(async (sink) => (await sink().collect()).toRows()),
    })
  })
}
