import type { Resume } from '../backend.js'
import type { DialectName, Migration, Schema } from '../definition.js'
import { drizzleName } from '../drizzle-table.js'
import { OutputterError, quoted } from '../error.js'
import type { Setting } from '../target/target.js'
import type { ReadOptions } from '../types.js'
import type { TableName } from './dialect.js'

/** All that a table backend is told, as plain data. */
export interface TablePlan extends TableName {
  readonly migrations: readonly Migration[]
  /** Whether pending migrations may be applied to a table that exists. */
  readonly migrate: boolean
  /** A missing table cannot be made from its columns alone. */
  readonly needsMigration: boolean
  readonly resume?: Resume | undefined
}

/** The table that the `table` option names, or else the schema's. */
export function tableNameOf(
  schema: Schema | undefined,
  { table }: ReadOptions,
): TableName | undefined {
  if (typeof table === 'object') return drizzleName(table)
  const name = table ?? schema?.name
  return name === undefined ? undefined : { name, namespace: schema?.namespace }
}

export function tablePlan(
  dialect: DialectName,
  { schema, options, resume }: Setting,
  isOwned: boolean,
): TablePlan {
  if (schema?.dialect && schema.dialect !== dialect) {
    throw new OutputterError(
      'TARGET_MISMATCH',
      `The drizzle table ${quoted(schema.name)} is declared for ${schema.dialect}, but the target is ${dialect}.`,
    )
  }
  const table = tableNameOf(schema, options) ?? { name: 'output' }
  // Migrations name their table, so they are of no use under another name.
  const isOwnTable = table.name === schema?.name && table.namespace === schema.namespace
  return {
    ...table,
    migrations: (isOwnTable && schema.migrations?.[dialect]) || [],
    migrate: options.migrate ?? isOwned,
    needsMigration: schema?.needsMigration ?? false,
    resume,
  }
}
