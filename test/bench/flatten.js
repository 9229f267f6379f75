// node test/bench/flatten.js: times a nested call under --flatten beside the same call made flat.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const GOAL = 1.3
const ROWS = 2e6
const STATES = ['susceptible', 'infected', 'recovered']

/** Each makes its row afresh, so the nested call also pays for making its inner objects. */
const CALLS = {
  flat(out, i, root) {
    out({
      step: i >> 10,
      agent: i & 1023,
      position_x: root / 1000,
      position_y: 1 / root,
      velocity_0: root * 0.1,
      velocity_1: root * 0.2,
      state: STATES[i % 3],
      alive: i % 7 > 0,
    })
  },
  nested(out, i, root) {
    out({
      step: i >> 10,
      agent: i & 1023,
      position: { x: root / 1000, y: 1 / root },
      velocity: [root * 0.1, root * 0.2],
      state: STATES[i % 3],
      alive: i % 7 > 0,
    })
  },
}

function schemas() {
  const [number, integer] = [{ type: 'number' }, { type: 'integer' }]
  const around = (middle) => ({
    title: 'agents',
    properties: {
      step: integer,
      agent: integer,
      ...middle,
      state: { enum: STATES },
      alive: { type: 'boolean' },
    },
  })
  return {
    flat: around({
      position_x: number,
      position_y: number,
      velocity_0: number,
      velocity_1: number,
    }),
    nested: around({
      position: { type: 'object', properties: { x: number, y: number }, required: ['x', 'y'] },
      velocity: { type: 'array', prefixItems: [number, number], minItems: 2, items: false },
    }),
  }
}

/** One timed run, in a process of its own. */
async function oneRun(shape, url, path) {
  const { makeOutput, readOutput } = await import(url)
  const [out, call] = [makeOutput(path || null), CALLS[shape]]
  const started = performance.now()
  for (let i = 0; i < ROWS; i++) call(out, i, Math.sqrt(i + 0.5))
  const frame = path ? await out.close() : out()
  const microseconds = (1000 * (performance.now() - started)) / ROWS
  const { digestOf } = await import('./digest.js')
  const digest = process.env.VERIFY && digestOf(frame ?? (await readOutput(path)))
  console.log(JSON.stringify({ microseconds, digest }))
}

export async function flatten(
  rounds = Number(process.env.ROUNDS ?? 5),
  targets = ['frame', 'csv'],
) {
  const { rmSync } = await import('node:fs')
  const { build } = await import('../support/modules.js')
  const { scratchFile } = await import('../support/scratch.js')
  const urls = {}
  for (const [shape, schema] of Object.entries(schemas()))
    urls[shape] = (await build(schema, { flatten: true })).url
  const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
  console.log(
    '\n| Target | Flat call, µs a row | Nested call, µs a row | Nested ÷ flat | At most |',
  )
  console.log('| --- | --- | --- | --- | --- |')
  for (const target of targets) {
    const runs = { flat: [], nested: [] }
    for (let round = 0; round < rounds; round++) {
      for (const shape of round % 2 ? ['nested', 'flat'] : ['flat', 'nested']) {
        const path = target === 'frame' ? '' : scratchFile(`rows.${target}`)
        const env = { ...process.env, VERIFY: round === 0 ? 'yes' : '' }
        const args = [fileURLToPath(import.meta.url), '--run', shape, urls[shape], path]
        runs[shape].push(JSON.parse(execFileSync(process.execPath, args, { env })))
        if (path) rmSync(path)
      }
    }
    if (runs.flat[0].digest !== runs.nested[0].digest) throw new Error('The stored rows differ.')
    const [flat, nested] = Object.values(runs).map((each) => each.map((run) => run.microseconds))
    const ratio = median(nested.map((time, round) => time / flat[round]))
    const verdict = `${GOAL.toFixed(2)}${ratio > GOAL ? ', missed' : ''}`
    const cells = [
      target,
      median(flat).toFixed(3),
      median(nested).toFixed(3),
      ratio.toFixed(2),
      verdict,
    ]
    console.log(`| ${cells.join(' | ')} |`)
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [first, ...rest] = process.argv.slice(2)
  await (first === '--run' ? oneRun(...rest) : flatten(undefined, first && [first, ...rest]))
}
