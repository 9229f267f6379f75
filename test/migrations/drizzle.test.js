// Changes to drizzle tables: keys, indexes, enums, and the tables that refer to them.
// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the strings are the text of drizzle files
import assert from 'node:assert/strict'
import { test } from 'uvu'
import { catalogue } from '../support/catalogue.js'
import { dialectOf, on } from '../support/databases.js'
import { refusedFor, rejects } from '../support/errors.js'
import { withProject } from '../support/evolving.js'

const PRELUDES = {
  sqlite:
    "import * as d from 'drizzle-orm/sqlite-core'\nconst table = d.sqliteTable, int = d.integer, word = d.text, big = d.integer, counter = () => int().primaryKey({ autoIncrement: true })",
  postgres:
    "import * as d from 'drizzle-orm/pg-core'\nconst table = d.pgTable, int = d.integer, word = d.varchar, big = d.bigint, counter = () => d.serial().primaryKey()",
  mysql:
    "import * as d from 'drizzle-orm/mysql-core'\nconst table = d.mysqlTable, int = d.int, word = d.varchar, big = d.bigint, counter = () => int().autoincrement().primaryKey()",
}
const source = (engine, code) =>
  `import { sql } from 'drizzle-orm'\n${PRELUDES[dialectOf(engine)]}\n${code}`
const values = async (project, sql) =>
  (await project.query(sql)).map((row) => Object.values(row).map((value) => value && String(value)))

/** Migrates through these versions, and checks that a new database from the last one is the same. */
async function evolve(engine, versions, inspect) {
  const migrated = await withProject(engine, async (project) => {
    for (const [code, { run, ...flags } = {}] of versions) {
      await project.generate(source(engine, code), flags)
      await project.migrate()
      if (run) await project.query(run)
    }
    await inspect?.(project)
    return catalogue(project.dialect, project)
  })
  await withProject(engine, async (project) => {
    await project.generate(source(engine, versions.at(-1)[0]))
    await project.migrate()
    assert.deepEqual(migrated, await catalogue(project.dialect, project))
  })
}

