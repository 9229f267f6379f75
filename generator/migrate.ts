// The migrate command as a function. It also takes a database that has no URL, such as PGlite.

import type { DatabaseTarget } from '../runtime/api/types.js'
import type { Connection } from '../runtime/backends/table/connection.js'
import { asOutputterError, OutputterError, shown } from '../runtime/core/error.js'
import { checkAgainst } from '../runtime/core/options.js'
import { drive } from '../runtime/system/steps.js'
import { NODE } from '../runtime/targets.js'
import { applyChain, chainToApply, migrate as migrateAddress, type Report } from './plan/apply.js'

interface MigrateOptions {
  /** The folder that was generated. The default is `generated`. */
  readonly out?: string | undefined
}

function connectionOf(database: unknown): { connection: Connection; label: string } {
  for (const recognise of NODE.targetKinds) {
    const found = recognise(database, {})?.connect?.()
    if (found) return { ...found, connection: found.connection as Connection }
  }
  throw new OutputterError(
    'BAD_TARGET',
    `migrate needs a path, a URL or an open database, but got ${shown(database)}.`,
  )
}

/**
 * Applies every table's pending migrations, as `outputter-gen migrate` does, and gives their names.
 * A database of the caller's stays open.
 *
 * @example
 * await migrate(drizzle({ client }), { out: 'generated' })
 */
export async function migrate(
  database: string | { readonly href: string } | DatabaseTarget,
  options: MigrateOptions = {},
): Promise<string[]> {
  checkAgainst<MigrateOptions>(
    { out: ['a folder', (value) => typeof value === 'string' && value !== ''] },
    options,
  )
  const { out = 'generated' } = options
  const names: string[] = []
  const report: Report = ({ name }) => names.push(name)
  if (typeof database === 'string' || database instanceof URL) {
    await migrateAddress(String(database), out, false, report)
    return names
  }
  const { connection, label } = connectionOf(database)
  const chain = chainToApply(out, connection.dialect.name)
  try {
    await drive(applyChain(connection, chain, false, report))
  } catch (cause) {
    throw asOutputterError(cause, 'MIGRATION_FAILED', `Cannot migrate ${label}`)
  }
  return names
}
