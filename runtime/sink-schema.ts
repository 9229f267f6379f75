// Where a sink gets its schema. Drizzle has functions of its own, which a bundler can leave out.
import type { Definition, Schema } from './definition.js'
import { type DrizzleColumn, drizzleDialect, drizzleSchema, outline } from './drizzle-table.js'
import { OutputterError, quoted, shown } from './error.js'
import type { Options } from './types.js'

/** A generated module's schema. */
export function schemaOf({ version, name, columns, append, migrations = {} }: Definition): Schema {
  if (version === 1) return { name, columns, append, migrations }
  throw new OutputterError(
    'STALE_MODULE',
    `Module ${quoted(name)} comes from a newer outputter-gen. Upgrade the package.`,
  )
}

/** The schema of a module that was generated from a drizzle table, where the table has the last word. */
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
  return own ?? drizzleSchema(table, (_, column) => casing?.getColumnCasing(column) ?? column.name)
}
