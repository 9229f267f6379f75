// What is written. `run` makes each row afresh, as a simulation would, and hands it to `out`.
import { readFileSync } from 'node:fs'

const STATES = ['susceptible', 'infected', 'recovered']
const AGENTS = 1000
const sirSchema = JSON.parse(
  readFileSync(new URL('../../schemas/sir.schema.json', import.meta.url), 'utf8'),
)

/** Square roots are cheap, never repeat, and use every digit of a double. */
function sirRow(i, root) {
  return {
    step: (i / AGENTS) | 0,
    agent: i % AGENTS,
    x: root / 1000,
    y: 1 / root,
    energy: root * 0.1,
    state: STATES[i % 3],
    alive: i % 7 > 0,
    run: 1,
  }
}

function sirRows(out, rows, _, from = 0) {
  for (let i = from; i < rows; i++) out(sirRow(i, Math.sqrt(i + 0.5)))
}

/** A chain of dependent steps, which the compiler can neither skip nor overlap. */
export function compute(seed, steps) {
  let value = seed
  for (let step = 0; step < steps; step++) value = Math.sqrt(value * value + 1.5)
  return value
}

const WIDE = Array.from({ length: 200 }, (_, c) => `c${c}`)
// An object literal, as a program would have: keys added one by one would make a slow dictionary.
const wideRow = new Function(
  'root',
  `return { ${WIDE.map((name, c) => `${name}: root * ${1 + c / 7}`).join(', ')} }`,
)

const WORDS = Array.from({ length: 1024 }, (_, i) => `site-${(i * 2654435761).toString(36)}`)
const NOTES = WORDS.map((word, i) =>
  i % 8 === 0
    ? `Moved to ${word}, "far" from the café`
    : `The agent left ${word} and came to rest near ${WORDS[(i * 7) % 1024]}`,
)
const text = { type: ['string', 'null'] }

export const WORKLOADS = {
  sir: { schema: sirSchema, rows: 1e6, run: sirRows },

  vectors: {
    schema: sirSchema,
    rows: 1e6,
    /** The same rows as `sir`. A peer has no vector calls, and takes them one by one. */
    run: sirRows,
    runOurs(out, rows) {
      const agent = Int32Array.from({ length: AGENTS }, (_, i) => i)
      const [x, y, energy] = [0, 1, 2].map(() => new Float64Array(AGENTS))
      const [state, alive] = [Array(AGENTS).fill(''), Array(AGENTS).fill(true)]
      for (let step = 0, i = 0; i < rows; step++) {
        for (let a = 0; a < AGENTS; a++, i++) {
          const root = Math.sqrt(i + 0.5)
          x[a] = root / 1000
          y[a] = 1 / root
          energy[a] = root * 0.1
          state[a] = STATES[i % 3]
          alive[a] = i % 7 > 0
        }
        out({ step, agent, x, y, energy, state, alive, run: 1 })
      }
    },
  },

  simulation: {
    schema: sirSchema,
    rows: 1e6,
    run(out, rows, steps) {
      for (let i = 0; i < rows; i++) out(sirRow(i, compute(i, steps)))
    },
  },

  wide: {
    schema: {
      title: 'wide',
      properties: Object.fromEntries(WIDE.map((name) => [name, { type: 'number' }])),
    },
    rows: 40_000,
    run(out, rows) {
      for (let i = 0; i < rows; i++) out(wideRow(Math.sqrt(i + 0.5)))
    },
  },

  strings: {
    schema: {
      title: 'strings',
      properties: { id: { type: 'integer' }, origin: text, place: text, kind: text, note: text },
    },
    rows: 1e6,
    run(out, rows) {
      for (let id = 0; id < rows; id++)
        out({
          id,
          origin: WORDS[id & 1023],
          place: id % 5 ? WORDS[(id * 31) & 1023] : null,
          kind: STATES[id % 3],
          note: id % 3 ? NOTES[(id * 17) & 1023] : null,
        })
    },
  },
}
