import type { Column } from './column.js'
import { OutputterError, quoted } from './error.js'

export type DialectName = 'sqlite' | 'postgres' | 'mysql'

/** One migration of a table, as a generated module embeds it. */
export interface Migration {
  /** The file's name without `.sql`. */
  readonly name: string
  readonly hash: string
  /** It drops or casts a column, which only the `migrate` command may do to stored rows. */
  readonly needsCommand?: boolean
  readonly statements: readonly string[]
}

export type Migrations = { readonly [Dialect in DialectName]?: readonly Migration[] }

/**
 * Where a generated `append` puts one row. Columns go by their position in the schema. A method
 * that returns false has not taken the value.
 */
export interface RowWriter {
  /** A finite number, a boolean as 0 or 1, or an enum member's index. */
  number(column: number, value: number): void
  /** A safe integer. */
  integer(column: number, value: number): void
  text(column: number, value: string): boolean
  /** Takes one value of any kind, or null or undefined, after all the checks that its column asks for. */
  checked(column: number, value: unknown): boolean
}

/**
 * Checks and writes a row of single values, and sets every column. `fill` has the static or default
 * of each column. It returns false for all else, such as a vector or a wrong value, and the runtime
 * then recycles the call or explains the fault.
 */
export type Append = (row: never, fill: readonly unknown[], writer: RowWriter) => boolean

/** How calls that give nested values, such as `position: { x, y }`, map to plain columns. */
export interface Nesting {
  /** For each column that comes from a nested value, the key of a call that holds that value. */
  readonly parents: ReadonlyMap<string, string>
  /** A call's values, or statics, by column name. A row that is flat already passes unchanged. */
  flatten(row: Record<string, unknown>): Record<string, unknown>
}

/** What a generated module hands to the runtime. Released modules rely on every field. */
export interface Definition {
  /** The lowest that will do, since an older runtime refuses it: see `templates/version.ts`. */
  readonly version: 1 | 2 | 3
  /** The table's name in SQL. */
  readonly name: string
  readonly columns: readonly Column[]
  readonly append: Append
  readonly migrations?: Migrations
  /** A function, so that the version is checked before the module uses what an older runtime lacks. */
  readonly nesting?: () => Nesting
}

/** A sink's known columns, from a generated module or from a drizzle table in `options.table`. */
export interface Schema {
  readonly name: string
  /** The PostgreSQL schema or MySQL database that holds the table, if not the connection's own. */
  readonly namespace?: string
  /** The name of the drizzle table in `options.table`, if there is one. Rows go to that table. */
  readonly storedIn?: Pick<Schema, 'name' | 'namespace'>
  readonly columns: readonly Column[]
  readonly append?: Append
  readonly nesting?: Nesting | undefined
  readonly migrations?: Migrations
  /** The engine that a drizzle table is declared for. */
  readonly dialect?: DialectName
  /** The table has keys, indexes or SQL defaults, which only a migration can create. */
  readonly needsMigration?: boolean
}

/** A generated module's schema. */
export function schemaOf(definition: Definition): Schema {
  const { version, name, columns, append, migrations = {}, nesting } = definition
  if (version <= 3) return { name, columns, append, migrations, nesting: nesting?.() }
  throw new OutputterError(
    'STALE_MODULE',
    `Module ${quoted(name)} comes from a newer outputter-gen. Upgrade the package.`,
  )
}
