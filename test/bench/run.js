// npm run bench [-- WORD...]: times us beside each peer, and prints the tables of docs/performance.md.
// Words keep only the cases whose name has one of them. ROUNDS sets the number of rounds.
import { execFileSync } from 'node:child_process'
import { rmSync, statSync } from 'node:fs'
import { cpus } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { emptyDatabase, hasEngine } from '../support/databases.js'
import { ALL_DIALECTS, build, compiled, contentsOf } from '../support/modules.js'
import { code } from '../support/processes.js'
import { scratchFile } from '../support/scratch.js'
import { digestOf } from './digest.js'
import { generation, opening, startup, sweeps } from './fixed-costs.js'
import { flatten } from './flatten.js'
import { PARQUET_READERS, timeReading } from './parquet.js'
import { median, ROUNDS, row, table, timed } from './report.js'
import { compute, WORKLOADS } from './workloads.js'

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
      'tuned loop': undefined,
      'drizzle, prepared': 3.5,
    },
  ],
  [
    'sir',
    'parquet',
    'typed',
    { 'typed arrays, then nodejs-polars': 1.2, 'arrays, then hyparquet-writer': undefined },
  ],
  ['sir', 'postgres', 'typed', { 'text COPY': 1.5 }],
  ['sir', 'postgres', 'typed', { 'drizzle, batched': 30 }],
  ['sir', 'mysql', 'typed', { 'LOAD DATA': 1 }],
  ['sir', 'mysql', 'typed', { 'drizzle, batched': 5 }],
  ...['csv', 'db', 'parquet'].map((target) => [
    'simulation',
    target,
    'typed',
    { nothing: 1 / 1.08 },
  ]),
  ['sir', 'frame', 'all dropped', { typed: 1 }],
  ...['frame', 'csv', 'db'].map((target) => ['sir', target, 'no schema', { typed: 0.5 }]),
  ...['wide', 'strings', 'vectors'].flatMap((workload) =>
    Object.entries({
      frame: ['rows.push'],
      csv: ['papaparse'],
      jsonl: ['sonic-boom'],
      db: ['prepared insert', 'tuned loop'],
    }).map(([target, peers]) => [
      workload,
      target,
      'typed',
      Object.fromEntries(peers.map((peer) => [peer, peer === 'prepared insert' ? 1 : undefined])),
    ]),
  ),
]

const words = process.argv.slice(2)
const isChosen = (name) => words.length === 0 || words.some((word) => name.includes(word))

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
    if (target === 'parquet' && job.writer !== 'nothing')
      result.fileMb = statSync(location).size / 1e6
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
  // drizzle takes most of a minute to store a million rows on a server.
  const rounds = 'drizzle, batched' in peers ? 1 : ROUNDS
  for (let round = 0; round < rounds; round++) {
    const writers = round % 2 ? Object.keys(runs).reverse() : Object.keys(runs)
    for (const writer of writers)
      runs[writer].push(await measure({ ...job, writer, steps }, module, round === 0))
  }
  const digests = new Set(Object.values(runs).flatMap(([first]) => first.digest ?? []))
  if (digests.size !== 1 || ![...digests][0].startsWith(`${job.rows} rows`))
    throw new Error(`The stored rows differ: ${[...digests].join('; ')}`)
  const middle = (writer, key) => median(runs[writer].map((run) => run[key]))
  const fileSize = ({ fileMb }) => (fileMb ? `, and a file of ${fileMb.toFixed(1)} MB` : '')
  const memory = (writer) =>
    target === 'frame'
      ? `${middle(writer, 'bytesPerRow').toFixed(0)} B a row`
      : `${middle(writer, 'peakMb').toFixed(0)} MB${fileSize(runs[writer][0])}`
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

async function reading() {
  const { job, module } = await jobFor('sir', 'parquet')
  const path = scratchFile('rows.parquet')
  const out = module.makeOutput(path)
  WORKLOADS.sir.run(out, job.rows)
  out.close()
  table('Reader of Parquet', 'µs a row', 'Peak memory')
  const readers = Object.keys(PARQUET_READERS)
  const rounds = Array.from({ length: ROUNDS }, () =>
    readers.map((name) => timeReading(name, path)),
  )
  for (const [index, name] of readers.entries()) {
    const middle = (key) => median(rounds.map((round) => round[index][key]))
    if (middle('rows') !== job.rows) throw new Error(`${name} read ${middle('rows')} rows.`)
    row(name, middle('microseconds').toFixed(2), `${middle('peakMb').toFixed(0)} MB`)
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
for (const part of [reading, growth, startup, opening, sweeps, flatten, generation])
  if (isChosen(part.name)) await part()
