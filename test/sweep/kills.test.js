// A sweep is killed again and again, at seeded moments. In the end it must equal one clean sweep.
import assert from 'node:assert/strict'
import { test } from 'uvu'
import { code, startScript } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { NAMED, testEach } from './places.js'
import { seeded } from './runs.js'

const STEPS = 3
/** A sweep that is to be killed has so many runs that it cannot finish first. */
const TOO_MANY_RUNS = 100_000

/**
 * Prints each stored run's seed. With `killAt`, the process kills itself before that call of the
 * file system, of SQLite or of a socket, counted over this thread, which keeps the record.
 */
const sweep = ({ argumentsOf }, { runs, workers = 0, killAt = 0, more = {}, stallAt = -1 }) => `
  import fs from 'node:fs'
  import { syncBuiltinESMExports } from 'node:module'
  import { Socket } from 'node:net'
  import { isMainThread, Worker } from 'node:worker_threads'
  import Database from 'better-sqlite3'
  import { makeOutput } from 'outputter-gen'
  import { runOnce } from 'outputter-gen/sweep'

  const { writeSync } = fs
  if (isMainThread && ${workers} > 0) {
    for (let i = 0; i < ${workers}; i++) new Worker(new URL(import.meta.url))
  } else {
    const open = ([target, options]) => makeOutput(target, { ...options, ...${code(more)} })
    const sinks = { model: open(${code(argumentsOf('model'))}), agents: open(${code(argumentsOf('agents'))}) }
    let calls = 0
    const changing = [
      [fs, 'appendFileSync', 'renameSync', 'rmSync', 'writeSync', 'truncateSync'],
      [Database.prototype, 'prepare'],
      [Socket.prototype, '_write', '_writev'],
    ]
    // An even number counts from the first function on, so that kills also fall late in a sweep.
    let isCounting = ${killAt % 2 === 1}
    for (const [owner, ...names] of changing) for (const name of names) {
      const original = owner[name]
      owner[name] = function (...args) {
        if (isCounting && ++calls === ${killAt}) process.kill(process.pid, 'SIGKILL')
        return original.apply(this, args)
      }
    }
    syncBuiltinESMExports()
    for (let seed = 0; seed < ${runs}; seed++) {
      const outcome = await runOnce({ rate: 1, seed }, sinks, async ({ model, agents }) => {
        isCounting = true
        for (let step = 0; step < ${STEPS}; step++) {
          model({ step, by: 'm' })
          agents({ step, by: ['a', 'b'] })
          if (step !== 1) continue
          await agents.flush()
          if (seed === ${stallAt}) { writeSync(1, 'stalled\\n'); for (;;); }
        }
      })
      if (outcome === 'stored') writeSync(1, seed + '\\n')
    }
    for (const sink of Object.values(sinks)) await sink.close()
  }`

async function assertClean({ lines }, runs) {
  const expected = (...by) =>
    Array.from({ length: runs * STEPS }, (_, i) =>
      by.map((each) => `1 ${Math.floor(i / STEPS)} ${i % STEPS} ${each}`),
    )
      .flat()
      .sort()
  assert.deepEqual(await lines('model'), expected('m'))
  assert.deepEqual(await lines('agents'), expected('a', 'b'))
}

const seedsIn = (stdout) => stdout.split('\n').filter(Boolean).map(Number)

async function toTheEnd(script) {
  const { status, stdout, stderr } = await startScript(script).ended
  assert.deepEqual([status, stderr.replace(/.*Left to other processes.*\n/g, '')], [0, ''])
  return seedsIn(stdout)
}

async function toTheKill({ ended }) {
  const { signal, stdout, stderr } = await ended
  assert.deepEqual([signal, stderr], ['SIGKILL', ''])
  return seedsIn(stdout)
}

testEach(
  test,
  NAMED,
  'kills at any step of keeping the record, or of clearing up',
  async (place) => {
    const random = seeded(place.kind.length)
    const kills = scaled(24)
    const stored = []
    for (let kill = 0; kill < kills; kill++) {
      // Inline, the backend's own calls count too.
      const more = { thread: random(2) === 0 }
      const script = sweep(place, { runs: TOO_MANY_RUNS, more, killAt: 1 + random(90) })
      stored.push(...(await toTheKill(startScript(script))))
    }
    // Each kill may have left one more run, whole or in part, whose seed was not printed.
    const runs = stored.length + kills + 10
    stored.push(...(await toTheEnd(sweep(place, { runs }))))
    assert.equal(new Set(stored).size, stored.length)
    await assertClean(place, runs)
  },
)

testEach(
  test,
  NAMED,
  'several workers on one list store each run once, also after kills',
  async (place) => {
    const random = seeded(7)
    const kills = scaled(4)
    const stored = []
    for (let kill = 0; kill < kills; kill++) {
      const started = startScript(sweep(place, { runs: TOO_MANY_RUNS, workers: 2 }))
      await started.printed(/\d/)
      setTimeout(() => started.child.kill('SIGKILL'), random(30))
      stored.push(...(await toTheKill(started)))
    }
    // Each kill may have left one more run for each worker, whose seed was not printed.
    const runs = stored.length + 2 * kills + 10 + scaled(30)
    // A text file takes one process at a time.
    const isText = !place.database && place.kind !== 'dataset'
    const scripts = isText ? [{ runs, workers: 3 }] : [{ runs, workers: 2 }, { runs }]
    stored.push(...(await Promise.all(scripts.map((each) => toTheEnd(sweep(place, each))))).flat())
    assert.equal(new Set(stored).size, stored.length)
    await assertClean(place, runs)
  },
)

testEach(
  test,
  { sqlite: NAMED.sqlite, dataset: NAMED.dataset },
  "a live process keeps its run, and a dead one's claim blocks no one",
  async (place) => {
    const stalled = startScript(sweep(place, { runs: 3, stallAt: 1 }))
    await stalled.printed(/stalled/)
    assert.deepEqual(await toTheEnd(sweep(place, { runs: 3 })), [2])
    stalled.child.kill('SIGKILL')
    assert.equal((await stalled.ended).signal, 'SIGKILL')
    assert.deepEqual(await toTheEnd(sweep(place, { runs: 3 })), [1])
    await assertClean(place, 3)
  },
)

testEach(
  test,
  { csv: NAMED.csv, sqlite: NAMED.sqlite },
  "an ended worker's claim blocks no one",
  async (place) => {
    const script = `import { Worker } from 'node:worker_threads'
    import { makeOutput } from 'outputter-gen'
    import { runOnce } from 'outputter-gen/sweep'
    const out = makeOutput(...${code(place.argumentsOf('model'))})
    const run = (simulate) => runOnce({ rate: 1, seed: 1 }, out, simulate)
    const { parentPort } = await import('node:worker_threads')
    if (parentPort) await run((sink) => { sink({ step: 0, by: 'ended' }); sink.flush(); parentPort.postMessage(0); for (;;); })
    const worker = new Worker(new URL(import.meta.url))
    await new Promise((resolve) => worker.on('message', resolve))
    console.log(await run(() => {}))
    await worker.terminate()
    console.log(await run((sink) => sink({ step: 0, by: 'run' })))`
    const { stdout, stderr } = await startScript(script).ended
    assert.deepEqual([stdout, stderr], ['busy\nstored\n', ''])
    assert.deepEqual(await place.lines('model'), ['1 1 0 run'])
  },
)

test.run()
