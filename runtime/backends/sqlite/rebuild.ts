// SQLite changes a column by copying the table, which loses the indexes and triggers that the user
// added. A migration file cannot know them, so it refuses to run while there are any. These two
// comments in it mark where we take them off and put them back.
import type { Migration } from '../../core/definition.js'
import { type Steps, wait } from '../../system/steps.js'
import type { Dialect, Session, TableName } from '../table/dialect.js'

export const SET_ASIDE = '-- outputter-gen sets other indexes and triggers aside here.'
export const PUT_BACK = '-- outputter-gen puts them back after this.'

export function isRebuild({ statements }: Migration): boolean {
  return statements.some((sql) => sql.startsWith(SET_ASIDE))
}

/** The indexes and triggers on a table, but for those that its constraints imply. */
export function objectsOn(dialect: Dialect, table: string): string {
  return `FROM sqlite_master WHERE type IN ('index', 'trigger') AND sql IS NOT NULL AND tbl_name = ${dialect.text(table)} COLLATE NOCASE`
}

export function* applyKeepingObjects(
  session: Session,
  table: TableName,
  { statements }: Migration,
): Steps {
  let objects: unknown[][] = []
  for (const sql of statements) {
    if (sql.startsWith(SET_ASIDE)) {
      objects = yield* wait(
        session.query(
          `SELECT type, name, sql ${objectsOn(session.dialect, table.name)} ORDER BY rowid`,
        ),
      )
      for (const [type, name] of objects)
        yield* wait(session.query(`DROP ${type} ${session.dialect.quote(name as string)}`))
    }
    yield* wait(session.query(sql))
    if (sql.startsWith(PUT_BACK))
      for (const [, , create] of objects) yield* wait(session.query(create as string))
  }
}
