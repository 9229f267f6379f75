// An engine changes some values to fit a column, with no error. Such rows are refused before it sees them.
import { PRESENT } from '../../core/batch.js'
import { isVariable } from '../../core/cell.js'
import { quoted, shown } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { cellText } from '../cells/cell-text.js'
import { type Insertion, RowFault } from './connection.js'
import type { Guard } from './dialect.js'

export function matching(pattern: RegExp, holds: string): Guard {
  return { holds, keeps: (text) => pattern.test(text) }
}

/** Both servers cut the spaces that go beyond a column's length. */
export function upTo(length: number): Guard {
  return {
    ...matching(new RegExp(`^.{0,${length}}$`, 'su'), `up to ${length} characters`),
    safeBytes: length,
  }
}

/** Both drop the time of day from a `date`, and an offset or the last decimals from a `time`. */
export const DAYS = matching(
  /^(?:\d{4}[-/]\d\d?[-/]\d\d?(?:[T ]00:00[0:.]*Z?)?|-?infinity)$/,
  'days such as 2026-01-31',
)

export function times(decimals: number): Guard {
  const pattern = new RegExp(`^-?\\d+:\\d\\d(?::[0-5]\\d(?:\\.\\d{0,${decimals}}0*)?)?$`)
  return matching(pattern, `times such as 12:00:00, with up to ${decimals} decimals`)
}

export function checkKept(
  { fields }: Insertion,
  batch: PackedBatch,
  from: number,
  to: number,
): void {
  const { tags, numbers, spans, capacity } = batch
  for (const { index, column, stored } of fields) {
    const refuse = (holds: string, value: unknown): never => {
      throw new RowFault(`column ${quoted(stored.name)} holds ${holds}, not ${shown(value)}`)
    }
    const start = index * capacity
    if (stored.isIntegral && column.kind === 'number')
      for (let at = start + from; at < start + to; at++)
        if (tags[at] === PRESENT && !Number.isSafeInteger(numbers[at]))
          refuse('integers', numbers[at])
    // A drizzle schema has asked for the type, and so for what it does to a value.
    const guard = column.sqlType === undefined && stored.guard
    if (!guard || (guard.isForText && column.kind !== 'string')) continue
    if (column.members?.every(guard.keeps)) continue
    const safeBytes = isVariable(column) ? (guard.safeBytes ?? -1) : Number.NEGATIVE_INFINITY
    for (let at = start + from; at < start + to; at++) {
      const size = (spans[2 * at + 1] as number) - (spans[2 * at] as number)
      if (tags[at] !== PRESENT || size <= safeBytes) continue
      const text = cellText(column, batch.cell(index, at - start) as string)
      if (!guard.keeps(text)) refuse(guard.holds, text)
    }
  }
}
