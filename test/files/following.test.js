// Appending to other tools' files, what the commands say of them, and the readers' limits.
import assert from 'node:assert/strict'
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import { build } from '../support/modules.js'
import { CLI, cli, code, runScript, start } from '../support/processes.js'
import { ROOT, scratch, scratchFile } from '../support/scratch.js'

const text = (path) => readFileSync(path, 'utf8')
const columnsOf = async (path, options) => (await readOutput(path, options)).toColumns()

function append(path, row, options, make = makeOutput) {
  const out = make(path, options)
  try {
    out(row)
  } finally {
    out.close()
  }
}

const R = '"","x","s","ok"\n"1",0.5,"a",TRUE\n"2",NA,"b",FALSE\n'

for (const [title, name, before, row, added] of [
  [
    "R's numbers, quotes, gaps and booleans",
    'a.csv',
    R,
    { x: [null, 2], s: 'c', ok: true },
    '"3",NA,"c",TRUE\n"4",2,"c",TRUE\n',
  ],
  [
    "pandas' numbers and booleans",
    'a.csv',
    ',ok\n0,True\n',
    { ok: [false, null] },
    '1,False\n2,\n',
  ],
  ['row numbers, with no row yet', 'a.csv', '"","x"\n', { x: 5 }, '"1",5\n'],
  [
    'quotes around everything',
    'a.csv',
    '"x","s"\n"1","a"\n',
    { x: [2, null], s: ['b', null] },
    '"2","b"\n"",\n',
  ],
  [
    'a gap that a bare code would turn into one',
    'a.csv',
    'n,land\n1,NA\n',
    { n: 2, land: 'DE' },
    '2,"DE"\n',
  ],
  ['decimal commas', 'a.csv', 'x;s\n0,5;a.b\n', { x: 1.234, s: 'c.d' }, '1,234;c.d\n'],
  ["numpy's gap", 'a.txt', '# t x\n0 0.5\n', { t: 1 }, '1 nan\n'],
  [
    'spaces, around text and gaps',
    'a.dat',
    'n  site\n1  Oslo\n',
    { n: null, site: 'New York' },
    'NA "New York"\n',
  ],
  ['a tab at the end of each line', 't.dat', 't\ta\t\n0\t1.5\t\n', { t: 2, a: 3.5 }, '2\t3.5\t\n'],
  ['tabs below a header of spaces', 't.dat', '#t s\n0\tx\n', { t: 2, s: 'a b' }, '2\t"a b"\n'],
  ['a header in a comment, with no row yet', 'a.csv', '# t,x\n', { x: 2, t: 1 }, '1,2\n'],
  ['a comment that is no header', 'a.csv', '# wolves, spring\n', { t: 1 }, 't\n1\n'],
  ['a last comment with no line end', 'a.csv', 'a,b\n1,2\n# done', { a: 3, b: 4 }, '\n3,4\n'],
  ['a text file that is no table', 'a.txt', 'run begins\n1 2\n', { b: 4, a: 3 }, '4 3\n'],
]) {
  test(`an append follows ${title}`, () => {
    const path = scratchFile(name, before)
    append(path, row)
    assert.equal(text(path), before + added)
  })
}

test('two sinks number their rows on from each other, also past a large file', async () => {
  const rows = Array.from({ length: 5000 }, (_, i) => `${i},${'x'.repeat(1000)}\n`)
  const path = scratchFile('a.csv', `,s\n${rows.join('')}`)
  const sinks = [makeOutput(path), makeOutput(path, { thread: false })]
  for (const out of [...sinks, ...sinks]) {
    out({ s: 'y' })
    out.flush()
  }
  for (const out of sinks) out.close()
  assert.ok(text(path).endsWith('x\n5000,y\n5001,y\n5002,y\n5003,y\n'))
})

test('widening leaves titles and comments alone, and extends a repeated header', async () => {
  const path = scratchFile('a.csv', 'Run\n"a","b"\n# note\n"#1","2"\n"a","b"\n"x","4"\n')
  append(path, { a: 'y', c: '007' })
  assert.equal(
    text(path),
    'Run\n"a","b","c"\n# note\n"#1","2",\n"a","b","c"\n"x","4",\n"y",,"007"\n',
  )
  assert.deepEqual(await columnsOf(path), {
    a: ['#1', 'x', 'y'],
    b: [2, 4, null],
    c: [null, null, '007'],
  })
})

