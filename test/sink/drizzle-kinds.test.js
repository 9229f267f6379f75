// A drizzle column with a mode or a custom type keeps its value on every target, on either thread.
import assert from 'node:assert/strict'
import * as mysql from 'drizzle-orm/mysql-core'
import * as postgres from 'drizzle-orm/pg-core'
import * as sqlite from 'drizzle-orm/sqlite-core'
import { defineDrizzleOutput } from 'outputter-gen/module'
import { test } from 'uvu'
import { drizzleSchema, outline } from '../../dist/runtime/backends/drizzle/table.js'
import { dialectOf, on } from '../support/databases.js'
import { TARGETS, withSink } from '../support/targets.js'

const prefixed = (core) =>
  core.customType({
    dataType: () => 'text',
    toDriver: (value) => `enc:${value}`,
    fromDriver: (value) => value.slice(4),
  })()

const when = new Date('2026-05-06T07:08:09.000Z')

/** Each dialect's columns, with a value for each. */
const COLUMNS = {
  sqlite: {
    custom: [prefixed(sqlite), 'abcdefg'],
    huge: [sqlite.blob({ mode: 'bigint' }), 2n ** 80n],
    bytes: [sqlite.blob({ mode: 'buffer' }), Buffer.from([0, 255])],
    packed: [sqlite.blob({ mode: 'json' }), { a: [1] }],
    json: [sqlite.text({ mode: 'json' }), { b: 'é' }],
    flag: [sqlite.integer({ mode: 'boolean' }), true],
    seconds: [sqlite.integer({ mode: 'timestamp' }), when],
    choice: [sqlite.text({ enum: ['low', 'high'] }), 'high'],
  },
  postgres: {
    custom: [prefixed(postgres), 'abcdefg'],
    big: [postgres.bigint({ mode: 'bigint' }), 2n ** 62n],
    huge: [postgres.numeric({ mode: 'bigint' }), 2n ** 80n],
    bigs: [postgres.bigint({ mode: 'bigint' }).array(), [2n ** 62n, 1n]],
    point: [postgres.point(), [1.5, 2]],
    at: [postgres.timestamp({ withTimezone: true }), when],
  },
  mysql: {
    custom: [prefixed(mysql), 'abcdefg'],
    big: [mysql.bigint({ mode: 'bigint' }), 2n ** 62n],
    huge: [mysql.bigint({ mode: 'bigint', unsigned: true }), 2n ** 63n + 1n],
    json: [mysql.json(), { b: 'é' }],
    at: [mysql.datetime(), when],
  },
}
const TABLE = { sqlite: sqlite.sqliteTable, postgres: postgres.pgTable, mysql: mysql.mysqlTable }

for (const [dialect, columns] of Object.entries(COLUMNS)) {
  const pick = (index) =>
    Object.fromEntries(Object.entries(columns).map(([name, pair]) => [name, pair[index]]))
  const table = TABLE[dialect]('kinds', pick(0))
  const specs = drizzleSchema(table, (key) => key).columns.map(outline)
  const definition = { version: 1, name: 'kinds', columns: specs, append: () => false }
  const module = defineDrizzleOutput(definition, table)

  for (const [name, kind] of Object.entries(TARGETS)) {
    if (kind.engine && dialectOf(kind.engine) !== dialect) continue
    on(test, kind.engine)(`${dialect} columns come back from ${name}`, () =>
      withSink(kind, module, {}, async (out, rows) => {
        out(pick(1))
        assert.deepEqual(await rows(), [pick(1)])
      }),
    )
  }
}

test.run()
