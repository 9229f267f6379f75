// What show draws, for any values and in any terminal.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import stringWidth from 'string-width'
import { test } from 'uvu'
import { CHART_LIMITS, chartLines } from '../../dist/generator/inspect/chart.js'
import { Curves, curvesJson } from '../../dist/generator/inspect/curves.js'
import { summaryLines } from '../../dist/generator/inspect/report.js'
import { Summary } from '../../dist/generator/inspect/summary.js'
import { scaled } from '../support/rounds.js'

/** Gives a consumer rows of cells. `kinds` has each column's kind, by its name. */
function fed(consumer, kinds, rows) {
  consumer.begin(Object.entries(kinds).map(([name, kind]) => ({ name, kind })))
  for (const cells of rows) consumer.add(cells)
  return consumer
}

const curvesOf = (rows, limits = CHART_LIMITS, x = 'number') =>
  fed(new Curves({ x: 'x', y: 'y', by: 'g' }, limits), { x, y: 'number', g: 'string' }, rows)
const times = (length, row) => Array.from({ length }, (_, i) => row(i))
const plain = (width, height = Infinity) => ({ width, height, hasColour: false })
const NOON = Date.UTC(2026, 0, 31, 12)

function assertFits(lines, { width, height }) {
  const text = lines.join('\n')
  assert.ok(lines.length <= height, text)
  for (const line of lines)
    assert.ok(stringWidth(line) <= width && !/\p{Cc}|undefined/u.test(line), text)
}

test('at 80 by 24, dates and long numbers cost no other column a line', () => {
  const kinds = { step: 'integer', at: 'date', energy: 'number', id: 'int64', x: 'number' }
  const rows = times(50, (i) => [i, NOON + 7 * i, -i / 7e4, 2n ** 60n + BigInt(i), i / 7])
  const lines = summaryLines(fed(new Summary(), kinds, rows), plain(80, 22))
  assertFits(lines, plain(80, 15))
  for (const name of ['step', 'energy', 'x'])
    assert.match(
      lines.find((line) => line.startsWith(name)),
      /\d {2}[▁-█]{8,}$/,
    )
  assert.match(lines.at(-1), /^ +49 /)
})

test('a range of dates is as fine as it takes to tell its ends apart', () => {
  for (const [first, last, wanted] of [
    [NOON, NOON + 343, '2026-01-31T12:00:00.000Z to 12:00:00.343Z'],
    [NOON + 5, NOON + 90_005, '2026-01-31T12:00:00Z to 12:01:30Z'],
    [NOON, NOON + 2e8, '2026-01-31T12:00Z to 2026-02-02T19:33Z'],
    [0, 864e5, '1970-01-01 to 1970-01-02'],
    [NOON + 5, NOON + 5, '2026-01-31T12:00:00.005Z'],
  ]) {
    const lines = summaryLines(fed(new Summary(), { at: 'date' }, [[first], [last]]), plain(80))
    assert.equal(lines[2].split(/ {2,}/)[3], wanted)
  }
})

test('where the height is short, the newest row stays', () => {
  const kinds = Object.fromEntries(times(30, (c) => [`c${c}`, 'integer']))
  const summary = fed(
    new Summary(),
    kinds,
    times(9, (i) => times(30, () => 100 + i)),
  )
  for (const height of [4, 10, 22, 37]) {
    const lines = summaryLines(summary, plain(80, height))
    assertFits(lines, plain(80, height))
    assert.match(lines.at(-2), /^108 /)
  }
  assert.ok(summaryLines(summary, plain(80, 22)).includes('… 15 more columns'))
})

test('bins keep every row, and are only as wide as the limit needs', () => {
  const rows = times(1000, (i) => [(i * 7) % 1000, (i * 7) % 1000, 'a'])
  const [{ binWidth, points }] = curvesJson(curvesOf(rows, { groups: 1, points: 100 })).groups
  assert.deepEqual([binWidth, points.length], [16, 63])
  for (const { x, count, mean, sd } of points.slice(0, -1)) {
    assert.deepEqual([count, mean], [16, x + 7.5])
    assert.ok(Math.abs(sd - Math.sqrt((16 * 17) / 12)) < 1e-9)
  }
})

test('of too many groups, the first in order are kept whole', () => {
  const names = ['g10', null, 'g9', 'g2', 'g10', 'g1', 'g9', 'g2', 'g1']
  const curves = curvesOf(
    names.map((name) => [0, 1, name]),
    { groups: 3, points: 9 },
  )
  assert.deepEqual(
    curvesJson(curves).groups.map(({ value, points }) => [value, points[0].count]),
    [
      ['g1', 2],
      ['g2', 2],
      ['g9', 2],
    ],
  )
})

test('the sd survives a large offset, and rows with no finite value are counted apart', () => {
  const ys = [1e12 + 1, 1e12 + 2, 1e12 + 3, null, NaN, Infinity]
  const { leftOut, groups } = curvesJson(curvesOf(ys.map((y) => [0, y, 'a'])))
  assert.deepEqual([leftOut, groups[0].points], [3, [{ x: 0, count: 3, mean: 1e12 + 2, sd: 1 }]])
})

test('a cell across shows the mean of its rows, and lines that coincide both show', () => {
  const rows = times(20_000, (i) => [i >> 2, i % 2 ? 4 : 0, i % 4 < 2 ? 'a' : 'b'])
  assert.match(chartLines(curvesOf(rows), plain(30)).join('\n'), /^2 ┤○(●○){13}$/m)
})

test('any values fit any terminal, and every line is drawn', () => {
  const number = fc.oneof(
    fc.double(),
    fc.integer({ min: -3, max: 3 }),
    fc.constantFrom(null, 1e9 + 0.1, 1e9),
  )
  const date = fc.oneof(fc.date({ noInvalidDate: true }).map(Number), fc.nat(99))
  const group = fc.constantFrom('a', '', null, '\x1b[31m粒'.repeat(9))
  const rowsOf = (kind, x) =>
    fc.tuple(fc.constant(kind), fc.array(fc.tuple(x, number, group), { maxLength: 6 }))
  const look = fc.record({
    width: fc.integer({ min: 20, max: 130 }),
    height: fc.integer({ min: 18, max: 40 }),
  })
  fc.assert(
    fc.property(
      fc.oneof(rowsOf('number', number), rowsOf('date', date)),
      look,
      ([kind, rows], size) => {
        const curves = curvesOf(rows, { groups: 12, points: 4 }, kind)
        const lines = chartLines(curves, size)
        assertFits(lines, size)
        assert.doesNotMatch(lines.join('\n'), /NaN|Infinity/)
        if (curves.groups().length > 0) assert.match(lines.join('\n'), /[│┤].*[●○×+]/)
        assertFits(
          summaryLines(fed(new Summary(), { x: kind, y: 'number', g: 'string' }, rows), size),
          size,
        )
      },
    ),
    { seed: 1, numRuns: scaled(1000) },
  )
})

test.run()
