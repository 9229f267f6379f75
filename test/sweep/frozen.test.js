// Version 1 of each record of runs, opened by today's code. The fixture is never regenerated. In it,
// one run is finished with two rows, and another failed after three.
import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { ROOT, scratch } from '../support/scratch.js'

const FIXTURE = join(ROOT, 'test/fixtures/runs-1')

async function goesOn(target) {
  const out = makeOutput(target)
  const outcomes = []
  for (const run of [
    { rate: 0.5, site: 'é' },
    { rate: 2, site: 'b' },
  ])
    outcomes.push(await runOnce(run, out, (sink) => sink({ step: 9 })))
  out.close()
  assert.deepEqual(outcomes, ['skipped', 'stored'])
  const rows = (await readOutput(target)).toRows()
  assert.deepEqual(rows.map(({ site, step }) => site + step).sort(), ['b9', 'é0', 'é1'])
}

for (const name of ['runs.csv', 'runs.db', 'runs/']) {
  test(`a sweep in ${name} goes on`, () => {
    const folder = scratch()
    cpSync(FIXTURE, folder, { recursive: true })
    return goesOn(`${folder}/${name}`)
  })
}

for (const engine of ['postgres', 'mysql']) {
  on(test, engine)(`a sweep in a dump of ${engine} goes on`, () =>
    withDatabase(engine, async ({ url, query }) => {
      await query(readFileSync(join(FIXTURE, `${engine}.sql`), 'utf8'))
      await goesOn(url)
    }),
  )
}

test.run()