for (const [title, name, before, row, message, options] of [
  ['text among numbers', 'a.csv', R, { x: 'high' }, /"x" holds numbers/],
  ['a name in another case', 'a.csv', R, { X: 1 }, /"X" differs from its column "x" only in case/],
  ['a row with no name', 'a.csv', ',x\n1990,1\n', { x: 2 }, /each row needs "column_1"/],
  ['row numbers of its own', 'a.csv', R, { column_1: 9 }, /only numbers its rows/],
  ['a new column under a commented header', 'a.csv', '# t,x\n1,2', { y: 1 }, /lacks "y"/],
  ['a new column under units', 'a.csv', 't,x\ns,kg\n1,2\n', { y: 1 }, /lacks "y"/],
  ['a new column between spaces', 'a.txt', '# t x\n1 2\n', { y: 1 }, /lacks "y"/],
  [
    'a new column with no header',
    'a.csv',
    '1,2\n',
    { y: 1 },
    /"column_1", "column_2"/,
    { headerLine: 0 },
  ],
  [
    'a new column under what may be a row',
    'a.csv',
    'wolf;north\ndeer;south\n',
    { y: 1 },
    /nothing shows that line 1/,
  ],
  [
    'a fraction that would settle what 1.400 is',
    'a.csv',
    'n;x\n1.400;2\n',
    { x: 0.5 },
    /decimal mark/,
  ],
  [
    'resuming in the middle of numbered rows',
    'a.csv',
    ',t\n0,5\n1,2\n',
    { t: 5 },
    /gap/,
    { resume: { column: 't', from: 5 } },
  ],
]) {
  test(`refuses ${title}, and leaves the file untouched`, () => {
    const path = scratchFile(name, before)
    throws(() => append(path, row, options), 'TARGET_MISMATCH', message)
    assert.equal(text(path), before)
    assert.deepEqual(readdirSync(dirname(path)), [name])
  })
}

test('resuming takes the row numbers up from the last row that is left', () => {
  const path = scratchFile('a.csv', ',t\n0,4\n1,5\n2,6\n# end\n')
  append(path, { t: 5 }, { resume: { column: 't', from: 5 } })
  assert.equal(text(path), ',t\n0,4\n# end\n1,5\n')
})

test('in a file of our own style, a name in another case is added with a warning', async () => {
  const path = scratchFile('a.csv', 'N\n1\n')
  const { stderr } = await runScript(`makeOutput(${code(path)})({ n: 2 })`)
  assert.match(stderr, /"n" differs from its column "N" only in case/)
  assert.equal(text(path), 'N,n\n1,\n,2\n')
})

test('headerLine is refused where there is no such line to come', () => {
  const path = scratchFile('a.csv', 'Run\na\n1\n')
  throws(() => makeOutput(path, { headerLine: 2, mode: 'overwrite' }), 'BAD_OPTION', /starts anew/)
  throws(() => makeOutput(scratchFile('a.csv'), { headerLine: 0 }), 'BAD_OPTION', /starts anew/)
  throws(
    () => makeOutput(scratchFile('a.jsonl'), { headerLine: 1 }),
    'BAD_OPTION',
    /does not apply/,
  )
  assert.equal(text(path), 'Run\na\n1\n')
})

test("a sink's own text is never taken for a table", async () => {
  const path = scratchFile('a.txt')
  append(path, { a: ['wolf', 'deer'], b: ['north', 'south'] })
  await rejects(() => readOutput(path), 'BAD_TARGET', /headerLine/)
  assert.deepEqual((await columnsOf(path, { headerLine: 0 })).column_1, ['wolf', 'deer'])
})

test('a row whose number has a # before it stays a row', async () => {
  const path = scratchFile('a.csv', 'id,tag\n1,a\n#2,b\n# 4,switched off\n3,c\n5,d\n')
  assert.deepEqual((await columnsOf(path)).id, ['1', '#2', '3', '5'])
})

test('a note of the header keeps words above numbers a row, for as long as the header stays', async () => {
  const fresh = scratchFile('mixed.csv')
  append(fresh, { t: 's', mass: 'kg' })
  append(fresh, { t: [0, 1, 2], mass: 5 })
  const frozen = join(scratch(), 'mixed.csv')
  cpSync(join(ROOT, 'test/fixtures/header-note-1'), dirname(frozen), { recursive: true })
  for (const path of [fresh, frozen]) {
    assert.deepEqual((await columnsOf(path)).t, ['s', '0', '1', '2'])
    append(path, { more: 1 })
    assert.deepEqual((await columnsOf(path)).t, ['s', '0', '1', '2', null])
    writeFileSync(path, 't,x\ns,m\n0,1\n')
    assert.deepEqual(await columnsOf(path), { t: [0], x: [1] })
  }
})

test('an infinity is written as inf, and the older spelling still reads', async () => {
  const path = scratchFile('a.csv', 'x,s\nInfinity,a\n')
  append(path, { x: [Infinity, -Infinity], s: 'inf' })
  assert.equal(text(path), 'x,s\nInfinity,a\ninf,"inf"\n-inf,"inf"\n')
  assert.deepEqual((await columnsOf(path)).x, [Infinity, Infinity, -Infinity])
})

