// Someone else's table, whose types would change a value with no error.
import assert from 'node:assert/strict'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { drizzleOn, on, withDatabase } from '../support/databases.js'
import { rejects } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'

/** Types, each with the values that it keeps and those that must be refused. */
const TYPES = {
  sqlite: [
    ['datetime', ['2026-01-02', '1a', '', '0x10'], ['007', ' 1.50 ', '1e3', '.5', '5.']],
    ['any', ['a'], ['1']],
    ['any) strict --', ['007'], []],
    ['varchar(1)', ['007  '], []],
    ['date', [new Date(5).toISOString()], ['20260102']],
  ],
  mysql: [
    [
      "enum('a','B','it''s','c\\\\d','1,2','🙂') charset utf8mb4",
      ['a', 'B', "it's", 'c\\d', '1,2', '🙂'],
      ['2', 'A', 'b', 'a ', 'á', ''],
    ],
    ["enum('2','1')", ['1', '2'], ['01']],
    ["set('a','b')", ['', 'b', 'a,b'], ['b,a', '3', 'a,a', 'A', 'a ']],
    ['varchar(3) charset utf8mb4', ['a  ', '🙂🙂🙂'], ['a   ', 'abc\n', 'abcd']],
    ['char(3)', ['', ' a', 'abc'], ['a ', ' ', 'abc\t']],
    ['tinytext', [' '.repeat(255)], [' '.repeat(256)]],
    ['year', [0, 1901, 2026], [5, 70, 2026.5]],
    ['date', ['2026-01-02'], ['2026-01-02 10:00:00', '260102']],
    ['time(1)', ['12:00:00.5', '-100:00:00.0'], ['12:00:00.55', '5']],
    ['int auto_increment unique', [7], [0]],
  ],
  postgres: [
    ['varchar(3)', ['a  ', '🙂🙂🙂'], ['a   ', 'abcd']],
    ['char(3)', ['abc', 'a  '], ['abc ']],
    ['name', ['a'.repeat(63)], ['é'.repeat(32)]],
    ['"char"', ['a'], ['ab']],
    ['date', ['2026-01-02'], ['2026-01-02 10:00', 'today']],
    ['time(1)', ['12:00:00.5'], ['12:00:00.55', '12:00:00+01']],
    ['code', ['abc'], ['abc ']],
  ],
}

for (const [engine, types] of Object.entries(TYPES)) {
  on(test, engine)(`${engine} keeps a value as it is, or its row is refused`, () =>
    withDatabase(engine, async (database) => {
      const { url, query } = database
      if (engine === 'postgres') await query('CREATE DOMAIN code AS varchar(3)')
      const targets = [url, await drizzleOn(engine, database)]
      for (const [t, [type, kept, refused]] of types.entries()) {
        const table = `t${t}`
        await query(`CREATE TABLE ${table} (v ${type})`)
        const out = makeOutput(targets[t % 2], { table })
        for (const v of [...refused, ...kept]) out({ v })
        const error = await (async () => out.close())().catch((thrown) => thrown)
        assert.deepEqual([type, error?.rows?.map(({ v }) => v) ?? []], [type, refused])
        if (error)
          assert.match(`${error.code} ${error.message}`, /^ROW_REJECTED .*column "v" holds/)
        assert.deepEqual([type, ...(await readOutput(url, { table })).column('v')], [type, ...kept])
      }
    }),
  )
}

on(test, 'mysql')('a long load is checked too, with a schema or none', () =>
  withDatabase('mysql', async ({ url, query }) => {
    await query("CREATE TABLE t (v enum('a','b'))")
    const typed = await build(objectOf({ v: { enum: ['a', '2'] } }))
    for (const make of [makeOutput, typed.makeOutput]) {
      const out = make(url, { table: 't' })
      out({ v: Array.from({ length: 500 }, (_, i) => (i === 300 ? '2' : 'a')) })
      await rejects(async () => out.close(), 'ROW_REJECTED', /enum\('a','b'\), not "2"/)
    }
    assert.deepEqual((await readOutput(url)).column('v'), Array(998).fill('a'))
  }),
)

for (const engine of ['mysql', 'postgres']) {
  on(test, engine)(
    `${engine} is not given a number or a text for a decimal that would round it`,
    () =>
      withDatabase(engine, async ({ url, query }) => {
        await query('CREATE TABLE output (v decimal(5,2))')
        for (const v of [1.005, '1.005']) {
          const write = async () => {
            const out = makeOutput(url)
            try {
              out({ v })
            } finally {
              await out.close()
            }
          }
          await rejects(write, 'TARGET_MISMATCH')
        }
      }),
  )
}

for (const engine of ['sqlite', 'postgres']) {
  on(test, engine)(`a numeric column of ${engine} is read with all its digits`, () =>
    withDatabase(engine, async ({ url, query }) => {
      const cases = [
        [
          ['7', '9007199254740993'],
          [7n, 9007199254740993n],
        ],
        [['0.5', '-9007199254740993']],
        [['9007199254740993', '0.5']],
        [
          ['0.30000000000000004', '1152921504606846976'],
          [0.1 + 0.2, 2 ** 60],
        ],
        ...(engine === 'postgres' ? [[['12345678901234567.89']], [['123456789012345678901']]] : []),
      ]
      for (const [t, [stored, wanted = stored]] of cases.entries()) {
        await query(
          `CREATE TABLE t${t} (v numeric); INSERT INTO t${t} VALUES (${stored.join('), (')})`,
        )
        assert.deepEqual([...(await readOutput(url, { table: `t${t}` })).column('v')], wanted)
      }
      const where = { v: 9007199254740993n }
      assert.deepEqual((await readOutput(url, { table: 't0', where })).toRows(), [where])
      const typed = await build(objectOf({ v: { type: 'number' } }))
      await rejects(() => typed.readOutput(url, { table: 't0' }), 'READ_FAILED', /9007199254740993/)
      const large = [2 ** 60, 1e21, 1e23, 123456789012345680000, 5e-324, 1 / 3]
      const out = makeOutput(url, { table: 't3' })
      out({ v: large })
      out.close()
      assert.deepEqual([...(await readOutput(url, { table: 't3' })).column('v')].slice(2), large)
    }),
  )
}

test.run()
