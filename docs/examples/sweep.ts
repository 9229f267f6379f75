// A parameter sweep on worker threads. Kill it at any moment and start it again: it goes on with
// the runs that are missing, and doubles none.
//
//   npx outputter-gen outbreak.json
//   npx outputter-gen run sweep.ts [TARGET]
import { isMainThread, Worker, workerData } from 'node:worker_threads'
import { runOnce } from 'outputter-gen/sweep'
import { makeOutput, type Sink } from './generated/outbreak.js'
import { seededRandom } from './random.js'

const THREADS = 2
const RATES = [0.2, 0.3, 0.5]
const SEEDS = [1, 2, 3, 4, 5]
const PEOPLE = 2000
const STEPS = 100
const CHANCE_OF_RECOVERY = 0.1

/** An epidemic in which everyone meets everyone. It knows nothing of sweeps, or of where rows go. */
function simulate(out: Sink, rate: number, random: () => number): void {
  const howMany = (people: number, chance: number): number =>
    Array.from({ length: people }, random).filter((draw) => draw < chance).length
  let infected = 20
  let susceptible = PEOPLE - infected
  for (let step = 0; step <= STEPS; step++) {
    out({ step, infected })
    const caught = howMany(susceptible, (rate * infected) / PEOPLE)
    infected += caught - howMany(infected, CHANCE_OF_RECOVERY)
    susceptible -= caught
  }
}

// Every thread goes through the whole list, and passes over the runs that are finished or taken.
async function sweep(target: string): Promise<void> {
  const out = makeOutput(target)
  for (const rate of RATES)
    for (const seed of SEEDS)
      await runOnce({ rate, seed }, out, (out) => simulate(out, rate, seededRandom(seed)))
  await out.close()
}

if (isMainThread) {
  for (let thread = 0; thread < THREADS; thread++)
    new Worker(new URL(import.meta.url), { workerData: process.argv[2] ?? 'sweep.db' })
} else await sweep(workerData)
