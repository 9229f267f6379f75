// convert: what it keeps, what it refuses, and what a failure or a kill leaves.
import assert from 'node:assert/strict'
import {
  appendFileSync,
  chmodSync,
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
} from 'node:fs'
import { join } from 'node:path'
import { cell, makeOutput, readOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { hasEngine, withDatabase } from '../support/databases.js'
import { CLI, cli, shell, start } from '../support/processes.js'
import { put, scratch, scratchFile } from '../support/scratch.js'
import { slow, slowUnless } from '../support/slow.js'

const ENGINES = ['sqlite', 'postgres', 'mysql']

const convert = (cwd, ...args) => cli(['convert', ...args], { cwd })
const rowsAt = async (target, options) => (await readOutput(target, options)).toRows()

async function converts(cwd, ...args) {
  const result = await convert(cwd, ...args)
  assert.equal(result.status, 0, result.stderr)
  return result
}

async function refuses(pattern, cwd, ...args) {
  const { status, stderr } = await convert(cwd, ...args)
  assert.match(stderr, pattern)
  assert.ok(status === 1 || status === 2)
}

async function store(target, rows, options) {
  const out = makeOutput(target, options)
  for (const row of rows) out(row.bytes ? { ...row, bytes: cell(row.bytes) } : row)
  await out.close()
  return target
}

/** Every file below a folder, hidden ones too, with its bytes. */
const snapshot = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true })
      .filter((name) => statSync(join(folder, name)).isFile())
      .map((name) => [name, readFileSync(join(folder, name), 'latin1')]),
  )

const numbered = (count, last = '') =>
  `step,x\n${Array.from({ length: count }, (_, i) => `${i},${i}.5\n`).join('')}${last}`

const KINDS = [
  {
    number: 0.1 + 0.2,
    long: 5n,
    flag: true,
    text: '007',
    at: new Date('2026-01-31T12:00:00.001Z'),
    bytes: new Uint8Array([0, 255]),
    json: { a: [1, 'é'] },
    never: null,
  },
  {
    number: 1e300,
    long: -(2n ** 63n),
    flag: false,
    text: '=1+1,\n"😀"',
    at: new Date(0),
    bytes: new Uint8Array([7]),
    json: { b: null },
    never: null,
  },
  {
    number: null,
    long: null,
    flag: null,
    text: '',
    at: null,
    bytes: null,
    json: null,
    never: null,
  },
]

test('every kind and value survives a chain through all the formats', async () => {
  const cwd = scratch()
  const chain = ['a.parquet', 'b.csv', 'c.db', 'd.jsonl', 'e/', 'f.tsv', 'g.parquet']
  await store(join(cwd, chain[0]), KINDS)
  for (const [i, target] of chain.slice(1).entries()) {
    assert.match((await converts(cwd, chain[i], target)).stdout, /^Copied 3 rows from .*\.\n$/)
    assert.deepEqual(await rowsAt(join(cwd, target)), KINDS, target)
  }
  assert.deepEqual(
    readdirSync(cwd).filter((name) => name.startsWith('.') && !name.endsWith('.types')),
    [],
  )
})

test('a kind that widens late neither doubles nor mistypes a row, also on standard output', async () => {
  const cwd = scratch({ 'late.csv': numbered(90_000, 'end,1\n') })
  await converts(cwd, 'late.csv', 'late.parquet')
  const { step } = (await readOutput(join(cwd, 'late.parquet'))).toColumns()
  assert.deepEqual(step, [...Array.from({ length: 90_000 }, (_, i) => String(i)), 'end'])
  const { stdout, stderr } = await converts(cwd, 'late.csv', '-')
  assert.equal(stdout.split('\n').length, 90_003)
  assert.ok(stdout.startsWith('step,x\n"0",0.5\n'))
  assert.match(stderr, /is read as text\.\n.*Copied 90,001 rows from "late.csv" to standard output/)
})

