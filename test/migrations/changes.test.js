// Each kind of change to a JSON Schema, on each engine, with rows in the table.
import assert from 'node:assert/strict'
import { cell } from 'outputter-gen'
import { test } from 'uvu'
import { catalogue } from '../support/catalogue.js'
import { on } from '../support/databases.js'
import { refusedFor, rejects } from '../support/errors.js'
import { withProject } from '../support/evolving.js'
import { contentsOf, objectOf } from '../support/modules.js'

const [INTEGER, NUMBER, STRING, BOOLEAN] = ['integer', 'number', 'string', 'boolean'].map(
  (type) => ({ type }),
)
const INT64 = { ...INTEGER, format: 'int64' }
const DATE = { ...STRING, format: 'date-time' }
const MOMENT = '2026-01-02T03:04:05.678Z'

/** From, to, whether it needs --cast, stored values, what they become, and a value that must stop it. */
const CONVERSIONS = [
  [INTEGER, NUMBER, false, [1, -(2 ** 53) + 1]],
  [INTEGER, INT64, false, [5], [5n]],
  [STRING, {}, false, ['5', 'a"\\é\n', '', 'null']],
  [NUMBER, { type: ['number', 'string'] }, false, [0.1 + 0.2, 3, 1e300, 5e-324]],
  [BOOLEAN, {}, false, [true, false]],
  [DATE, STRING, false, [new Date(MOMENT)], [MOMENT]],
  [DATE, {}, false, [new Date(MOMENT)], [MOMENT]],
  [NUMBER, INTEGER, true, [2, -7], [2, -7], 2.5],
  [NUMBER, INTEGER, true, [2], [2], 1e17],
  [INT64, INTEGER, true, [5n], [5], 2n ** 53n + 1n],
  [INT64, NUMBER, true, [5n], [5], 2n ** 63n - 1n],
  [INTEGER, STRING, true, [12], ['12']],
  [NUMBER, STRING, true, [0.1, 3], ['0.1', '3']],
  [STRING, INTEGER, true, ['12', '-3'], [12, -3], '007'],
  [STRING, NUMBER, true, ['1.5'], [1.5], 'high'],
  [STRING, BOOLEAN, true, ['true', 'false'], [true, false], 'yes'],
  [
    STRING,
    DATE,
    true,
    [MOMENT, '2026-01-02T01:00:00-02:30'],
    [new Date(MOMENT), new Date('2026-01-02T03:30:00Z')],
    '2026-01-02T01:00:00',
  ],
  [STRING, DATE, true, [], [], '2026-02-30T01:00:00Z'],
  [INTEGER, BOOLEAN, true, [0, 1], [false, true], 2],
  [BOOLEAN, INTEGER, true, [true, false], [1, 0]],
  [{}, STRING, true, ['a"b'], ['a"b'], 5],
  [{}, NUMBER, true, [1.5, 2], [1.5, 2], '3'],
  [{}, BOOLEAN, true, [true], [true], [1]],
  [STRING, { type: 'object' }, true, ['{"a": [1, "é"]}'], [{ a: [1, 'é'] }], '{a'],
  [STRING, { type: 'array' }, true, [' [1]'], [[1]], '5'],
  [{ type: 'array' }, STRING, true, [['é"']], ['["é\\""]']],
  [NUMBER, { type: 'array' }, true, [], [], 1.5],
  [NUMBER, { type: ['integer', 'string'] }, true, [2], [2], 1.5],
]

/** The migration's own check of a value, or the server's refusal to cast it at all. */
const DOES_NOT_CONVERT =
  /column v would change|would change in v|out of range|invalid input syntax|Incorrect \w+ value/

