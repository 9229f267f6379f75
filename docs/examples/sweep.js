// A parameter sweep on worker threads. Give it any target: node sweep.js sweep.db
import { once } from 'node:events'
import { isMainThread, Worker, workerData } from 'node:worker_threads'
import { makeOutput, readOutput } from 'outputter-gen'
import { seededRandom } from './random.js'

const THREADS = 4
const RATES = [0.05, 0.1, 0.2, 0.4]
const SEEDS = [1, 2, 3, 4, 5]

/** Logistic growth with noise. */
function simulate(out, rate, random) {
  for (let step = 0, size = 0.01; step < 200; step++) {
    size += rate * size * (1 - size) * 2 * random()
    out({ step, size })
  }
}

if (isMainThread) {
  const target = process.argv[2] ?? 'sweep.db'
  const runs = RATES.flatMap((rate) => SEEDS.map((seed) => ({ rate, seed })))
  const workers = Array.from({ length: THREADS }, (_, thread) => {
    const share = runs.filter((_, index) => index % THREADS === thread)
    return new Worker(new URL(import.meta.url), { workerData: { target, runs: share } })
  })
  await Promise.all(workers.map((worker) => once(worker, 'exit')))
  console.log(await readOutput(target))
} else {
  // One sink a thread, and from it a cheap one for each run.
  const out = makeOutput(workerData.target)
  for (const run of workerData.runs) simulate(out.with(run), run.rate, seededRandom(run.seed))
  await out.close()
}
