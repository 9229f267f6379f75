import { ABSENT, type Batch } from '../../core/batch.js'
import type { Insertion } from './connection.js'
import type { Dialect, Field } from './dialect.js'

/** Rows that leave the same columns to the table's defaults, and so can share a statement. */
export interface Run {
  /** The fields that the rows do give. */
  readonly fields: readonly Field[]
  readonly to: number
}

export function runFrom({ fields }: Insertion, batch: Batch, from: number, limit: number): Run {
  const { tags, capacity } = batch
  let to = limit
  const given = fields.filter(({ index, stored }) => {
    if (!stored.hasDefault) return true
    const isAbsent = tags[index * capacity + from] === ABSENT
    for (let row = from + 1; row < to; row++)
      if ((tags[index * capacity + row] === ABSENT) !== isAbsent) to = row
    return !isAbsent
  })
  return { fields: given, to }
}

export function columnList(dialect: Dialect, fields: readonly Field[]): string {
  return `(${fields.map(({ stored }) => dialect.quote(stored.name)).join(', ')})`
}

/**
 * One INSERT with its values written out, for as many rows as fit in about `size` characters.
 * Having no parameters, it meets no driver's limit on them and none of their conversions.
 */
export function insertSql(
  dialect: Dialect,
  insertion: Insertion,
  batch: Batch,
  from: number,
  limit: number,
  size: number,
): { sql: string; count: number } {
  const { fields, to } = dialect.hasDefaultKeyword
    ? { ...insertion, to: limit }
    : runFrom(insertion, batch, from, limit)
  if (fields.length === 0) return { sql: `INSERT INTO ${insertion.table} DEFAULT VALUES`, count: 1 }
  const choices = fields.map(({ column, stored }) =>
    column.members?.map((_, i) => dialect.literal(column, i, stored.type)),
  )
  let sql = `${dialect.insertVerb?.(fields) ?? 'INSERT'} INTO ${insertion.table} ${columnList(dialect, fields)} VALUES `
  let row = from
  for (; row < to; row++) {
    let values = row === from ? '(' : ',('
    for (let f = 0; f < fields.length; f++) {
      const { index, column, stored } = fields[f] as Field
      const cell = batch.cell(index, row)
      if (f > 0) values += ','
      if (cell === undefined) values += stored.hasDefault ? 'DEFAULT' : 'NULL'
      else if (cell === null) values += 'NULL'
      else values += choices[f]?.[cell as number] ?? dialect.literal(column, cell, stored.type)
    }
    if (row > from && sql.length + values.length > size) break
    sql += `${values})`
  }
  return { sql, count: row - from }
}
