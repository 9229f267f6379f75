// What does not grow with the rows: starting, opening, generating, and keeping the record of a run.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { build, objectOf } from '../support/modules.js'
import { CLI, code, scriptFile } from '../support/processes.js'
import { ROOT, scratch, scratchFile } from '../support/scratch.js'
import { median, ROUNDS, row, table, timed } from './report.js'
import { WORKLOADS } from './workloads.js'

export async function opening() {
  table('Target', 'First sink of a process, ms', 'Each later one, opened and closed, ms')
  const { url } = await build(WORKLOADS.sir.schema)
  for (const target of ['frame', 'csv', 'db']) {
    const script = scriptFile(`import { makeOutput } from ${code(url)}
      console.log(JSON.stringify(Array.from({ length: 51 }, (_, i) => {
        const started = performance.now()
        const out = makeOutput(${target === 'frame' ? 'null' : `process.argv[2] + '/' + i + '.${target}'`})
        if (i > 0) out.close()
        return performance.now() - started
      })))`)
    const runs = Array.from({ length: ROUNDS }, () =>
      JSON.parse(execFileSync(process.execPath, [script, scratch()])),
    )
    row(
      target,
      median(runs.map(([first]) => first)).toFixed(1),
      median(runs.flatMap((times) => times.slice(1))).toFixed(2),
    )
  }
}

/** In units of one bare Worker's start, timed afterwards in the same process. */
export function startup() {
  table('Step', 'ms', 'A bare Worker, ms', 'In Worker starts')
  const script = scratchFile(
    'startup.js',
    `const started = performance.now()
    const { makeOutput } = await import('outputter-gen')
    const imported = performance.now() - started
    const out = makeOutput(process.argv[2] + '/rows.csv')
    const opened = performance.now() - started
    out.flush()
    const running = performance.now() - started
    const { Worker } = await import('node:worker_threads')
    const before = performance.now()
    const worker = new Worker('require("node:worker_threads").parentPort.postMessage(0)', { eval: true })
    await new Promise((resolve) => worker.once('message', resolve))
    console.log(JSON.stringify({ imported, opened, running, worker: performance.now() - before }))`,
  )
  const runs = Array.from({ length: 3 * ROUNDS }, () =>
    JSON.parse(execFileSync(process.execPath, [script, scratch()])),
  )
  const steps = {
    imported: 'Importing',
    opened: 'Importing, and opening a CSV file',
    running: 'The same, until the writer thread runs',
  }
  for (const [step, name] of Object.entries(steps)) {
    const middle = (of, digits) => median(runs.map(of)).toFixed(digits)
    row(
      name,
      middle((run) => run[step], 1),
      middle((run) => run.worker, 1),
      middle((run) => run[step] / run.worker, 2),
    )
  }
}

export function generation() {
  table('Columns', 'outputter-gen, s', 'json2ts, s', 'Ratio')
  const json2ts = join(ROOT, 'node_modules/.bin/json2ts')
  const kinds = Object.values(WORKLOADS.sir.schema.properties)
  for (const count of [10, 1000]) {
    const schema = objectOf(
      Object.fromEntries(
        Array.from({ length: count }, (_, c) => [`c${c}`, kinds[c % kinds.length]]),
      ),
    )
    const seconds = (...args) => {
      const cwd = scratch({ 't.json': schema })
      return timed(() => execFileSync(process.execPath, args, { cwd })) / 1000
    }
    const runs = Array.from({ length: ROUNDS }, () => [
      seconds(CLI, 't.json'),
      seconds(json2ts, '-i', 't.json', '-o', 't.d.ts'),
    ])
    row(
      count,
      ...[([ours]) => ours, ([, theirs]) => theirs, ([ours, theirs]) => theirs / ours].map((pick) =>
        median(runs.map(pick)).toFixed(2),
      ),
    )
  }
}

/** The mean of the last 500 runs of a sweep, of ten rows each, and of skipping them in a new process. */
export async function sweeps() {
  table('Target', 'Runs stored', 'A new run, ms', 'A skipped run, ms')
  const { url } = await build(WORKLOADS.sir.schema)
  const script = scriptFile(`import { makeOutput } from ${code(url)}
    import { runOnce } from 'outputter-gen/sweep'
    const [path, runs] = [process.argv[2], Number(process.argv[3])]
    const out = makeOutput(path)
    let started
    for (let run = 0; run < runs; run++) {
      if (run === runs - 500) started = performance.now()
      await runOnce({ run }, out, (sink) => {
        for (let step = 0; step < 10; step++) sink({ step, agent: 0, x: step / 7 })
      })
    }
    console.log((performance.now() - started) / 500)`)
  for (const name of ['runs.db', 'runs.csv', 'runs/']) {
    const path = `${scratch()}/${name}`
    for (const runs of [1000, 10_000]) {
      const time = () => Number(execFileSync(process.execPath, [script, path, runs])).toFixed(2)
      row(name, runs, time(), time())
    }
  }
}
