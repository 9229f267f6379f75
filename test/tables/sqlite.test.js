import assert from 'node:assert/strict'
import Database from 'better-sqlite3'
import { drizzle } from 'drizzle-orm/better-sqlite3'
import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import { build, compiled, exampleSchema, objectOf } from '../support/modules.js'
import { scratchFile } from '../support/scratch.js'

const sir = await build(exampleSchema('sir'))

test('a million rows in one call', () => {
  const path = scratchFile('runs.db')
  const out = sir.makeOutput(path)
  out({ step: 3, agent: Int32Array.from({ length: 1e6 }, (_, i) => i) })
  out.close()
  assert.deepEqual(new Database(path).prepare('SELECT count(*), sum(agent) FROM sir').raw().get(), [
    1e6,
    (1e6 * (1e6 - 1)) / 2,
  ])
})

test('a thousand columns', async () => {
  const row = Object.fromEntries(Array.from({ length: 1000 }, (_, i) => [`c${i}`, i + 0.5]))
  const wide = await build(
    objectOf(Object.fromEntries(Object.keys(row).map((name) => [name, { type: 'number' }]))),
  )
  for (const make of [wide.makeOutput, makeOutput]) {
    const out = make(scratchFile('wide.db'))
    for (let i = 0; i < 100; i++) out(row)
    assert.deepEqual((await out().collect()).toRows(), Array(100).fill(row))
    out.close()
  }
})

test('the generated drizzle table selects what the sink wrote, and no transaction is left open', async () => {
  const client = new Database(':memory:')
  const db = drizzle(client)
  const { sir: table } = await import(compiled(`${sir.out}/sir.sqlite.ts`))
  const out = sir.makeOutput(db)
  out({ step: 0, agent: 1, state: 'infected' })
  assert.equal(client.inTransaction, false)
  out()
  assert.deepEqual(db.select().from(table).all(), [
    {
      step: 0,
      agent: 1,
      x: null,
      y: null,
      energy: null,
      state: 'infected',
      alive: true,
      run: null,
    },
  ])
  out.close()
  assert.deepEqual([client.open, client.pragma('journal_mode', { simple: true })], [true, 'memory'])
})

test("it appends to someone else's table if that fits, and says why if not", async () => {
  const client = new Database(':memory:')
  client.exec(`CREATE TABLE fits (id INTEGER PRIMARY KEY, B VARCHAR(9), a INT, note TEXT DEFAULT 'n');
    CREATE TABLE lacks (a INT); CREATE TABLE wrong (a TEXT, b TEXT); CREATE TABLE needs (a INT, b TEXT, c INT NOT NULL)`)
  const typed = await build(objectOf({ a: { type: 'integer' }, b: { type: 'string' } }))
  const out = typed.makeOutput(client, { table: 'fits' })
  out({ a: 5, b: 'x' })
  out.close()
  assert.deepEqual(client.prepare('SELECT * FROM fits').all(), [{ id: 1, B: 'x', a: 5, note: 'n' }])
  for (const [table, message] of [
    ['lacks', /no column "b"/],
    ['wrong', /"a" has type text/],
    ['needs', /"c" needs a value/],
  ])
    throws(() => typed.makeOutput(client, { table }), 'TARGET_MISMATCH', message)
})

test('with no schema, the table is `output`, any name, or a drizzle table', async () => {
  const path = scratchFile('runs.db')
  const notes = sqliteTable('notes', {
    noteId: integer('note_id').notNull(),
    body: text().default('none'),
  })
  for (const [table, row] of [
    [undefined, { a: 1 }],
    ['x"; DROP TABLE output; --', { a: 2 }],
    [notes, { noteId: 3 }],
  ]) {
    const out = makeOutput(path, { table })
    out(row)
    out.close()
    assert.deepEqual((await readOutput(path, { table })).toRows(), [
      table === notes ? { noteId: 3, body: 'none' } : row,
    ])
  }
  await rejects(() => readOutput(path, { table: 'other' }), 'READ_FAILED', /no table "other"/)
})

test('with no schema, names that SQLite folds together are refused, and so is a new type in a later run', () => {
  const path = scratchFile('runs.db')
  const out = makeOutput(path)
  out({ x: 1 })
  throws(() => out({ X: 2 }), 'BAD_COLUMN_NAME', /one column/)
  out.close()
  const later = makeOutput(path)
  throws(() => later({ x: 'text' }), 'TARGET_MISMATCH')
  later.close()
})

test.run()
