// The one model that both kinds of input become, and that the planner and the templates work from.

import type { TableName } from '../../runtime/backends/table/dialect.js'
import type { Column, ColumnSpec, Kind } from '../../runtime/core/column.js'
import type { DialectName, Migration } from '../../runtime/core/definition.js'
import type { Field } from '../../runtime/nesting/field.js'

export interface ModelColumn extends Column {
  readonly description?: string | undefined
  readonly takes?: SqlColumn['takes']
  /** Stored in place of a null, in any form that a call could give it. */
  readonly ifNull?: unknown
  /** A Date for a string column, stored as ISO text; or base64 text for a column of bytes. */
  readonly alsoTakes?: 'Date' | 'string'
}

export interface TableModel extends TableName {
  /** The input, as the user named it. */
  readonly input: string
  readonly description?: string | undefined
  readonly columns: readonly ModelColumn[]
  readonly source: JsonSchemaSource | DrizzleSource
  readonly warnings: readonly string[]
}

export interface JsonSchemaSource {
  readonly type: 'json-schema'
  /** TypeScript that declares `Row`, and the types that its JSON columns name. */
  readonly rowTypes: string
  /** With --flatten: the properties whose parts are columns. There may be none. */
  readonly nested?: readonly NestedField[] | undefined
}

export interface NestedField extends Field {
  readonly description?: string | undefined
  readonly fields?: readonly NestedField[]
}

export interface DrizzleSource {
  readonly type: 'drizzle'
  readonly path: string
  /** The keys that lead from the file's exports to the table. */
  readonly exportPath: readonly string[]
  readonly dialect: DialectName
  /** Throws if the table has something that no migration can express. */
  sqlTable(): SqlTable
}

/** A table in one dialect. Snapshots store this, so a change here needs a new snapshot version. */
export interface SqlTable extends TableName {
  readonly columns: readonly SqlColumn[]
  readonly constraints: readonly SqlConstraint[]
  readonly indexes: readonly SqlIndex[]
}

export interface SqlColumn {
  readonly name: string
  readonly type: string
  readonly kind: Kind
  readonly storedAs?: ColumnSpec['storedAs'] | undefined
  readonly notNull?: true | undefined
  /** An expression. */
  readonly default?: string | undefined
  /** SQLite's AUTOINCREMENT, MySQL's AUTO_INCREMENT, or a PostgreSQL serial type. */
  readonly autoIncrement?: true | undefined
  /** PostgreSQL's whole `GENERATED ... AS IDENTITY` clause. */
  readonly identity?: string | undefined
  /** MySQL's `ON UPDATE` expression. */
  readonly onUpdate?: string | undefined
  readonly generated?: { readonly as: string; readonly stored: boolean } | undefined
  /** The PostgreSQL enum that `type` is, or is an array of. */
  readonly enum?: SqlEnum | undefined
  /** The scalar kinds that a JSON column allows, so that a change from one of them widens. */
  readonly takes?: readonly Kind[] | undefined
}

export interface SqlEnum extends TableName {
  readonly values: readonly string[]
}

export type SqlConstraint = { readonly name: string; readonly columns: readonly string[] } & (
  | { readonly type: 'primary' }
  | { readonly type: 'unique'; readonly nullsNotDistinct?: true | undefined }
  | { readonly type: 'check'; readonly condition: string }
  | {
      readonly type: 'foreign'
      readonly table: TableName
      readonly references: readonly string[]
      /** `ON DELETE` and `ON UPDATE`, with a space before each. */
      readonly actions: string
    }
)

export type ForeignKey = SqlConstraint & { type: 'foreign' }

export const foreignKeys = ({ constraints }: SqlTable): ForeignKey[] =>
  constraints.filter((key) => key.type === 'foreign')

export interface SqlIndex {
  readonly name: string
  readonly unique: boolean
  /** The columns that it holds or mentions. */
  readonly columns: readonly string[]
  /** What follows the table's name in `CREATE INDEX`. */
  readonly definition: string
}

/** A migration, with the table as it leaves it. */
export interface Snapshot extends Migration {
  readonly table: SqlTable
  /** The renames that it was given, by old name. */
  readonly renames?: readonly (readonly [string, string])[] | undefined
}
