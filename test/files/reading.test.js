// Files as people save them.
import assert from 'node:assert/strict'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { rejects } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { scratchFile } from '../support/scratch.js'

const read = async (content, name = 'rows.csv') =>
  (await readOutput(scratchFile(name, content))).toColumns()

const CLEAN = 'step,mass,site,ok\n1,0.5,Zürich,true\n2,,€ town,false\n3,12.25,,true\n'
const WANTED = {
  step: [1, 2, 3],
  mass: [0.5, null, 12.25],
  site: ['Zürich', '€ town', null],
  ok: [true, false, true],
}

const SAVED = {
  'as it is': CLEAN,
  'with a BOM': `\ufeff${CLEAN}`,
  'in UTF-16LE': Buffer.from(`\ufeff${CLEAN}`, 'utf16le'),
  'in UTF-16BE with no BOM': Buffer.from(CLEAN, 'utf16le').swap16(),
  'in Windows-1252': Buffer.from(CLEAN.replace('€', '\x80'), 'latin1'),
  'with semicolons and decimal commas': CLEAN.replaceAll(',', ';').replaceAll('.', ','),
  'with tabs': CLEAN.replaceAll(',', '\t'),
  'with CRLF': CLEAN.replaceAll('\n', '\r\n'),
  'with CR': CLEAN.replaceAll('\n', '\r'),
  'with blank rows': `\n${CLEAN.replace('\n2', '\n\n,,,\n2')}\n\n`,
  'under a title': `Field results\n\n${CLEAN}`,
  'under a title from a spreadsheet': `Field results,,,\n${CLEAN}`,
  'under comments': `# run 7, seed 3\n# more\n${CLEAN}`,
  "under Excel's sep line": `sep=,\n${CLEAN}`,
  'with padding': CLEAN.replaceAll(',', ' , '),
  "by R's write.csv":
    '"","step","mass","site","ok"\n"1",1,0.5,"Zürich",TRUE\n"2",2,NA,"€ town",FALSE\n"3",3,12.25,NA,TRUE\n',
  "by R's write.table":
    '"step","mass","site","ok"\n"1",1,0.5,"Zürich",TRUE\n"2",2,NA,"€ town",FALSE\n"3",3,12.25,NA,TRUE\n',
  'by pandas': ',step,mass,site,ok\n0,1,0.5,Zürich,True\n1,2,,€ town,False\n2,3,12.25,,True\n',
  'with everything quoted': CLEAN.replace(/[^,\n]+/g, '"$&"'),
}

for (const [how, content] of Object.entries(SAVED))
  test(`CSV saved ${how}`, async () => assert.deepEqual(await read(content, 'ROWS.CSV'), WANTED))

test('JSONL saved with a BOM, CRLF, blank lines, or in UTF-16', async () => {
  const lines = '\ufeff{"a":1,"big":9007199254740993}\r\n\r\n{"a":NaN,"s":"é"}'
  for (const content of [lines, Buffer.from(lines, 'utf16le')])
    assert.deepEqual(await read(content, 'rows.ndjson'), {
      a: [1, Number.NaN],
      big: [9007199254740993n, null],
      s: [null, 'é'],
    })
})

test('what could be read two ways stays text', async () => {
  assert.deepEqual(
    await read(
      'id,day,n,country,long\n007,03/04/2026,"1,234",NA,123456789012345678901\n12,2026-04-03,"5,678",DE,1\n',
    ),
    {
      id: ['007', '12'],
      day: ['03/04/2026', '2026-04-03'],
      n: ['1,234', '5,678'],
      country: ['NA', 'DE'],
      long: ['123456789012345678901', '1'],
    },
  )
})

test('a point that may group thousands is not read as a fraction', async () => {
  assert.deepEqual(await read('n;x\n1.400;1.234,5\n2;0,5\n'), {
    n: ['1.400', '2'],
    x: ['1.234,5', '0,5'],
  })
  assert.deepEqual(await read('n;s\n1.400;a\n2;b\n'), { n: ['1.400', '2'], s: ['a', 'b'] })
  assert.deepEqual(await read('n;x\n1.400;0.5\n'), { n: [1.4], x: [0.5] })
  assert.deepEqual(await read('n,s\n1.400,a\n'), { n: [1.4], s: ['a'] })
  const typed = await build(objectOf({ n: { type: 'number' }, x: { type: 'number' } }))
  await rejects(
    () => typed.readOutput(scratchFile('a.csv', 'n;x\n1.400;0,5\n')),
    'BAD_FILE',
    /"1.400" in column "n"/,
  )
})

