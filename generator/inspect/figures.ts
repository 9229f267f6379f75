// A chart's figures as a tidy table: a row for each group and x.
import type { Cell } from '../../runtime/core/cell.js'
import type { Column } from '../../runtime/core/column.js'
import { OutputterError, quoted } from '../../runtime/core/error.js'
import { type Send, sendCsv } from './csv.js'
import type { Curves } from './curves.js'

const STATISTICS: readonly Column[] = [
  { name: 'count', kind: 'integer' },
  { name: 'mean', kind: 'number' },
  { name: 'sd', kind: 'number' },
]

export function sendFigures(curves: Curves, send: Send): void {
  const { x, y, by } = curves.axes
  const groups = curves.groups()
  if (groups.some(([, curve]) => curve.binWidth > 0)) {
    throw new OutputterError(
      'BAD_OPTION',
      `Column ${quoted(x)} has too many different values for a row each. Pick rows with --where, or use --json, which puts them in bins.`,
    )
  }
  const hasGroups = by !== undefined && by !== x
  // A group holds bytes as base64 already.
  const keys = [...(hasGroups ? [curves.column('by')] : []), curves.column('x')].map(
    ({ name, kind }): Column => ({ name, kind: kind === 'binary' ? 'string' : kind }),
  )
  // No two columns may share a name.
  let statistics = STATISTICS
  while (statistics.some(({ name }) => name === x || name === by))
    statistics = statistics.map(({ name, kind }) => ({ name: `${y}_${name}`, kind }))
  const rows = function* (): Generator<Cell[]> {
    for (const [key, curve] of groups)
      for (const [at, { count, mean, deviation }] of curve.points())
        yield [...(hasGroups ? [key] : []), at, count, mean, deviation]
  }
  sendCsv([...keys, ...statistics], rows(), send)
}
