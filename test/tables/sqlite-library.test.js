// What each SQLite library must do alike. It runs on better-sqlite3, or with OUTPUTTER_SQLITE=builtin
// on the runtime's own.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { cli } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { scratchFile } from '../support/scratch.js'
import { Database, select } from '../support/sqlite.js'

const upTo = (count) => Array.from({ length: count }, (_, i) => i)
/** Enough rows for several batches, and so for every size and kind of statement. */
const MANY = 40_001

function databaseWith(sql) {
  const path = scratchFile('runs.db')
  const database = new Database(path)
  database.exec(sql)
  database.close()
  return path
}

function write(module, target, rows, options) {
  const out = module.makeOutput(target, options)
  try {
    for (const row of rows) out(row)
  } finally {
    out.close()
  }
}

const schemaless = { makeOutput }
const numeric = await build(
  objectOf({ n: { type: 'integer' }, x: { type: 'number' }, flag: { type: 'boolean' } }),
)

test('a whole number is an integer in a column with no type, and through a view', () => {
  const SHAPES = [
    'CREATE TABLE t (n, x, flag); CREATE VIEW kept AS SELECT * FROM t',
    'CREATE TABLE t (n ANY, x ANY, flag ANY) STRICT; CREATE VIEW kept AS SELECT * FROM t',
    `CREATE TABLE kept (n, x, flag); CREATE TABLE shape (n INT, x NUMERIC, flag INT);
     CREATE VIEW t AS SELECT * FROM shape;
     CREATE TRIGGER pass INSTEAD OF INSERT ON t BEGIN INSERT INTO kept VALUES (new.n, new.x, new.flag); END`,
  ]
  for (const sql of SHAPES) {
    const path = databaseWith(sql)
    write(numeric, path, [{ n: [7, 2 ** 53 - 1, -1], x: [7, 7.5, 2 ** 80], flag: true }])
    assert.deepEqual(select(path, "SELECT n || '', typeof(x), flag || '' FROM kept"), [
      ['7', 'integer', '1'],
      ['9007199254740991', 'real', '1'],
      ['-1', 'real', '1'],
    ])
  }
  const path = scratchFile('runs.db')
  write(schemaless, path, [{ late: null }, { late: 7 }])
  assert.deepEqual(select(path, 'SELECT quote(late) FROM output'), [['NULL'], ['7']])
})

test('text with a NUL is read whole, from a column of any type', async () => {
  const path = databaseWith(`CREATE TABLE t (a TEXT, b VARCHAR(9), c);
    INSERT INTO t SELECT v, v, v FROM (SELECT 'a' || char(0) || 'é' AS v)`)
  assert.deepEqual((await readOutput(path)).toRows(), [{ a: 'a\0é', b: 'a\0é', c: 'a\0é' }])
})

test('an error in the middle of a read is not taken for the end of the rows', async () => {
  const path = databaseWith(`CREATE TABLE source (n INTEGER);
    INSERT INTO source VALUES (1), (-9223372036854775807 - 1);
    CREATE VIEW t AS SELECT abs(n) AS n FROM source`)
  await rejects(() => readOutput(path, { table: 't' }), 'READ_FAILED', /integer overflow/)
})

test('a refused row is reported, and the others are stored once', () => {
  const path =
    databaseWith(`CREATE TABLE parent (id INTEGER PRIMARY KEY); INSERT INTO parent VALUES (1);
    CREATE TABLE output (i INTEGER CHECK (i <> 200), parent INTEGER REFERENCES parent)`)
  const out = makeOutput(path)
  out({ i: upTo(500), parent: upTo(500).map((i) => (i === 300 ? 2 : 1)) })
  const { rows } = throws(() => out.close(), 'ROW_REJECTED', /CHECK/)
  assert.deepEqual(
    rows.map(({ i }) => i),
    [200, 300],
  )
  assert.deepEqual(
    select(path, 'SELECT i FROM output').flat(),
    upTo(500).filter((i) => i !== 200 && i !== 300),
  )
})

test("a table's conflict clause holds, and so does that of a trigger added under an open sink", () => {
  const ignoring = databaseWith('CREATE TABLE output (i INTEGER UNIQUE ON CONFLICT IGNORE)')
  write(schemaless, ignoring, [{ i: [1, 1, 2] }])
  assert.deepEqual(select(ignoring, 'SELECT i FROM output'), [[1], [2]])

  const path = scratchFile('runs.db')
  const out = makeOutput(path)
  out({ i: 0 })
  out.flush()
  const other = new Database(path)
  other.exec(`CREATE TABLE seen (i UNIQUE);
    CREATE TRIGGER note AFTER INSERT ON output BEGIN INSERT OR IGNORE INTO seen VALUES (new.i); END`)
  other.close()
  out({ i: [1, 1, 2] })
  out.close()
  assert.deepEqual(select(path, 'SELECT i FROM seen'), [[1], [2]])
})

