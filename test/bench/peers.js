// Output code as one would write it by hand, each with the best settings that we found.
// Each loads its library, and returns the function that opens a target.
import { once } from 'node:events'
import { closeSync, openSync, writeSync } from 'node:fs'
import { loadData } from './load-data.js'
import { PARQUET_PEERS } from './parquet.js'
import { SQLITE_PEERS } from './sqlite-peers.js'

/** Gathers rows, and stores them `size` at a time. */
function batched(size, store, close) {
  let rows = []
  return {
    out(row) {
      if (rows.push(row) < size) return
      store(rows)
      rows = []
    },
    close() {
      if (rows.length > 0) store(rows)
      return close?.()
    },
  }
}

/** For a driver that must be waited for. The loop never yields, so the batches are sent after it. */
function deferred(size, prepare, send) {
  const batches = []
  return batched(
    size,
    (rows) => batches.push(prepare(rows)),
    () => send(batches),
  )
}

function sqliteDatabase(Database, path, create) {
  const database = new Database(path)
  for (const pragma of ['journal_mode = OFF', 'synchronous = OFF']) database.pragma(pragma)
  database.exec(`${create}; BEGIN`)
  return { database, close: () => database.exec('COMMIT').close() }
}

/** It keeps no journal and commits only at the end, so a kill loses every row. */
async function preparedInsert({ names, table, create }) {
  const { default: Database } = await import('better-sqlite3')
  // Positional values, written out, are the fastest way to bind.
  const binder = new Function(
    'insert',
    `return (row) => insert.run(${names.map((name) => (name === 'alive' ? '+row.alive' : `row.${name}`))})`,
  )
  return (path) => {
    const { database, close } = sqliteDatabase(Database, path, create)
    const insert = binder(database.prepare(`INSERT INTO ${table} VALUES (${names.map(() => '?')})`))
    return { out: insert, close }
  }
}

export const PEERS = {
  ...PARQUET_PEERS,
  ...SQLITE_PEERS,
  'LOAD DATA': loadData,

  nothing: async () => () => {
    let last
    const out = (row) => {
      last = row.x
    }
    return { out, close: () => last }
  },

  'rows.push': async () => () => {
    const rows = []
    return { out: (row) => rows.push(row), close: () => rows }
  },

  async papaparse({ names }) {
    const { default: Papa } = await import('papaparse')
    return (path) => {
      const fd = openSync(path, 'w')
      writeSync(fd, `${names.join()}\n`)
      const store = (rows) =>
        writeSync(fd, `${Papa.unparse(rows, { header: false, newline: '\n', columns: names })}\n`)
      return batched(Math.ceil(4000 / names.length), store, () => closeSync(fd))
    }
  },

  'template string':
    async ({ names }) =>
    (path) => {
      const fd = openSync(path, 'w')
      let text = `${names.join()}\n`
      return {
        out(row) {
          text += `${row.step},${row.agent},${row.x},${row.y},${row.energy},${row.state},${row.alive},${row.run}\n`
          if (text.length < 16_384) return
          writeSync(fd, text, null, 'latin1')
          text = ''
        },
        close() {
          writeSync(fd, text)
          closeSync(fd)
        },
      }
    },

  async 'sonic-boom'() {
    const { default: SonicBoom } = await import('sonic-boom')
    return (dest) => {
      const sonic = new SonicBoom({ dest, sync: true, minLength: 2048 })
      return {
        out: (row) => sonic.write(`${JSON.stringify(row)}\n`),
        close: () => Promise.all([once(sonic, 'close'), sonic.end()]),
      }
    }
  },

  'prepared insert': preparedInsert,

  async 'drizzle, prepared'({ names, create, drizzleTable }) {
    const [{ default: Database }, { sql }, { drizzle }, { sir }] = await Promise.all(
      ['better-sqlite3', 'drizzle-orm', 'drizzle-orm/better-sqlite3', drizzleTable].map(
        (name) => import(name),
      ),
    )
    return (path) => {
      const { database, close } = sqliteDatabase(Database, path, create)
      const insert = drizzle(database)
        .insert(sir)
        .values(Object.fromEntries(names.map((name) => [name, sql.placeholder(name)])))
        .prepare()
      return { out: (row) => insert.run(row), close }
    }
  },

  async 'text COPY'({ create }) {
    const [{ default: pg }, { from }] = await Promise.all([import('pg'), import('pg-copy-streams')])
    return async (url) => {
      const client = new pg.Client(url)
      await client.connect()
      await client.query(create)
      const stream = client.query(from('COPY sir FROM STDIN'))
      let text = ''
      return {
        out(row) {
          text += `${row.step}\t${row.agent}\t${row.x}\t${row.y}\t${row.energy}\t${row.state}\t${row.alive}\t${row.run}\n`
        },
        // Waiting between pieces lets the server work while the next is made.
        pause() {
          const isTaken = stream.write(text)
          text = ''
          return isTaken ? new Promise(setImmediate) : once(stream, 'drain')
        },
        async close() {
          await once(stream.end(text), 'finish')
          await client.end()
        },
      }
    }
  },

  async 'drizzle, batched'({ create, drizzleTable, target }) {
    const driver = { postgres: 'node-postgres', mysql: 'mysql2' }[target]
    const [{ drizzle }, { sir }] = await Promise.all([
      import(`drizzle-orm/${driver}`),
      import(drizzleTable),
    ])
    return (url) => {
      const db = drizzle(url)
      const send = async (batches) => {
        await db.execute(create)
        await db.transaction(async (transaction) => {
          for (const rows of batches) await transaction.insert(sir).values(rows)
        })
        await db.$client.end()
      }
      return deferred(500, (rows) => rows, send)
    }
  },

  async 'arrays, then hyparquet-writer'() {
    const { parquetWriteFile } = await import('hyparquet-writer')
    return (filename) => {
      const columns = {
        step: [],
        agent: [],
        x: [],
        y: [],
        energy: [],
        state: [],
        alive: [],
        run: [],
      }
      const { step, agent, x, y, energy, state, alive, run } = columns
      const types = ['INT32', 'INT32', 'DOUBLE', 'DOUBLE', 'DOUBLE', 'STRING', 'BOOLEAN', 'INT32']
      return {
        out(row) {
          step.push(row.step)
          agent.push(row.agent)
          x.push(row.x)
          y.push(row.y)
          energy.push(row.energy)
          state.push(row.state)
          alive.push(row.alive)
          run.push(row.run)
        },
        close: () =>
          parquetWriteFile({
            filename,
            columnData: Object.entries(columns).map(([name, data], c) => ({
              name,
              data,
              type: types[c],
            })),
          }),
      }
    }
  },
}
