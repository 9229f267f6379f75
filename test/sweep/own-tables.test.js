// runOnce on tables that the user has declared: keys, and types that change the values they store.
import assert from 'node:assert/strict'
import * as my from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'
import { cell, makeOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { drizzleOn, on, withDatabase } from '../support/databases.js'
import { rejects } from '../support/errors.js'
import { NAMED, PLACES, testEach } from './places.js'
import { fail, never, ONE, steps, TWO } from './runs.js'

const TABLES = Object.fromEntries(
  Object.entries(PLACES).filter(([kind]) => /^(?:sqlite|postgres|mysql)(?! [iq])/.test(kind)),
)

testEach(test, TABLES, 'tables with a foreign key are cleared in any order', async (place) => {
  const columns = 'rate integer, seed integer, step integer'
  await place.database.query(`CREATE TABLE a (${columns}, PRIMARY KEY (seed, step))`)
  await place.database.query(
    `CREATE TABLE b (${columns}, FOREIGN KEY (seed, step) REFERENCES a (seed, step))`,
  )
  const [parent, child] = [place.open('a'), place.open('b')]
  const simulate = (count) => (sinks) => {
    for (let step = 0; step < count; step++)
      for (const sink of [sinks.parent, sinks.child]) sink({ step })
  }
  await fail(ONE, { parent, child }, simulate(3))
  await fail(ONE, { parent, child }, simulate(2))
  assert.equal(await runOnce(ONE, { child, parent }, simulate(1)), 'stored')
  assert.deepEqual([await place.lines('a'), await place.lines('b')], [['1 1 0'], ['1 1 0']])
})

testEach(
  test,
  { sqlite: NAMED.sqlite },
  'a column that a trigger fills does not hold up a restart',
  async ({ database, open, lines }) => {
    for (const name of ['a', 'b'])
      await database.query(`CREATE TABLE ${name} (rate real, seed real, step real, made text)`)
    await database.query(`CREATE TRIGGER stamping AFTER INSERT ON a
      BEGIN UPDATE a SET made = 'today' WHERE rowid = new.rowid; END`)
    const sinks = { a: open('a'), b: open('b') }
    const storing = (step) => (sinks) => {
      for (const sink of Object.values(sinks)) sink({ step })
    }
    await fail(ONE, sinks, storing(1))
    assert.equal(await runOnce(ONE, sinks, storing(2)), 'stored')
    // As if a kill had come between the two marks.
    await database.query(
      "UPDATE __outputter_runs SET state = 'unfinished', finished_at = NULL WHERE table_name = 'b'",
    )
    assert.equal(await runOnce(ONE, sinks, storing(3)), 'stored')
    assert.deepEqual([await lines('a'), await lines('b')], [['1 1 3'], ['1 1 3']])
  },
)

testEach(
  test,
  { sqlite: NAMED.sqlite },
  'row numbers may be given by the caller',
  async (place) => {
    await place.database.query('CREATE TABLE t (step integer PRIMARY KEY, rate real, seed real)')
    const out = place.open('t')
    await runOnce(TWO, out, (sink) => sink({ step: 100 }))
    await fail(ONE, out, (sink) => sink({ step: [1, 2] }))
    await fail(ONE, out, (sink) => sink({ step: [3, 4] }))
    assert.equal(await runOnce(TWO, out, never), 'skipped')
    out({ step: 5, ...ONE })
    await out.flush()
    await rejects(() => runOnce(ONE, out, never), 'TARGET_MISMATCH', /wrote 2 rows.*holds 3/)
    assert.deepEqual(await place.lines('t'), ['1 1 3', '1 1 4', '1 1 5', '1 2 100'])
  },
)

testEach(
  test,
  { sqlite: NAMED.sqlite, mysql: NAMED.mysql },
  'a static that is stored as null finds its rows',
  async ({ open, read }) => {
    const out = open('model', { nonFinite: 'null' })
    const statics = { rate: Number.NaN, limit: Number.POSITIVE_INFINITY }
    await fail(statics, out, steps(2, 'failed'))
    assert.equal(await runOnce(statics, out, steps(1, 'run')), 'stored')
    assert.equal(await runOnce(statics, out, never), 'skipped')
    assert.deepEqual((await read('model')).column('by'), ['run'])
  },
)

testEach(
  test,
  Object.fromEntries(Object.entries(TABLES).filter(([kind]) => /drizzle|libsql/.test(kind))),
  'a batch that was counted and then not stored is no obstacle',
  async ({ open, lines, database }) => {
    const out = open('model')
    await fail(ONE, out, steps(3, 'failed'))
    await database.query('UPDATE __outputter_runs SET row_count = 5, last_count = 2')
    assert.equal(await runOnce(ONE, out, steps(1, 'run')), 'stored')
    assert.deepEqual(await lines('model'), ['1 1 0 run'])
  },
)

testEach(
  test,
  { sqlite: NAMED.sqlite, postgres: NAMED.postgres },
  'a table that was replaced by a part of itself keeps only those runs',
  async ({ open, lines, database }) => {
    const first = open('model')
    for (const run of [ONE, TWO]) await runOnce(run, first, steps(1, 'old'))
    await first.close()
    await database.query(
      'CREATE TABLE part AS SELECT * FROM model WHERE seed = 1; DROP TABLE model; ALTER TABLE part RENAME TO model',
    )
    const out = open('model')
    assert.equal(await runOnce(ONE, out, never), 'skipped')
    assert.equal(await runOnce(TWO, out, steps(1, 'new')), 'stored')
    assert.deepEqual(await lines('model'), ['1 1 0 old', '1 2 0 new'])
  },
)

const AT = new Date(1700000000623)
const inCapitals = (core) =>
  core.customType({ dataType: () => 'text', toDriver: (text) => text.toUpperCase() })()

/** For each engine: how to declare a table, and a column and a value for each static. */
const TYPED = {
  postgres: () => ({
    declare: (columns) => pg.pgSchema('lab').table('t', { step: pg.integer(), ...columns }),
    statics: [
      [pg.real(), 0.1],
      [pg.numeric({ precision: 4, scale: 2, mode: 'number' }), 0.1 + 0.2],
      [pg.numeric({ precision: 4, scale: 2 }), '0.125'],
      [pg.timestamp({ precision: 0 }), AT],
      [pg.timestamp({ precision: 1, withTimezone: true }), AT],
      [pg.date({ mode: 'date' }), AT],
      [pg.real().array(), [0.1, 0.2]],
      [pg.json(), { a: 1 }],
      [pg.char({ length: 5 }), 'ab'],
      [pg.text({ enum: ['x', 'y'] }), 'y'],
      [inCapitals(pg), 'quiet'],
    ],
  }),
  mysql: () => ({
    declare: (columns) => my.mysqlTable('t', { step: my.int(), ...columns }),
    statics: [
      [my.float(), 0.1],
      [my.float({ precision: 6, scale: 2 }), 0.123],
      [my.double({ precision: 6, scale: 2 }), 0.123],
      [my.decimal({ precision: 4, scale: 2, mode: 'number' }), 0.1 + 0.2],
      [my.decimal({ precision: 4, scale: 2 }), '0.125'],
      [my.datetime(), AT],
      [my.timestamp({ fsp: 1 }), AT],
      [my.date(), AT],
      [my.json(), { a: 1 }],
      [my.mysqlEnum(['x', 'y']), 'y'],
      [inCapitals(my), 'quiet'],
    ],
  }),
  sqlite: () => ({
    declare: (columns) => lite.sqliteTable('t', { step: lite.integer(), ...columns }),
    statics: [
      [lite.integer({ mode: 'timestamp' }), AT],
      [lite.integer({ mode: 'boolean' }), true],
      [lite.numeric(), '0.10'],
      [lite.blob({ mode: 'json' }), { a: 1 }],
      [lite.blob({ mode: 'bigint' }), 2n ** 60n],
      [lite.text({ enum: ['x', 'y'] }), 'y'],
      [inCapitals(lite), 'quiet'],
    ],
  }),
}

for (const [engine, typed] of Object.entries(TYPED)) {
  for (const how of ['its URL', 'drizzle']) {
    on(test, engine)(`${engine} by ${how}: a static finds its rows in a column of any type`, () =>
      withDatabase(engine, async (database) => {
        const { declare, statics } = typed()
        const table = declare(Object.fromEntries(statics.map(([column], i) => [`c${i}`, column])))
        const name = engine === 'postgres' ? 'lab.t' : 't'
        if (engine === 'postgres') await database.query('CREATE SCHEMA lab')
        const columns = statics.map((_, i) => `c${i} ${table[`c${i}`].getSQLType()}`)
        await database.query(`CREATE TABLE ${name} (step integer, ${columns})`)
        const target = how === 'drizzle' ? await drizzleOn(engine, database) : database.url
        const out = makeOutput(target, { table })
        const doubled = []
        for (const [i, [, value]] of statics.entries()) {
          const run = { [`c${i}`]: Array.isArray(value) ? cell(value) : value }
          await fail(run, out, (sink) => sink({ step: i }))
          assert.equal(await runOnce(run, out, (sink) => sink({ step: i })), 'stored')
          assert.equal(await runOnce(run, out, never), 'skipped')
          const rows = await database.query(`SELECT step FROM ${name} WHERE step = ${i}`)
          if (rows.length !== 1) doubled.push(table[`c${i}`].getSQLType())
        }
        await out.close()
        assert.deepEqual(doubled, [])
      }),
    )
  }
}

test.run()
