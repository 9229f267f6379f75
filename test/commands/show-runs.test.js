import assert from 'node:assert/strict'
import { makeOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { cli } from '../support/processes.js'
import { ROOT, scratchFile } from '../support/scratch.js'

const show = (target, ...flags) => cli(['show', target, '--runs', ...flags])
const LONG = 2n ** 60n + 1n

async function sweep(target, options) {
  const out = makeOutput(target, options)
  await runOnce({ rate: 0.5, seed: LONG }, out, (sink) => sink({ step: [0, 1] }), { revision: 3 })
  await assert.rejects(runOnce({ rate: 2, seed: 1n, state: '=ill\x1b' }, out, () => assert.fail()))
  await out.close()
  return target
}

async function checkJson(target) {
  const { runs } = JSON.parse((await show(target, '--json')).stdout)
  assert.deepEqual(
    runs.map(({ statics, state, rowCount, revision }) => [statics, state, rowCount, revision]),
    [
      [{ rate: 0.5, seed: String(LONG) }, 'finished', 2, 3],
      [{ rate: 2, seed: '1', state: '=ill\x1b' }, 'unfinished', 0, 1],
    ],
  )
  const [{ seconds, startedAt, finishedAt }, unfinished] = runs
  assert.deepEqual(
    [seconds, unfinished.seconds],
    [(Date.parse(finishedAt) - Date.parse(startedAt)) / 1000, null],
  )
}

for (const name of ['a.csv', 'a.db', 'a/'])
  test(`the runs of ${name} are listed`, async () => checkJson(await sweep(scratchFile(name))))

for (const engine of ['postgres', 'mysql'])
  on(test, engine)(`the runs on ${engine} are listed`, () =>
    withDatabase(engine, async ({ url }) => checkJson(await sweep(url))),
  )

test('a record of version 1 is a line a run, with revision 1 and no commit', async () => {
  assert.equal(
    (await show(`${ROOT}test/fixtures/runs-1/runs.csv`)).stdout,
    `rate  site  state       rows  seconds  revision  commit
 0.5  é     finished       2    0.452         1
   2  b     unfinished     3                  1
`,
  )
})

test('--where picks runs, and text stays text in a terminal and in --csv', async () => {
  const path = await sweep(scratchFile('a.db'))
  const { stdout } = await show(
    path,
    '--csv',
    '--where',
    'run_state=unfinished',
    '--where',
    'rate=2',
  )
  assert.match(
    stdout,
    /^rate,seed,state,run_state,rows,seconds,revision,commit\n2,1,'=ill.,unfinished,0,,1,[\w"]*\n$/,
  )
  assert.match((await show(path)).stdout, / =ill\\u001b /)
})

test('each table has its lines, unless one is named', async () => {
  const path = await sweep(await sweep(scratchFile('a.db'), { table: 'one' }), { table: 'two' })
  assert.deepEqual((await show(path)).stdout.match(/^\w+/gm), ['table', 'one', 'one', 'two', 'two'])
  assert.match((await show(path, '--table', 'two')).stdout, /^rate .*\n.*\n.*\n$/)
})

test('what cannot be listed is refused, with the cause', async () => {
  const path = await sweep(scratchFile('a.csv'))
  for (const [args, status, cause] of [
    [[scratchFile('plain.csv', 'a\n1\n')], 1, /has no record of runs/],
    [[scratchFile('missing.csv')], 1, /There is no ".*missing.csv"/],
    [[path, '--where', 'rat=1'], 1, /no column "rat".*"rate"/],
    [[path, '--follow'], 2, /--runs.*cannot be used with.*--follow/],
    [[path, '--json', '--csv'], 2, /cannot be used with|not both/],
  ]) {
    const result = await show(...args)
    assert.deepEqual([result.status, result.stdout], [status, ''])
    assert.match(result.stderr, cause)
  }
})

test.run()
