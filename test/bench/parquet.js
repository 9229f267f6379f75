// Parquet's peer, nodejs-polars, and the timing of reading. As a program, this file times one read.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { peakKilobytes } from '../support/memory.js'

const THIS_FILE = fileURLToPath(import.meta.url)

/** Writers in the form of those in peers.js. */
export const PARQUET_PEERS = {
  /** It is told the number of rows beforehand, has 32-bit integers, and neither compresses nor syncs. */
  async 'typed arrays, then nodejs-polars'({ rows }) {
    const { default: polars } = await import('nodejs-polars')
    return (path) => {
      const [step, agent, run] = [0, 1, 2].map(() => new Int32Array(rows))
      const [x, y, energy] = [0, 1, 2].map(() => new Float64Array(rows))
      const [state, alive] = [Array(rows).fill(''), Array(rows).fill(false)]
      let at = 0
      return {
        out(row) {
          step[at] = row.step
          agent[at] = row.agent
          x[at] = row.x
          y[at] = row.y
          energy[at] = row.energy
          state[at] = row.state
          alive[at] = row.alive
          run[at++] = row.run
        },
        close: () =>
          polars.DataFrame({ step, agent, x, y, energy, state, alive, run }).writeParquet(path),
      }
    }
  },
}

/** Each loads its library, and returns a function that reads a whole file and gives its row count. */
export const PARQUET_READERS = {
  async readOutput() {
    const { readOutput } = await import('outputter-gen')
    return async (path) => (await readOutput(path)).rowCount
  },

  /** Its rows stay in native memory, and are not yet JavaScript values. */
  async 'nodejs-polars'() {
    const { default: polars } = await import('nodejs-polars')
    return (path) => polars.readParquet(path).height
  },

  async hyparquet() {
    const { asyncBufferFromFile, parquetRead } = await import('hyparquet')
    return async (path) => {
      const chunks = []
      const file = await asyncBufferFromFile(path)
      await parquetRead({ file, onChunk: (chunk) => chunks.push(chunk) })
      return Math.max(...chunks.map(({ rowEnd }) => rowEnd))
    }
  },
}

/** Reads a file in a new process. Gives `{ rows, microseconds, peakMb }`, with the time for one row. */
export function timeReading(reader, path) {
  return JSON.parse(execFileSync(process.execPath, [THIS_FILE, reader, path], { encoding: 'utf8' }))
}

if (process.argv[1] === THIS_FILE) {
  const read = await PARQUET_READERS[process.argv[2]]()
  const started = performance.now()
  const rows = await read(process.argv[3])
  const microseconds = (1000 * (performance.now() - started)) / rows
  console.log(JSON.stringify({ rows, microseconds, peakMb: peakKilobytes() / 1024 }))
}
