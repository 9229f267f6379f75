// Every column type of drizzle, in tables that we read and in the table that we emit.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import * as mysql from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as sqlite from 'drizzle-orm/sqlite-core'
import { makeOutput } from 'outputter-gen'
import { defineDrizzleOutput } from 'outputter-gen/module'
import { test } from 'uvu'
import { drizzleSchema, outline } from '../../dist/runtime/backends/drizzle/table.js'
import { dialectOf, drizzleOn, on, withDatabase } from '../support/databases.js'
import { CORE, IS_DRIZZLE_1 } from '../support/drizzle.js'
import { rejects, throws } from '../support/errors.js'
import { ALL_DIALECTS, build, compiled, objectOf, typeErrors } from '../support/modules.js'

const when = new Date('2026-05-06T07:08:09Z')
const day = new Date('2026-05-06')
const bytes = Buffer.from([0, 255])
const onlyIn1 = (columns) => (IS_DRIZZLE_1 ? columns() : [])

/** A custom type whose `fromDriver` insists on what its codec makes. */
const coded = (core, type, codec, isRight, toDriver = (value) => value) =>
  core.customType({
    dataType: () => type,
    codec,
    toDriver,
    fromDriver: (value) => (isRight(value) ? value : `wrong: ${typeof value}`),
  })()
const isDate = (value) => value instanceof Date
const isBigint = (value) => typeof value === 'bigint'

/** A column, its kind, and a value. */
const COLUMNS = {
  sqlite: [
    [sqlite.integer(), 'integer', 3],
    [sqlite.integer({ mode: 'boolean' }), 'boolean', true],
    [sqlite.integer({ mode: 'timestamp' }), 'date', when],
    [sqlite.integer({ mode: 'timestamp_ms' }), 'date', when],
    [sqlite.real(), 'number', 0.5],
    [sqlite.text(), 'string', 'é'],
    [sqlite.text({ mode: 'json' }), 'json', { a: 1 }],
    [sqlite.numeric(), 'string', '1.5'],
    [sqlite.numeric({ mode: 'number' }), 'number', 1.5],
    [sqlite.numeric({ mode: 'bigint' }), 'string', 5n],
    [sqlite.blob({ mode: 'buffer' }), 'binary', bytes],
    [sqlite.blob({ mode: 'json' }), 'json', { a: 1 }],
    [sqlite.blob({ mode: 'bigint' }), 'string', 2n ** 80n],
  ],
  postgres: [
    [pg.smallint(), 'integer', 3],
    [pg.integer(), 'integer', 3],
    [pg.serial(), 'integer', 3],
    [pg.bigint({ mode: 'number' }), 'integer', 2 ** 40],
    [pg.bigint({ mode: 'bigint' }), 'int64', 2n ** 62n],
    [pg.bigserial({ mode: 'bigint' }), 'int64', 3n],
    [pg.boolean(), 'boolean', false],
    [pg.real(), 'number', 0.5],
    [pg.doublePrecision(), 'number', 0.1],
    [pg.numeric(), 'string', '1.50'],
    [pg.numeric({ mode: 'number' }), 'number', 1.5],
    [pg.numeric({ mode: 'bigint' }), 'string', 2n ** 80n],
    [pg.char({ length: 2 }), 'string', 'ab'],
    [pg.varchar({ length: 2 }), 'string', 'é'],
    [pg.uuid(), 'string', '00000000-0000-4000-8000-00000000000f'],
    [pg.inet(), 'string', '127.0.0.1'],
    [pg.macaddr(), 'string', '08:00:2b:01:02:03'],
    [pg.date(), 'string', '2026-05-06'],
    [pg.date({ mode: 'date' }), 'date', day],
    [pg.time(), 'string', '07:08:09'],
    [pg.interval(), 'string', '1 day'],
    [pg.timestamp(), 'date', when],
    [pg.timestamp({ withTimezone: true }), 'date', when],
    [pg.timestamp({ mode: 'string' }), 'string', '2026-05-06 07:08:09'],
    [pg.json(), 'json', { a: 1 }],
    [pg.jsonb(), 'json', { a: 1 }],
    [pg.bit({ dimensions: 3 }), 'string', '101'],
    [pg.point(), 'string', [1.5, 2]],
    [pg.point({ mode: 'xy' }), 'string', { x: 1.5, y: 2 }],
    [pg.line(), 'string', [1, 2, 3]],
    [pg.line({ mode: 'abc' }), 'string', { a: 1, b: 2, c: 3 }],
    [pg.integer().array(), 'json', [1, null]],
    [pg.timestamp().array(), 'json', [when]],
    [pg.line().array(), 'json', [[1, 2, 3]]],
    [IS_DRIZZLE_1 ? pg.text().array('[][]') : pg.text().array().array(), 'json', [['a'], ['b']]],
    ...onlyIn1(() => [
      [pg.bytea(), 'binary', bytes],
      [pg.bigint({ mode: 'string' }), 'string', '4611686018427387905'],
      [coded(pg, 'int8', 'bigint', isBigint), 'int64', 2n ** 62n],
      [coded(pg, 'timestamptz', 'timestamptz', isDate), 'string', when],
      [coded(pg, 'jsonb', 'jsonb', (value) => value.a), 'json', { a: 1 }],
      [coded(pg, 'point', 'point:tuple', Array.isArray, (at) => `(${at})`), 'string', [1, 2]],
    ]),
  ],
  mysql: [
    [mysql.tinyint(), 'integer', 3],
    [mysql.int({ unsigned: true }), 'integer', 2 ** 31],
    [mysql.year(), 'integer', 2026],
    [mysql.bigint({ mode: 'number' }), 'integer', 2 ** 40],
    [mysql.bigint({ mode: 'bigint' }), 'int64', 2n ** 50n],
    [mysql.boolean(), 'boolean', true],
    [mysql.float(), 'number', 0.5],
    [mysql.double(), 'number', 0.1],
    [mysql.decimal({ precision: 4, scale: 2 }), 'string', '1.50'],
    [mysql.decimal({ precision: 4, scale: 2, mode: 'number' }), 'number', 1.5],
    [mysql.varchar({ length: 2 }), 'string', 'é'],
    [mysql.text(), 'string', 'é'],
    [mysql.varbinary({ length: 4 }), 'string', 'ab'],
    [mysql.date(), 'date', day],
    [mysql.date({ mode: 'string' }), 'string', '2026-05-06'],
    [mysql.time(), 'string', '07:08:09'],
    [mysql.datetime(), 'date', when],
    [mysql.datetime({ mode: 'string' }), 'string', '2026-05-06 07:08:09'],
    ...onlyIn1(() => [
      [mysql.blob({ mode: 'buffer' }), 'binary', bytes],
      [mysql.blob({ mode: 'string' }), 'string', 'é'],
    ]),
  ],
}
const TABLE = { sqlite: sqlite.sqliteTable, postgres: pg.pgTable, mysql: mysql.mysqlTable }

