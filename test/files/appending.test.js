import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { scratch, scratchFile } from '../support/scratch.js'

const typed = await build(objectOf({ a: { type: 'integer' }, b: { type: 'string' } }))
const text = (path) => readFileSync(path, 'utf8')

function write(make, path, options, ...rows) {
  const out = make(path, options)
  for (const row of rows) out(row)
  out.close()
  return text(path)
}

const APPENDS = [
  ['a missing file', undefined, 'a,b\n1,x\n'],
  ['an empty file', '', 'a,b\n1,x\n'],
  ['only a byte-order mark', '\ufeff', '\ufeffa,b\n1,x\n'],
  ['a header with no newline', 'a,b', 'a,b\n1,x\n'],
  ['another order', 'b,a\ny,0\n', 'b,a\ny,0\nx,1\n'],
  ['more columns', 'a,c,b\n0,0,y\n', 'a,c,b\n0,0,y\n1,,x\n'],
  ['semicolons and CRLF', 'a;b\r\n0;y\r\n', 'a;b\r\n0;y\r\n1;x\r\n'],
  ['a BOM and no final newline', '\ufeff"a","b"\n0,y', '\ufeff"a","b"\n0,y\n1,x\n'],
  ['a line break in its last field', 'a,b\n0,"y\nz"', 'a,b\n0,"y\nz"\n1,x\n'],
]

for (const thread of [true, false]) {
  for (const [title, before, after] of APPENDS) {
    test(`appends to ${title} (thread: ${thread})`, () => {
      for (const make of [makeOutput, typed.makeOutput])
        assert.equal(
          write(make, scratchFile('rows.csv', before), { thread }, { a: 1, b: 'x' }),
          after,
        )
    })
  }
}

const REFUSALS = [
  ['UTF-16', 'a.csv', Buffer.from('\ufeffa,b\n', 'utf16le'), 'BAD_FILE', /UTF-16/],
  ['Windows-1252', 'a.csv', Buffer.from('a,b\n1,caf\xe9\n', 'latin1'), 'BAD_FILE', /not UTF-8/],
  ['no header', 'a.csv', '1,2\n3,4\n', 'BAD_FILE', /header/],
  ['a name twice', 'a.csv', 'a,b,a\n', 'BAD_FILE', /"a" twice/],
  ['an open quote', 'a.csv', 'a,b\n1,"x\n2,y\n', 'BAD_FILE', /never closed/],
  ['other columns', 'a.csv', 'a,z\n1,2\n', 'TARGET_MISMATCH', /lacks "b"/],
  ['a JSON array', 'a.jsonl', '[{"a":1}]\n', 'BAD_FILE', /one object a line/],
]

for (const [title, name, content, code, message] of REFUSALS) {
  test(`refuses a file with ${title}, and leaves it untouched`, () => {
    const path = scratchFile(name, content)
    throws(() => typed.makeOutput(path), code, message)
    assert.deepEqual(readFileSync(path), Buffer.from(content))
    assert.deepEqual(readdirSync(dirname(path)), [name])
  })
}

test('a run with no rows leaves one header, in folders that it makes', () => {
  const path = join(scratch(), 'a b/c/rows.tsv')
  assert.equal(write(typed.makeOutput, path, {}), 'a\tb\n')
  assert.equal(write(typed.makeOutput, path, {}), 'a\tb\n')
  assert.deepEqual(readdirSync(dirname(path)), ['rows.tsv'])
})

test('mode and format say what to do with a file', () => {
  const path = scratchFile('rows.dat', 'old\n')
  throws(() => makeOutput(path, { format: 'csv', mode: 'create' }), 'FILE_EXISTS')
  assert.equal(
    write(makeOutput, path, { format: 'jsonl', mode: 'overwrite' }, { a: 1, b: Number.NaN }),
    '{"a":1,"b":"NaN"}\n',
  )
  assert.equal(
    write(makeOutput, scratchFile('rows.txt'), { statics: { run: 3 } }, { b: 1, a: 2 }),
    '1 2 3\n',
  )
})

test('a new column widens the file, and keeps each row as it was', () => {
  const path = scratchFile('rows.csv', 'a;b\r\n007;"x\r\ny"\r\n')
  assert.equal(
    write(makeOutput, path, {}, { b: 'z', c: true }),
    'a;b;c\r\n007;"x\r\ny";\r\n;z;true\r\n',
  )
})

for (const name of ['rows.csv', 'rows.jsonl', 'rows.db']) {
  test(`two open sinks share ${name}, on either thread`, async () => {
    const path = scratchFile(name)
    const [first, second] = [makeOutput(path), makeOutput(path, { thread: false })]
    for (let i = 0; i < 20_000; i++) {
      first({ a: i })
      second({ b: i })
    }
    first.close()
    second({ c: 1 })
    const frame = await readOutput(path)
    second.close()
    const all = Array.from({ length: 20_000 }, (_, i) => i)
    for (const column of ['a', 'b'])
      assert.deepEqual(
        frame.column(column).filter((value) => value !== null),
        all,
      )
    assert.equal(frame.rowCount, 40_001)
  })
}

test('formulas are guarded in text and headings, never in numbers, and come back as they were', async () => {
  const path = scratchFile('rows.csv')
  const row = { '=name': ['=1+1', '+x', '-x', '@x', "'=x", "'plain"], n: -1 }
  assert.equal(
    write(makeOutput, path, {}, row),
    "'=name,n\n'=1+1,-1\n'+x,-1\n'-x,-1\n'@x,-1\n''=x,-1\n'plain,-1\n",
  )
  assert.deepEqual((await readOutput(path)).column('=name'), row['=name'])
  const raw = scratchFile('rows.csv')
  assert.equal(
    write(makeOutput, raw, { escapeFormulas: false }, { a: ['=1', "'=1"] }),
    "a\n=1\n'=1\n",
  )
  assert.deepEqual((await readOutput(raw)).column('a'), ['=1', "'=1"])
})

test('the formula guard is switched on a file only if no stored text would read differently', async () => {
  const [guarded, raw] = [{}, { escapeFormulas: false }]
  const path = scratchFile('rows.csv')
  write(makeOutput, path, raw, { a: '=1' })
  write(makeOutput, path, guarded, { a: "it's -2" })
  write(makeOutput, path, guarded, { a: '-3' })
  throws(() => makeOutput(path, raw), 'TARGET_MISMATCH', /escapeFormulas: true/)
  assert.deepEqual((await readOutput(path)).column('a'), ['=1', "it's -2", '-3'])
  const other = scratchFile('rows.csv')
  write(makeOutput, other, raw, { a: "'=1" })
  throws(() => makeOutput(other), 'TARGET_MISMATCH', /escapeFormulas: false/)
})

for (const [name, whole, torn] of [
  ['rows.csv', 'a,b\n1,x\n', '2'],
  ['rows.jsonl', '{"a":1,"b":"x"}\n', '{"a":2,"b":"y'],
]) {
  test(`a cut last line of ${name} is never a row, and is set aside`, async () => {
    const path = scratchFile(name, whole + torn)
    assert.equal((await readOutput(path)).rowCount, 1)
    assert.equal(existsSync(`${path}.torn`), false)
    write(typed.makeOutput, path, {}, { a: 3, b: 'z' })
    assert.deepEqual((await readOutput(path)).column('a'), [1, 3])
    assert.equal(text(`${path}.torn`), `${torn}\n`)
  })
}

test.run()
