// Who applies migrations, and what happens when two tools or processes do.
import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import { mysqlStorage } from '../../dist/runtime/backends/mysql/storage.js'
import { applyMigrations } from '../../dist/runtime/backends/table/migrate.js'
import { drive } from '../../dist/runtime/system/steps.js'
import { drizzleMigrate, drizzleOn, on } from '../support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { withProject } from '../support/evolving.js'
import { build, objectOf } from '../support/modules.js'
import { cli, code, runScript, shell } from '../support/processes.js'
import { put } from '../support/scratch.js'

const V1 = objectOf({ id: { type: 'integer' }, v: { type: 'string' } })
const V2 = objectOf({ id: { type: 'number' }, v: {}, w: { type: 'boolean' } })

const SHELLS = {
  sqlite: (url) => ['sqlite3', url],
  postgres: (url) => ['psql', '-X', url],
  mysql(url) {
    const { hostname, port, username, password, pathname } = new URL(url)
    return [
      'mariadb',
      '-h',
      hostname,
      '-P',
      port || '3306',
      '-u',
      username,
      `--password=${decodeURIComponent(password)}`,
      pathname.slice(1),
    ]
  },
}
const hasSqliteShell = (await shell('command -v sqlite3')).status === 0

/** Feeds one migration file to the engine's own shell. */
function inShell({ dialect, url, migrations }, number) {
  const file = readdirSync(migrations).sort()[number]
  return shell('file=$1; shift; "$@" < "$file"', [join(migrations, file), ...SHELLS[dialect](url)])
}