test('flags pick rows and columns, and standard output has the formula guard', async () => {
  const cwd = scratch({ 'a.jsonl': '{"k":1,"a,b":"=1+1"}\n{"k":2,"a,b":"x"}\n' })
  const picked = await converts(cwd, 'a.jsonl', '-', '--where', 'k=1', '--columns', 'a\\,b,k')
  assert.equal(picked.stdout, `"a,b",k\n'=1+1,1\n`)
  const none = await converts(cwd, 'a.jsonl', '-', '--where', 'k=3')
  assert.equal(none.stdout, 'k,"a,b"\n')
  assert.match(none.stderr, /No row has k=3\. The nearest stored value is 2\./)
  await refuses(/no column "kk"/, cwd, 'a.jsonl', 'b.csv', '--columns', 'kk')
  await refuses(/--to-table does not apply/, cwd, 'a.jsonl', 'b.csv', '--to-table', 't')
  await refuses(/--partition-by does not apply/, cwd, 'a.jsonl', 'b.db', '--partition-by', 'k')
  await refuses(/--mode does not apply/, cwd, 'a.jsonl', '-', '--mode', 'append')
  await refuses(/There is no "b.csv"/, cwd, 'b.csv', 'c.csv')
  assert.deepEqual(readdirSync(cwd), ['a.jsonl'])
})

for (const name of ['b.csv', 'b.parquet', 'b/']) {
  slowUnless(name === 'b.csv', test)(`${name}: rows that are there need --mode`, async () => {
    const cwd = scratch({ 'a.csv': 'x\n1\n', 'words.csv': 'x\nhigh\n' })
    const target = await store(join(cwd, name), [{ x: 0.5 }])
    const before = snapshot(cwd)
    await refuses(/is not empty\. Give .*--mode overwrite/, cwd, 'a.csv', name)
    const cannot = name === 'b.parquet' ? /cannot be appended to/ : /"x" has type number there/
    await refuses(cannot, cwd, 'words.csv', name, '--mode', 'append')
    assert.deepEqual(snapshot(cwd), before)
    if (name !== 'b.parquet') {
      await converts(cwd, 'a.csv', name, '--mode', 'append')
      assert.deepEqual(await rowsAt(target), [{ x: 0.5 }, { x: 1 }])
    }
    chmodSync(target, 0o750)
    await converts(cwd, 'words.csv', name, '--mode', 'overwrite')
    assert.deepEqual(await rowsAt(target), [{ x: 'high' }])
    assert.equal(statSync(target).mode & 0o777, 0o750)
  })
}

slow(test)(
  'a file with only a header needs no mode, and one that cannot be read does',
  async () => {
    const cwd = scratch({
      'a.csv': 'x,y\n1,2\n',
      'b.csv': 'y,x\n',
      'c.parquet': 'text',
      'd.txt': 'hi\n',
    })
    await converts(cwd, 'a.csv', 'b.csv')
    assert.equal(readFileSync(join(cwd, 'b.csv'), 'utf8'), 'y,x\n2,1\n')
    for (const name of ['c.parquet', 'd.txt']) await refuses(/is not empty/, cwd, 'a.csv', name)
    await converts(cwd, 'a.csv', 'd.txt', '--mode', 'append')
    assert.equal(readFileSync(join(cwd, 'd.txt'), 'utf8'), 'hi\n1 2\n')
  },
)

test("whole numbers join a column's bigints, and other kinds are refused", async () => {
  const cwd = scratch({ 'a.csv': 'x\n7\n', 'flags.csv': 'x\ntrue\n' })
  const target = await store(join(cwd, 'b.csv'), [{ x: 5n }])
  await converts(cwd, 'a.csv', 'b.csv', '--mode', 'append')
  assert.deepEqual(await rowsAt(target), [{ x: 5n }, { x: 7n }])
  await converts(cwd, 'a.csv', 'b.db')
  await refuses(/type integer there, and boolean/, cwd, 'flags.csv', 'b.db', '--mode', 'append')
})

test("another tool's JSON comes out on one line, with all its digits", () =>
  withDatabase('sqlite', async ({ url, query }) => {
    await query(
      `CREATE TABLE t (j json); INSERT INTO t VALUES ('{\n "a \\" b": 12345678901234567890 }')`,
    )
    const cwd = scratch()
    await converts(cwd, url, 'b.jsonl')
    assert.equal(
      readFileSync(join(cwd, 'b.jsonl'), 'utf8'),
      '{"j":{"a \\" b":12345678901234567890}}\n',
    )
  }))

test('a dataset keeps its partitions, and overwriting deletes nothing but parts', async () => {
  const cwd = scratch({ 'a.csv': 'site,x\na,1\n', 'b.csv': 'site,x\nA,2\n' })
  await converts(cwd, 'a.csv', 'd/', '--partition-by', 'site')
  await refuses(/"site"\. Give the same --partition-by/, cwd, 'b.csv', 'd/', '--mode', 'append')
  await converts(cwd, 'b.csv', 'd/', '--partition-by', 'site', '--mode', 'append')
  assert.deepEqual(readdirSync(join(cwd, 'd')), ['site=%41', 'site=a'])
  put(cwd, { 'd/.git/HEAD': 'mine' })
  await refuses(/would delete ".git.HEAD"/, cwd, 'a.csv', 'd/', '--mode', 'overwrite')
  assert.deepEqual(await rowsAt(join(cwd, 'd/')), [
    { site: 'a', x: 1 },
    { site: 'A', x: 2 },
  ])
})

