import type { Migration } from '../../core/definition.js'
import { asOutputterError, OutputterError, quoted } from '../../core/error.js'
import { type Steps, wait } from '../../system/steps.js'
import type { Connection } from './connection.js'
import type { Session, TableName } from './dialect.js'
import { LEDGER, ofTable, readLedger } from './ledger.js'
import type { TablePlan } from './table-plan.js'

export interface MigrationState {
  /** `foreign` is a table that exists, though none of our migrations made it. */
  readonly table: 'missing' | 'foreign' | 'tracked'
  readonly pending: readonly Migration[]
  /** The ledger lists a table that has since been dropped. */
  readonly isStale: boolean
}

/** Compares a table's migrations with the ledger, by name and hash. */
export function* migrationState(
  session: Session,
  table: TableName,
  migrations: readonly Migration[],
): Steps<MigrationState> {
  const { dialect } = session
  const exists = yield* dialect.describe(session, table)
  const applied = yield* readLedger(session, table)
  if (!exists) return { table: 'missing', pending: migrations, isStale: applied.length > 0 }
  for (const [index, { name, hash }] of applied.entries()) {
    const known = migrations[index]
    if (known?.name === name && known.hash === hash) continue
    const reason = !known
      ? `has migration ${quoted(name)}, which is newer than this code. Generate again from the latest schema and migrations`
      : known.name === name
        ? `was migrated by another version of ${quoted(name)}. Restore the migration that was applied, and put the change in a new one`
        : `has migration ${quoted(name)} where this code has ${quoted(known.name)}. Restore the migrations folder that made it`
    throw new OutputterError(
      'MIGRATION_MISMATCH',
      `Table ${quoted(table.name)} ${reason}, or write to another table.`,
    )
  }
  const isOurs =
    applied.length > 0 ||
    (dialect.wasInterrupted && (yield* dialect.wasInterrupted(session, table)))
  return {
    table: isOurs ? 'tracked' : 'foreign',
    pending: migrations.slice(applied.length),
    isStale: false,
  }
}

function failure({ name, needsCommand }: Migration, cause: unknown): OutputterError {
  const error = asOutputterError(cause, 'MIGRATION_FAILED', `Migration ${quoted(name)} failed`)
  if (!needsCommand || error === cause) return error
  const cure =
    'Later migrations wait for it. Change the rows that stop it and migrate again, or take it back as docs/migrations.md says.'
  return new OutputterError(error.code, `${error.message}. ${cure}`, { cause })
}

/** Applies some of a table's pending migrations, chosen once no other process can be doing the same. */
export function* applyMigrations(
  connection: Connection,
  table: TableName,
  migrations: readonly Migration[],
  choose: (state: MigrationState) => readonly Migration[],
): Steps<readonly Migration[]> {
  const { dialect } = connection
  const work = function* (session: Session): Steps<readonly Migration[]> {
    const state = yield* migrationState(session, table, migrations)
    const chosen = choose(state)
    if (state.isStale && chosen.length > 0)
      yield* wait(session.query(`DELETE FROM ${LEDGER} WHERE ${ofTable(dialect, table)}`))
    for (const migration of chosen) {
      try {
        yield* dialect.applyMigration(session, table, migration)
      } catch (cause) {
        throw failure(migration, cause)
      }
    }
    return chosen
  }
  return yield* wait(connection.exclusive(work, migrations))
}

/** What a sink does on opening. A table that someone else made is left as it is. */
export function* migrateOnOpen(connection: Connection, plan: TablePlan): Steps {
  const choose = ({ table, pending }: MigrationState): readonly Migration[] => {
    if (table !== 'tracked') return table === 'missing' ? pending : []
    const held =
      pending.find(({ needsCommand }) => needsCommand) ?? (plan.migrate ? undefined : pending[0])
    if (!held) return pending
    const cure = held.needsCommand
      ? 'It drops or casts a column, so run'
      : 'Pass migrate: true, or run'
    throw new OutputterError(
      'MIGRATION_PENDING',
      `Table ${quoted(plan.name)} has yet to get migration ${quoted(held.name)}. ${cure}: npx outputter-gen migrate <database>`,
    )
  }
  const { table, pending } = yield* migrationState(connection, plan, plan.migrations)
  // Without transactional DDL, a table that another process is just creating looks foreign.
  if (pending.length === 0 || (table === 'foreign' && connection.dialect.hasTransactionalDdl))
    return
  yield* applyMigrations(connection, plan, plan.migrations, choose)
}