for (const engine of ['sqlite', 'pglite', 'postgres', 'mysql']) {
  const check = (title, run) => on(test, engine)(`${engine}: ${title}`, run)

  check(
    'indexes, uniques, checks, generated columns and wider types come and go with no flag',
    () =>
      evolve(
        engine,
        [
          [
            "export const t = table('t', { id: counter(), a: int(), s: word({ length: 5 }), g: int().generatedAlwaysAs(sql`a + 1`) }, (t) => [d.index('i').on(t.a), d.check('c', sql`${t.a} > 0`)])",
            { run: "INSERT INTO t (a, s) VALUES (1, 'x'), (2, 'y')" },
          ],
          [
            "export const t = table('t', { id: counter(), a: big({ mode: 'number' }), s: word({ length: 9 }).unique(), g: int().generatedAlwaysAs(sql`a + 2`) }, (t) => [d.index('i').on(t.a, t.s), d.check('c', sql`${t.a} > -1`)])",
          ],
          [
            "export const t = table('t', { id: counter(), a: big({ mode: 'number' }), name: word({ length: 9 }).unique(), g: int() })",
            { rename: { s: 'name' }, run: 'INSERT INTO t (a) VALUES (-5)' },
          ],
        ],
        async (project) =>
          assert.deepEqual(await values(project, 'SELECT id, name, g FROM t ORDER BY id'), [
            ['1', 'x', '3'],
            ['2', 'y', '4'],
            ['3', null, null],
          ]),
      ),
  )

  check('a key that another table refers to is renamed and widened', () =>
    evolve(
      engine,
      [
        [
          "export const c = table('c', { p: int().references(() => p.id, { onDelete: 'cascade' }) })\nexport const p = table('p', { id: int().primaryKey() })",
          { run: 'INSERT INTO p VALUES (1); INSERT INTO c VALUES (1)' },
        ],
        [
          "export const c = table('c', { p: big({ mode: 'number' }).references(() => p.pid, { onDelete: 'cascade' }) })\nexport const p = table('p', { pid: big({ mode: 'number' }).primaryKey() })",
          { rename: { 'p.id': 'pid' } },
        ],
      ],
      async (project) =>
        assert.deepEqual(await values(project, 'SELECT c.p FROM c JOIN p ON c.p = p.pid'), [['1']]),
    ),
  )

  check('tables that refer to each other are created', () =>
    evolve(
      engine,
      [
        [
          "export const a = table('a', { id: int().primaryKey(), b: int().references(() => b.id) })\nexport const b = table('b', { id: int().primaryKey(), a: int().references(() => a.id) })",
        ],
      ],
      async ({ query }) => {
        for (const name of ['a', 'b'])
          await assert.rejects(query(`INSERT INTO ${name} VALUES (1, 9)`), /foreign key/i)
      },
    ),
  )

  for (const [title, column, reason, flags] of [
    [
      'not null',
      'int().notNull()',
      /has no value for a|column "a" .* contains null values/,
      { cast: ['a'] },
    ],
    [
      'a unique constraint',
      'int().unique()',
      /UNIQUE constraint failed: t\.a|(?:unique index|Duplicate entry) .*t_a_unique/,
    ],
    [
      'a foreign key',
      'int().references(() => t.id)',
      /(?:breaks a|violates) foreign key|foreign key constraint fails/,
    ],
    [
      'a new column with no default',
      'int(), b: int().notNull()',
      /NOT NULL constraint failed: \w+\.b|has no value for b|column "b" .* contains null values/,
    ],
  ]) {
    check(`${title} fails whole on rows that break it`, () =>
      withProject(engine, async (project) => {
        const version = (a) =>
          source(engine, `export const t = table('t', { id: int().primaryKey(), a: ${a} })`)
        await project.generate(version('int()'))
        await project.migrate()
        await project.query('INSERT INTO t VALUES (1, 7), (2, 7), (3, NULL)')
        const before = await catalogue(project.dialect, project)
        if (flags)
          await rejects(() => project.generate(version(column)), 'CHANGE_UNCLEAR', /not null/)
        await project.generate(version(`${column}, more: int()`), flags)
        await refusedFor(project.migrate(), reason)
        assert.deepEqual(await catalogue(project.dialect, project), before)
        await project.query('DELETE FROM t')
        await project.migrate()
        assert.deepEqual(await project.query('SELECT more FROM t'), [])
      }),
    )
  }

  check('an index name moves to an earlier table, and a foreign key outlives its index', () => {
    const version = (first, second) => [
      `export const p = table('p', { id: int().primaryKey(), n: int() }, (t) => [${first}])
      export const c = table('c', { p: int().references(() => p.id) }, (t) => [${second}])`,
    ]
    return evolve(engine, [
      version('', "d.index('i').on(t.p)"),
      version("d.index('i').on(t.n)", ''),
    ])
  })

  check('a unique column that another table refers to becomes the primary key', () => {
    const version = (key) => `export const p = table('p', { id: int().notNull().${key}() })
      export const c = table('c', { p: int().references(() => p.id) })`
    return evolve(engine, [
      [version('unique'), { run: 'INSERT INTO p VALUES (1); INSERT INTO c VALUES (1)' }],
      [version('primaryKey')],
    ])
  })

  const only = (...engines) => engines.includes(dialectOf(engine))
  const json = only('sqlite') ? "d.text({ mode: 'json' })" : 'd.json()'
  const moment = only('mysql') ? 'd.datetime({ fsp: 6 })' : 'd.timestamp()'
  /** From, to, a stored value in SQL, and what a sink then reads, or why the migration fails. */
  const conversions = [
    ['d.text()', json, `'{"a": 1}'`, { a: 1 }],
    ['d.text()', json, "'plain'", /would change|json/],
    [json, 'd.text()', `'["a"]'`, '["a"]'],
    ['int()', 'counter()', 'NULL', /no value for v|null values/],
    ['int()', 'counter()', '0', only('mysql') ? /^a stored 0 would be renumbered in v$/ : 0],
    only('mysql', 'postgres') && [
      moment,
      'd.text()',
      "'2026-01-02 03:04:05.678901'",
      '2026-01-02T03:04:05.678901Z',
    ],
    only('mysql', 'postgres') && [
      moment,
      json,
      "'2026-01-02 03:04:05.000001'",
      '2026-01-02T03:04:05.000001Z',
    ],
    only('mysql') && ["d.mysqlEnum(['20', '10'])", 'int()', "'10'", 10],
    only('mysql') && [
      "d.mysqlEnum(['a', 'b'])",
      'int()',
      "'b'",
      /Incorrect|would change|truncated/,
    ],
    only('mysql') && ['int()', "d.mysqlEnum(['2', '1'])", '1', '1'],
    only('mysql') && ['int()', "d.mysqlEnum(['a', 'b'])", '1', /would change|truncated|Incorrect/],
    only('postgres') && ['int().array()', 'd.jsonb()', "'{1,NULL}'", [1, null]],
    only('postgres') && ['d.jsonb()', 'd.text().array()', `'["a", "b c"]'`, ['a', 'b c']],
    only('postgres') && ['d.jsonb()', 'd.text().array()', `'["[a]"]'`, /would change/],
    only('postgres') && ['d.text()', 'd.inet()', "'10.1.2.3/32'", '10.1.2.3'],
    only('postgres') && ['word({ length: 2 })', 'd.char({ length: 3 })', "'a'", 'a  '],
  ]
  for (const [from, to, stored, result] of conversions.filter(Boolean)) {
    check(`${from} to ${to} with ${stored} gives ${result}`, () =>
      withProject(engine, async (project) => {
        const version = (v) => source(engine, `export const t = table('t', { v: ${v} })`)
        await project.generate(version(from))
        await project.migrate()
        await project.query(`INSERT INTO t VALUES (${stored})`)
        const before = await project.query('SELECT v FROM t')
        await project.generate(version(to), { cast: ['v'] })
        if (result instanceof RegExp) {
          await assert.rejects(project.migrate(), ({ cause }) => result.test(cause.message))
          assert.deepEqual(await project.query('SELECT v FROM t'), before)
        } else {
          await project.migrate()
          assert.deepEqual(await project.read(), [{ v: result }])
        }
      }),
    )
  }

  if (engine === 'sqlite') continue

  check('shorter text needs --cast, and is never cut', () =>
    withProject(engine, async (project) => {
      const version = (length) =>
        source(engine, `export const t = table('t', { s: word({ length: ${length} }) })`)
      await project.generate(version(9))
      await project.migrate()
      await project.write({ s: 'abc  ' })
      await rejects(
        () => project.generate(version(3)),
        'CHANGE_UNCLEAR',
        /varchar\(9\) to varchar\(3\)/,
      )
      await project.generate(version(3), { cast: ['s'] })
      await refusedFor(
        project.migrate(),
        /value of column s would change as varchar\(3\)|would change in s/,
      )
      assert.deepEqual(await project.query('SELECT s FROM t'), [{ s: 'abc  ' }])
    }),
  )

  if (engine === 'mysql') continue

  const moods = (
    members,
    fallback,
  ) => `export const mood = d.pgEnum('mood', ${JSON.stringify(members)})
    export const t = table('t', { m: mood().default('${fallback}'), list: mood().array() }, (t) => [d.check('c', sql\`\${t.m} <> 'z'\`), d.index('i').on(t.m).where(sql\`\${t.m} = 'a'\`)])
    export const u = table('u', { m: mood().default('a') })`

  check('an enum that two tables share gains, uses and loses members', () =>
    evolve(
      engine,
      [
        [
          moods(['a', 'c', 'z'], 'a'),
          { run: "INSERT INTO t VALUES ('a', '{a}'); INSERT INTO u DEFAULT VALUES" },
        ],
        [moods(['a', 'b', 'c', 'z'], 'b'), { run: 'INSERT INTO t DEFAULT VALUES' }],
        [moods(['b', 'a', 'z'], 'b'), { cast: ['m', 'list'] }],
      ],
      async (project) =>
        assert.deepEqual(await values(project, 'SELECT m, list::text FROM t ORDER BY m'), [
          ['b', null],
          ['a', '{a}'],
        ]),
    ),
  )

  check('an enum loses the member that was the default in two tables', () => {
    const version = (members) => [
      `export const mood = d.pgEnum('mood', ${JSON.stringify(members)})
      const columns = () => ({ m: mood().default('${members[0]}') })
      export const t = table('t', columns()), u = table('u', columns())`,
      { cast: ['m'], run: "INSERT INTO u VALUES ('b')" },
    ]
    return evolve(engine, [version(['a', 'b']), version(['b'])], async (project) =>
      assert.deepEqual(await values(project, 'SELECT m FROM u'), [['b'], ['b']]),
    )
  })

  check('a new enum member is usable by the next migration, also in one transaction', () =>
    withProject(engine, async (project) => {
      await project.generate(source(engine, moods(['a', 'z'], 'a')))
      await project.write({ m: 'a' })
      await project.generate(source(engine, moods(['a', 'b', 'z'], 'a')))
      await project.generate(source(engine, moods(['a', 'b', 'z'], 'b')))
      await project.write({ m: 'b' })
      await project.query('INSERT INTO t DEFAULT VALUES')
      assert.deepEqual(
        (await project.read()).map(({ m }) => m),
        ['a', 'b', 'b'],
      )
    }),
  )

  check('a serial key becomes an identity, and counts on', () =>
    evolve(
      engine,
      [
        [
          "export const t = table('t', { id: counter(), n: int() })",
          { run: 'INSERT INTO t (n) VALUES (1), (2)' },
        ],
        [
          "export const t = table('t', { id: d.bigserial({ mode: 'number' }).primaryKey(), n: int() })",
        ],
        [
          "export const t = table('t', { id: big({ mode: 'number' }).primaryKey().generatedAlwaysAsIdentity(), n: int() })",
          { run: 'INSERT INTO t (n) VALUES (3)' },
        ],
      ],
      async (project) => assert.deepEqual(await values(project, 'SELECT max(id) FROM t'), [['3']]),
    ),
  )
}

test.run()
