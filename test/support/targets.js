// Every kind of target, for the behaviour suite. `open` gives the target, its options, and `end`.
import { PassThrough } from 'node:stream'
import { createClient } from '@libsql/client'
import { drizzle as libsql } from 'drizzle-orm/libsql'
import { drizzle as postgresJs } from 'drizzle-orm/postgres-js'
import { tee } from 'outputter-gen'
import postgres from 'postgres'
import { drizzleOn, emptyDatabase } from './databases.js'
import { scratch, scratchFile } from './scratch.js'
import { Database, IS_BUILT_IN, LIBRARY } from './sqlite.js'

const path = (name, options) => () => ({ target: scratchFile(name), options })

const nodeStream = (take) => new PassThrough().on('data', take)
const webStream = (write) => new WritableStream({ write })

function stream(format, make = nodeStream) {
  const chunks = []
  const target = make((chunk) => chunks.push(chunk))
  const read = async (_, { readOutput }) => {
    await new Promise(setImmediate)
    return (await readOutput(scratchFile(`stream.${format}`, Buffer.concat(chunks)))).toRows()
  }
  return { target, options: { format }, read }
}

function callback() {
  const rows = []
  const read = () => {
    const blank = Object.fromEntries(rows.flatMap(Object.keys).map((name) => [name, null]))
    return rows.map((row) => ({ ...blank, ...row }))
  }
  return { target: (row) => rows.push(row), read }
}

const LIMITS = {
  sqlite: { noNaN: true, noMinusZero: true },
  mysql: { noNaN: true, noInfinity: true, noMinusZero: true },
}

function database(engine, targetOf, more = {}) {
  const open = async () => {
    const made = await emptyDatabase(engine)
    const { target, close } = await targetOf(made)
    const end = async () => {
      await close?.()
      await made.drop()
    }
    return { target, end, options: more.options }
  }
  return { engine, open, ...(LIMITS[engine] ?? { noNul: true, isUnordered: true }) }
}

const sqlite = (open) => ({ engine: 'sqlite', open, ...LIMITS.sqlite })

/** The targets that depend on which SQLite library is in use. */
const SQLITE_TARGETS = {
  sqlite: sqlite(path('rows.db')),
  'sqlite inline': sqlite(path('rows.db', { thread: false })),
  [LIBRARY]: sqlite(() => {
    const target = new Database(scratchFile('rows.db'))
    return { target, end: () => target.close() }
  }),
}

const byUrl = ({ url }) => ({ target: url })
const throughDrizzle = (engine) =>
  database(engine, async (made) => ({ target: await drizzleOn(engine, made) }))

const ALL_TARGETS = {
  frame: { open: () => ({ target: null }) },
  function: { open: callback },
  tee: { open: () => ({ target: tee(scratchFile('a.jsonl'), null, () => {}) }) },
  csv: { open: path('rows.csv') },
  'csv inline': { open: path('rows.csv', { thread: false }) },
  tsv: { open: path('rows.tsv') },
  jsonl: { open: path('rows.jsonl') },
  'jsonl inline': { open: path('rows.jsonl', { thread: false }) },
  'csv stream': { open: () => stream('csv'), isUnmarked: true, isFixed: true },
  'jsonl stream': { open: () => stream('jsonl'), isUnmarked: true },
  'csv web stream': { open: () => stream('csv', webStream), isUnmarked: true, isFixed: true },
  'jsonl web stream': { open: () => stream('jsonl', webStream), isUnmarked: true },
  parquet: { open: path('rows.parquet') },
  'parquet inline': { open: path('rows.parquet', { thread: false }) },
  'parquet dataset': { open: () => ({ target: `${scratch()}/rows/` }) },
  'parquet dataset inline': {
    open: () => ({ target: `${scratch()}/rows/`, options: { thread: false } }),
  },
  ...SQLITE_TARGETS,
  'drizzle on better-sqlite3': throughDrizzle('sqlite'),
  'drizzle on libsql': database('sqlite', () => {
    const client = createClient({ url: `file:${scratchFile('libsql.db')}` })
    return { target: libsql({ client }), close: () => client.close() }
  }),
  'drizzle on PGlite': throughDrizzle('pglite'),
  postgres: database('postgres', byUrl),
  'postgres inline': database('postgres', byUrl, { options: { thread: false } }),
  'drizzle on node-postgres': throughDrizzle('postgres'),
  'drizzle on postgres.js': database('postgres', ({ url }) => {
    const client = postgres(url, { onnotice() {} })
    return { target: postgresJs({ client }), close: () => client.end() }
  }),
  mysql: database('mysql', byUrl),
  'mysql inline': database('mysql', byUrl, { options: { thread: false } }),
  'drizzle on mysql2': throughDrizzle('mysql'),
}

/**
 * A run on the built-in SQLite repeats only the targets that it changes. A target may be marked:
 * - `isUnmarked`: nothing records the kind of a column with no schema.
 * - `isFixed`: it takes no late column.
 * - `isUnordered`: rows may come back in another order. PostgreSQL puts a short row in any page with room.
 *
 * OUTPUTTER_TEST_TARGETS, a regular expression, keeps only the targets whose names it matches.
 */
export const TARGETS = Object.fromEntries(
  Object.entries(IS_BUILT_IN ? SQLITE_TARGETS : ALL_TARGETS).filter(([name]) =>
    name.match(process.env.OUTPUTTER_TEST_TARGETS),
  ),
)

/** Opens a sink of a module on a kind of target, and gives `use` the sink and a way to read its rows. */
export async function withSink(kind, module, given, use) {
  const { target, options, read, end } = await kind.open()
  let out
  const rows = async () => {
    await out.flush()
    if (read) return read(out, module)
    const result = out()
    return (result.collect ? await result.collect() : result).toRows()
  }
  try {
    out = module.makeOutput(target, { ...options, ...given })
    await use(out, rows, target)
    await out.close()
  } finally {
    await Promise.resolve()
      .then(() => out?.close())
      .catch(() => {})
    await end?.()
  }
}