for (const engine of ['sqlite', 'pglite', 'postgres', 'mysql']) {
  const check = (title, use) =>
    on(test, engine)(`${engine}: ${title}`, () => withProject(engine, use))

  for (const [from, to, isCast, stored, wanted = stored, bad] of CONVERSIONS) {
    check(
      `${JSON.stringify(from)} to ${JSON.stringify(to)}${bad === undefined ? '' : `, but not with ${bad}`}`,
      async (project) => {
        await project.generate(objectOf({ id: INTEGER, v: from }))
        await project.migrate()
        await project.write(
          ...[...stored, null].map((v, id) => ({ id, v: cell(v) })),
          ...(bad === undefined ? [] : [{ id: -1, v: cell(bad) }]),
        )
        const next = objectOf({ id: INTEGER, v: to, added: STRING })
        if (isCast) await rejects(() => project.generate(next), 'CHANGE_UNCLEAR', /--cast v/)
        await project.generate(next, { cast: isCast ? ['v'] : [] })
        if (bad !== undefined) {
          const state = async () => [
            await catalogue(project.dialect, project),
            await project.query('SELECT * FROM t'),
          ]
          const before = await state()
          const migrating = project.migrate()
          await refusedFor(migrating, DOES_NOT_CONVERT)
          if (project.url) await assert.rejects(migrating, /Change the rows that stop it/)
          assert.deepEqual(await state(), before)
          await project.query('DELETE FROM t WHERE id = -1')
        }
        await project.migrate()
        const rows = (await project.read()).sort((a, b) => a.id - b.id)
        assert.deepEqual(
          rows.map(({ v }) => v),
          [...wanted, null],
        )
      },
    )
  }

  check(
    'a sink applies an add, a widening, a relaxation and a new default in one step',
    async (project) => {
      await project.generate(
        objectOf(
          { a: INTEGER, b: STRING, c: { ...STRING, default: "it's" } },
          { required: ['a', 'b'] },
        ),
      )
      await project.write({ a: 1, b: 'x' })
      const { changed } = await project.generate(
        objectOf(
          {
            fresh: { ...NUMBER, default: 0.5 },
            a: NUMBER,
            b: STRING,
            c: { ...STRING, default: "new\\ é'😀\n" },
          },
          { required: ['a', 'fresh'] },
        ),
      )
      assert.equal(changed.filter((path) => path.endsWith('.sql')).length, 1)
      await project.write({ a: 1.5 })
      await project.query('INSERT INTO t (a) VALUES (2)')
      const later = { fresh: 0.5, b: null, c: "new\\ é'😀\n" }
      assert.deepEqual(await project.read(), [
        { fresh: 0.5, a: 1, b: 'x', c: "it's" },
        { ...later, a: 1.5 },
        { ...later, a: 2 },
      ])
    },
  )

  check(
    'a column that becomes required stays nullable, and the sink requires it',
    async (project) => {
      await project.generate(objectOf({ a: INTEGER, b: INTEGER }))
      await project.write({ a: 1 })
      const strict = objectOf({ a: INTEGER, b: INTEGER, c: INTEGER }, { required: ['b', 'c'] })
      await project.generate(strict)
      await rejects(() => project.write({ a: 2, b: 2 }), 'MISSING_VALUE')
      assert.deepEqual(await project.read(), [{ a: 1, b: null, c: null }])
      assert.deepEqual((await project.generate(strict)).changed, [])
    },
  )

  check('a column that disappears needs a flag, and only the command drops it', async (project) => {
    await project.generate(objectOf({ a: INTEGER, b: STRING, c: STRING }))
    await project.migrate()
    await project.write({ a: 1, b: 'kept', c: 'gone' })
    const next = objectOf({ a: INTEGER, B2: STRING })
    const before = contentsOf(project.out)
    await rejects(
      () => project.generate(next),
      'CHANGE_UNCLEAR',
      /"b", "c".*--rename b=B2.*--drop b/,
    )
    assert.deepEqual(contentsOf(project.out), before)
    const flags = { rename: { b: 'B2' }, drop: ['t.c'] }
    await project.generate(next, flags)
    assert.deepEqual((await project.generate(next, flags)).changed, [])
    await rejects(() => project.write({ a: 2 }), 'MIGRATION_PENDING', /outputter-gen migrate/)
    await project.migrate()
    assert.deepEqual(await project.read(), [{ a: 1, B2: 'kept' }])
  })

  check('a swap, a rename onto a dropped name and a cast work together', async (project) => {
    await project.generate(objectOf({ a: INTEGER, b: STRING, c: NUMBER, d: STRING, e: STRING }))
    await project.migrate()
    await project.write({ a: 1, b: 'b', c: 3, d: 'd', e: 'e' })
    const next = objectOf({ b: NUMBER, a: {}, d: INTEGER, c: BOOLEAN, E: STRING })
    const flags = { rename: { a: 'b', b: 'a', c: 'd', e: 'E' }, drop: ['d'], cast: ['d'] }
    await project.generate(next, flags)
    assert.deepEqual((await project.generate(next, flags)).changed, [])
    await project.migrate()
    assert.deepEqual(await project.read(), [{ b: 1, a: 'b', d: 3, c: null, E: 'e' }])
  })

  check('a new database takes the whole chain from a sink, drops included', async (project) => {
    await project.generate(objectOf({ a: INTEGER }))
    await project.generate(objectOf({ b: STRING }), { drop: ['a'] })
    await project.write({ b: 'x' })
    assert.deepEqual(await project.read(), [{ b: 'x' }])
  })
}

test('a rename that stays in a script is made once, and again only for a column that needs it', () =>
  withProject('sqlite', async (project) => {
    const version = (names, flags) =>
      project.generate(
        objectOf(Object.fromEntries([...names].map((name) => [name, INTEGER]))),
        flags,
      )
    const rename = { a: 'b', b: 'a', c: 'd' }
    await version('abc')
    await project.write({ a: 1, b: 2, c: 3 })
    for (const names of ['abd', 'abde', 'abdec', 'abdecf']) await version(names, { rename })
    await project.write({ c: 4 })
    assert.deepEqual((await project.read())[0], { a: 2, b: 1, d: 3, e: null, c: null, f: null })

    await rejects(() => version('abdef', { rename }), 'CHANGE_UNCLEAR', /"c".*--drop c/)
    await version('abdef', { rename, drop: ['d'] })
    await project.migrate()
    assert.deepEqual(
      (await project.read()).map(({ d }) => d),
      [null, 4],
    )
  }))

test('flags that mean nothing, or two things, are refused', () =>
  withProject('sqlite', async ({ generate }) => {
    const both = objectOf({ a: INTEGER, b: INTEGER })
    await generate(both)
    await rejects(() => generate(both, { drop: ['z'] }), 'CHANGE_UNCLEAR', /--drop z/)
    await rejects(() => generate(both, { drop: ['a'] }), 'CHANGE_UNCLEAR', /still in the schema/)
    await rejects(
      () => generate(objectOf({ b: INTEGER }), { rename: { a: 'b' } }),
      'CHANGE_UNCLEAR',
      /exists already.*--drop b/,
    )
    await rejects(
      () => generate(objectOf({ c: INTEGER }), { rename: { a: 'c', b: 'c' } }),
      'CHANGE_UNCLEAR',
      /two meanings/,
    )
    await rejects(
      () => generate(objectOf({ a: { ...STRING, format: 'byte' }, b: INTEGER }), { cast: ['a'] }),
      'CHANGE_UNCLEAR',
      /cannot be converted/,
    )
    const { changed } = await generate(
      objectOf({ b: { ...INTEGER, minimum: 0, description: 'New.' }, a: INTEGER }),
    )
    assert.deepEqual(
      changed.filter((path) => path.includes('migrations')),
      [],
    )
  }))

test.run()
