// The threads of one process take turns at a text file.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'uvu'
import { code, runScript } from '../support/processes.js'
import { scratchFile } from '../support/scratch.js'

/** A worker takes the turn at a file and keeps it, and then the main thread wants to write. */
const withTurnTaken = (path, before) => `import fs from 'node:fs'
  import { syncBuiltinESMExports } from 'node:module'
  import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
  import { makeOutput } from 'outputter-gen'
  const out = makeOutput(${code(path)}, { thread: false })
  if (isMainThread) {
    const flag = new Int32Array(new SharedArrayBuffer(4))
    const worker = new Worker(new URL(import.meta.url), { workerData: flag })
    await new Promise((resolve) => worker.once('message', resolve))
    ${before}
    Atomics.store(flag, 0, 1)
    Atomics.notify(flag, 0)
    out({ by: 'main' })
    out.close()
  } else {
    const { writeSync } = fs
    fs.writeSync = (...args) => {
      if (!String(args[1]).includes('worker')) return writeSync(...args)
      parentPort.postMessage(0)
      Atomics.wait(workerData, 0, 0)
      Atomics.wait(workerData, 0, 1, 300)
      return writeSync(...args)
    }
    syncBuiltinESMExports()
    out({ by: 'worker' })
    out.close()
  }`

test('a thread keeps its turn at a file while the process is suspended', async () => {
  const path = scratchFile('rows.csv', 'by\n')
  const lock = join(dirname(path), '.rows.csv.lock')
  // What a suspension leaves: a turn that is old, and a clock that has jumped.
  const suspension = `const turn = ${code(lock)} + '/' + fs.readdirSync(${code(lock)}).find((name) => name.endsWith('.turn'))
    fs.utimesSync(turn, 1, 1)
    const { now } = Date
    let looks = 0
    Date.now = () => now() + (++looks > 10 ? 60_000 : 0)`
  const { stderr } = await runScript(withTurnTaken(path, suspension))
  assert.equal(stderr, '')
  assert.equal(readFileSync(path, 'utf8'), 'by\nworker\nmain\n')
})

test("an ended thread's turn is taken over", async () => {
  const path = scratchFile('rows.csv', 'by\n')
  await runScript(withTurnTaken(path, 'await worker.terminate()'))
  assert.equal(readFileSync(path, 'utf8'), 'by\nmain\n')
})

test.run()
