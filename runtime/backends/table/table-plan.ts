import type { Resume } from '../../core/backend.js'
import type { DialectName, Migration, Schema } from '../../core/definition.js'
import { OutputterError, quoted } from '../../core/error.js'
import type { OptionName, ReadOptions } from '../../core/options.js'
import type { SinkSetup } from '../target.js'
import type { TableName } from './dialect.js'

export const TABLE_OPTIONS: readonly OptionName[] = ['table', 'migrate', 'resume']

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
  if (typeof table === 'object') return schema?.storedIn
  const name = table ?? schema?.name
  return name === undefined ? undefined : { name, namespace: schema?.namespace }
}

export function tablePlan(
  dialect: DialectName,
  { schema, options, resume }: SinkSetup,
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
