// Several sinks of one program on one database.
import assert from 'node:assert/strict'
import { drizzle as libsql } from 'drizzle-orm/libsql'
import { makeOutput } from 'outputter-gen'
import { test } from 'uvu'
import { drizzleOn, on, withDatabase } from '../support/databases.js'
import { rejects } from '../support/errors.js'

const byUrl = ({ url }) => url
const CONNECTIONS = [
  ['sqlite', 'a path', byUrl],
  ['sqlite', 'a path, inline', byUrl, { thread: false }],
  ['sqlite', 'better-sqlite3', ({ client }) => client],
  ['sqlite', 'libsql', ({ url }) => libsql(`file:${url}`)],
  ['pglite', 'drizzle', (database) => drizzleOn('pglite', database)],
  ...['postgres', 'mysql'].flatMap((engine) => [
    [engine, 'a URL', byUrl],
    [engine, 'drizzle', (database) => drizzleOn(engine, database)],
  ]),
]
const countOf = async ({ query }, table) =>
  Number((await query(`SELECT count(*) AS n FROM ${table}`))[0].n)

for (const [engine, how, targetOf, options] of CONNECTIONS) {
  const check = (title, use) =>
    on(test, engine)(`${engine} by ${how}: ${title}`, () =>
      withDatabase(engine, async (database) => {
        const target = await targetOf(database)
        await use(database, (table) => makeOutput(target, { table, ...options }))
      }),
    )

  check('sinks make their tables at once', async (database, open) => {
    const tables = ['a', 'b', 'c']
    const sinks = tables.map(open)
    for (const out of sinks) out({ x: [1, 2] })
    await Promise.all(sinks.map((out) => out.close()))
    for (const table of tables) assert.equal(await countOf(database, table), 2)
  })

  for (const order of [
    ['runs', 'steps'],
    ['steps', 'runs'],
  ]) {
    check(
      `a child's rows wait for their parent's, with ${order[0]} opened first`,
      async (database, open) => {
        await database.query(`CREATE TABLE runs (id bigint PRIMARY KEY);
        CREATE TABLE steps (run bigint, FOREIGN KEY (run) REFERENCES runs (id))`)
        const { runs, steps } = Object.fromEntries(order.map((table) => [table, open(table)]))
        for (let id = 0; id < 3; id++) {
          runs({ id })
          steps({ run: Array(25_000).fill(id) })
        }
        steps({ run: 9 })
        assert.deepEqual((await rejects(() => steps.close(), 'ROW_REJECTED')).rows, [{ run: 9 }])
        await runs.close()
        assert.equal(await countOf(database, 'steps'), 75_000)
      },
    )
  }
}

test.run()
