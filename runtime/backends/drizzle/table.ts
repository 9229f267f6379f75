// Reads a drizzle table through its registered symbols, so that the runtime need not load drizzle.

import type { Column, ColumnSpec } from '../../core/column.js'
import { checkColumnName } from '../../core/column.js'
import type { DialectName, Schema } from '../../core/definition.js'
import { OutputterError, quoted } from '../../core/error.js'
import { type DrizzleColumn, inCommonShape } from './column.js'
import { meaningOf } from './meaning.js'

const read = (object: object, name: string): unknown =>
  (object as Record<symbol, unknown>)[Symbol.for(`drizzle:${name}`)]

/** The names of a drizzle object's class and its ancestors. */
export function entityKinds(value: unknown): string[] {
  const kinds: string[] = []
  // A view is a proxy, which answers for `constructor` with a column.
  const own = Object.getPrototypeOf(Object(value))?.constructor
  for (let type = own; type; type = Object.getPrototypeOf(type)) {
    if (read(type, 'entityKind')) kinds.push(read(type, 'entityKind') as string)
  }
  return kinds
}

/** The classes that drizzle derives each dialect's tables and databases from. */
const BASE_CLASSES: Record<DialectName, { Table: string[]; Database: string[] }> = {
  sqlite: { Table: ['SQLiteTable'], Database: ['BaseSQLiteDatabase'] },
  postgres: { Table: ['PgTable'], Database: ['PgDatabase', 'PgAsyncDatabase'] },
  mysql: { Table: ['MySqlTable'], Database: ['MySqlDatabase'] },
}

/** The dialect of a drizzle table or database. */
export function drizzleDialect(
  value: unknown,
  entity: 'Table' | 'Database',
): DialectName | undefined {
  const kinds = entityKinds(value)
  // An Effect database only describes a query. Awaiting one would run nothing, and lose its rows.
  if (kinds.some((kind) => kind.includes('Effect'))) return undefined
  const names = Object.keys(BASE_CLASSES) as DialectName[]
  return names.find((name) => BASE_CLASSES[name][entity].some((base) => kinds.includes(base)))
}

export const isSql = (value: unknown): boolean => entityKinds(value).includes('SQL')

export function drizzleName(table: object): Pick<Schema, 'name' | 'namespace'> {
  const namespace = read(table, 'Schema') as string | undefined
  return { name: read(table, 'OriginalName') as string, ...(namespace && { namespace }) }
}

export function drizzleColumns(table: object): [key: string, column: DrizzleColumn][] {
  const columns = read(table, 'Columns') as Record<string, DrizzleColumn>
  return Object.entries(columns).map(([key, column]) => [key, inCommonShape(column)])
}

/** Follows drizzle's insert: a default, else `$defaultFn`, else `$onUpdateFn`, else the database. */
function fillingOf(
  key: string,
  column: DrizzleColumn,
): Pick<Column, 'default' | 'makeDefault' | 'databaseFills' | 'required'> {
  const identity = column.generatedIdentity?.type
  if (identity === 'always' || (column.generated && column.generated.type !== 'byDefault'))
    return { databaseFills: 'always' }
  if (isSql(column.default)) return { databaseFills: 'default' }
  if (column.default !== undefined && column.default !== null) return { default: column.default }
  const make = column.defaultFn ?? column.onUpdateFn
  if (make) {
    const makeDefault = (): unknown => {
      const value = make()
      if (!isSql(value)) return value
      throw new OutputterError(
        'BAD_SCHEMA',
        `The default function of column ${quoted(key)} returns SQL, which a sink cannot run. Use .default(sql\`...\`).`,
      )
    }
    return { makeDefault }
  }
  if (column.hasDefault && column.default !== null) return { databaseFills: 'default' }
  return column.notNull ? { required: true } : {}
}

/** The part of a drizzle column that a generated module holds a copy of, for its checks and SQL names. */
export function outline({
  name,
  sqlName,
  kind,
  members,
  rule,
  whole,
  databaseFills,
}: ColumnSpec): ColumnSpec {
  const computed = databaseFills === 'always' && { databaseFills }
  return {
    name,
    ...(sqlName && { sqlName }),
    kind,
    ...(members && { members }),
    ...(rule && { rule }),
    ...(whole && { whole }),
    ...computed,
  }
}

/** A drizzle table as a sink's schema. `sqlName` applies the `casing` setting. */
export function drizzleSchema(
  table: object,
  sqlName: (key: string, column: DrizzleColumn) => string,
): Schema {
  const entries = drizzleColumns(table)
  const columns = entries.map(([key, column]): Column => {
    checkColumnName(key)
    const name = sqlName(key, column)
    const spec: Partial<ColumnSpec> = {
      ...(name !== key && { sqlName: name }),
      ...(column.notNull && { notNull: true }),
    }
    return {
      name: key,
      sqlType: column.getSQLType(),
      ...spec,
      ...meaningOf(key, column),
      ...fillingOf(key, column),
    }
  })
  const isPlain = ([, column]: [string, DrizzleColumn], i: number): boolean =>
    !column.primary &&
    !column.isUnique &&
    !columns[i]?.databaseFills &&
    !/Enum/.test(column.columnType) &&
    !(columns[i]?.encode && 'default' in (columns[i] as Column))
  const hasForeignKeys = ['Pg', 'MySql', 'SQLite'].some(
    (prefix) => (read(table, `${prefix}InlineForeignKeys`) as unknown[] | undefined)?.length,
  )
  return {
    ...drizzleName(table),
    columns,
    dialect: drizzleDialect(table, 'Table') as DialectName,
    needsMigration:
      !entries.every(isPlain) || hasForeignKeys || read(table, 'ExtraConfigBuilder') !== undefined,
  }
}
