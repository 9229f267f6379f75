// With no writer thread and a loop that never yields, only the calls themselves can store rows.
import assert from 'node:assert/strict'
import Database from 'better-sqlite3'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { code, runScript } from '../support/processes.js'
import { scratch } from '../support/scratch.js'

const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)

test('a call stores the rows that have waited, so a kill loses only the newest', async () => {
  const folder = scratch()
  const paths = ['a.csv', 'a.jsonl', 'a.db', 'own.db'].map((name) => `${folder}/${name}`)
  const { signal } = await runScript(`import Database from 'better-sqlite3'
    const out = makeOutput(tee(...${code(paths.slice(0, 3))}, new Database(${code(paths[3])})), { thread: false })
    out({ step: [0, 1] })
    ;(${block})(300)
    out({ step: 2 })
    process.kill(process.pid, 'SIGKILL')`)
  assert.equal(signal, 'SIGKILL')
  for (const path of paths) assert.deepEqual((await readOutput(path)).column('step'), [0, 1, 2])
})

test("rows wait for the end of the user's own query, as better-sqlite3 demands", () => {
  const database = new Database(':memory:')
  const out = makeOutput(database)
  out({ step: 0 })
  for (const row of database.prepare('SELECT 1 AS step UNION SELECT 2').iterate()) {
    block(120)
    out(row)
  }
  out.close()
  assert.deepEqual(database.prepare('SELECT step FROM output').pluck().all(), [0, 1, 2])
})

test.run()
