// npm run bench [-- WORD...]: times us beside each peer, and prints the tables of docs/performance.md.
// Words keep only the cases whose name has one of them. ROUNDS sets the number of rounds.
import { execFileSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { cpus } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { emptyDatabase, hasEngine } from '../support/databases.js'
import { ALL_DIALECTS, build, compiled, contentsOf, objectOf } from '../support/modules.js'
import { CLI, code, scriptFile } from '../support/processes.js'
import { ROOT, scratch, scratchFile } from '../support/scratch.js'
import { digestOf } from './digest.js'
import { compute, WORKLOADS } from './workloads.js'

const ROUNDS = Number(process.env.ROUNDS ?? 5)
const SIMULATED_MICROSECONDS = 3

/** Workload, target, our writer, and each peer with the ratio to reach. */
const CASES = [
  ['sir', 'frame', 'typed', { 'rows.push': 2 }],
  ['sir', 'csv', 'typed', { papaparse: 2.5, 'template string': 1.3 }],
  ['sir', 'jsonl', 'typed', { 'sonic-boom': 2.5 }],
  [
    'sir',
    'db',
    'typed',
    {
      'prepared insert': 1.5,
      'prepared insert, safe from a kill': undefined,
      'drizzle, prepared': 3.5,
    },
  ],
  ['sir', 'parquet', 'typed', { 'arrays, then hyparquet-writer': 1 }],
  ['sir', 'postgres', 'typed', { 'text COPY': 1.5, 'drizzle, batched': 30 }],
  ['sir', 'mysql', 'typed', { 'drizzle, batched': 5 }],
  ['simulation', 'csv', 'typed', { nothing: 1 / 1.15 }],
  ['simulation', 'db', 'typed', { nothing: 1 / 1.15 }],
  ...['frame', 'csv', 'db'].map((target) => ['sir', target, 'no schema', { typed: 0.5 }]),
  ...['wide', 'strings', 'vectors'].flatMap((workload) =>
    Object.entries({
      frame: ['rows.push'],
      csv: ['papaparse'],
      jsonl: ['sonic-boom'],
      db: ['prepared insert', 'prepared insert, safe from a kill'],
    }).map(([target, peers]) => [
      workload,
      target,
      'typed',
      Object.fromEntries(peers.map((peer) => [peer])),
    ]),
  ),
]

const words = process.argv.slice(2)
const isChosen = (name) => words.length === 0 || words.some((word) => name.includes(word))
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`)

function table(...headings) {
  console.log()
  row(...headings)
  row(...headings.map(() => '---'))
}

function timed(action) {
  const started = performance.now()
  action()
  return performance.now() - started
}

/** How many steps of `compute` take as long as the simulation is meant to. */
function calibrate() {
  const best = Math.min(...Array.from({ length: 10 }, (_, seed) => timed(() => compute(seed, 5e6))))
  return Math.round((SIMULATED_MICROSECONDS * 5e6) / (1000 * best))
}

async function measure(job, module, isVerified) {
  const { target } = job
  const database = ALL_DIALECTS.includes(target) ? await emptyDatabase(target) : undefined
  const location = target === 'frame' ? null : (database?.url ?? scratchFile(`rows.${target}`))
  try {
    const args = [
      '--expose-gc',
      fileURLToPath(new URL('one-run.js', import.meta.url)),
      code({ ...job, location }),
    ]
    const result = JSON.parse(
      execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 2] }),
    )
    if (isVerified && location && job.writer !== 'nothing')
      result.digest = digestOf(await module.readOutput(location))
    return result
  } finally {
    if (database) await database.drop()
    else if (location) rmSync(dirname(location), { recursive: true })
  }
}

async function jobFor(workload, target) {
  const { schema, rows } = WORKLOADS[workload]
  const dialect = ALL_DIALECTS.includes(target) ? target : 'sqlite'
  const module = await build(schema, { dialect })
  const [create] = /^CREATE TABLE ["`][^;]*/m.exec(
    contentsOf(module.out)[`migrations/${dialect}/0000_create_${schema.title}.sql`],
  )
  const drizzleTable = compiled(join(module.out, `${schema.title}.${dialect}.ts`))
  return {
    module,
    job: {
      workload,
      target,
      rows,
      create,
      drizzleTable,
      module: module.url,
      table: schema.title,
      names: Object.keys(schema.properties),
    },
  }
}

