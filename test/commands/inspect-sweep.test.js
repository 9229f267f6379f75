// show on a sweep's output: several tables, --where, the chart, and the count of runs.
import assert from 'node:assert/strict'
import { appendFileSync } from 'node:fs'
import Database from 'better-sqlite3'
import { makeOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { on, withDatabase } from '../support/databases.js'
import { CLI, cli, start } from '../support/processes.js'
import { scratchFile } from '../support/scratch.js'

const show = (...args) => cli(['show', ...args], { env: { ...process.env, COLUMNS: '40' } })
const json = async (...args) => JSON.parse((await show(...args, '--json')).stdout)
const CHART = ['--x', 'step', '--y', 'infected', '--by', 'rate']

/** Two rates by three seeds. At each step, the mean of `infected` is `rate * step`, and its sd is 1. */
async function sweep(target, options) {
  const out = makeOutput(target, options)
  for (const rate of [10, 2])
    for (const seed of [-1, 0, 1])
      await runOnce({ rate, seed }, out, (run) =>
        run({ step: [0, 1, 2], infected: [0, 1, 2].map((step) => rate * step + seed) }),
      )
  await assert.rejects(
    runOnce({ rate: 3, seed: 0 }, out, () => assert.fail('dies')),
    /dies/,
  )
  await out.close()
  return target
}

function addTable(target, table, row) {
  const out = makeOutput(target, { table })
  out(row)
  out.close()
}

const group = (rate) => ({
  value: rate,
  points: [0, 1, 2].map((x) => ({ x, count: 3, mean: rate * x, sd: 1 })),
})

async function checkSweep(target) {
  const { groups, runs, rowCount } = await json(target, ...CHART, '--where', 'rate=2')
  assert.deepEqual([groups, runs, rowCount], [[group(2)], { finished: 6, unfinished: 1 }, 9])
}

for (const name of ['a.csv', 'a.jsonl', 'a.db', 'a/'])
  test(`the chart of ${name} has each point's count, mean and sd, and the runs are counted`, async () =>
    checkSweep(await sweep(scratchFile(name), name === 'a/' ? { partitionBy: 'rate' } : {})))

for (const engine of ['postgres', 'mysql'])
  on(test, engine)(
    `each table on ${engine} is shown, and the one with the columns is charted`,
    () =>
      withDatabase(engine, async ({ url }) => {
        addTable(await sweep(url, { table: 'model' }), 'agents', { step: 1 })
        await checkSweep(url)
        assert.deepEqual(
          (await json(url)).tables.map(({ table }) => table),
          ['agents', 'model'],
        )
      }),
  )

test('the chart has axes, and a mark and a legend entry for each group', async () => {
  const path = await sweep(scratchFile('a.csv'))
  const [heading, chart] = (await show(path, ...CHART)).stdout.split('\n\n')
  assert.match(heading, /18 rows,\s6 runs finished,\s1 unfinished$/)
  assert.equal(
    chart,
    `mean of infected
20 ┤                                  ○○
   │                                ○○
   │                              ○○
   │                            ○○
15 ┤                          ○○
   │                        ○○
   │                      ○○
   │                    ○○
10 ┤                 ○○○
   │               ○○
   │             ○○
   │           ○○
 5 ┤        ○○○
   │      ○○                    ●●●●●●●●
   │    ○○           ●●●●●●●●●●●
   │  ○○  ●●●●●●●●●●●
 0 ┤●○●●●●
   └┬─────────────────┬────────────────┬
    0                 1                2
                    step
rate:  ● 2  ○ 10
`,
  )
})

test('--where reads its value by the type of the column', async () => {
  const path = scratchFile('a.db')
  addTable(path, 'output', {
    id: [0, 1, 2, 3],
    'a=b': ['007', '7', 'null', null],
    ok: [true, false, null, true],
    big: [2n ** 60n, 2n ** 60n + 1n, 0n, 0n],
    at: [0, 1, 86_400_000, 3].map((time) => new Date(time)),
    more: [{ a: 1 }, { a: 2 }, { a: 1 }, null],
  })
  const cases = [
    [['a\\=b=007'], [0]],
    [['a\\=b=null'], [2, 3]],
    [['ok='], [2]],
    [['ok=true', 'id=3.0'], [3]],
    [
      ['id=1', 'id=3', 'id=0.5'],
      [1, 3],
    ],
    [['big=1152921504606846977'], [1]],
    [['at=1970-01-02'], [2]],
    [['more={ "a": 1 }'], [0, 2]],
    [["a\\=b=' OR 1=1 --"], []],
  ]
  for (const [conditions, ids] of cases) {
    const { lastRows } = await json(path, ...conditions.flatMap((text) => ['--where', text]))
    assert.deepEqual(
      lastRows.map(({ id }) => id),
      ids,
      conditions.join(),
    )
  }
})

test('--where says when a column of text holds the number in another spelling', async () => {
  const path = scratchFile('a.csv', 'step,rate\n0,0.1\n1,0.10\n2,about 3\n')
  const { rowCount, notes } = await json(path, '--where', 'rate=0.1')
  assert.match(notes[0], /has "about 3", so all of column "rate" is read as text/)
  assert.deepEqual(
    [rowCount, notes.slice(1)],
    [1, ['Column "rate" holds text, so --where left out "0.10".']],
  )
})

test('--header-line picks the header, and what is passed over is noted', async () => {
  const path = scratchFile('a.csv', 'site,depth\nname,size\nx,1\ny,2\n')
  const { stdout, stderr } = await show(path, '--header-line', '2', '--json')
  assert.deepEqual(
    JSON.parse(stdout).lastRows,
    [
      { name: 'x', size: 1 },
      { name: 'y', size: 2 },
    ],
    stderr,
  )
  const titled = scratchFile('a.csv', 'Run 7\n\nname,size\nx,1\ny,2\n')
  assert.match((await cli(['infer', titled])).stderr, /header is line 3/)
  assert.match((await json(titled)).notes[0], /header is line 3/)
})

test('a flag that does not fit the data is refused, with the cause', async () => {
  const path = scratchFile('a.db')
  addTable(path, 'one', { step: 1, state: 'ill' })
  addTable(path, 'two', { energy: 1 })
  for (const [flags, status, cause] of [
    ['--x step', 2, /both --x and --y/],
    ['--x step --y state', 2, /--y needs numbers.*"state" is string: it holds "ill"/],
    ['--x step --y enrgy', 1, /no column "enrgy".*"energy"/],
    ['--x step --y energy', 1, /No table .* has all of the columns "step", "energy"/],
    ['--where step=one', 2, /needs a number for column "step", but got "one"/],
    ['--where step>=1', 2, /only tests whether the two are equal/],
  ]) {
    const result = await show(path, ...flags.split(' '))
    assert.deepEqual([result.status, result.stdout], [status, ''], flags)
    assert.match(result.stderr, cause)
  }
})

test('each table is shown, but for one that cannot be, and "output" keeps its place in the JSON', async () => {
  const path = scratchFile('a.db')
  addTable(path, 'output', { run: [1, 2, 2] })
  addTable(path, 'agents', { run: [1, 2] })
  addTable(path, 'log', { line: 'done' })
  new Database(path).exec('CREATE VIEW broken AS SELECT * FROM gone').close()
  const { stdout, stderr, status } = await show(path)
  assert.deepEqual([stdout.match(/(?<=table )\w+/g), status], [['agents', 'log', 'output'], 0])
  assert.match(stderr, /Table "broken" is not shown.*gone/)
  const { rowCount, tables, notes } = await json(path, '--where', 'run=2')
  assert.deepEqual(
    [rowCount, tables.map((each) => [each.table, each.rowCount])],
    [
      2,
      [
        ['agents', 1],
        ['output', 2],
      ],
    ],
  )
  assert.equal(notes[1], 'Table "log" is not shown. It has no column "run".')
})

async function following(args, steps) {
  const follower = start(process.execPath, [CLI, 'show', ...args, '--follow', '--json'], {
    timeout: 60_000,
  })
  try {
    await steps(follower)
  } finally {
    follower.child.kill()
  }
}

test('--follow keeps a filtered chart up to date', () => {
  const path = scratchFile('a.csv', 'step,infected,rate\n0,1,1\n0,9,2\n')
  return following([path, ...CHART, '--where', 'rate=1'], async ({ printed }) => {
    await printed(/"count":1,"mean":1,"sd":null/)
    appendFileSync(path, '0,9,2\n0,2,1\n0,3,1\n')
    await printed(/"count":3,"mean":2,"sd":1\}/)
  })
})

test('--follow takes in a table that is made later', () => {
  const path = scratchFile('a.db')
  addTable(path, 'model', { step: 1 })
  return following([path], async ({ printed }) => {
    await printed(/"table":"model","rowCount":1/)
    addTable(path, 'agents', { id: [1, 2] })
    await printed(/"tables":\[\{"table":"agents","rowCount":2.*"table":"model","rowCount":1/)
  })
})

test('--follow, begun before the run, waits for the table that has the columns', () => {
  const path = scratchFile('a.db')
  return following([path, ...CHART], async ({ printed }) => {
    await printed(/Waiting for/, 'stderr')
    addTable(path, 'agents', { step: 1 })
    await printed(/Waiting\. There is no column "infected"/, 'stderr')
    addTable(path, 'model', { step: 1, infected: 5, rate: 1 })
    await printed(/"table":"model".*"mean":5/)
  })
})

test.run()
