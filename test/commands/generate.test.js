import assert from 'node:assert/strict'
import { existsSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import { contentsOf, objectOf } from '../support/modules.js'
import { CLI, cli, start } from '../support/processes.js'
import { put, ROOT, scratch } from '../support/scratch.js'

const schema = (...names) =>
  objectOf(Object.fromEntries(names.map((name) => [name, { type: 'number' }])))

function project(files = { 't.json': schema('a') }) {
  const cwd = scratch(files)
  return { cwd, run: (...args) => cli(args, { cwd }), files: () => contentsOf(cwd) }
}

test('success is one line, and the files are where the contract puts them', async () => {
  const { run, files } = project()
  assert.deepEqual(await run('t.json'), {
    status: 0,
    signal: null,
    stdout: 'Generated generated/t.ts and migration 0000_create_t.sql\n',
    stderr: '',
  })
  assert.deepEqual(Object.keys(files()), [
    'generated/migrations/sqlite/0000_create_t.sql',
    'generated/migrations/sqlite/meta/0000_create_t.json',
    'generated/migrations/sqlite/meta/_journal.json',
    'generated/t.sqlite.ts',
    'generated/t.ts',
    't.json',
  ])
  assert.equal((await run('t.json')).stdout, 'Up to date: generated/t.ts\n')
})

test('the committed example is current', async () => {
  const { status, stdout } = await cli(
    ['schemas/sir.schema.json', '--out', 'docs/examples/generated', '--check'],
    { cwd: ROOT },
  )
  assert.equal(status, 0, stdout)
})

test('--check shows a diff and writes nothing, and overlooks line ends', async () => {
  const { cwd, run, files } = project()
  const first = await run('t.json', '--check')
  assert.equal(first.status, 1)
  assert.match(first.stdout, /^\+ {2}a\?: number;$/m)
  assert.equal(existsSync(join(cwd, 'generated')), false)
  await run('t.json')
  put(
    cwd,
    Object.fromEntries(
      Object.entries(files()).map(([path, text]) => [path, text.replaceAll('\n', '\r\n')]),
    ),
  )
  assert.equal((await run('t.json', '--check')).status, 0)
  const before = contentsOf(put(cwd, { 't.json': schema('a', 'b') }))
  const { status, stdout } = await run('t.json', '--check')
  assert.equal(status, 1)
  assert.match(stdout, /^\+ {2}b\?: number;$/m)
  assert.deepEqual(files(), before)
})

test('inputs share a folder, and dialects that are there stay current', async () => {
  const { cwd, run, files } = project({
    't.json': schema('a', 'x=y'),
    'u.yaml': 'properties: {n: {type: integer}}',
  })
  await run('t.json', 'u.yaml', '--dialect', 'postgres,mysql', '--out', 'g')
  put(cwd, { 't.json': schema('a', 'z') })
  assert.equal((await run('t.json', '--out', 'g', '--rename', 'x\\=y=z')).status, 0)
  const wanted = ['mysql', 'postgres'].flatMap((dialect) =>
    ['0000_create_t', '0001_create_u', '0002_alter_t'].map(
      (name) => `g/migrations/${dialect}/${name}.sql`,
    ),
  )
  assert.deepEqual(
    Object.keys(files()).filter((path) => path.endsWith('.sql')),
    wanted,
  )
})

test('--no-migrations writes and embeds none, and --name names the table', async () => {
  const { run, files } = project()
  await run('t.json', '--no-migrations', '--name', 'steps')
  assert.deepEqual(Object.keys(files()), [
    'generated/steps.sqlite.ts',
    'generated/steps.ts',
    't.json',
  ])
  assert.doesNotMatch(files()['generated/steps.ts'], /migration/i)
})

test("a failed run writes nothing, shows no stack, and never replaces the user's file", async () => {
  const { run, files } = project({
    't.json': schema('a'),
    'bad.json': '{"\x1b[31m',
    'twin.json': schema('b'),
    'mine/t.ts': '// mine',
    'blocked/migrations': '',
  })
  const before = files()
  const FAILURES = [
    [['t.json', 'bad.json'], /bad\.json", line 1/],
    [['gone.json'], /no file "gone\.json"/],
    [['t.json', 'twin.json'], /share the file t\.ts/],
    [['t.json', '--out', 'mine'], /not written by outputter-gen/],
    [['t.json', '--out', 'blocked'], /Cannot write/],
    [['rows.csv'], /infer/],
  ]
  for (const [args, message] of FAILURES) {
    const { status, stdout, stderr } = await run(...args)
    assert.deepEqual([status, stdout], [1, ''])
    assert.match(stderr, message)
    assert.match(stderr, /^outputter-gen: \P{Cc}*\n$/u)
    assert.deepEqual(files(), before)
  }
})

test('bad usage exits with 2, and every help has examples', async () => {
  const { run } = project()
  for (const args of [
    [],
    ['t.json', '--bogus'],
    ['t.json', '--dialect', 'oracle'],
    ['t.json', '--rename', 'a'],
    ['t.json', '--table', 't'],
    ['t.json', '--check', '--watch'],
    ['migrate'],
    ['show'],
  ])
    assert.equal((await run(...args)).status, 2, args.join(' '))
  for (const command of [[], ['migrate'], ['infer'], ['show']]) {
    const { status, stdout } = await run(...command, '--help')
    assert.equal(status, 0)
    assert.match(stdout, /Examples:\n {2}outputter-gen /)
  }
})

test("--watch follows a $ref and a drizzle file's import, through errors and an editor's rename", async () => {
  const core = "import { integer, sqliteTable } from 'drizzle-orm/sqlite-core'\n"
  const cwd = scratch({
    't.json': { $ref: 'part.json' },
    'part.json': schema('a'),
    'db.ts': `${core}import { columns } from './columns.js'\nexport const u = sqliteTable('u', columns)`,
    'columns.ts': `${core}export const columns = { n: integer() }`,
  })
  const { child, ended, printed } = start(process.execPath, [CLI, 't.json', 'db.ts', '--watch'], {
    cwd,
    timeout: 120_000,
  })
  await printed(/Watching/)
  put(cwd, { 'part.json': '{' })
  await printed(/part\.json", line 1/, 'stderr')
  renameSync(join(put(cwd, { saved: schema('a', 'b') }), 'saved'), join(cwd, 'part.json'))
  await printed(/alter_t/)
  put(cwd, { 'columns.ts': `${core}export const columns = { n: integer(), m: integer() }` })
  await printed(/alter_u/)
  child.kill('SIGINT')
  assert.equal((await ended).signal, 'SIGINT')
  assert.match(readFileSync(join(cwd, 'generated/u.ts'), 'utf8'), /name: "m"/)
})

test.run()
