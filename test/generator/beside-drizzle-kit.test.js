// An app whose own tables drizzle-kit migrates or pushes. These run the real drizzle-kit command.
import assert from 'node:assert/strict'
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { hasEngine, withDatabase } from '../support/databases.js'
import { rejects } from '../support/errors.js'
import { generate } from '../support/generator.js'
import { ALL_DIALECTS, build, compiled, contentsOf, objectOf } from '../support/modules.js'
import { cli, start } from '../support/processes.js'
import { put, ROOT, scratch } from '../support/scratch.js'
import { slowUnless } from '../support/slow.js'

async function drizzleKit(cwd, command) {
  const program = join(ROOT, 'node_modules/drizzle-kit/bin.cjs')
  const { status, stdout, stderr } = await start(process.execPath, [program, command], {
    cwd,
    stdio: ['ignore', 'pipe', 'pipe'],
  }).ended
  assert.equal(status, 0, stdout + stderr)
  return stdout + stderr
}

const CORES = { sqlite: 'sqlite', postgres: 'pg', mysql: 'mysql' }

function usersTable(dialect, more = '') {
  const core = CORES[dialect]
  return `import { ${core}Table, text } from 'drizzle-orm/${core}-core'
    export const users = ${core}Table('users', { name: text(), ${more} })`
}

const configOf = (settings) => `export default { dialect: 'sqlite', ${settings} }`

test('the warning names a cure, after which drizzle-kit migrates alone', () =>
  withDatabase('sqlite', async ({ url, query }) => {
    const folder = scratch({
      'src/db/schema.ts': usersTable('sqlite'),
      'drizzle.config.ts': configOf(
        `schema: './src/db/schema.ts', dbCredentials: { url: ${JSON.stringify(url)} }`,
      ),
    })
    const [input, out] = [join(folder, 'src/db/schema.ts'), join(folder, 'generated')]
    const { stderr } = await cli(['src/db/schema.ts'], { cwd: folder })
    assert.match(
      stderr,
      /"drizzle.config.ts" covers "src.db.schema.ts", so drizzle-kit migrates "users" too/,
    )
    rmSync(
      join(folder, /delete "(.*?)", and generate again with --no-migrations/.exec(stderr)[1]),
      { recursive: true },
    )
    assert.deepEqual((await generate(input, { out, migrations: false })).warnings, [])
    await drizzleKit(folder, 'generate')

    put(folder, { 'src/db/schema.ts': usersTable('sqlite', 'city: text()') })
    const { modules, warnings } = await generate(input, { out })
    assert.deepEqual([warnings, Object.keys(contentsOf(out))], [[], ['users.ts']])
    await drizzleKit(folder, 'generate')
    await drizzleKit(folder, 'migrate')
    const sink = (await import(compiled(modules[0]))).makeOutput(url)
    sink({ name: 'a', city: 'b' })
    await sink.close()
    await drizzleKit(folder, 'migrate')
    assert.deepEqual(await query('SELECT * FROM users'), [{ name: 'a', city: 'b' }])
  }))

test('a config covers a file by a path, a folder, a glob or an export, and is not run', async () => {
  const warningUnder = async (files, options) => {
    const folder = scratch({ 'app (1)/src/db/users.ts': usersTable('sqlite') })
    put(join(folder, 'app (1)'), { 'src/db/other.ts': '', ...files })
    const input = join(folder, 'app (1)/src/db/users.ts')
    const { warnings } = await generate(input, {
      out: join(folder, 'generated'),
      check: true,
      ...options,
    })
    return /\b(?:covers|may cover)\b/.exec(warnings.join())?.[0]
  }
  const config = (settings) => ({ 'drizzle.config.ts': configOf(settings) })
  const index = (text) => ({ ...config("schema: 'src/index.ts'"), 'src/index.ts': text })
  for (const [files, wanted, options] of [
    [config("schema: './src/db'"), 'covers'],
    [config('schema: [`./none.ts`, "src/**/*.{ts,js}"], url: process.exit(1)'), 'covers'],
    [config("migrations: { schema: 'public' }, schema: './src/db/'"), 'covers'],
    [{ 'drizzle.config.js': "const schema = './src/db/*'\nmodule.exports = { schema }" }, 'covers'],
    [{ 'drizzle.config.json': '\ufeff{ "schema": "src/db/users.ts" }' }, 'covers'],
    [
      { 'drizzle-dev.config.ts': configOf("schema: './src/db'"), 'src/package.json': '{}' },
      'covers',
    ],
    [index("export * from './db/users.js'"), 'covers'],
    [index("import { users } from './db/users'\nexport { users }"), 'covers'],
    [config("schema: join('src', 'db')"), 'may cover'],
    [index("import { users } from './db/users'\nexport const count = 1"), undefined],
    [config("schema: './src'"), undefined],
    [config("schema: './src/db/other.ts'"), undefined],
    [config("schema: './src/db'"), undefined, { migrations: true }],
  ])
    assert.equal(await warningUnder(files, options), wanted, JSON.stringify(files))
})

