// infer and show.
import assert from 'node:assert/strict'
import { appendFileSync, readdirSync, readFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { makeOutput } from 'outputter-gen'
import stringWidth from 'string-width'
import { test } from 'uvu'
import { build } from '../support/modules.js'
import { CLI, cli, code, shell, start, startScript } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { scratchFile } from '../support/scratch.js'

function stored(name, options, ...rows) {
  const path = scratchFile(name)
  const out = makeOutput(path, options)
  for (const row of rows) out(row)
  out.close()
  return path
}

const json = async (...args) => JSON.parse((await cli(args)).stdout)

for (const name of ['old.csv', 'old.tsv', 'old.jsonl', 'old.parquet', 'old.db']) {
  test(`the schema of ${name} feeds back in, and its sink reads and extends the file`, async () => {
    const row = { x: 0.5, id: '007', ok: true, big: 2n ** 60n, at: new Date(5), more: { a: 1 } }
    const path = stored(name, {}, row, { x: 2 })
    const schema = await json('infer', path)
    assert.deepEqual(schema.properties, {
      x: { type: 'number' },
      id: { type: 'string' },
      ok: { type: 'boolean' },
      big: { type: 'integer', format: 'int64' },
      at: { type: 'string', format: 'date-time' },
      more: { type: 'object' },
    })
    assert.equal(schema.title, name === 'old.db' ? 'output' : 'old')
    const typed = await build(schema)
    if (name !== 'old.parquet') {
      const out = typed.makeOutput(path)
      out(row)
      out.close()
    }
    const rows = (await typed.readOutput(path)).toRows()
    assert.deepEqual([rows[0], rows[2] ?? row], [row, row])
  })
}

test('infer keeps the order of columns, and says what it cannot know', async () => {
  const { stdout, stderr } = await cli(['infer', scratchFile('a.csv', 'site,2020,empty\nx,1,\n')])
  assert.match(
    stdout,
    /"site": \{ "type": "string" \},\n.*"2020": \{ "type": "integer" \},\n.*"empty": \{\}/,
  )
  assert.match(stderr, /type of "empty"/)
  const empty = await cli(['infer', scratchFile('a.csv', '')])
  assert.equal(empty.status, 1)
  assert.match(empty.stderr, /^outputter-gen: .*no columns/)
})

test('infer and show stream a file that is much larger than their heap', async () => {
  const path = scratchFile('big.csv', 'i,text\n')
  // The file has over 80 MB however few the rounds are: its lines are then fewer and longer.
  const parts = scaled(20)
  const filler = ' to fill the line'.repeat(parts < 20 ? Math.ceil(50 / parts) : 1)
  for (let part = 0; part < parts; part++)
    appendFileSync(
      path,
      Array.from({ length: 100_000 }, (_, i) => `${i},some text ${part} ${i}${filler}\n`).join(''),
    )
  const rows = `${(parts * 100_000).toLocaleString('en-US')} rows`
  for (const [command, wanted] of [
    [['infer'], /"integer"/],
    [['show'], new RegExp(rows)],
    [['show', '--x', 'i', '--y', 'i', '--by', 'text'], new RegExp(`${rows}.*first 12 groups`, 's')],
  ])
    assert.match(
      (await start(process.execPath, ['--max-old-space-size=32', CLI, ...command, path]).ended)
        .stdout,
      wanted,
    )
})

const step = Array.from({ length: 100 }, (_, i) => i)
const RUN = {
  step,
  energy: step.map((i) => (i % 10 === 9 ? null : i / 2)),
  state: ['ill', 'well', 'well', 'well'],
  粒子: '\x1b[31m粒'.repeat(9),
}

test('show --json has the count, the last rows and a summary of each column', async () => {
  for (const name of ['a.csv', 'a.db', 'a/']) {
    const { rowCount, columns, lastRows } = await json(
      'show',
      stored(name, {}, RUN).replace(/\/$/, ''),
      '--json',
    )
    const { trend, type, ...energy } = columns[1]
    assert.deepEqual([rowCount, lastRows.map((row) => row.step)], [100, [95, 96, 97, 98, 99]])
    assert.deepEqual(energy, {
      name: 'energy',
      missing: 10,
      min: 0,
      mean: 24.5,
      max: 49,
      nonFinite: 0,
    })
    assert.deepEqual(columns[2].commonest, [
      { value: 'well', count: 75 },
      { value: 'ill', count: 25 },
    ])
  }
})

test('show fits the width, and sends no escape down a pipe', async () => {
  const path = stored('a.csv', {}, RUN)
  for (const width of [30, 60, 120]) {
    const { stdout } = await cli(['show', path], {
      env: { ...process.env, COLUMNS: String(width) },
    })
    for (const line of stdout.split('\n'))
      assert.ok(stringWidth(line) <= width && !/\p{Cc}/u.test(line), line)
    assert.match(stdout, /▁[▁-█]+█/)
    assert.match(stdout, /^column +type +missing\s+min[\s/]+mean[\s/]+max/m)
    if (width > 30) assert.match(stdout, /^state +string +0 +well 75%, ill 25%$/m)
  }
})

const hasTerminal = (await shell('script --version')).status === 0
;(hasTerminal ? test : test.skip)(
  'in a terminal, show uses bold unless NO_COLOR is set',
  async () => {
    const path = stored('a.csv', {}, RUN)
    const inTerminal = async (env) =>
      (
        await shell('script -qec "$NODE $1 show $2" /dev/null </dev/null', [CLI, path], {
          env: { TERM: 'xterm', ...env },
        })
      ).stdout
    assert.ok((await inTerminal({ NO_COLOR: '' })).includes('\x1b[1m'))
    assert.ok(!(await inTerminal({ NO_COLOR: '1' })).includes('\x1b'))
  },
)

test('show changes nothing, and infer asks which of several tables', async () => {
  const path = stored('a.db', { table: 'one' }, RUN)
  const other = makeOutput(path, { table: 'two' })
  other({ n: 1 })
  other.close()
  const before = readFileSync(path)
  assert.match((await cli(['infer', path])).stderr, /several tables.*"one", "two"/)
  assert.equal((await json('show', path, '--table', 'two', '--json')).rowCount, 1)
  assert.deepEqual([readFileSync(path), readdirSync(dirname(path))], [before, ['a.db']])
  const missing = scratchFile('gone.db')
  const { status, stderr } = await cli(['show', missing])
  assert.equal(status, 1)
  assert.match(stderr, /^outputter-gen: There is no file/)
  assert.deepEqual(readdirSync(dirname(missing)), [])
})

for (const name of ['a.csv', 'a.jsonl', 'a.db']) {
  test(`show --follow waits for ${name}, and keeps up with a run`, async () => {
    const path = scratchFile(name)
    const follower = start(process.execPath, [CLI, 'show', path, '--follow', '--json'], {
      timeout: 60_000,
    })
    await follower.printed(/Waiting/, 'stderr')
    const run = startScript(`const out = makeOutput(${code(path)})
      out({ i: [0, 1, 2] })
      process.stdin.on('data', () => out({ i: [3.5, 4], late: 'x' }))`)
    await follower.printed(/"rowCount":3/)
    run.child.stdin.end('go')
    await follower.printed(/"rowCount":5,"rowsPerSecond":[1-9].*"max":4.*"late"/)
    follower.child.kill()
    assert.equal((await run.ended).status, 0)
  })
}

test.run()
