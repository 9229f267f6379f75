import type { Dialect } from '../../runtime/backends/table/dialect.js'
import type { DialectName } from '../../runtime/core/definition.js'
import { ENGINES } from '../../runtime/targets.js'

/** What the generator must know of an engine, beyond how the runtime writes its SQL. */
export interface Capabilities {
  /** What drizzle's journal calls it. */
  readonly journalName: string
  /** A declared type only suggests how values are stored, and sets no limit on them. */
  readonly hasLooseTypes: boolean
  /** Text and binary types hold a number of bytes that their name gives, as `mediumtext` does. */
  readonly hasSizedText: boolean
  /** A constraint is checked against other tables and names when it is made, and not only when a row needs it. */
  readonly checksConstraintsEarly: boolean
  /** Two tables of one schema cannot have indexes of the same name. */
  readonly sharesIndexNames: boolean
  /** A unique constraint is kept as an index, which can come and go without rebuilding the table. */
  readonly keepsUniqueAsIndex: boolean
  /** A generated column is stored, whatever its declaration says. */
  readonly storesGeneratedColumns: boolean
  /** A default that is an expression must stand in brackets. */
  readonly bracketsDefaults: boolean
  /** A longer name for a key or an index is refused, where other engines cut it short or take it. */
  readonly longestName: number
  /** A column of numbers tells -0 from 0. */
  readonly keepsNegativeZero: boolean
  /** A query for the other tables that a foreign key changes when this one's rows are deleted. */
  dependents(dialect: Dialect, table: string): string
  /** On a server: a query whose answer is the same for one table, whatever URL has led to it. */
  identify?(dialect: Dialect, table: string): string
}

export const CAPABILITIES: Record<DialectName, Capabilities> = {
  sqlite: {
    journalName: 'sqlite',
    hasLooseTypes: true,
    hasSizedText: false,
    checksConstraintsEarly: false,
    sharesIndexNames: true,
    keepsUniqueAsIndex: true,
    storesGeneratedColumns: false,
    bracketsDefaults: true,
    longestName: Number.POSITIVE_INFINITY,
    keepsNegativeZero: false,
    dependents: ({ text }, table) =>
      `SELECT t.name FROM sqlite_master t, pragma_foreign_key_list(t.name) k WHERE t.type = 'table' AND lower(k."table") = lower(${text(table)}) AND lower(t.name) <> lower(k."table") AND k.on_delete NOT IN ('NO ACTION', 'RESTRICT')`,
  },
  postgres: {
    journalName: 'postgresql',
    hasLooseTypes: false,
    hasSizedText: false,
    checksConstraintsEarly: true,
    sharesIndexNames: true,
    keepsUniqueAsIndex: false,
    storesGeneratedColumns: true,
    bracketsDefaults: false,
    longestName: Number.POSITIVE_INFINITY,
    keepsNegativeZero: true,
    dependents: ({ text, quote }, table) =>
      `SELECT conrelid::regclass::text FROM pg_constraint WHERE confrelid = to_regclass(${text(quote(table))}) AND conrelid <> confrelid AND confdeltype IN ('c', 'n', 'd')`,
    identify: ({ text, quote }, table) =>
      `SELECT extract(epoch FROM pg_postmaster_start_time())::text AS a, current_database()::text AS b, to_regclass(${text(quote(table))})::oid::text AS c`,
  },
  mysql: {
    journalName: 'mysql',
    hasLooseTypes: false,
    hasSizedText: true,
    checksConstraintsEarly: true,
    sharesIndexNames: false,
    keepsUniqueAsIndex: false,
    storesGeneratedColumns: false,
    bracketsDefaults: true,
    longestName: 64,
    keepsNegativeZero: false,
    dependents: ({ text }, table) =>
      `SELECT table_name FROM information_schema.referential_constraints WHERE unique_constraint_schema = DATABASE() AND referenced_table_name = ${text(table)} AND (table_name <> referenced_table_name OR constraint_schema <> DATABASE()) AND delete_rule NOT IN ('NO ACTION', 'RESTRICT')`,
    identify: ({ text }, table) =>
      `SELECT @@hostname AS a, @@datadir AS b, DATABASE() AS c, IF(@@lower_case_table_names, LOWER(${text(table)}), ${text(table)}) AS d`,
  },
}

export const DIALECT_NAMES = Object.keys(CAPABILITIES) as readonly DialectName[]

export function dialectNamed(name: DialectName): Dialect {
  return ENGINES[name].dialect
}