async function compare([workload, target, ours, peers]) {
  const { module, job } = await jobFor(workload, target)
  const steps = workload === 'simulation' ? calibrate() : 0
  const runs = Object.fromEntries([ours, ...Object.keys(peers)].map((writer) => [writer, []]))
  for (let round = 0; round < ROUNDS; round++) {
    const writers = round % 2 ? Object.keys(runs).reverse() : Object.keys(runs)
    for (const writer of writers)
      runs[writer].push(await measure({ ...job, writer, steps }, module, round === 0))
  }
  const digests = new Set(Object.values(runs).flatMap(([first]) => first.digest ?? []))
  if (digests.size !== 1 || ![...digests][0].startsWith(`${job.rows} rows`))
    throw new Error(`The stored rows differ: ${[...digests].join('; ')}`)
  const middle = (writer, key) => median(runs[writer].map((run) => run[key]))
  const memory = (writer) =>
    target === 'frame'
      ? `${middle(writer, 'bytesPerRow').toFixed(0)} B a row`
      : `${middle(writer, 'peakMb').toFixed(0)} MB`
  for (const [peer, goal] of Object.entries(peers)) {
    const ratio = median(
      runs[peer].map((run, round) => run.microseconds / runs[ours][round].microseconds),
    )
    const verdict = goal ? `${goal.toFixed(2)}${ratio < goal ? ', missed' : ''}` : ''
    row(
      ours === 'typed' ? workload : ours,
      target,
      peer,
      middle(ours, 'microseconds').toFixed(2),
      middle(peer, 'microseconds').toFixed(2),
      ratio.toFixed(2),
      verdict,
      memory(ours),
      memory(peer),
    )
  }
}

async function growth() {
  table('Target', 'Peak at 1 million rows', 'At 10 million')
  for (const target of ['csv', 'jsonl', 'db', 'parquet']) {
    const { module, job } = await jobFor('sir', target)
    const peaks = []
    for (const rows of [1e6, 1e7])
      peaks.push((await measure({ ...job, rows, writer: 'typed' }, module, false)).peakMb)
    row(target, ...peaks.map((peak) => `${peak.toFixed(0)} MB`))
  }
}

async function opening() {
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
function startup() {
  table('Step', 'ms', 'A bare Worker, ms', 'In Worker starts')
  const script = scratchFile(
    'startup.js',
    `const started = performance.now()
    const { makeOutput } = await import('outputter-gen')
    const imported = performance.now() - started
    makeOutput(process.argv[2] + '/rows.csv')
    const opened = performance.now() - started
    const { Worker } = await import('node:worker_threads')
    const before = performance.now()
    const worker = new Worker('require("node:worker_threads").parentPort.postMessage(0)', { eval: true })
    await new Promise((resolve) => worker.once('message', resolve))
    console.log(JSON.stringify({ imported, opened, worker: performance.now() - before }))`,
  )
  const runs = Array.from({ length: 3 * ROUNDS }, () =>
    JSON.parse(execFileSync(process.execPath, [script, scratch()])),
  )
  const steps = { imported: 'Importing', opened: 'Importing, and opening a CSV file' }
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

function generation() {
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

console.log(
  `Node ${process.versions.node}, ${cpus().length} × ${cpus()[0].model}, medians of ${ROUNDS} rounds`,
)
table(
  'Workload',
  'Target',
  'Peer',
  'Ours, µs a row',
  'Peer, µs a row',
  'Ratio',
  'Goal',
  'Our memory',
  "Peer's",
)
for (const each of CASES.filter((parts) => isChosen(parts.slice(0, 3).join(' ')))) {
  if (hasEngine(each[1])) await compare(each)
  else row(each[0], each[1], 'skipped: no server')
}
for (const part of [growth, startup, opening, generation]) if (isChosen(part.name)) await part()
