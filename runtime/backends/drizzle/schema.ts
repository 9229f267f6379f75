// Takes a sink's schema from a drizzle table. A bundler can leave this out where there is none.
import { type Definition, type Schema, schemaOf } from '../../core/definition.js'
import { OutputterError, quoted, shown } from '../../core/error.js'
import type { Options } from '../../core/options.js'
import type { DrizzleColumn } from './column.js'
import { drizzleDialect, drizzleName, drizzleSchema, outline } from './table.js'

/** The schema of a module that was generated from a drizzle table. It throws if the table has changed since. */
export function tableSchemaOf(definition: Definition, table: object): Schema {
  const generated = schemaOf(definition)
  const { name, columns } = generated
  const sqlNames = new Map(columns.map((column) => [column.name, column.sqlName ?? column.name]))
  const schema = drizzleSchema(
    table,
    (key, column) => (column.keyAsName && sqlNames.get(key)) || column.name,
  )
  if (
    schema.name !== name ||
    JSON.stringify(schema.columns.map(outline)) !== JSON.stringify(columns.map(outline))
  ) {
    throw new OutputterError(
      'STALE_MODULE',
      `The drizzle table ${quoted(name)} has changed since its module was generated. Run outputter-gen again.`,
    )
  }
  return { ...generated, ...schema }
}

/** A sink with no schema takes the columns of a drizzle table in `options.table`. */
export function schemaFor(
  own: Schema | undefined,
  { table }: Options,
  targets: readonly unknown[] = [],
): Schema | undefined {
  if (typeof table !== 'object') return own
  if (!drizzleDialect(table, 'Table')) {
    throw new OutputterError(
      'BAD_OPTION',
      `Option "table" needs a name or a drizzle table, but got ${shown(table)}.`,
    )
  }
  type Cased =
    { dialect?: { casing?: { getColumnCasing(column: DrizzleColumn): string } } } | undefined
  const casing = targets.map((target) => (target as Cased)?.dialect?.casing).find(Boolean)
  const schema =
    own ?? drizzleSchema(table, (_, column) => casing?.getColumnCasing(column) ?? column.name)
  return { ...schema, storedIn: drizzleName(table) }
}
