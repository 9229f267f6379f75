// Everywhere that runOnce can keep a record, each as a place for two sinks: `model` and `agents`.
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { drizzle as libsql } from 'drizzle-orm/libsql'
import { makeOutput, readOutput } from 'outputter-gen'
import { drizzleOn, emptyDatabase, hasEngine } from '../support/databases.js'
import { scratch } from '../support/scratch.js'

function files(ending, options = {}) {
  return () => {
    const folder = scratch()
    const path = (name) => join(folder, name) + ending
    return {
      argumentsOf: (name) => [path(name), options],
      read: (name) => readOutput(path(name)),
      remove: (name) => rmSync(path(name), { recursive: true }),
      // What another program would do: the record beside the rows stays as it is.
      empty(name) {
        if (ending === '/') rmSync(join(path(name), 'rate=1'), { recursive: true })
        else
          writeFileSync(
            path(name),
            ending === '.jsonl' ? '' : /.*\n/.exec(readFileSync(path(name)))[0],
          )
      },
      drop() {},
    }
  }
}

function tables(engine, connectionOf = (database) => database.url, options = {}) {
  return async () => {
    const database = await emptyDatabase(engine)
    const target = await connectionOf(database)
    return {
      database,
      argumentsOf: (table) => [target, { table, ...options }],
      read: (table) => readOutput(database.url, { table }),
      remove: (table) => database.query(`DROP TABLE ${table}`),
      empty: (table) => database.query(`DELETE FROM ${table}`),
      drop: () => database.drop(),
    }
  }
}

/** Those that another process can open too. */
export const NAMED = {
  csv: files('.csv'),
  tsv: files('.tsv'),
  jsonl: files('.jsonl'),
  dataset: files('/', { partitionBy: 'rate' }),
  sqlite: tables('sqlite'),
  postgres: tables('postgres'),
  mysql: tables('mysql'),
}

export const PLACES = {
  ...NAMED,
  'csv inline': files('.csv', { thread: false }),
  'sqlite inline': tables('sqlite', undefined, { thread: false }),
  'postgres queued': tables('postgres', undefined, { thread: false }),
  'sqlite connection': tables('sqlite', ({ client }) => client),
  'sqlite libsql': tables('sqlite', ({ url }) => libsql(`file:${url}`)),
  'postgres drizzle': tables('postgres', (database) => drizzleOn('postgres', database)),
  'mysql drizzle': tables('mysql', (database) => drizzleOn('mysql', database)),
}

/** Adds a test for each place, which gets the place with `open(name)` for a sink. */
export function testEach(test, places, name, body) {
  for (const [kind, make] of Object.entries(places)) {
    const add = hasEngine(kind.split(' ')[0]) ? test : test.skip
    add(`${kind}: ${name}`, async () => {
      const place = await make()
      const opened = []
      const open = (sink, more) => {
        const [target, options] = place.argumentsOf(sink)
        opened.push(makeOutput(target, { ...options, ...more }))
        return opened.at(-1)
      }
      const lines = async (sink) =>
        [...(await place.read(sink))]
          .map(({ rate, seed, step, by }) => [rate, seed, step, by].join(' ').trim())
          .sort()
      try {
        await body({ ...place, kind, open, lines })
      } finally {
        for (const sink of opened) await sink.close()
        await place.drop()
      }
    })
  }
}
