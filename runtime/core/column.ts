import { OutputterError, quoted } from './error.js'
import type { Rule } from './rule.js'

/** What a column holds. `unknown` is a column with no schema that has held only nulls so far. */
export type Kind =
  'number' | 'integer' | 'int64' | 'boolean' | 'string' | 'date' | 'binary' | 'json' | 'unknown'

/** A column as plain data: what a generated module embeds, and what crosses threads. */
export interface ColumnSpec {
  /** The key in a row, and the heading in a frame or a file. */
  readonly name: string
  readonly kind: Kind
  /** A string enum's members. A batch holds the member's index. */
  readonly members?: readonly string[]
  /** A call must give a value, unless there is a default. */
  readonly required?: boolean
  /** An explicit null is refused. */
  readonly notNull?: boolean
  /** Taken when a call gives no value, in any form that a call could give it. */
  readonly default?: unknown
  /** Constraints beyond the kind and the members. */
  readonly rule?: Rule
  /** The name in a table, where it differs from `name`. */
  readonly sqlName?: string
  /** The type that a drizzle table declares. Its author has chosen what precision to keep. */
  readonly sqlType?: string
  /** How a drizzle mode stores it: a date as whole seconds, or text and JSON as UTF-8 bytes. */
  readonly storedAs?: 'seconds' | 'blob'
  /** The database supplies a missing value (`default`), or every value (`always`). */
  readonly databaseFills?: 'default' | 'always'
  /** An array is one value, as it is in a JSON column. */
  readonly whole?: boolean
  /** The kind comes from the first value, so nothing is converted to it. */
  readonly inferred?: boolean
}

/** A column with the functions of a module or a drizzle table, which stay on the caller's thread. */
export interface Column extends ColumnSpec {
  /** Replaces null or a value of another kind, where the schema takes that. The rest passes unchanged. */
  readonly prepare?: (value: unknown) => unknown
  /** Makes a missing value, once a row. */
  readonly makeDefault?: () => unknown
  /** From the application's value to one of `kind`. */
  readonly encode?: (value: unknown) => unknown
  /** From a value of `kind` to the application's. */
  readonly decode?: (value: unknown) => unknown
}

/** The part of a column that a backend needs, fit to post to another thread. */
export function portable(column: Column): ColumnSpec {
  const { prepare, makeDefault, encode, decode, rule, default: value, ...spec } = column
  return value === undefined || encode ? spec : { ...spec, default: value }
}

/** Refuses a name that a row object cannot carry as its own, or that UTF-8 cannot hold. */
export function checkColumnName(name: string): void {
  const fault =
    name in Object.prototype
      ? 'every JavaScript object already has that property'
      : !name.isWellFormed() && 'it holds half of a surrogate pair'
  if (fault) {
    throw new OutputterError('BAD_COLUMN_NAME', `${quoted(name)} cannot name a column: ${fault}.`)
  }
}
