// The files of a SQLite database: its journal, copies of it, and the folders that it may lie in.
import assert from 'node:assert/strict'
import fs, { chmodSync, copyFileSync, cpSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { code, runScript, start, startScript } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { ROOT, scratchFile } from '../support/scratch.js'
import { Database, select } from '../support/sqlite.js'

const onLinux = process.platform === 'linux' ? test : test.skip
const filesBeside = (path) => readdirSync(dirname(path)).sort()
const numbers = async (path) => (await readOutput(path)).column('i')
const modeOf = (path) => select(path, 'PRAGMA journal_mode')[0][0]

function write(path, i, options) {
  const out = makeOutput(path, options)
  out({ i })
  out.close()
  return path
}

/** A database that someone else made, in WAL mode or not. */
function foreign(mode) {
  const path = scratchFile('runs.db')
  const database = new Database(path)
  database.exec(`PRAGMA journal_mode = ${mode}; CREATE TABLE output (i integer)`)
  database.close()
  return path
}

/** A database whose writer was killed just after a flush, so that its rows are in the WAL. */
async function killed() {
  const path = scratchFile('runs.db')
  const { signal } = await runScript(`const out = makeOutput(${code(path)})
    out({ i: [1, 2] })
    out.flush()
    process.kill(process.pid, 'SIGKILL')`)
  assert.equal(signal, 'SIGKILL')
  assert.deepEqual(filesBeside(path), ['runs.db', 'runs.db-shm', 'runs.db-wal'])
  return path
}

test('a database is in WAL mode until its last sink closes, and then is one plain file', async () => {
  const path = scratchFile('runs.db')
  for (const thread of [true, false]) {
    const [first, second] = [makeOutput(path, { thread }), makeOutput(path, { thread })]
    first({ i: 1 })
    first.close()
    assert.equal(modeOf(path), 'wal')
    second({ i: 2 })
    second.close()
    assert.deepEqual([filesBeside(path), modeOf(path)], [['runs.db'], 'delete'])
  }
  assert.deepEqual(await numbers(path), [1, 2, 1, 2])
})

test('a database that an earlier version marked as its own is still taken for one', async () => {
  const path = scratchFile('runs.db')
  copyFileSync(join(ROOT, 'test/fixtures/sqlite-mark-1/runs.db'), path)
  const out = makeOutput(path)
  out({ i: 3 })
  assert.equal(modeOf(path), 'wal')
  out.close()
  assert.deepEqual([modeOf(path), await numbers(path)], ['delete', [1, 2, 3]])
})

test("someone else's database keeps its mode, also while a sink is open", () => {
  for (const mode of ['wal', 'delete']) {
    const path = foreign(mode)
    const out = makeOutput(path)
    out({ i: 1 })
    assert.equal(modeOf(path), mode)
    out.close()
    assert.deepEqual([modeOf(path), select(path, 'PRAGMA application_id')], [mode, [[0]]])
  }
})

test('a database of ours stays in the WAL mode that its user has set', async () => {
  const path = write(scratchFile('runs.db'), 1)
  select(path, 'PRAGMA journal_mode = WAL')
  assert.deepEqual([await numbers(path), modeOf(path)], [[1], 'wal'])
  const sinks = [makeOutput(path), makeOutput(path)]
  for (const out of sinks) out.close()
  assert.equal(modeOf(path), 'wal')
  await runScript(`makeOutput(${code(path)}); process.kill(process.pid, 'SIGKILL')`)
  assert.ok(filesBeside(path).includes('runs.db-wal'))
  assert.deepEqual([await numbers(path), modeOf(path)], [[1], 'wal'])
})

test('reading also leaves the mode that its user set while a sink was open', async () => {
  const path = scratchFile('runs.db')
  const out = makeOutput(path)
  out({ i: 1 })
  const own = new Database(path)
  own.exec('PRAGMA journal_mode = WAL; SELECT * FROM sqlite_master')
  out.close()
  own.close()
  assert.deepEqual([await numbers(path), modeOf(path)], [[1], 'wal'])
})

test("a database that was left in a sink's WAL mode is taken out of it by the next sink", async () => {
  const path = scratchFile('runs.db')
  copyFileSync(join(ROOT, 'test/fixtures/sqlite-mark-2/runs.db'), path)
  write(path, 3)
  assert.deepEqual(select(path, 'PRAGMA application_id'), [[1333097543]])
  assert.deepEqual([modeOf(path), await numbers(path)], ['delete', [1, 2, 3]])
})

test('reading leaves a closed database as it was, and makes a killed one whole', async () => {
  for (const path of [write(scratchFile('runs.db'), 1), write(foreign('wal'), 1)]) {
    const before = readFileSync(path)
    assert.deepEqual(await numbers(path), [1])
    assert.deepEqual([readFileSync(path), filesBeside(path)], [before, ['runs.db']])
  }
  const path = await killed()
  assert.deepEqual(await numbers(path), [1, 2])
  assert.deepEqual([filesBeside(path), modeOf(path)], [['runs.db'], 'delete'])
})

test('processes that open and close one database over and over lose no row', async () => {
  const path = scratchFile('runs.db')
  const times = 10 + scaled(100)
  const script = `for (let i = 0; i < ${times}; i++) {
    const out = makeOutput(${code(path)}, { thread: false })
    out({ i })
    out.close()
  }`
  for (const { status, stderr } of await Promise.all([1, 2, 3].map(() => runScript(script))))
    assert.equal(status, 0, stderr)
  assert.deepEqual(select(path, 'SELECT count(*) FROM output'), [[3 * times]])
  assert.deepEqual(select(path, 'PRAGMA integrity_check'), [['ok']])
})

onLinux("closing a deleted database leaves its successor's WAL alone", async () => {
  const path = scratchFile('runs.db')
  const old = makeOutput(path)
  old({ i: 1 })
  old.flush()
  for (const name of filesBeside(path)) rmSync(join(dirname(path), name))
  const successor = makeOutput(path)
  successor({ i: 2 })
  successor.flush()
  old.close()
  assert.ok(filesBeside(path).includes('runs.db-wal'))
  successor.close()
  assert.deepEqual(await numbers(path), [2])
})

test('a sink waits for a query on a closed database, and says so', async () => {
  const path = write(scratchFile('runs.db'), 1)
  const reader = new Database(path)
  reader.exec('BEGIN; SELECT * FROM output')
  const { printed, ended } = startScript(`makeOutput(${code(path)})({ i: 2 })`)
  await printed(/Waiting up to a minute .*runs\.db/, 'stderr')
  reader.close()
  assert.equal((await ended).status, 0)
  assert.deepEqual(await numbers(path), [1, 2])
})

for (const [name, thread, then] of [
  ['a busy loop', true, 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)'],
  ['an idle program with no writer thread', false, 'setInterval(() => {}, 1000)'],
]) {
  test(`the rows of ${name} reach the database file itself, with no close`, async () => {
    const path = scratchFile('runs.db')
    const { child, ended, printed } = startScript(`import { writeSync } from 'node:fs'
      const out = makeOutput(${code(path)}, { thread: ${thread} })
      out({ i: [1, 2, 3] })
      writeSync(1, 'ready')
      ${then}`)
    const rowsInCopy = () => {
      const copy = scratchFile('copy.db', readFileSync(path))
      return numbers(copy).catch(() => [])
    }
    await printed(/ready/)
    for (let tries = 0; tries < 100 && (await rowsInCopy()).length === 0; tries++) await pause(200)
    child.kill('SIGINT')
    assert.equal((await ended).signal, 'SIGINT')
    assert.deepEqual(await rowsInCopy(), [1, 2, 3])
  })
}

/** Runs `use` on a copy of a database's folder that no one but root may write to. */
async function archived(path, use) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'outputter-archive-'))
  try {
    cpSync(dirname(path), folder, { recursive: true })
    for (const name of readdirSync(folder)) chmodSync(join(folder, name), 0o444)
    chmodSync(folder, 0o555)
    await use(join(folder, 'runs.db'))
  } finally {
    chmodSync(folder, 0o755)
    rmSync(folder, { recursive: true })
  }
}