test('the source is refused under any name', async () => {
  const cwd = scratch({ 'a.csv': 'x\n1\n' })
  await store(join(cwd, 'd/'), [{ x: 1 }])
  await store(join(cwd, 'a.db'), [{ x: 1 }])
  const part = `d/${readdirSync(join(cwd, 'd'))[0]}`
  symlinkSync('a.csv', join(cwd, 'soft.csv'))
  symlinkSync('d', join(cwd, 'e'))
  linkSync(join(cwd, 'a.csv'), join(cwd, 'hard.csv'))
  linkSync(join(cwd, 'a.db'), join(cwd, 'hard.db'))
  const before = snapshot(cwd)
  const cases = [
    ['a.csv', 'soft.csv'],
    ['a.csv', 'hard.csv'],
    ['a.db', 'file:hard.db', '--to-table', 'OUTPUT'],
    ['d', 'e/'],
    ['d', part],
    ['d', 'e/new/more.parquet'],
    [part, 'd/'],
  ]
  await Promise.all(cases.map((args) => refuses(/is the source/, cwd, ...args, '--mode=overwrite')))
  const { stderr } = await shell('"$NODE" "$1" convert a.csv - >> a.csv', [CLI], { cwd })
  assert.match(stderr, /is the source/)
  assert.deepEqual(snapshot(cwd), before)
})

test('a value that cannot be kept names its row, and leaves no file', async () => {
  const cwd = scratch({ 'nan.csv': numbered(70_000, '1,NaN\n'), 'zero.csv': 'x\n0.5\n-0.0\n' })
  await refuses(/row 70,001 of "nan.csv"\. Column "x" .* NaN\. Convert/, cwd, 'nan.csv', 'b.db')
  assert.deepEqual(readdirSync(cwd), ['nan.csv', 'zero.csv'])
  assert.match((await converts(cwd, 'zero.csv', 'b.db')).stderr, /stores -0 as 0\. .* row 2\./)
  put(cwd, { 'long.csv': `k,x\na,1\n${'b'.repeat(300)},2\n` })
  await refuses(/row 2 of "long.csv"/, cwd, 'long.csv', 'd/', '--partition-by', 'k')
  assert.ok(!existsSync(join(cwd, 'd')))
})

async function sweep(target) {
  const out = makeOutput(target)
  await runOnce({ seed: 1 }, out, (run) => run({ x: 1n }))
  const dies = (run) => run({ x: 2n }) ?? assert.fail('dies')
  await assert.rejects(runOnce({ seed: 2 }, out, dies), /dies/)
  await out.close()
}

for (const name of ['a.csv', 'a.db', 'a/']) {
  slowUnless(name === 'a.db', test)(
    `${name}: it tells of unfinished runs, and a record goes only with its rows`,
    async () => {
      const cwd = scratch({ 'new.csv': 'seed,x\n1,7\n' })
      const runs = async () =>
        JSON.parse((await cli(['show', name, '--json'], { cwd })).stdout).runs
      await sweep(join(cwd, name))
      assert.match(
        (await converts(cwd, name, 'b.jsonl')).stdout,
        /1 finished run and 1 unfinished run/,
      )
      await converts(cwd, 'new.csv', name, '--mode', 'append')
      assert.deepEqual(await runs(), { finished: 1, unfinished: 1 })
      await converts(cwd, 'new.csv', name, '--mode', 'overwrite')
      assert.equal(await runs(), undefined)
      // A table keeps its columns' types, and a file's old notes would have made this a bigint too.
      assert.deepEqual(await rowsAt(join(cwd, name)), [{ seed: 1, x: name === 'a.db' ? 7n : 7 }])
    },
  )
}

test('a file that a sink has open is refused', async () => {
  const cwd = scratch({ 'a.csv': 'x\n1\n' })
  const out = makeOutput(join(cwd, 'b.csv'))
  await refuses(/Another process is writing/, cwd, 'a.csv', 'b.csv', '--mode', 'overwrite')
  await out.close()
})

