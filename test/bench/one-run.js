// One timed run in a process of its own. It prints its measurements as JSON.
import { peakKilobytes } from '../support/memory.js'
import { digestOf } from './digest.js'
import { PEERS } from './peers.js'
import { WORKLOADS } from './workloads.js'

const job = JSON.parse(process.argv[2])
const { writer, location, rows, steps } = job
const workload = WORKLOADS[job.workload]

async function ours(specifier) {
  const { makeOutput } = await import(specifier)
  return (target) => {
    const table = target && /db$|:/.test(target) ? job.table : undefined
    const where = writer === 'all dropped' ? { step: (step) => step < 0 } : undefined
    const out = makeOutput(target, { table, where })
    return { out, close: () => (target ? out.close() : out()) }
  }
}

function memory() {
  globalThis.gc()
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

const open = await (PEERS[writer]?.(job) ??
  ours(writer === 'no schema' ? 'outputter-gen' : job.module))
const run = (!PEERS[writer] && workload.runOurs) || workload.run
const before = memory()

const started = performance.now()
const { out, pause, close } = await open(location)
const opened = performance.now()
if (!pause) run(out, rows, steps)
else {
  for (let from = 0; from < rows; from += 1000) {
    run(out, from + 1000, steps, from)
    await pause()
  }
}
const kept = await close()
const ended = performance.now()

const peakMb = peakKilobytes() / 1024
const inMemory = job.target === 'frame' && {
  bytesPerRow: (memory() - before) / rows,
  digest: writer === 'all dropped' && kept.rowCount === 0 ? undefined : digestOf(kept),
}
console.log(
  JSON.stringify({
    microseconds: (1000 * (ended - started)) / rows,
    openMs: opened - started,
    peakMb,
    ...inMemory,
  }),
)