const NOBODY = 65534

onLinux('a database in a read-only folder is read, however it was left', async () => {
  const withoutShm = await killed()
  rmSync(`${withoutShm}-shm`)
  const paths = [write(scratchFile('runs.db'), [1, 2]), write(foreign('wal'), [1, 2])]
  for (const path of [...paths, await killed(), withoutShm]) {
    await archived(path, async (archive) => {
      // The first read loads the library, which may lie where that user cannot read it.
      const { stdout, stderr } = await runScript(`import fs from 'node:fs'
        await readOutput(${code(paths[0])})
        if (process.getuid() === 0) process.setuid(${NOBODY})
        process.env.TMPDIR = fs.mkdtempSync('/tmp/outputter-copies-')
        console.log((await readOutput(${code(archive)})).column('i'), fs.readdirSync(process.env.TMPDIR))
        fs.rmSync(process.env.TMPDIR, { recursive: true })`)
      assert.equal(stdout, '[ 1, 2 ] []\n', stderr)
    })
  }
})

const PYTHON = '/usr/bin/python3'
const withPython = fs.existsSync(PYTHON) ? onLinux : test.skip

withPython('Python reads a closed database in a read-only folder', () =>
  archived(write(scratchFile('runs.db'), [1, 2]), async (archive) => {
    const program = `import sqlite3; print(sqlite3.connect(${code(archive)}).execute('SELECT i FROM output').fetchall())`
    const user = process.getuid() === 0 ? { uid: NOBODY } : {}
    const { stdout, stderr } = await start(PYTHON, ['-I', '-c', program], { ...user, cwd: '/' })
      .ended
    assert.equal(stdout, '[(1,), (2,)]\n', stderr)
  }),
)

const NFS = 0x6969

onLinux('on a network file system, a database of ours is kept out of WAL mode', async () => {
  const paths = [scratchFile('runs.db'), await killed()]
  const { statfsSync } = fs
  fs.statfsSync = () => ({ type: NFS })
  syncBuiltinESMExports()
  try {
    for (const path of paths) {
      const out = makeOutput(path, { thread: false })
      out({ i: 3 })
      out.flush()
      assert.deepEqual([filesBeside(path), modeOf(path)], [['runs.db'], 'delete'])
      out.close()
    }
  } finally {
    fs.statfsSync = statfsSync
    syncBuiltinESMExports()
  }
  assert.deepEqual(await Promise.all(paths.map(numbers)), [[3], [1, 2, 3]])
})

onLinux("there, someone else's database in WAL mode gets one warning", async () => {
  const path = foreign('wal')
  const { stderr } = await runScript(`import fs from 'node:fs'
    import { syncBuiltinESMExports } from 'node:module'
    fs.statfsSync = () => ({ type: ${NFS} })
    syncBuiltinESMExports()
    for (const i of [1, 2]) makeOutput(${code(path)}, { thread: false })({ i })`)
  assert.equal(stderr.match(/WAL mode on a network file system/g)?.length, 1, stderr)
  assert.deepEqual([modeOf(path), await numbers(path)], ['wal', [1, 2]])
})

test.run()
