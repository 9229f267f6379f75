// Which library opens a .db path. Each test lays out a project with its own copy of this package.
import assert from 'node:assert/strict'
import { cpSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'uvu'
import { allows } from '../../dist/runtime/system/packages.js'
import { code, start } from '../support/processes.js'
import { put, ROOT } from '../support/scratch.js'
import { LIBRARY } from '../support/sqlite.js'

const HAS_BUILT_IN = Boolean(process.getBuiltinModule?.('node:sqlite'))
const REAL = realpathSync(join(ROOT, 'node_modules/better-sqlite3'))
const APPLICATION = 'node_modules/better-sqlite3'
const NESTED = 'node_modules/outputter-gen/node_modules/better-sqlite3'
const withRealCopy = LIBRARY === 'better-sqlite3' ? test : test.skip

/** A copy of better-sqlite3 that prints its folder when a thread loads it, and then runs `body`. */
const copy = (folder, body = `module.exports = require(${code(REAL)})`, node = '>=20') => ({
  [`${folder}/package.json`]: {
    name: 'better-sqlite3',
    version: '13.0.0',
    main: 'lib/index.js',
    engines: { node },
  },
  [`${folder}/lib/index.js`]: `require('node:fs').writeSync(1, ${code(`${folder}\n`)})\n${body}`,
})
const UNBUILT = "module.exports = class { constructor() { throw new Error('Tried:\\n a\\n b') } }"

const PROGRAM = `import { makeOutput, readOutput } from 'outputter-gen'
  try {
    makeOutput('runs.db')({ x: 7 })
    console.log((await readOutput('runs.db')).column('x'))
  } catch (error) {
    console.log(error.code, error.cause, error.message)
  }`

/** Runs the program in a project outside the checkout, where no other copy can be found. */
async function run(files, { setting = '', script = 'main.mjs' } = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'outputter-'))
  try {
    const own = join(cwd, 'node_modules/outputter-gen')
    cpSync(join(ROOT, 'dist/runtime'), join(own, 'dist/runtime'), {
      recursive: true,
      filter: (path) => !/\.(?:d\.ts|map)$|[\\/]backends$/.test(path),
    })
    put(own, { 'package.json': readFileSync(join(ROOT, 'package.json')) })
    put(cwd, { [script]: PROGRAM, ...files })
    const env = { ...process.env, NODE_PATH: '', OUTPUTTER_SQLITE: setting }
    const { stdout, stderr, status } = await start(process.execPath, [script], { cwd, env }).ended
    assert.equal(status, 0, stderr)
    return stdout.trimEnd().split('\n')
  } finally {
    rmSync(cwd, { recursive: true, force: true })
  }
}

/** The program has either fallen back on the built-in SQLite, or explained itself in two lines. */
function assertFellBack(lines, fault, cure) {
  if (HAS_BUILT_IN) return assert.deepEqual(lines, ['[ 7 ]'])
  assert.equal(lines.length, 2, lines.join('\n'))
  assert.match(lines[0], /^MISSING_DRIVER undefined SQLite needs a driver: /)
  assert.match(lines[0], fault)
  assert.match(lines[1], cure)
}

withRealCopy("both threads use the application's copy, and not the package's own", async () => {
  assert.deepEqual(await run({ ...copy(APPLICATION), ...copy(NESTED) }), [
    APPLICATION,
    APPLICATION,
    '[ 7 ]',
  ])
})

withRealCopy('in a workspace, both threads use the copy beside the script', async () => {
  const beside = `apps/sim/${APPLICATION}`
  const lines = await run(
    { ...copy(APPLICATION), ...copy(beside) },
    { script: 'apps/sim/main.mjs' },
  )
  assert.deepEqual(lines, [beside, beside, '[ 7 ]'])
})

withRealCopy('a copy that the program has loaded comes before all others', async () => {
  const inOrm = `node_modules/orm/${APPLICATION}`
  const lines = await run({
    ...copy(APPLICATION),
    ...copy(inOrm),
    'node_modules/orm/index.js': "require('better-sqlite3')",
    'main.mjs': `import 'orm/index.js'\n${PROGRAM}`,
  })
  assert.deepEqual(lines, [inOrm, inOrm, '[ 7 ]'])
})

withRealCopy('a copy that is ruled out gives way to the next', async () => {
  const lines = await run({ ...copy(APPLICATION, 'process.abort()', '>=999'), ...copy(NESTED) })
  assert.deepEqual(lines, [NESTED, NESTED, '[ 7 ]'])
})

test('a copy whose engines rule out this runtime is never loaded', async () => {
  const lines = await run(copy(APPLICATION, 'process.abort()', '>=999'))
  assertFellBack(lines, /13\.0\.0 needs Node >=999/, /npm install better-sqlite3@12/)
})

test('a copy that is not built gives way to the built-in SQLite, or names the cure', async () => {
  const lines = (await run(copy(APPLICATION, UNBUILT))).filter((line) => line !== APPLICATION)
  assertFellBack(lines, /is not built/, /npm rebuild better-sqlite3.*Node 22\.16/)
})

test('so does a missing one', async () => {
  assertFellBack(await run({}), /is not installed/, /npm install better-sqlite3@12/)
})

test('OUTPUTTER_SQLITE forces the choice', async () => {
  assertFellBack(await run(copy(APPLICATION), { setting: 'builtin' }), /is "builtin"/, /^Unset/)
  assert.match(
    (await run({}, { setting: 'better-sqlite3' }))[0],
    /^MISSING_DRIVER.*allows no other/,
  )
  assert.match((await run({}, { setting: 'node' }))[0], /^BAD_OPTION.*or "builtin", but is "node"/)
})

test('the ranges in `engines` are read as npm reads them', () => {
  const VERSIONS = ['18.20.0', '20.0.0', '20.19.5', '21.7.3', '22.12.0']
  const ALLOWED = {
    '20.x || 22.x': ['20.0.0', '20.19.5', '22.12.0'],
    '>=22': ['22.12.0'],
    '>= 20.19.0': ['20.19.5', '21.7.3', '22.12.0'],
    '>20': ['21.7.3', '22.12.0'],
    '>=18 <21': ['18.20.0', '20.0.0', '20.19.5'],
    '<=20': ['18.20.0', '20.0.0', '20.19.5'],
    '^20.17.0 || >=22.9.0': ['20.19.5', '22.12.0'],
    '~20.19.1 || 18': ['18.20.0', '20.19.5'],
    '20.1 - 21': ['20.19.5', '21.7.3'],
    '*': VERSIONS,
    '': VERSIONS,
  }
  for (const [range, allowed] of Object.entries(ALLOWED)) {
    const found = VERSIONS.filter((version) => allows(range, version))
    assert.deepEqual(found, allowed, range)
  }
})

test.run()