/** Runs convert, and runs `action` in its process just before the nth call of a function that `isMeant`. */
function disturbed(cwd, args, { patch, isMeant = 'true', nth = 1, action }) {
  const preload = scratchFile(
    'disturb.js',
    `import fs from 'node:fs'
    import { syncBuiltinESMExports } from 'node:module'
    import v8 from 'node:v8'
    const real = ${patch}
    let calls = 0
    ${patch} = (...args) => {
      if (${isMeant} && ++calls === ${nth}) ${action}
      return real(...args)
    }
    syncBuiltinESMExports()`,
  )
  return start(process.execPath, ['--import', preload, CLI, 'convert', ...args], { cwd }).ended
}

/** The third chunk of rows is fetched when the first have been written. */
const midway = (action) => ({ patch: 'v8.deserialize', nth: 3, action })
const signalled = (signal) => midway(`process.kill(process.pid, '${signal}')`)
const MANY = numbered(140_000)
const withoutLeftovers = (files) =>
  Object.fromEntries(
    Object.entries(files).filter(([name]) => !/\.(?:unfinished|lock)\b/.test(name)),
  )

for (const [name, mode] of [
  ['new.csv'],
  ['new.db'],
  ['old.csv', 'append'],
  ['old.parquet', 'overwrite'],
  ['old/', 'append'],
  ['old/', 'overwrite'],
]) {
  slowUnless(name === 'old.csv', test)(
    `${name}, ${mode ?? 'new'}: Ctrl-C leaves nothing, and a kill only a hidden folder`,
    async () => {
      const cwd = scratch({ 'many.csv': MANY })
      const flags = mode ? ['--mode', mode] : []
      if (mode) await store(join(cwd, name), [{ step: 1, x: 2 }])
      const [names, before] = [readdirSync(cwd), snapshot(cwd)]
      const stopped = await disturbed(cwd, ['many.csv', name, ...flags], signalled('SIGINT'))
      assert.equal(stopped.signal, 'SIGINT')
      assert.deepEqual([readdirSync(cwd), snapshot(cwd)], [names, before])
      const killed = await disturbed(cwd, ['many.csv', name, ...flags], signalled('SIGKILL'))
      assert.equal(killed.signal, 'SIGKILL')
      assert.deepEqual(withoutLeftovers(snapshot(cwd)), before)
      await converts(cwd, 'many.csv', name, '--where', 'step=0', ...flags)
      assert.equal((await rowsAt(join(cwd, name))).length, mode === 'append' ? 2 : 1)
      assert.deepEqual(withoutLeftovers(snapshot(cwd)), snapshot(cwd))
    },
  )
}

const atMove = (nth, action) => ({
  patch: 'fs.renameSync',
  isMeant: 'args.some((path) => !path.includes(".unfinished"))',
  nth,
  action,
})
const KILL = "process.kill(process.pid, 'SIGKILL')"

slow(test)(
  'a kill or failure between two moves never pairs a file with wrong notes, and is undone',
  async () => {
    const cwd = scratch({ 'a.csv': 'x\n7\n' })
    await sweep(join(cwd, 'b.csv'))
    const args = ['a.csv', 'b.csv', '--mode', 'overwrite']
    const before = snapshot(cwd)
    for (const nth of [2, 4]) {
      const failed = await disturbed(cwd, args, atMove(nth, "throw new Error('no room')"))
      assert.match(failed.stderr, /no room/)
      assert.deepEqual(withoutLeftovers(snapshot(cwd)), before)
      assert.equal((await disturbed(cwd, args, atMove(nth, KILL))).signal, 'SIGKILL')
      assert.ok(!existsSync(join(cwd, 'b.csv')))
      await refuses(/is not empty/, cwd, 'a.csv', 'b.csv')
      assert.deepEqual(withoutLeftovers(snapshot(cwd)), before)
    }
    await disturbed(cwd, args, atMove(2, KILL))
    appendFileSync(join(cwd, 'b.csv'), 'x\n1\n')
    await refuses(/What it replaced is in .*\.b\.csv\.unfinished/, cwd, ...args)
    assert.equal(snapshot(cwd)[join('.b.csv.unfinished/old/b.csv')], before['b.csv'])
  },
)

