import type { TableChange } from '../../generator/model/change.js'
import type { DialectName } from '../../runtime/core/definition.js'
import { header } from '../code.js'
import type { Entry, SqlTemplate } from './clauses.js'
import { mysqlTemplate } from './mysql.js'
import { postgresTemplate } from './postgres.js'
import { sqliteTemplate } from './sqlite.js'

/** Where drizzle's `migrate()` cuts a file into statements. */
export const BREAKPOINT = '--> statement-breakpoint'

const TEMPLATES: Record<DialectName, SqlTemplate> = {
  sqlite: sqliteTemplate,
  postgres: postgresTemplate,
  mysql: mysqlTemplate,
}

/** With no change, the migration creates the table. */
export function migrationStatements(
  dialect: DialectName,
  entry: Entry,
  change: TableChange | undefined,
): string[] {
  return change ? TEMPLATES[dialect].alter(change, entry) : TEMPLATES[dialect].create(entry)
}

/** Stored files are compared with this, so its form must stay as it is for snapshot version 1. */
export function migrationFile(statements: readonly string[]): string {
  return `${header('--')}\n${statements.join(`;\n${BREAKPOINT}\n`)};\n`
}