test('a config in the working folder may cover a file in another package', async () => {
  const folder = scratch({
    'db/schema.ts': usersTable('sqlite'),
    'app/drizzle.config.ts': configOf("schema: '../db/*.ts'"),
  })
  const { stderr } = await cli(['../db/schema.ts'], { cwd: join(folder, 'app') })
  assert.match(stderr, /"drizzle.config.ts" covers/)
})

test('a generated table that the config covers is warned of too, before its first migration only', async () => {
  const files = { 'drizzle.config.ts': configOf("schema: './generated/*.sqlite.ts'") }
  const { folder } = await build(objectOf({ a: {} }, { title: 'earlier' }))
  const { warnings } = await build(objectOf({ a: {} }), { folder, files })
  assert.match(
    warnings[0],
    /covers ".*t\.sqlite\.ts".* delete the migrations from "0001_create_t" on/,
  )
  assert.deepEqual((await build(objectOf({ a: {}, b: {} }), { folder })).warnings, [])
})

test('each table keeps --no-migrations, until --migrations', async () => {
  const folder = scratch({
    't.json': objectOf({ a: {} }),
    'u.json': objectOf({ a: {} }, { title: 'u' }),
  })
  const [t, u, out] = ['t.json', 'u.json', 'generated'].map((name) => join(folder, name))
  const sqlFiles = () => Object.keys(contentsOf(out)).filter((path) => path.endsWith('.sql'))
  await generate(t, { out, migrations: false, js: true })
  assert.deepEqual((await generate(t, { out, check: true })).changed, [])
  await rejects(() => generate(t, { out, drop: ['a'] }), 'BAD_OPTION', /pass --migrations/)
  assert.equal((await cli(['t.json', 'u.json'], { cwd: folder })).status, 0)
  assert.deepEqual(sqlFiles(), ['migrations/sqlite/0000_create_u.sql'])
  assert.equal((await cli(['t.json', '--migrations'], { cwd: folder })).status, 0)
  assert.equal(sqlFiles().length, 2)
  assert.deepEqual((await generate([t, u], { out })).changed, [])
})

/** The manual's own line. */
const [TABLES_FILTER] = /tablesFilter: \[.*\]/.exec(
  readFileSync(join(ROOT, 'docs/migrations.md'), 'utf8'),
)

for (const dialect of ALL_DIALECTS) {
  const run = hasEngine(dialect) ? slowUnless(dialect === 'sqlite', test) : test.skip
  run(`${dialect}: with the manual's tablesFilter, push spares our tables`, () =>
    withDatabase(dialect, async ({ url, query }) => {
      const kitDialect = dialect === 'postgres' ? 'postgresql' : dialect
      const { makeOutput, readOutput, folder } = await build(
        objectOf({ seed: { type: 'integer' }, step: { type: 'integer' } }, { title: 'runs' }),
        {
          dialect,
          files: {
            'src/db/schema.ts': usersTable(dialect),
            'drizzle.config.ts': `export default { dialect: '${kitDialect}', schema: './src/db/schema.ts',
              dbCredentials: { url: ${JSON.stringify(url)} }, ${TABLES_FILTER} }`,
          },
        },
      )
      const sweep = async (seeds) => {
        const out = makeOutput(url)
        for (const seed of seeds) await runOnce({ seed }, out, (run) => run({ step: 1 }))
        await out.close()
      }
      await sweep([1])
      const printed = await drizzleKit(folder, 'push')
      assert.match(printed, /Changes applied/)
      assert.deepEqual(await query('SELECT name FROM users'), [])
      assert.equal((await query('SELECT * FROM __outputter_migrations')).length, 1)
      assert.equal((await query('SELECT * FROM __outputter_runs')).length, 1)
      await sweep([1, 2])
      assert.deepEqual(
        (await readOutput(url)).toRows().map(({ seed }) => seed),
        [1, 2],
      )
    }),
  )
}

test.run()
