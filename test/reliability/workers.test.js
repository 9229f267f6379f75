// When a worker's task has resolved, its rows are stored, or standard error says what to call.
import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import Database from 'better-sqlite3'
import { readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { code, runScript, scriptFile } from '../support/processes.js'
import { scratch } from '../support/scratch.js'
import { slow } from '../support/slow.js'

/** Each makes `pool`, whose workers run the default export of the file `worker`. */
const POOLS = {
  Piscina: `import Piscina from 'piscina'
    const pool = new Piscina({ filename: worker, minThreads: 2, maxThreads: 2 })`,
  Tinypool: `import Tinypool from 'tinypool'
    const pool = new Tinypool({ filename: worker, minThreads: 2, maxThreads: 2 })`,
  'Tinypool with a process': `import Tinypool from 'tinypool'
    const pool = new Tinypool({ filename: worker, maxThreads: 1, runtime: 'child_process' })`,
  'a hand-written pool': `import { Worker } from 'node:worker_threads'
    const thread = new Worker(\`const { parentPort } = require('node:worker_threads')
      const task = import(require('node:url').pathToFileURL(\${JSON.stringify(worker)}))
      parentPort.on('message', async (p) => parentPort.postMessage(await (await task).default(p)))\`, { eval: true })
    const waiting = []
    thread.on('message', () => waiting.shift()())
    const pool = {
      run: (p) => new Promise((resolve) => waiting.push(resolve) && thread.postMessage(p)),
      destroy: () => thread.terminate(),
    }`,
}

const STEPS = 'const sink = out.with(p); for (let step = 0; step < 20; step++) sink({ step })'

/** Runs tasks on a sink that each worker makes once, ends the workers, and gives standard error. */
async function sweep(sink, { pool = 'a hand-written pool', task = STEPS, tasks = 1 } = {}) {
  const worker = scriptFile(`import { makeOutput, tee } from 'outputter-gen'
    import { runOnce } from 'outputter-gen/sweep'
    const out = ${sink}
    export default async (p) => { ${task} }`)
  const { status, stderr } = await runScript(`const worker = ${code(worker)}\n${POOLS[pool]}
    await Promise.all(Array.from({ length: ${tasks} }, (_, run) => pool.run({ run })))
    await pool.destroy()`)
  assert.equal(status, 0, stderr)
  return stderr
}

const rowsIn = async (path) => (await readOutput(path)).rowCount

for (const pool of Object.keys(POOLS)) {
  test(`${pool}: every row of every task is stored`, async () => {
    const folder = scratch()
    const paths = ['a.csv', 'a.db', 'a/', 'inline.jsonl'].map((name) => `${folder}/${name}`)
    const inner = `makeOutput(${code(paths[3])}, { thread: false })`
    const sink = `makeOutput(tee(...${code(paths.slice(0, 3))}, ${inner}))`
    assert.equal(await sweep(sink, { pool, tasks: 40 }), '')
    assert.deepEqual(await Promise.all(paths.map(rowsIn)), [800, 800, 800, 800])
  })
}

for (const engine of ['postgres', 'mysql']) {
  on(test, engine)(`${engine}: a task's rows are stored, or with no thread the user is told`, () =>
    withDatabase(engine, async ({ url }) => {
      assert.equal(await sweep(`makeOutput(${code(url)})`, { pool: 'Piscina', tasks: 10 }), '')
      assert.equal(await rowsIn(url), 200)
      assert.match(await sweep(`makeOutput(${code(url)}, { thread: false })`), /await out.flush/)
    }),
  )
}

test('a task keeps its rows if its first call adds none, or if it has just one', async () => {
  const path = `${scratch()}/a/`
  const task = "out.with({ kind: 'death' })({ step: [] }); out.with({ kind: 'birth' })({ step: 1 })"
  assert.equal(await sweep(`makeOutput(${code(path)})`, { task, tasks: 100 }), '')
  assert.equal(await rowsIn(path), 100)
})

test('a task that awaits now and then keeps its last rows', async () => {
  const path = `${scratch()}/a.csv`
  const task =
    'for (let step = 0; step < 5; step++) { await new Promise(setImmediate); out({ step }) }'
  assert.equal(await sweep(`makeOutput(${code(path)})`, { task, tasks: 2 }), '')
  assert.equal(await rowsIn(path), 10)
})

test('a task that awaits at every step gets no part for each, and is told once what to call', async () => {
  const path = `${scratch()}/a/`
  const task = 'for (let step = 0; step < 20_000; step++) await out({ step }); await out.flush()'
  assert.match(await sweep(`makeOutput(${code(path)})`, { task }), /^.*await out\.flush\(\).*\n$/)
  assert.equal(await rowsIn(path), 20_000)
  assert.ok(readdirSync(path).length < 1000)
})

test('a single Parquet file says once that it needs closing, unless the task closes it', async () => {
  const path = `${scratch()}/a.parquet`
  assert.match(await sweep(`makeOutput(${code(path)})`, { tasks: 3 }), /^.*out\.close\(\).*\n$/)
  assert.equal(await sweep(`makeOutput(${code(path)})`, { task: `${STEPS}; out.close()` }), '')
  assert.equal(await rowsIn(path), 20)
})

test('an async function says once that it needs a flush, unless the task waits for one', async () => {
  const sink = 'makeOutput(() => new Promise(setImmediate))'
  assert.match(await sweep(sink, { tasks: 3 }), /^.*await out\.flush\(\).*\n$/)
  assert.equal(await sweep(sink, { task: `${STEPS}; await sink.flush()` }), '')
})

test("a row of a worker's last task that is refused is reported", async () => {
  const path = `${scratch()}/a.db`
  new Database(path).exec('CREATE TABLE output (step real CHECK (step <> 7), run real)').close()
  assert.match(await sweep(`makeOutput(${code(path)})`), /not stored.*CHECK/)
  assert.equal(await rowsIn(path), 19)
})

slow(test)('a target that waits for the task itself holds it up only once', async () => {
  const path = `${scratch()}/a.db`
  const task = `const own = new (await import('better-sqlite3')).default(${code(path)})
    out({ step: 0 }); out.flush()
    own.exec('BEGIN IMMEDIATE')
    for (const step of [1, 2]) await out({ step })
    own.exec('COMMIT')
    out.flush()`
  assert.match(await sweep(`makeOutput(${code(path)})`, { task }), /await out\.flush/)
  assert.equal(await rowsIn(path), 3)
})

test('runOnce and the main thread flush at no await', async () => {
  const [inRun, onMain] = [`${scratch()}/a/`, `${scratch()}/a/`]
  const steps = 'for (let step = 0; step < 100; step++) await out({ step })'
  const task = `await runOnce(p, out, async (out) => { ${steps} })`
  assert.equal(await sweep(`makeOutput(${code(inRun)})`, { task }), '')
  await runScript(`const out = makeOutput(${code(onMain)}); ${steps}`)
  for (const path of [inRun, onMain])
    assert.equal(readdirSync(path).filter((name) => name.endsWith('.parquet')).length, 1)
})

test.run()
