// Every kind of target, for the behaviour suite. `open` gives the target, its options, and `end`.
import { PassThrough } from 'node:stream'
import { createClient } from '@libsql/client'
import { drizzle as libsql } from 'drizzle-orm/libsql'
import { drizzle as postgresJs } from 'drizzle-orm/postgres-js'
import { tee } from 'outputter-gen'
import postgres from 'postgres'
import { drizzleOn, emptyDatabase } from './databases.js'
import { scratch, scratchFile } from './scratch.js'

const path = (name, options) => () => ({ target: scratchFile(name), options })

function stream(format) {
  const target = new PassThrough({ encoding: 'utf8' })
  let text = ''
  target.on('data', (chunk) => {
    text += chunk
  })
  const read = async (_, { readOutput }) => {
    await new Promise(setImmediate)
    return (await readOutput(scratchFile(`stream.${format}`, text))).toRows()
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
  const limits = {
    sqlite: { noNaN: true, noMinusZero: true },
    mysql: { noNaN: true, noInfinity: true, noMinusZero: true },
  }
  return { engine, open, ...(limits[engine] ?? { noNul: true, isUnordered: true }) }
}

const byUrl = ({ url }) => ({ target: url })
const throughDrizzle = (engine) =>
  database(engine, async (made) => ({ target: await drizzleOn(engine, made) }))

/** `isUnmarked`: nothing records the kind of a column with no schema. `isFixed`: it takes no late column. `isUnordered`: PostgreSQL puts a short row in any page that has room. */
export const TARGETS = {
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
  parquet: { open: path('rows.parquet') },
  'parquet inline': { open: path('rows.parquet', { thread: false }) },
  'parquet dataset': { open: () => ({ target: `${scratch()}/rows/` }) },
  'parquet dataset inline': {
    open: () => ({ target: `${scratch()}/rows/`, options: { thread: false } }),
  },
  sqlite: database('sqlite', byUrl),
  'sqlite inline': database('sqlite', byUrl, { options: { thread: false } }),
  'better-sqlite3': database('sqlite', ({ client }) => ({ target: client })),
  'drizzle on better-sqlite3': throughDrizzle('sqlite'),
  'drizzle on libsql': database('sqlite', () => {
    const client = createClient({ url: `file:${scratchFile('libsql.db')}` })
    return { target: libsql(client), close: () => client.close() }
  }),
  'drizzle on PGlite': throughDrizzle('pglite'),
  postgres: database('postgres', byUrl),
  'postgres inline': database('postgres', byUrl, { options: { thread: false } }),
  'drizzle on node-postgres': throughDrizzle('postgres'),
  'drizzle on postgres.js': database('postgres', ({ url }) => {
    const client = postgres(url, { onnotice() {} })
    return { target: postgresJs(client), close: () => client.end() }
  }),
  mysql: database('mysql', byUrl),
  'mysql inline': database('mysql', byUrl, { options: { thread: false } }),
  'drizzle on mysql2': throughDrizzle('mysql'),
}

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