test('offsets as strftime and PostgreSQL print them', async () => {
  const { at } = await read('at\n2026-03-04T11:30:00+0130\n2026-03-04 05:00:00.5-05\n')
  assert.deepEqual(at, [new Date('2026-03-04T10:00:00Z'), new Date('2026-03-04T10:00:00.500Z')])
})

test('only what looks like Windows-1252 is read as that', async () => {
  const saved = (text) => Buffer.from(`word\n${text}\n`, 'latin1')
  assert.deepEqual(await read(saved('\x84Spa\xdf\x93 \xab\xa0\xc9t\xe9\xa0\xbb a\xe7\xe3o')), {
    word: ['„Spaß“ «\xa0Été\xa0» ação'],
  })
  const [windows1251, gbk] = ['\xcc\xee\xf1\xea\xe2\xe0', '\xb1\xb1\xbe\xa9']
  for (const text of [windows1251, gbk])
    await rejects(() => read(saved(text)), 'BAD_FILE', /neither UTF-8 nor Windows-1252/)
  await rejects(() => read(saved('caf\xc3\xa9 caf\xe9')), 'BAD_FILE', /mixes UTF-8/)
  await rejects(
    () => read(Buffer.concat([Buffer.from('\ufeff'), saved('caf\xe9')])),
    'BAD_FILE',
    /mixes UTF-8/,
  )
})

test('a late value widens its column, and changes no earlier one', async () => {
  const { a } = await read(`a\n${'1.50\n'.repeat(200_000)}n/k\n`)
  assert.deepEqual([a.length, a[0], a.at(-1)], [200_001, '1.50', 'n/k'])
})

test('our own rows of nothing but nulls, and odd separators, read back', async () => {
  for (const [rows, separator] of [
    [{ a: [null, 1, null] }],
    [{ a: ['', null] }],
    [{ a: [null, 'x~y'], b: [null, 2] }, '~'],
    [{ a: [1.234], b: [2] }, ';'],
  ]) {
    const path = scratchFile('rows.csv')
    const out = makeOutput(path, { separator })
    out(rows)
    out.close()
    assert.deepEqual((await readOutput(path)).toColumns(), rows)
  }
})

test('a file that cannot be read says where and why', async () => {
  await rejects(
    () => read('a,b\n1,2\n3\n4,5\n'),
    'BAD_FILE',
    /Line 3 .* 1 field, but the header has 2/,
  )
  await rejects(() => read('a;b\n1\n'), 'BAD_FILE', /Line 2 .* 1 field/)
  await rejects(() => read('{"a":1}\n{a:2}\n', 'a.jsonl'), 'BAD_FILE', /Line 2 .* not JSON/)
  await rejects(() => read(Buffer.from('1f8b0800', 'hex')), 'BAD_FILE', /gzip/)
  await rejects(() => read('PAR1', 'a.parquet'), 'BAD_FILE', /not a whole Parquet file/)
  await rejects(
    () => read('not a database, but long enough', 'a.db'),
    'READ_FAILED',
    /not a database/,
  )
  await rejects(() => read(undefined), 'READ_FAILED', /There is no/)
  const typed = await build(objectOf({ a: { type: 'integer' } }))
  await rejects(
    () => typed.readOutput(scratchFile('a.csv', 'a\n1\n1.5\n')),
    'BAD_FILE',
    /Line 3 .* "1.5" in column "a"/,
  )
})

test('a long integer inside a JSON value keeps its digits, as text', async () => {
  const lines = '{"j":{"b":12345678901234567891}}\n{"j":[9007199254740993,100000000000000000000]}\n'
  const frame = await readOutput(scratchFile('nested.jsonl', lines))
  assert.deepEqual(frame.column('j'), [{ b: '12345678901234567891' }, ['9007199254740993', 1e20]])
})

test('a word and a count above numbered rows are not taken for the names that R writes', () =>
  rejects(() => readOutput(scratchFile('n.dat', 'N 2\n1 0.5 7\n2 1.5 8\n')), 'BAD_FILE'))

test.run()