for (const engine of ['sqlite', 'postgres', 'mysql']) {
  const check = (title, use, runner = on(test, engine)) =>
    runner(`${engine}: ${title}`, () => withProject(engine, use))

  check(
    'the command lists, applies, and then has nothing to do',
    async ({ generate, url, folder, query }) => {
      await generate(V1)
      await generate(V2)
      const run = async (...flags) =>
        (await cli(['migrate', url, ...flags], { cwd: folder })).stdout
      assert.equal(await run('--dry-run'), 'Would apply 0000_create_t\nWould apply 0001_alter_t\n')
      await assert.rejects(query('SELECT * FROM t'), /no such table|does not exist|doesn't exist/)
      assert.equal(await run(), 'Applied 0000_create_t\nApplied 0001_alter_t\n')
      assert.match(await run(), /^Up to date/)
    },
  )

  check("after drizzle's migrate(), nothing is applied twice", async (project) => {
    await project.generate(V1)
    await drizzleMigrate(engine, project, project.migrations)
    await project.write({ id: 1, v: 'x' })
    await project.generate(V2)
    await drizzleMigrate(engine, project, project.migrations)
    assert.deepEqual(await project.migrate(), [])
    assert.deepEqual(await project.read(), [{ id: 1, v: 'x', w: null }])
  })

  check(
    "after the engine's shell, nothing is applied twice, by the shell either",
    async (project) => {
      await project.generate(V1)
      assert.equal((await inShell(project, 0)).stderr, '')
      await project.write({ id: 1, v: 'x' })
      await project.generate(V2)
      assert.equal((await inShell(project, 1)).stderr, '')
      await inShell(project, 1)
      assert.deepEqual(await project.migrate(), [])
      assert.deepEqual(await project.read(), [{ id: 1, v: 'x', w: null }])

      await project.generate(objectOf({ id: { type: 'number' }, v: { type: 'integer' } }), {
        cast: ['v'],
        drop: ['w'],
      })
      const before = await project.query('SELECT * FROM t')
      assert.match(
        (await inShell(project, 2)).stderr,
        /would change|invalid input syntax|(?:Incorrect|Truncated incorrect) \w+ value/,
      )
      assert.deepEqual(await project.query('SELECT * FROM t'), before)
      assert.equal((await project.query('SELECT * FROM __outputter_migrations')).length, 2)
    },
    hasSqliteShell ? on(test, engine) : test.skip,
  )

  check(
    'in a shell that carries on after an error, a failed file and those after it change nothing',
    async (project) => {
      await project.generate(V1)
      await project.write({ id: 1, v: '007' })
      const cast = { id: { type: 'integer' }, v: { type: 'integer' } }
      await project.generate(objectOf(cast), { cast: ['v'] })
      await project.generate(objectOf({ ...cast, w: { type: 'boolean' } }))
      const [program, ...args] = SHELLS[engine](project.url)
      const script = readdirSync(project.migrations)
        .sort()
        .slice(1, 3)
        .map((file) => readFileSync(join(project.migrations, file), 'utf8'))
      const { stderr } = await shell('script=$1; shift; printf "%s" "$script" | "$@"', [
        `${script.join('')}UPDATE t SET id = 2;`,
        program,
        ...(engine === 'mysql' ? ['--force'] : []),
        ...args,
      ])
      assert.match(stderr, /would change.*migration before this one/s)
      const rows = await project.query('SELECT * FROM t')
      assert.deepEqual(
        rows.map((row) => ({ ...row, id: Number(row.id) })),
        [{ id: 2, v: '007' }],
      )
      assert.equal((await project.query('SELECT * FROM __outputter_migrations')).length, 1)
    },
    hasSqliteShell ? on(test, engine) : test.skip,
  )

  check('eight processes open at once with a migration pending', async (project) => {
    await project.generate(V1)
    await project.write({ id: -1, v: 'old' })
    const { url } = await project.generate(V2)
    const runs = Array.from({ length: 8 }, (_, id) =>
      runScript(
        `import { makeOutput } from ${code(url)}\nmakeOutput(${code(project.url)})({ id: ${id}, v: 'new' })`,
      ),
    )
    for (const { status, stderr } of await Promise.all(runs)) assert.equal(status, 0, stderr)
    assert.deepEqual((await project.read()).map(({ v }) => v).sort(), [
      ...Array(8).fill('new'),
      'old',
    ])
  })

  check("a caller's connection is migrated only on request", async (project) => {
    await project.generate(V1)
    await project.write({ id: 1 })
    const { makeOutput } = await project.generate(V2)
    const db = await drizzleOn(engine, project)
    await rejects(() => makeOutput(db).close(), 'MIGRATION_PENDING', /migrate: true/)
    throws(() => makeOutput(project.url, { migrate: false }), 'MIGRATION_PENDING')
    await makeOutput(db, { migrate: true }).close()
    assert.deepEqual(await project.migrate(), [])
  })

  check('code that is older than the table, or from another chain, is refused', async (project) => {
    const old = await project.generate(V1)
    await project.generate(V2)
    await project.migrate()
    throws(
      () => old.makeOutput(project.url),
      'MIGRATION_MISMATCH',
      /"0001_alter_t", which is newer/,
    )
    const other = await build(V2, { dialect: engine })
    throws(
      () => other.makeOutput(project.url),
      'MIGRATION_MISMATCH',
      /another version of "0000_create_t"/,
    )
    assert.match(
      (await cli(['migrate', project.url, '--out', other.out])).stderr,
      /another version/,
    )
  })

  check(
    "someone else's table is adopted if it matches, and a dropped one is made again",
    async (project) => {
      await project.query("CREATE TABLE t (id bigint, v text); INSERT INTO t VALUES (1, 'x')")
      await project.generate(V1)
      await project.generate(V2)
      assert.deepEqual(await project.migrate(), ['adopted 0000_create_t', 'applied 0001_alter_t'])
      assert.deepEqual(await project.read(), [{ id: 1, v: 'x', w: null }])
      await project.query('DROP TABLE t')
      assert.deepEqual(await project.read(), [])
    },
  )
}

on(test, 'mysql')(
  'mysql: a migration that is cut off after any statement can be run again',
  async () => {
    for (let limit = 1, isWhole = false; !isWhole; limit++) {
      await withProject('mysql', async (project) => {
        await project.generate(V1)
        await project.write({ id: 1, v: 'x' })
        await project.generate(V2)
        const chain = ['0000_create_t', '0001_alter_t'].map((name) =>
          JSON.parse(readFileSync(join(project.migrations, `meta/${name}.json`))),
        )
        const real = mysqlStorage.connect(project.url, 'write')
        let count = 0
        const cut = (session) => ({
          dialect: session.dialect,
          query: (sql) =>
            /^S/.test(sql) || count++ < limit
              ? session.query(sql)
              : Promise.reject(new Error('cut')),
        })
        const connection = {
          dialect: real.dialect,
          exclusive: (work) => real.exclusive((session) => work(cut(session))),
        }
        isWhole = await drive(
          applyMigrations(connection, { name: 't' }, chain, ({ pending }) => pending),
        ).then(Boolean, () => false)
        await real.close()
        await project.migrate()
        assert.deepEqual(
          await project.read(),
          [{ id: 1, v: 'x', w: null }],
          `after ${limit} statements`,
        )
      })
    }
  },
)

const USERS_OWN = `
  CREATE UNIQUE INDEX mine ON t (id); CREATE VIEW seen AS SELECT v FROM t;
  CREATE TABLE log (v); CREATE TRIGGER logged AFTER INSERT ON t BEGIN INSERT INTO log VALUES (new.v); END;
  CREATE TABLE child (id REFERENCES t (id) ON DELETE CASCADE); INSERT INTO child VALUES (1)`
const WIDER = objectOf({ id: { type: 'number' }, name: { type: 'string' } })

async function withUsersOwn(use) {
  await withProject('sqlite', async (project) => {
    await project.generate(V1)
    await drizzleMigrate('sqlite', project, project.migrations)
    await project.write({ id: 0 }, { id: 1, v: 'x' })
    await project.query(`DELETE FROM t WHERE id = 0; ${USERS_OWN}`)
    await use(project)
    assert.deepEqual(await project.query('SELECT * FROM child'), [{ id: 1 }])
    assert.deepEqual(await project.query('SELECT rowid FROM t WHERE id = 1'), [{ rowid: 2 }])
    assert.deepEqual(await project.query('PRAGMA foreign_keys'), [{ foreign_keys: 1 }])
  })
}

for (const way of ['command', 'connection']) {
  test(`a SQLite rebuild by ${way} keeps the user's indexes, triggers, views and child rows`, () =>
    withUsersOwn(async (project) => {
      const { makeOutput } = await project.generate(WIDER, { rename: { v: 'name' } })
      if (way === 'command') await project.migrate()
      else makeOutput(project.client, { migrate: true }).close()
      await project.write({ id: 1.5, name: 'y' })
      assert.deepEqual(await project.query('SELECT * FROM seen'), [{ name: 'x' }, { name: 'y' }])
      assert.deepEqual(await project.query('SELECT * FROM log'), [{ v: 'y' }])
      await rejects(() => project.write({ id: 1.5 }), 'ROW_REJECTED', /UNIQUE/)
    }))
}

test("under another tool's migrator, a SQLite rebuild that would lose any of them fails whole", () =>
  withUsersOwn(async (project) => {
    await project.generate(WIDER, { rename: { v: 'name' } })
    const schema = () => project.query('SELECT * FROM sqlite_master')
    const before = await schema()
    await assert.rejects(drizzleMigrate('sqlite', project, project.migrations), ({ cause }) =>
      /indexes or triggers/.test(cause.message),
    )
    if (hasSqliteShell) assert.match((await inShell(project, 1)).stderr, /indexes or triggers/)
    assert.deepEqual(await schema(), before)
  }))

test('with foreign keys on inside a transaction, a rebuild refuses to cascade', () =>
  withProject('sqlite', async (project) => {
    const version = (more) => `import * as d from 'drizzle-orm/sqlite-core'
      export const t = d.sqliteTable('t', { id: d.integer().primaryKey({ autoIncrement: true }), n: d.integer()${more} })`
    await project.generate(version(''))
    await drizzleMigrate('sqlite', project, project.migrations)
    await project.query(
      'INSERT INTO t (id) VALUES (1), (50); DELETE FROM t WHERE id = 50; CREATE TABLE child (id REFERENCES t ON DELETE CASCADE); INSERT INTO child VALUES (1)',
    )
    await project.generate(version('.default(1)'))
    await assert.rejects(drizzleMigrate('sqlite', project, project.migrations), ({ cause }) =>
      /foreign keys are on/.test(cause.message),
    )
    await project.write({ n: 2 })
    assert.deepEqual(await project.query('SELECT * FROM child'), [{ id: 1 }])
    assert.deepEqual(
      (await project.read()).map(({ id }) => id),
      [1, 51],
    )
  }))

test('a rebuild loses no column that the user added, and a drop breaks no view', () =>
  withUsersOwn(async (project) => {
    await project.query('ALTER TABLE t ADD COLUMN note')
    await project.generate(objectOf({ id: { type: 'number' } }), { drop: ['v'] })
    await rejects(() => project.migrate(), 'MIGRATION_FAILED', /column that the schema lacks/)
    await project.query('ALTER TABLE t DROP COLUMN note')
    await rejects(() => project.migrate(), 'MIGRATION_FAILED', /seen|logged/)
  }))

test('an edited, missing or newer file in the folder is a clear error', async () => {
  const [sql, snapshot] = ['0000_create_t.sql', 'meta/0000_create_t.json']
  const DAMAGE = [
    [sql, (text) => text.replace('"v" text', '"v" blob'), /0000_create_t\.sql" has been edited/],
    [sql, undefined, /0000_create_t\.sql" is missing/],
    [snapshot, undefined, /0000_create_t\.json" is missing/],
    [snapshot, (text) => text.replace('"version": 1', '"version": 2'), /newer outputter-gen/],
    [snapshot, (text) => `<<<<<<< HEAD\n${text}`, /not valid JSON/],
  ]
  for (const [file, edit, message] of DAMAGE) {
    await withProject('sqlite', async ({ generate, migrate, migrations }) => {
      await generate(V1)
      await generate(V2)
      if (edit) put(migrations, { [file]: edit(readFileSync(join(migrations, file), 'utf8')) })
      else rmSync(join(migrations, file))
      await rejects(() => migrate(), 'MIGRATION_MISMATCH', message)
      await rejects(() => generate(V2), 'MIGRATION_MISMATCH', message)
    })
  }
})

test('a dry run makes no database, and a file that is not one is refused', async () => {
  const { folder } = await build(V1)
  assert.equal(
    (await cli(['migrate', 'new.db', '--dry-run'], { cwd: folder })).stdout,
    'Would apply 0000_create_t\n',
  )
  assert.equal(existsSync(join(folder, 'new.db')), false)
  assert.match((await cli(['migrate', 'rows.csv'], { cwd: folder })).stderr, /Only a database/)
})

test.run()