const CHOICES = ["it's", 'a?b', '', 'é']
const mixed = await build(
  objectOf({
    x: { type: ['number', 'null'] },
    text: { type: ['string', 'null'] },
    note: { type: ['string', 'null'] },
    choice: { enum: [...CHOICES, null] },
    lines: { enum: ['one\ntwo', 'three', null] },
  }),
)

test('values that many rows share, and the few that differ, are all stored exactly', async () => {
  const anyText = fc.oneof(fc.string(), fc.string({ unit: 'binary' }), fc.constant("?'\n\0"))
  const values = {
    x: fc.double({ noNaN: true }).map((x) => x + 0),
    text: anyText,
    note: anyText,
    choice: fc.constantFrom(...CHOICES),
    lines: fc.constantFrom('one\ntwo', 'three'),
  }
  const orNull = Object.entries(values).map(([name, value]) => [name, fc.option(value)])
  const row = fc.record(Object.fromEntries(orNull), { noNullPrototype: true })
  const exceptions = fc.array(fc.tuple(fc.nat(MANY - 1), row), { maxLength: 3 })
  const check = async (usual, others) => {
    const rows = Array(MANY).fill(usual)
    for (const [place, other] of others) rows[place] = other
    const path = scratchFile('runs.db')
    write(mixed, path, rows, { thread: false })
    const stored = (await mixed.readOutput(path)).toColumns()
    for (const name of Object.keys(values)) {
      const wrong = stored[name].findIndex((value, i) => value !== rows[i]?.[name])
      assert.deepEqual([name, wrong, stored[name].length], [name, -1, MANY])
    }
  }
  await fc.assert(fc.asyncProperty(row, exceptions, check), { numRuns: scaled(40), seed: 7 })
})

test('texts keep their characters in a database whose text is UTF-16', () => {
  const path = databaseWith("PRAGMA encoding = 'UTF-16le'; CREATE TABLE output (a TEXT, b TEXT)")
  write(schemaless, path, [{ a: Array(MANY).fill('é\n'), b: 'é' }])
  assert.deepEqual(select(path, 'SELECT a, b, count(*) FROM output GROUP BY a, b'), [
    ['é\n', 'é', MANY],
  ])
})

test("on the caller's connection, rows share its transaction's fate, and earlier ones do not", () => {
  const database = new Database(':memory:')
  const out = numeric.makeOutput(database)
  for (const [n, ending] of [
    [1, 'ROLLBACK'],
    [3, 'COMMIT'],
  ]) {
    out({ n })
    database.exec('BEGIN')
    out({ n: n + 1 })
    database.exec(ending)
  }
  out.close()
  assert.deepEqual(select(database, 'SELECT n FROM t'), [[1], [3], [4]])
})

test('a connection that the caller has closed gives its waiting rows back', () => {
  const database = new Database(':memory:')
  const out = makeOutput(database)
  out({ i: 1 })
  database.close()
  assert.deepEqual(throws(() => out.close(), 'WRITE_FAILED').rows, [{ i: 1 }])
})

test('migrate rebuilds a table, and infer and show read it', async () => {
  const first = await build(objectOf({ n: { type: 'integer' }, old: { type: 'string' } }))
  const path = scratchFile('runs.db')
  write(first, path, [{ n: [1, 2], old: 'a' }])
  const database = new Database(path)
  database.exec('CREATE INDEX mine ON t (n)')
  database.close()
  const { out } = await build(objectOf({ n: { type: 'number' }, old: { type: 'string' } }), {
    folder: first.folder,
  })
  const run = async (...args) => {
    const { status, stdout, stderr } = await cli(args)
    assert.equal(status, 0, stderr)
    return stdout
  }
  assert.match(await run('migrate', path, '--out', out), /0001/)
  assert.deepEqual(select(path, 'SELECT quote(n) FROM t INDEXED BY mine'), [['1.0'], ['2.0']])
  assert.match(JSON.stringify(JSON.parse(await run('infer', path)).properties.n), /number/)
  assert.match(await run('show', path), /2 rows/)
})

test.run()
