// show --csv, the nearest values of a --where that finds nothing, and progress.
import assert from 'node:assert/strict'
import { makeOutput } from 'outputter-gen'
import { test } from 'uvu'
import { CLI, cli, start } from '../support/processes.js'
import { scratchFile } from '../support/scratch.js'

const show = (...args) => cli(['show', ...args])

test('--csv gives the count, mean and sd of each group at each x', async () => {
  const path = scratchFile(
    'a.jsonl',
    [
      ['b', 1, 5],
      ['=1+1', 2, 1],
      ['=1+1', 2, 2],
      ['=1+1', 2, 3],
      ['=1+1', 1, 0.1],
      [null, 1, 4],
      ['b', 1, null],
    ]
      .map(([site, count, y]) => `${JSON.stringify({ site, step: count, count, y })}\n`)
      .join(''),
  )
  const { stdout, stderr } = await show(path, '--x', 'step', '--y', 'y', '--by', 'site', '--csv')
  assert.equal(
    stdout,
    "site,step,count,mean,sd\n'=1+1,1,1,0.1,\n'=1+1,2,3,2,1\nb,1,1,5,\n,1,1,4,\n",
  )
  assert.equal(stderr, 'outputter-gen: Left out 1 row with no finite x or y.\n')
  const clash = await show(path, '--x', 'count', '--y', 'y', '--where', 'step=2', '--csv')
  assert.equal(clash.stdout, 'count,y_count,y_mean,y_sd\n2,3,2,1\n')
  assert.equal((await show(path, '--csv')).status, 2)
})

test('--csv has more groups than a chart, and asks which of several tables', async () => {
  const path = scratchFile('a.db')
  for (const table of ['one', 'two']) {
    const out = makeOutput(path, { table })
    out({ seed: Array.from({ length: 7000 }, (_, i) => i), at: new Date(0), y: true })
    out.close()
  }
  const flags = ['--x', 'at', '--y', 'y', '--by', 'seed', '--csv']
  assert.match((await show(path, ...flags)).stderr, /name one with --table: "one", "two"/)
  const lines = (await show(path, ...flags, '--table', 'two')).stdout.trimEnd().split('\n')
  assert.deepEqual([lines.length, lines.at(-1)], [7001, '6999,1970-01-01T00:00:00.000Z,1,1,'])
})

test('a --where that finds nothing names the nearest stored values', async () => {
  const path = scratchFile('a.db')
  const out = makeOutput(path)
  out({ rate: [0.1, 0.2, 0.1 + 0.2, 0.4], site: ['north', 'south'] })
  out.close()
  const notesOf = async (...wanted) =>
    JSON.parse((await show(path, '--json', ...wanted.map((each) => `--where=${each}`))).stdout)
      .notes
  const near = 'No row has rate=0.3. The nearest stored values are 0.2 and 0.30000000000000004.'
  assert.deepEqual(await notesOf('rate=0.3', 'site=nort'), [
    near,
    'No row has site=nort. The nearest stored value is "north".',
  ])
  assert.deepEqual(await notesOf('rate=0.1', 'rate=0.3'), [near])
  assert.deepEqual(await notesOf('rate=0.1', 'site=south'), [
    'Each value of --where is stored, but no row has them together.',
  ])
  assert.equal(await notesOf('rate=0.1', 'rate=0.2'), undefined)
})

test('progress appears on a terminal after a second, and is wiped away', async () => {
  const path = scratchFile('a.csv', 'x\n1\n2\n')
  const stderrOf = async (isTerminal, step, source = path) => {
    const preload = scratchFile(
      'clock.js',
      `import tty from 'node:tty'
      import { syncBuiltinESMExports } from 'node:module'
      tty.isatty = (fd) => fd === 2 && ${isTerminal}
      syncBuiltinESMExports()
      let now = 999
      performance.now = () => (now += ${step})`,
    )
    const args = ['--import', preload, CLI, 'convert', source, scratchFile('b.jsonl')]
    return (await start(process.execPath, args).ended).stderr
  }
  assert.match(
    await stderrOf(true, 200),
    /^ {2}Reading: 100%, 2 rows\r {23}\r {2}Writing: 100%, 2 rows\r {23}\r$/,
  )
  const database = scratchFile('a.db')
  const out = makeOutput(database)
  out({ x: new Float64Array(2049) })
  out.close()
  assert.match(await stderrOf(true, 200, database), /Reading: 50%, 1,025 rows\r/)
  assert.equal(await stderrOf(true, 0), '')
  assert.equal(await stderrOf(false, 200), '')
})

test.run()
