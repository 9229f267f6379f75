import assert from 'node:assert/strict'
import { cpSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import Database from 'better-sqlite3'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import { code, runScript, scriptFile, shell, start } from '../support/processes.js'
import { put, ROOT, scratch, scratchFile } from '../support/scratch.js'
import { slowUnless } from '../support/slow.js'

/** Writes until a call fails, and prints what it learnt from the errors. */
const untilFailure = (path, options) => `const out = makeOutput(${code(path)}, ${code(options)})
  const [lost, codes] = [[], []]
  const note = (error) => [codes.push(error.code), lost.push(error.rows.map((row) => row.i))]
  let accepted = 0
  try { for (; accepted < 5e6; accepted++) out({ i: accepted, pad: 'x'.repeat(20) }) } catch (error) { note(error) }
  try { out.close() } catch (error) { note(error) }
  console.log(JSON.stringify({ accepted, codes, lost: lost.flat() }))`

// A limit on file size fails a write part way, as a full disk does.
const withLittleRoom = (script) =>
  shell('trap "" XFSZ; ulimit -f 2000; exec "$NODE" "$1"', [scriptFile(script)])

for (const name of ['rows.csv', 'rows.jsonl', 'rows.db']) {
  const add = slowUnless(name !== 'rows.jsonl', test)

  for (const thread of [true, false]) {
    add(
      `${name}: on a full disk every row is stored or in the error (thread: ${thread})`,
      async () => {
        const path = scratchFile(name)
        const { stdout, stderr } = await withLittleRoom(untilFailure(path, { thread }))
        assert.equal(stderr, '')
        const { accepted, codes, lost } = JSON.parse(stdout)
        assert.equal(codes[0], 'WRITE_FAILED')
        assert.deepEqual(
          [...(await readOutput(path)).column('i'), ...lost],
          Array.from({ length: accepted }, (_, i) => i),
        )
      },
    )
  }

  add(`${name}: a failure that no call met is on stderr at exit`, async () => {
    const { status, stderr } = await withLittleRoom(
      `makeOutput(${code(scratchFile(name))})({ text: 'x'.repeat(5e6) })`,
    )
    assert.equal(status, 1)
    assert.match(stderr, /^outputter-gen: Cannot write.*1 row was not stored/)
  })
}

test('a row that breaks a constraint does not take its batch with it', async () => {
  const path = scratchFile('rows.db')
  new Database(path).exec('CREATE TABLE output (i INTEGER UNIQUE CHECK (i <> 70))').close()
  const out = makeOutput(path)
  const i = Array.from({ length: 1000 }, (_, n) => n)
  out({ i: [...i, 5] })
  const error = throws(() => out.flush(), 'ROW_REJECTED', /CHECK.*2 rows were not stored/)
  assert.deepEqual(
    [error.rows, error.cause.code],
    [[{ i: 70 }, { i: 5 }], 'SQLITE_CONSTRAINT_CHECK'],
  )
  out({ i: 1000 })
  out.close()
  assert.deepEqual((await readOutput(path)).column('i'), [...i.filter((n) => n !== 70), 1000])
})

const DEATHS = {
  exits: 'process.exit()',
  'runs out of heap': 'eval("for (const kept = []; ; ) kept.push(new Array(1e4).fill(0.5))")',
}

for (const [death, dying] of Object.entries(DEATHS)) {
  test(`a writer that ${death} is an error with the rows that it left, never a hang`, async () => {
    // In a copy of the package, the driver ends its thread on the first insert.
    const folder = scratch({ 'package.json': readFileSync(join(ROOT, 'package.json')) })
    cpSync(join(ROOT, 'dist/runtime'), join(folder, 'dist/runtime'), { recursive: true })
    put(folder, {
      'node_modules/better-sqlite3/index.js': `const Database = require(${code(join(ROOT, 'node_modules/better-sqlite3'))})
      module.exports = class extends Database { prepare(sql) { return /^INSERT/.test(sql) ? ${dying} : super.prepare(sql) } }`,
      'script.js': `import { makeOutput } from 'outputter-gen'\n${untilFailure(join(folder, 'rows.db'), {})}`,
    })
    const flags = ['--max-old-space-size=64']
    const { stdout } = await start(process.execPath, [...flags, join(folder, 'script.js')]).ended
    const { accepted, codes, lost } = JSON.parse(stdout)
    assert.equal(codes[0], 'WRITER_DIED')
    assert.deepEqual(
      lost,
      Array.from({ length: accepted }, (_, i) => i),
    )
  })
}

test('sim | head ends quietly, and a slow reader gets everything', async () => {
  const endless = scriptFile(
    'const out = makeOutput(process.stdout)\nfor (let i = 0; ; i++) out({ i })',
  )
  assert.deepEqual(await shell('"$NODE" "$1" | head -2', [endless]), {
    status: 0,
    signal: null,
    stdout: '0\n1\n',
    stderr: '',
  })
  const exiting = scriptFile(
    'const out = makeOutput(process.stdout)\nfor (let i = 0; i < 1e5; i++) out({ i })\nprocess.exit()',
  )
  assert.equal((await shell('"$NODE" "$1" | (sleep 1; wc -l)', [exiting])).stdout.trim(), '100000')
})

test('a closed named pipe and a full device are errors', async () => {
  const pipe = scratchFile('rows.csv')
  const { stdout } = await shell('mkfifo "$2"; head -1 "$2" >/dev/null & "$NODE" "$1"', [
    scriptFile(untilFailure(pipe, {})),
    pipe,
  ])
  assert.equal(JSON.parse(stdout).codes[0], 'WRITE_FAILED')
  const full = scratchFile('rows.jsonl')
  symlinkSync('/dev/full', full)
  assert.match((await runScript(`makeOutput(${code(full)})({ i: 1 })`)).stderr, /ENOSPC/)
})

test("a stream's error reaches flush, and a slow stream is waited for", async () => {
  const failing = makeOutput(
    new Writable({ write: (_, __, done) => setImmediate(done, new Error('peer hung up')) }),
  )
  failing({ i: 1 })
  await rejects(() => failing.close(), 'WRITE_FAILED', /peer hung up/)
  let text = ''
  const write = (chunk, _, done) =>
    setImmediate(() => {
      text += chunk
      done()
    })
  const slow = makeOutput(new Writable({ write }))
  for (const i of [1, 2, 3]) slow({ i })
  await slow.close()
  assert.equal(text, '1\n2\n3\n')
})

test('/dev/stdout is the stream, also when it leads to a file or a closed pipe', async () => {
  const script = scriptFile(`console.log('before')
    const out = makeOutput('/dev/stdout', { format: 'csv' })
    for (let n = 0; n < process.argv[2]; n++) out({ n })
    console.log('after')`)
  const line = '$NODE "$1" 2 > "$2"; cat "$2"; $NODE "$1" 1000000 | head -n 1'
  const { stdout, stderr } = await shell(line, [script, scratchFile('out.txt')])
  assert.deepEqual([stdout, stderr], ['before\nn\n0\n1\nafter\nbefore\n', ''])
})

test.run()
