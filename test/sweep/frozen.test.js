// Each version of the records of runs, opened by today's code. The fixtures are never regenerated. In
// `runs-1` and `runs-2`, one run is finished with two rows, and another failed after three. `runs-2`
// also has a row that is no run's, and its finished run has revision 2.
import assert from 'node:assert/strict'
import { appendFileSync, cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { rejects } from '../support/errors.js'
import { ROOT, scratch } from '../support/scratch.js'

const RUNS = [
  { rate: 0.5, site: 'é' },
  { rate: 2, site: 'b' },
]

function copyOf(fixture) {
  const folder = scratch()
  cpSync(join(ROOT, 'test/fixtures', fixture), folder, { recursive: true })
  return folder
}

/** Gives the outcomes, and then the rows. */
async function sweep(target, runs, revision, step) {
  const out = makeOutput(target)
  const outcomes = []
  try {
    for (const run of runs)
      outcomes.push(await runOnce(run, out, (sink) => sink({ step }), { revision }))
  } finally {
    out.close()
  }
  const rows = (await readOutput(target)).toRows().map(({ site, step }) => site + step)
  return [...outcomes, ...rows.sort()].join(' ')
}

async function goesOn(target, version) {
  const plain = version === 2 ? ' plain7' : ''
  assert.equal(await sweep(target, RUNS, version, 9), `skipped stored b9${plain} é0 é1`)
  assert.equal(await sweep(target, RUNS, version + 1, 8), `stored stored b8${plain} é8`)
}

const dumpOf = (version, engine) =>
  readFileSync(join(ROOT, `test/fixtures/runs-${version}/${engine}.sql`), 'utf8')

for (const version of [1, 2]) {
  for (const name of ['runs.csv', 'runs.db', 'runs/'])
    test(`a sweep of version ${version} in ${name} goes on`, () =>
      goesOn(`${copyOf(`runs-${version}`)}/${name}`, version))

  for (const engine of ['postgres', 'mysql']) {
    on(test, engine)(`a sweep of version ${version} in a dump of ${engine} goes on`, () =>
      withDatabase(engine, async ({ url, query }) => {
        await query(dumpOf(version, engine))
        await goesOn(url, version)
      }),
    )
  }
}

test('a cut that version 1 had only announced is not taken for made in a copy of the folder', () => {
  const folder = copyOf('runs-1')
  appendFileSync(
    join(folder, '.runs.csv.runs'),
    '{"run":"767884a4738e247016a1d7434b3214dd","state":"unfinished","cuttingFrom":"1"}\n',
  )
  return goesOn(join(folder, 'runs.csv'), 1)
})

on(test, 'mysql')(
  'a run of version 1 that was unmarked by hand does not take as many other rows for its own',
  () =>
    withDatabase('mysql', async ({ url, query }) => {
      await query(dumpOf(1, 'mysql'))
      await query(
        "UPDATE output SET step = step + 5 WHERE rate = 0.5; UPDATE __outputter_runs SET state = 'unfinished'",
      )
      await rejects(() => sweep(url, RUNS, 1, 9), 'TARGET_MISMATCH', /cannot tell/)
      assert.equal((await query('SELECT * FROM output WHERE step >= 5')).length, 2)
    }),
)

on(test, 'postgres')('a user who may not alter a record of version 1 goes on with it', () =>
  withDatabase('postgres', async ({ url, query }) => {
    const role = new URL(url).pathname.slice(1)
    await query(dumpOf(1, 'postgres'))
    await query(`CREATE ROLE ${role} LOGIN PASSWORD 'secret';
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO ${role}`)
    const asRole = Object.assign(new URL(url), { username: role, password: 'secret' }).href
    try {
      const runs = [...RUNS, { rate: 3, site: 'c' }]
      assert.equal(await sweep(asRole, runs, 1, 9), 'skipped stored stored b9 c9 é0 é1')
      await rejects(() => sweep(asRole, runs, 2, 8), 'WRITE_FAILED', /must be owner/)
      assert.equal(await sweep(url, runs, 2, 7), 'stored stored stored b7 c7 é7')
    } finally {
      await query(`DROP OWNED BY ${role}; DROP ROLE ${role}`)
    }
  }),
)

// Version 1 recorded `{ b, a }` in that order: for site x finished, for y unfinished, and for z also as `{ a, b }`.
for (const name of ['runs.csv', 'runs.db', 'runs/']) {
  for (const cfg of [
    { a: 1, b: 2 },
    { b: 2, a: 1 },
  ]) {
    test(`runs of version 1 in ${name} are found by ${JSON.stringify(cfg)}`, async () => {
      const target = `${copyOf('runs-1-objects')}/${name}`
      const runs = ['x', 'y', 'z'].map((site) => ({ site, cfg }))
      assert.equal(await sweep(target, runs, 1, 9), 'skipped stored skipped x0 y9 z0 z1')
      assert.equal(await sweep(target, runs, 2, 8), 'stored stored stored x8 y8 z8')
      assert.equal(await sweep(target, runs, 2, 7), 'skipped skipped skipped x8 y8 z8')
    })
  }
}

test.run()