test('the parts that a killed append has added are taken out by the next', async () => {
  const cwd = scratch({ 'a.csv': 'k,x\n1,1\n2,2\n' })
  const target = await store(join(cwd, 'd/'), [{ k: 1, x: 0 }], { partitionBy: 'k' })
  const args = ['a.csv', 'd/', '--mode', 'append', '--partition-by', 'k']
  assert.equal((await disturbed(cwd, args, atMove(2, KILL))).signal, 'SIGKILL')
  await converts(cwd, ...args)
  assert.deepEqual((await readOutput(target)).toColumns().x, [0, 1, 2])
})

test('a target that another program writes meanwhile is left alone', async () => {
  const cwd = scratch({ 'many.csv': MANY })
  const writes = midway("fs.writeFileSync('b.parquet', 'theirs')")
  assert.match((await disturbed(cwd, ['many.csv', 'b.parquet'], writes)).stderr, /Another program/)
  assert.equal(readFileSync(join(cwd, 'b.parquet'), 'utf8'), 'theirs')
})

for (const engine of ENGINES) {
  const sampled = hasEngine(engine) ? slowUnless(engine === 'sqlite', test) : test.skip

  sampled(`${engine}: a table keeps every kind, and needs --mode once it has rows`, () =>
    withDatabase(engine, async ({ url }) => {
      const cwd = scratch()
      await store(join(cwd, 'a.parquet'), KINDS)
      await converts(cwd, 'a.parquet', url)
      await refuses(/is not empty/, cwd, 'a.parquet', url)
      const respelled = url.replace('127.0.0.1', 'localhost').replace(/^postgres:/, 'postgresql:')
      await refuses(/is the source/, cwd, url, respelled, '--mode', 'append')
      await converts(cwd, url, url, '--to-table', 'Copy of it')
      await converts(cwd, 'a.parquet', url, '--mode', 'append')
      assert.deepEqual(await rowsAt(url), [...KINDS, ...KINDS])
      await converts(
        cwd,
        url,
        url,
        '--table',
        'Copy of it',
        '--to-table=output',
        '--mode=overwrite',
      )
      assert.deepEqual(await rowsAt(url), KINDS)
    }),
  )

  sampled(`${engine}: a refused row or a kill leaves every table as it was`, () =>
    withDatabase(engine, async ({ url, query }) => {
      const cwd = scratch({ 'many.csv': MANY })
      await query('CREATE TABLE output (step integer CHECK (step <> 25000), x double precision)')
      await query('INSERT INTO output VALUES (-1, 0.5)')
      await refuses(/row 25,001 of "many.csv"/, cwd, 'many.csv', url, '--mode', 'overwrite')
      await query('CREATE TABLE plain (step integer, x double precision)')
      await query('INSERT INTO plain VALUES (-1, 0.5)')
      for (const flags of [['--to-table=plain', '--mode=overwrite'], ['--to-table=fresh']]) {
        const { signal } = await disturbed(cwd, ['many.csv', url, ...flags], signalled('SIGKILL'))
        assert.equal(signal, 'SIGKILL')
      }
      const { tables } = JSON.parse((await cli(['show', url, '--json'])).stdout)
      assert.deepEqual(
        tables.map(({ table, lastRows }) => [table, lastRows]),
        ['output', 'plain'].map((table) => [table, [{ step: -1, x: 0.5 }]]),
      )
    }),
  )
}

test('a constraint that ends the transaction lets no row in afterwards', () =>
  withDatabase('sqlite', async ({ url, query }) => {
    await query('CREATE TABLE output (x integer UNIQUE ON CONFLICT ROLLBACK)')
    await refuses(/UNIQUE/, scratch({ 'a.csv': 'x\n1\n2\n3\n3\n' }), 'a.csv', url)
    assert.deepEqual(await rowsAt(url), [])
  }))

for (const engine of ['postgres', 'mysql']) {
  const sampled = hasEngine(engine) ? slow(test) : test.skip

  sampled(`${engine}: no message has the password`, () =>
    withDatabase(engine, async ({ url }) => {
      const cwd = scratch({ 'a.csv': 'x\n1\n' })
      const secret = Object.assign(new URL(url), { password: 'hunter2' }).href
      const cases = [
        ['a.csv', secret],
        [secret, 'b.csv'],
        [secret, secret],
        ['a.csv', 'b.csv', secret],
        ['a.csv', `--to=${secret}`],
        ['a.csv', '--mode', secret],
        ['a.csv', secret.replace('://', ':/')],
      ]
      for (const { stdout, stderr } of await Promise.all(
        cases.map((args) => convert(cwd, ...args)),
      ))
        assert.doesNotMatch(stdout + stderr, /^$|hunter2/)
    }),
  )
}

test.run()
