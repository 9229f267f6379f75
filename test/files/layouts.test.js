// Files that other tools wrote: each is read right or refused, and an append leaves its rows as they were.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { rejects } from '../support/errors.js'
import { LAYOUTS } from '../support/layouts.js'
import { scaled } from '../support/rounds.js'
import { ROOT, scratchFile } from '../support/scratch.js'
import { styles, tables, written } from '../support/styled-tables.js'

const { cases } = JSON.parse(readFileSync(join(ROOT, 'test/cases/foreign-files.json'), 'utf8'))
const rowsOf = async (path, options) => (await readOutput(path, options)).toRows()

function append(path, row, options) {
  const out = makeOutput(path, { ...options, thread: false })
  try {
    out(row)
  } finally {
    out.close()
  }
}

for (const { name, file, text, want, append: row } of cases) {
  test(name, async () => {
    const path = scratchFile(file, text)
    if (want === 'refused' || name === 'a title with a comma') {
      await rejects(() => readOutput(path), 'BAD_FILE', /line 1/i)
      await rejects(() => append(path, { a: 1 }), 'BAD_FILE', /line 1/i)
      return assert.equal(readFileSync(path, 'utf8'), text)
    }
    assert.deepEqual(await rowsOf(path), want)
    const added = row ?? want[0]
    append(path, added)
    assert.deepEqual(await rowsOf(path), [...want, added])
  })
}

for (const [title, name, content, want, options] of LAYOUTS) {
  test(title, async () => {
    const path = scratchFile(name, content)
    if (want instanceof RegExp)
      return void (await rejects(() => rowsOf(path, options), 'BAD_FILE', want))
    const frame = await readOutput(path, options)
    assert.deepEqual(frame.toColumns(), want)
    const rows = frame.toRows()
    append(path, rows.at(-1), options)
    assert.deepEqual(await rowsOf(path, options), [...rows, rows.at(-1)])
  })
}

test('a table in any style is read as itself or refused, and an append changes no old row', async () => {
  const counts = { read: 0, refused: 0, widened: 0 }
  const property = fc.asyncProperty(tables, styles, async (table, style) => {
    const { name, content, isPlain } = written(table, style)
    const path = scratchFile(name, content)
    const rowOf = (values) => Object.fromEntries(table.names.map((key, c) => [key, values[c]]))
    const rows = await rowsOf(path).catch((error) => error)
    if (rows instanceof Error) {
      assert.ok(!isPlain && rows.code === 'BAD_FILE', `${content}\n${rows.message}`)
      assert.match(rows.message, /line \d/i)
      counts.refused++
      return
    }
    assert.deepEqual(rows, table.rows.map(rowOf), content)
    counts.read++

    for (const row of [rowOf(table.extra), { ...rowOf(table.extra), fresh: 1 }]) {
      const before = readFileSync(path, 'utf8')
      try {
        append(path, row)
      } catch (error) {
        assert.match(error.message, 'fresh' in row ? /"fresh"|safe way/ : /safe way/, before)
        assert.equal(error.code, 'TARGET_MISMATCH')
        assert.equal(readFileSync(path, 'utf8').trimEnd(), before.trimEnd())
        continue
      }
      if ('fresh' in row) counts.widened++
      rows.push(row)
      const want = 'fresh' in row ? rows.map((old) => ({ fresh: null, ...old })) : rows
      assert.deepEqual(await rowsOf(path), want, readFileSync(path, 'utf8'))
    }
  })
  await fc.assert(property, { seed: 11, numRuns: scaled(2000), unbiased: true })
  assert.ok(
    counts.read > 4 * counts.refused && counts.widened > counts.read / 2,
    JSON.stringify(counts),
  )
})

test('whatever sinks write reads back, however much it looks like a title, units or a comment', async () => {
  const text = fc.constantFrom(
    'a',
    'b',
    's',
    'kg',
    '# x',
    '#',
    '1',
    '2.5',
    '',
    'NA',
    'x;y',
    'x y',
    '---',
    '2020',
    'sep=,',
    'inf',
    '[m]',
    '1,5',
    'true',
    'a\tb',
    'a|b',
    '"',
    '+1.5',
    '-1',
  )
  const property = fc.asyncProperty(
    fc.uniqueArray(text, { minLength: 1, maxLength: 3 }),
    fc.array(
      fc.tuple(
        fc.array(fc.boolean(), { minLength: 3 }),
        fc.array(fc.array(fc.option(text), { minLength: 3, maxLength: 3 }), {
          minLength: 1,
          maxLength: 3,
        }),
      ),
      { minLength: 1, maxLength: 3 },
    ),
    fc.constantFrom('a.csv', 'a.tsv', 'a.dat'),
    fc.constantFrom(undefined, undefined, ';', '|', '\t', ' '),
    async (names, runs, name, separator) => {
      const path = scratchFile(name)
      const want = []
      for (const [isNumber, rows] of runs) {
        const out = makeOutput(path, { separator, thread: false })
        const valuesOf = (row) =>
          names.map((_, c) => (isNumber[c] && row[c] !== null ? row[c].length : row[c]))
        out(Object.fromEntries(names.map((key, c) => [key, rows.map((row) => valuesOf(row)[c])])))
        out.close()
        want.push(...rows.map(valuesOf))
      }
      // A column that has neither a name nor a value is left out.
      fc.pre(!names.some((key, c) => key === '' && want.every((row) => row[c] === null)))
      // A column that one sink filled with text, and another with numbers, reads as text.
      const columns = names.map((key, c) => {
        const isText = want.some((row) => typeof row[c] === 'string')
        return [key, want.map((row) => (isText && row[c] !== null ? String(row[c]) : row[c]))]
      })
      assert.deepEqual(
        (await readOutput(path)).toColumns(),
        Object.fromEntries(columns),
        readFileSync(path, 'utf8'),
      )
    },
  )
  await fc.assert(property, { seed: 12, numRuns: scaled(1000) })
})

test.run()
