// Turning --flatten on or off changes a table's columns, and no migration moves values between them.
import { quoted } from '../../runtime/core/error.js'
import type { JsonSchemaSource, SqlTable } from '../model/table.js'
import { flag } from './diff.js'
import { type TableHints, unclear } from './hints.js'

/** Explains such a change, where the usual advice to rename a column would mislead. */
export function checkFlattening(
  { nested }: JsonSchemaSource,
  before: SqlTable,
  wanted: SqlTable,
  { rename, drop }: TableHints,
): void {
  const lacking = ({ columns }: SqlTable, other: SqlTable): SqlTable['columns'] =>
    columns.filter(({ name }) => !other.columns.some((column) => column.name === name))
  const gone = lacking(before, wanted).filter(({ name }) => !rename.has(name) && !drop.has(name))
  const table = `table ${quoted(wanted.name)}`
  const split = gone.find(
    ({ name, kind }) => kind === 'json' && nested?.some(({ key }) => key === name),
  )
  if (split)
    throw unclear(
      `--flatten replaces the JSON column ${quoted(split.name)} of ${table}, and no migration moves its stored values into the new columns. ` +
        `Pass ${flag('drop', split.name)} to delete them, or --name to start a new table. To keep them, add a property of any type to the schema, and pass ${flag('rename', `${split.name}=PROPERTY`)}.`,
    )
  for (const { name, kind } of nested ? [] : lacking(wanted, before)) {
    const parts = gone.filter((column) => kind === 'json' && column.name.startsWith(`${name}_`))
    if (parts.length > 0)
      throw unclear(
        `So far ${table} has stored ${quoted(name)} in the columns ${parts
          .slice(0, 20)
          .map((part) => quoted(part.name))
          .join(', ')}. Pass --flatten to keep them, or --drop for each to delete its values.`,
      )
  }
}
