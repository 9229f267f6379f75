// Whatever makes a database refuse one row, the others are stored and the sink goes on.
import assert from 'node:assert/strict'
import { makeOutput } from 'outputter-gen'
import { test } from 'uvu'
import { connect, drizzleOn, on, withDatabase } from '../support/databases.js'
import { rejects } from '../support/errors.js'

const TABLE = 'CREATE TABLE output (n double precision);'
const VIEW = `CREATE TABLE base (n double precision);
  CREATE VIEW output AS SELECT n FROM base WHERE n <> 2 WITH CHECK OPTION`
const postgresTrigger = (action) => `${TABLE}
  CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ DECLARE m int;
    BEGIN IF NEW.n = 2 THEN ${action}; END IF; RETURN NEW; END $$;
  CREATE TRIGGER t BEFORE INSERT ON output FOR EACH ROW EXECUTE FUNCTION f()`
const mysqlTrigger = (action) =>
  `${TABLE} CREATE TRIGGER t BEFORE INSERT ON output FOR EACH ROW IF NEW.n = 2 THEN ${action}; END IF`

/** Each makes a table that refuses the number 2. */
const CAUSES = {
  sqlite: {
    'malformed JSON': "CREATE TABLE output (n real CHECK (json(iif(n = 2, '{', '1')) = '1'))",
  },
  postgres: {
    'a view': VIEW,
    'no partition': `CREATE TABLE output (n double precision) PARTITION BY LIST (n);
      CREATE TABLE part PARTITION OF output FOR VALUES IN (1, 3, 4)`,
    'an assertion': postgresTrigger('ASSERT false'),
    'a code of its own': postgresTrigger("RAISE SQLSTATE 'U0001'"),
    'no row': postgresTrigger('SELECT 1 INTO STRICT m WHERE false'),
    'two rows': postgresTrigger('m := (SELECT 1 UNION SELECT 2)'),
  },
  mysql: {
    'a view': VIEW,
    'no partition':
      'CREATE TABLE output (n int) PARTITION BY LIST (n) (PARTITION p VALUES IN (1, 3, 4))',
    'a number of its own': mysqlTrigger("SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 30001"),
    'two rows': mysqlTrigger('SET NEW.n = (SELECT 1 UNION SELECT 2)'),
    'two rows for a variable': mysqlTrigger('SELECT a INTO @m FROM (SELECT 1 a UNION SELECT 2) b'),
    'no case': mysqlTrigger('CASE NEW.n WHEN 0 THEN SET @m = 1; END CASE'),
  },
}

async function assertRefusesOnlyTwo(target, query) {
  const out = makeOutput(target)
  out({ n: [1, 2, 3] })
  assert.deepEqual((await rejects(() => out.flush(), 'ROW_REJECTED')).rows, [{ n: 2 }])
  out({ n: 4 })
  await out.close()
  assert.deepEqual(await query('SELECT n FROM output ORDER BY n'), [{ n: 1 }, { n: 3 }, { n: 4 }])
}

for (const [engine, causes] of Object.entries(CAUSES)) {
  for (const [cause, sql] of Object.entries(causes)) {
    on(test, engine)(`${engine}: ${cause}`, () =>
      withDatabase(engine, async (database) => {
        await database.query(sql)
        for (const target of [database.url, await drizzleOn(engine, database)]) {
          await assertRefusesOnlyTwo(target, database.query)
          await database.query('DELETE FROM output')
        }
      }),
    )
  }
}

on(test, 'postgres')(
  'postgres: row-level security refuses a row, and a missing privilege ends the sink',
  () =>
    withDatabase('postgres', async ({ url, query }) => {
      const role = new URL(url).pathname.slice(1)
      await query(`CREATE ROLE ${role} LOGIN PASSWORD 'secret'; ${TABLE}
      ALTER TABLE output ENABLE ROW LEVEL SECURITY;
      CREATE POLICY p ON output USING (true) WITH CHECK (n <> 2);
      GRANT SELECT, INSERT ON output TO ${role}`)
      const asRole = Object.assign(new URL(url), { username: role, password: 'secret' }).href
      const own = await connect('postgres', asRole)
      try {
        for (const target of [asRole, await drizzleOn('postgres', own)]) {
          await assertRefusesOnlyTwo(target, query)
          await query('DELETE FROM output')
        }
        await query(`REVOKE INSERT ON output FROM ${role}`)
        const out = makeOutput(asRole)
        out({ n: [1, 3] })
        assert.equal(
          (await rejects(() => out.close(), 'WRITE_FAILED', /permission/)).rows.length,
          2,
        )
      } finally {
        await own.end()
        await query(`DROP OWNED BY ${role}; DROP ROLE ${role}`)
      }
    }),
)

test.run()
