// Draws a line chart in text. Chart libraries for terminals tell lines apart by colour alone.

import { cellText } from '../../runtime/backends/cells/cell-text.js'
import { counted } from '../../runtime/backends/frame/preview.js'
import type { Kind } from '../../runtime/core/column.js'
import { type Range, shareOf, ticksAround, ticksWithin } from './axis.js'
import type { Curve, Curves, Limits } from './curves.js'
import { bold, clipped, type Look, WIDEST_CELL, widest, widthOf, wrapped } from './layout.js'
import { Moments } from './moments.js'

/** Each line has a mark of its own, so that colour is not needed to tell them apart. */
const MARKS = [...'●○×+■△*◇#□▲@']
/** Cyan, yellow, magenta, green, red and blue, in the terminal's own shades. */
const COLOURS = [36, 33, 35, 32, 31, 34]
const MOST_ROWS = 17
const LEAST_ROWS = 3

/** A chart has many more points than a terminal has cells across, and a mark for each group. */
export const CHART_LIMITS: Limits = { groups: MARKS.length, points: 4096 }

type Point = readonly [across: number, y: number]

/** The least and greatest of some numbers. */
const rangeOf = (values: readonly number[]): Range => ({
  low: Math.min(...values),
  high: Math.max(...values),
})

const cellOf = (value: number, range: Range, cells: number): number =>
  Math.round(Math.min(Math.max(shareOf(value, range), 0), 1) * (cells - 1))

function markOf(line: number, { hasColour }: Look): string {
  const mark = MARKS[line] as string
  return hasColour ? `\x1b[${COLOURS[line % COLOURS.length]}m${mark}\x1b[39m` : mark
}

/** The mean of all the rows that fall in each cell across, from left to right. */
function binned(curve: Curve, xs: Range, width: number): Point[] {
  const bins = new Map<number, Moments>()
  for (const [x, moments] of curve.points()) {
    const across = cellOf(Number(x) + curve.binWidth / 2, xs, width)
    const bin = bins.get(across) ?? new Moments()
    bin.merge(moments)
    bins.set(across, bin)
  }
  return [...bins].map(([across, { mean }]) => [across, mean])
}

/** For each cell, by row from the bottom and then across, the lines that pass through it. */
function trace(lines: readonly Point[][], ys: Range, width: number, rows: number): number[][][] {
  const grid = Array.from({ length: rows }, () => Array.from({ length: width }, (): number[] => []))
  for (const [line, points] of lines.entries()) {
    const places = points.map(
      ([across, y]): Point => [
        across,
        ys.low === ys.high ? (rows - 1) / 2 : shareOf(y, ys) * (rows - 1),
      ],
    )
    for (const [i, [x1, y1]] of places.entries()) {
      const [x0, y0] = places[i - 1] ?? [x1, y1]
      const steps = Math.max(x1 - x0, Math.abs(Math.round(y1) - Math.round(y0)), 1)
      for (let step = 1; step <= steps; step++) {
        const between = (from: number, to: number): number =>
          Math.round(from + ((to - from) * step) / steps)
        const cell = grid[between(y0, y1)]?.[between(x0, x1)]
        if (cell && !cell.includes(line)) cell.push(line)
      }
    }
  }
  return grid
}

/** The x axis and its labels, with as many marks as have room for theirs. */
function xAxis(xs: Range, kind: Kind, margin: number, width: number): [string, string] {
  for (let count = Math.max(Math.floor(width / 8), 1); ; count--) {
    const rule = [...'─'.repeat(width)]
    let labels = ''
    let isCrowded = false
    for (const { value, label } of ticksWithin(xs, count, kind)) {
      const across = cellOf(value, xs, width)
      const centred = margin + across - Math.floor((label.length - 1) / 2)
      const start = Math.max(Math.min(centred, margin + width - label.length), 0)
      if (labels !== '' && start < labels.length + 2) isCrowded = true
      else {
        rule[across] = '┬'
        labels = labels.padEnd(start) + label
      }
    }
    if (!isCrowded || count === 1) return [`${'└'.padStart(margin)}${rule.join('')}`, labels]
  }
}

/** The plot with its axes, in at most `mostRows` rows and three lines below them. */
function plotLines(curves: Curves, mostRows: number, look: Look): string[] {
  const groups = curves.groups().map(([, curve]) => curve)
  const xs = rangeOf(groups.flatMap(({ lowest, highest }) => [lowest, highest]))
  // The labels of y set the width, which sets the bins, whose means set the labels.
  for (let margin = 3; ; ) {
    const width = Math.max(look.width - margin, 2)
    const lines = groups.map((curve) => binned(curve, xs, width))
    const ticks = ticksAround(
      rangeOf(lines.flat().map(([, y]) => y)),
      Math.ceil((mostRows - 1) / 2),
    )
    const labels = ticks.map(({ label }) => clipped(label, look.width - 6))
    if (widest(labels) + 2 > margin) {
      margin = widest(labels) + 2
      continue
    }
    const rowsATick = Math.floor((mostRows - 1) / (ticks.length - 1))
    const isFlat = ticks.length === 1
    const rows = isFlat ? LEAST_ROWS : rowsATick * (ticks.length - 1) + 1
    const grid = trace(lines, rangeOf(ticks.map(({ value }) => value)), width, rows)
    const plot = grid.map((cells, row) => {
      const label = labels[isFlat ? row - 1 : row / rowsATick]
      // Lines that share a stretch take turns in it, so that none is hidden.
      const marks = cells.map((here, across) =>
        here.length > 0 ? markOf(here[(across + row) % here.length] as number, look) : ' ',
      )
      return `${(label ? `${label} ┤` : '│').padStart(margin)}${marks.join('')}`.trimEnd()
    })
    const [rule, xLabels] = xAxis(xs, curves.column('x').kind, margin, width)
    const name = clipped(curves.axes.x, width)
    const centre = ' '.repeat(margin + Math.floor((width - widthOf(name)) / 2))
    return [...plot.reverse(), rule, clipped(xLabels, look.width), centre + name]
  }
}

function legendLines(curves: Curves, look: Look): string[] {
  const { by } = curves.axes
  if (by === undefined) return []
  const most = Math.min(WIDEST_CELL, look.width - 4)
  const entries = curves.groups().map(([key], line) => {
    const value = key === null ? 'null' : cellText(curves.column('by'), key) || '""'
    return ` ${markOf(line, look)} ${clipped(value, most)}`
  })
  return wrapped([`${clipped(by, most)}:`, ...entries], look.width, '  ')
}

/** The lines below a heading. */
export function chartLines(curves: Curves, look: Look): string[] {
  const { axes, leftOut, hasMoreGroups } = curves
  const sentences = [
    leftOut > 0 && `Left out: ${counted(leftOut, 'row')} with x or y missing or not finite.`,
    hasMoreGroups && `Only the first ${MARKS.length} groups are drawn. Pick others with --where.`,
  ]
  const remarks = sentences.flatMap((text) => (text ? wrapped(text.split(' '), look.width) : []))
  if (curves.groups().length === 0) return ['', 'Nothing to draw.', ...remarks]
  const above = ['', bold(clipped(`mean of ${axes.y}`, look.width), look)]
  const below = [...legendLines(curves, look), ...remarks]
  const room = look.height - above.length - 3 - below.length
  return [
    ...above,
    ...plotLines(curves, Math.min(Math.max(room, LEAST_ROWS), MOST_ROWS), look),
    ...below,
  ]
}