test('columns that are not asked for change nothing in those that are', async () => {
  const options = { columns: ['n'], where: { s: 'b' } }
  for (const [name, content] of [
    ['a.csv', ',n,x,s\n0,2,1,a\n1,1.234,high,b\n'],
    ['a.csv', 'n;x;s\n2;0,5;a\n1,234;1;b\n'],
    ['a.jsonl', '{"n":2,"x":[1],"s":"a"}\n{"n":1.234,"x":2,"s":"b"}\n'],
  ])
    assert.deepEqual(await columnsOf(scratchFile(name, content), options), { n: [1.234] })
})

test("infer's schema appends to the file that it came from", async () => {
  const path = scratchFile('a.csv', ';x;ok;;s\n1990;0,5;TRUE;a;u\n2000;1,5;FALSE;b;v\n')
  const module = await build(JSON.parse((await cli(['infer', path])).stdout))
  append(path, { column_1: 2010, x: 2.5, ok: true, column_4: 'c' }, {}, module.makeOutput)
  assert.ok(text(path).endsWith('v\n2010;2,5;TRUE;c;\n'))
  assert.deepEqual((await module.readOutput(path)).column('column_1'), [1990, 2000, 2010])
})

test('the commands say what they skipped, and name the flag that settles a doubt', async () => {
  const cwd = scratch({
    'a.csv': 'Run\n,t,x\n,s,kg\n# a\n0,5,6\n,t,x\n1,7,8\n# b\n',
    'b.csv': 'Wolves, spring\nyear,n\n1,2\n',
  })
  const [noted, refused, settled] = await Promise.all(
    [
      ['show', 'a.csv'],
      ['infer', 'b.csv'],
      ['infer', 'b.csv', '--header-line', '2'],
    ].map((args) => cli(args, { cwd })),
  )
  for (const note of [
    /header is line 2/,
    /Line 3 holds units/,
    /Line 4 .* comment.* 1 more/,
    /Line 6 .* repeat/,
    /only counts the rows/,
  ])
    assert.match(noted.stderr, note)
  assert.match(noted.stdout, /2 rows, 2 columns/)
  assert.equal(refused.status, 1)
  assert.match(refused.stderr, /line 1 .* or with line 2 .*--header-line/)
  assert.deepEqual(Object.keys(JSON.parse(settled.stdout).properties), ['year', 'n'])
})

test('a column of values that is read as text names the line that made it so', async () => {
  const path = scratchFile(
    'a.csv',
    'x,y,site,on\n#DIV/0!,1,Oslo,true\n0.5,"1,234.25",Bern,true\n#REF!,3,7,maybe\n',
  )
  const said = async (options) =>
    (await runScript(`await readOutput(${code(path)}, ${JSON.stringify(options)})`)).stderr
  const all = await said({})
  for (const text of [all, (await cli(['infer', path])).stderr]) {
    assert.match(text, /Line 2 .* "#DIV\/0!", so all of column "x" is read as text/)
    assert.match(text, /Line 3 .* "1,234.25", so all of column "y"/)
    assert.match(text, /Line 4 .* "maybe", so all of column "on"/)
    assert.doesNotMatch(text, /"site"/)
  }
  assert.equal(await said({ columns: ['site'] }), '')
})

test('a file beyond the limits is refused, within a small heap', async () => {
  const names = Array.from({ length: 500_000 }, (_, i) => `c${i}`)
  const wide = scratchFile('a.csv', `${names}\n${names.map(() => 1)}\n`)
  const { status, stderr } = await start(process.execPath, [
    '--max-old-space-size=128',
    CLI,
    'show',
    wide,
  ]).ended
  assert.equal(status, 1)
  assert.match(stderr, /Line 1 .* more than 100,000 columns/)
  for (const [name, content, message] of [
    [
      'a.csv',
      `a,b\n${'1,2\n'.repeat(400)}${','.repeat(1e6)}3\n`,
      /Line 402 .* more than 100,000 fields/,
    ],
    ['a.csv', `${'\n'.repeat(100_001)}a\n1\n`, /more than 100,000 comments and blank lines/],
    ['a.jsonl', `{"a":${'['.repeat(1e5)}${']'.repeat(1e5)}}\n`, /Line 1 .* 1,000 levels/],
    ['a.jsonl', `{${names.map((key) => `"${key}":1`)}}\n`, /Line 1 .* 100,000 columns/],
    [
      'a.jsonl',
      names.map((key) => `{"${key}":1}\n`).join(''),
      /Line 10001 .* 10,000 columns that few rows share/,
    ],
  ])
    await rejects(() => readOutput(scratchFile(name, content)), 'BAD_FILE', message)
  const brackets = `\\"${'['.repeat(5000)}`
  assert.deepEqual(await columnsOf(scratchFile('a.jsonl', `{"a":"${brackets}"}\n`)), {
    a: [brackets.slice(1)],
  })
})

test.run()
