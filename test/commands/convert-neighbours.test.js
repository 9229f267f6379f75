// What a conversion must not do quietly to a database's other tables, or to its finer values.
import assert from 'node:assert/strict'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { cli } from '../support/processes.js'
import { scratchFile } from '../support/scratch.js'

for (const engine of ['sqlite', 'postgres', 'mysql']) {
  on(test, engine)(`${engine}: overwriting is refused if the deletion would cascade`, () =>
    withDatabase(engine, async ({ url, query }) => {
      await query(`CREATE TABLE parent (id int PRIMARY KEY);
        CREATE TABLE child (id int, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE);
        INSERT INTO parent VALUES (1); INSERT INTO child VALUES (1)`)
      const source = scratchFile('new.csv', 'id\n2\n')
      const { status, stderr } = await cli([
        'convert',
        source,
        url,
        '--to-table',
        'parent',
        '--mode',
        'overwrite',
      ])
      assert.equal(status, 1)
      assert.match(stderr, /rows of table "child"/)
      assert.deepEqual(await query('SELECT id FROM child'), [{ id: 1 }])
    }),
  )
}

on(test, 'postgres')('postgres: a column that loses digits is named', () =>
  withDatabase('postgres', async ({ url, query }) => {
    await query(`CREATE TABLE output (fine timestamptz, coarse timestamptz, long numeric, short numeric);
      INSERT INTO output VALUES ('1969-01-02 10:00:00.123456Z', '2026-01-02 10:00:00.123Z', 0.12345678901234567890123, 0.5)`)
    const { stdout, stderr } = await cli(['convert', url, '-'])
    assert.match(stdout, /1969-01-02T10:00:00.123Z,2026-01-02T10:00:00.123Z/)
    assert.deepEqual(stderr.match(/(?<=Column ")\w+/g), ['fine', 'long'])
  }),
)

test.run()
