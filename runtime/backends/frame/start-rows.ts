import { type Call, type ColumnSet, checkCall, columnSet } from '../../core/call.js'
import type { Column } from '../../core/column.js'
import { OutputterError, shown } from '../../core/error.js'
import { isRecord } from '../../core/options.js'
import { each } from '../../core/vector.js'
import { type FrameData, isFrameData } from './frame.js'

/** Checks the rows that a frame starts with. They get no statics, so they may lack required values. */
export function checkStartRows(set: ColumnSet, startRows: object): Call {
  const start = startRows as FrameData | readonly unknown[]
  const lenient = set.columns.map(
    ({ required, notNull, databaseFills, ...column }): Column => column,
  )
  const values = new Map<string, unknown[]>()
  if (isFrameData(start)) {
    for (const { name, kind, values: column } of start.contents) {
      values.set(name, column)
      // A JSON column may mix types, which a column inferred from its values may not.
      if (!set.fixed && !set.positions.has(name))
        lenient.push(kind === 'json' ? { name, kind } : { name, kind: 'unknown', inferred: true })
    }
  } else {
    for (const [index, row] of start.entries()) {
      if (!isRecord(row)) {
        throw new OutputterError(
          'BAD_TARGET',
          `Existing rows must be objects, but got ${shown(row)} at position ${index}. To write to several targets, use tee().`,
        )
      }
      for (const name in row) {
        const column = values.get(name) ?? Array(start.length).fill(undefined)
        column[index] = row[name]
        values.set(name, column)
      }
    }
  }
  const call = checkCall(
    columnSet(lenient, set.fixed),
    [...values].map(([name, column]) => [name, each(column)]),
    'scalars',
  )
  return { ...call, rowCount: isFrameData(start) ? start.rowCount : start.length }
}