function frameSink(table) {
  const columns = drizzleSchema(table, (key) => key).columns.map(outline)
  const definition = { version: 1, name: 't', columns, append: () => false }
  return defineDrizzleOutput(definition, table).makeOutput()
}

const emitted = await build(
  objectOf({
    count: { type: 'integer', default: 1 },
    real: { type: 'number' },
    big: { type: 'integer', format: 'int64' },
    flag: { type: 'boolean' },
    text: { type: 'string' },
    state: { enum: ['low', 'high'] },
    time: { type: 'string', format: 'date-time' },
    bytes: { type: 'string', contentEncoding: 'base64' },
    json: { type: 'object', properties: { a: { type: 'integer' } } },
  }),
  { dialect: ALL_DIALECTS },
)

for (const engine of ALL_DIALECTS) {
  const dialect = dialectOf(engine)
  const byName = (part) =>
    Object.fromEntries(COLUMNS[dialect].map((column, index) => [`c${index}`, column[part]]))
  const table = TABLE[dialect]('t', byName(0))

  test(`${dialect}: each column has its kind, and a frame gives back its value`, () => {
    const { columns } = drizzleSchema(table, (key) => key)
    assert.deepEqual(Object.fromEntries(columns.map(({ name, kind }) => [name, kind])), byName(1))
    const out = frameSink(table)
    out(byName(2))
    assert.deepEqual(out().toRows(), [byName(2)])
  })

  on(test, engine)(`${engine}: drizzle and the sink both read back each value`, () =>
    withDatabase(engine, async (database) => {
      const types = drizzleSchema(table, (key) => key).columns
      await database.query(
        `CREATE TABLE t (${types.map(({ name, sqlType }) => `${name} ${sqlType}`).join()})`,
      )
      const db = await drizzleOn(engine, database)
      for (const [index, target] of [db, database.url].entries()) {
        const out = makeOutput(target, { table })
        out(byName(2))
        const rows = Array(index + 1).fill(byName(2))
        assert.deepEqual((await out().collect()).toRows(), rows)
        await out.close()
        assert.deepEqual(await db.select().from(table), rows)
      }
    }),
  )

  on(test, engine)(`${engine}: the emitted table selects what the sink stored`, () =>
    withDatabase(engine, async (database) => {
      const { t } = await import(compiled(join(emitted.out, `t.${dialect}.ts`)))
      const db = await drizzleOn(engine, database)
      const row = { real: 0.1, big: 2n ** 50n, flag: true, text: 'é', state: 'low', time: when }
      const given = { ...row, bytes: new Uint8Array(bytes), json: { a: 1 } }
      const out = emitted.makeOutput(db)
      out(given)
      await out.close()
      const [selected] = await db.select().from(t)
      assert.deepEqual(selected, { count: 1, ...given })
    }),
  )
}

test('the emitted tables compile', () => assert.equal(typeErrors(emitted.folder), ''))

test("pgvector's columns come back from a frame", () => {
  const dimensions = 2
  const table = pg.pgTable('t', {
    full: pg.vector({ dimensions }),
    half: pg.halfvec({ dimensions }),
    sparse: pg.sparsevec({ dimensions }),
  })
  const row = { full: [1, 0.5], half: [-1, 2], sparse: '{1:3}/2' }
  const out = frameSink(table)
  out(row)
  assert.deepEqual(out().toRows(), [row])
})

test('a column type that we do not know is refused', async () => {
  const schema = `${CORE}const odd = integer()
    Object.assign(odd.config, { dataType: 'object duration', columnType: 'SQLiteDuration' })
    export const t = sqliteTable('t', { odd })`
  await rejects(() => build(schema), 'BAD_SCHEMA', /"odd".*does not know: SQLiteDuration/)
  const table = pg.pgTable('t', { place: pg.geometry().array() })
  throws(() => frameSink(table), 'BAD_SCHEMA', /"place" is a PostGIS geometry/)
})

test('an Effect database, whose queries do not run when awaited, is refused', () => {
  const kind = Symbol.for('drizzle:entityKind')
  const Base = Object.assign(class {}, { [kind]: 'PgDatabase' })
  const Effectful = Object.assign(class extends Base {}, { [kind]: 'EffectPgDatabase' })
  throws(() => makeOutput(new Effectful()), 'BAD_TARGET')
})

test.run()
