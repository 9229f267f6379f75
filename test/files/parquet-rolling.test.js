// This waits for half a minute, and so has a file of its own, which runs beside the others.
import assert from 'node:assert/strict'
import { readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { query } from '../support/duckdb.js'
import { code, startScript } from '../support/processes.js'
import { scratch } from '../support/scratch.js'

test('parts roll by age, and a kill leaves nothing that breaks a glob', async () => {
  const folder = `${scratch()}/`
  const { child, ended, printed } = startScript(`import { readdirSync, writeSync } from 'node:fs'
    const out = makeOutput(${code(folder)})
    out({ i: 0 })
    const idle = new Int32Array(new SharedArrayBuffer(4))
    while (!readdirSync(${code(folder)}).some((name) => name.endsWith('.parquet'))) Atomics.wait(idle, 0, 0, 100)
    for (let i = 1; i < 300000; i++) out({ i })
    writeSync(1, 'ready')
    Atomics.wait(idle, 0, 0)`)
  await printed(/ready/)
  child.kill('SIGKILL')
  assert.equal((await ended).signal, 'SIGKILL')
  assert.deepEqual(await query(`FROM '${folder}**/*.parquet'`), [{ i: 0 }])
  assert.equal((await readOutput(folder)).rowCount, 1)
})

test.run()
