// What the migrate command does: applies a folder's pending migrations, one transaction each.
import { existsSync } from 'node:fs'
import type { Connection } from '../../runtime/backends/table/connection.js'
import type { Session } from '../../runtime/backends/table/dialect.js'
import { matchColumn } from '../../runtime/backends/table/fit.js'
import { ledgerKey } from '../../runtime/backends/table/ledger.js'
import { applyMigrations, migrationState } from '../../runtime/backends/table/migrate.js'
import type { DialectName } from '../../runtime/core/definition.js'
import { asOutputterError, OutputterError, quoted } from '../../runtime/core/error.js'
import { drive, type Steps, wait } from '../../runtime/system/steps.js'
import { addressOf, ENGINES } from '../../runtime/targets.js'
import { createLedger, ledgerRow } from '../../templates/sql/clauses.js'
import type { Snapshot, SqlTable } from '../model/table.js'
import { type Chain, historyOf, readChain } from './folder.js'

/** `adopted` is a migration whose work a table that someone else made has already. */
export type Report = (snapshot: Snapshot, how: 'applied' | 'adopted') => void

/** The migrations that would have made a table which has no ledger rows, judged by its columns. */
function* alreadyMet(session: Session, history: readonly Snapshot[]): Steps<Snapshot[]> {
  const { dialect } = session
  const { table } = history[0] as Snapshot
  const stored = (yield* dialect.describe(session, table)) ?? []
  const matches = history.filter(
    ({ table: { columns } }) =>
      columns.length === stored.length &&
      columns.every(({ name, kind, type }) => {
        const match = matchColumn(dialect, stored, { name, kind })
        return match && (match.type === type.toLowerCase() || match.holds.includes(kind))
      }),
  )
  const kindsOf = ({ table: { columns } }: Snapshot): string =>
    JSON.stringify(columns.map(({ name, kind }) => [name, kind]).sort())
  const [first] = matches
  if (
    first &&
    matches.every(
      (match) => kindsOf(match) === kindsOf(first) && (match === first || !match.renames),
    )
  )
    return history.slice(0, history.indexOf(first) + 1)
  throw new OutputterError(
    'MIGRATION_MISMATCH',
    `Table ${quoted(table.name)} was not made by these migrations, and its columns match ${first ? 'more than one' : 'none'} of them. Rename the table, or generate with --no-migrations and migrate it yourself.`,
  )
}

/** Looks at every table before anything changes, so that one mismatch stops it all. */
function* survey(
  connection: Connection,
  chain: Chain,
): Steps<Map<Snapshot, 'applied' | 'adopted'>> {
  const work = new Map<Snapshot, 'applied' | 'adopted'>()
  const tables = new Map<string, SqlTable>(
    chain.snapshots.map(({ table }) => [ledgerKey(table), table]),
  )
  for (const table of tables.values()) {
    const history = historyOf(chain, table)
    const state = yield* migrationState(connection, table, history)
    const met = state.table === 'foreign' ? yield* alreadyMet(connection, history) : []
    for (const snapshot of state.pending as Snapshot[])
      work.set(snapshot, met.includes(snapshot) ? 'adopted' : 'applied')
  }
  return work
}

function* adopt(session: Session, history: readonly Snapshot[], met: readonly Snapshot[]): Steps {
  const { dialect } = session
  if ((yield* migrationState(session, (history[0] as Snapshot).table, history)).table !== 'foreign')
    return
  yield* wait(session.query(createLedger(dialect)))
  for (const snapshot of met) yield* wait(session.query(`INSERT ${ledgerRow(dialect, snapshot)}`))
}

export function* applyChain(
  connection: Connection,
  chain: Chain,
  isDryRun: boolean,
  report: Report,
): Steps {
  const work = yield* survey(connection, chain)
  for (const snapshot of chain.snapshots) {
    const how = work.get(snapshot)
    const history = historyOf(chain, snapshot.table)
    if (!how) continue
    if (!isDryRun && how === 'adopted') {
      const met = history.filter((each) => work.get(each) === 'adopted')
      yield* wait(connection.exclusive((session) => adopt(session, history, met)))
    } else if (!isDryRun) {
      // Another process may have got there first.
      const done = yield* applyMigrations(connection, snapshot.table, history, ({ pending }) =>
        pending[0] === snapshot ? [snapshot] : [],
      )
      if (done.length === 0) continue
    }
    report(snapshot, how)
  }
}

export function chainToApply(out: string, type: DialectName): Chain {
  const chain = readChain(out, type)
  if (chain.snapshots.length === 0)
    throw new OutputterError(
      'MIGRATION_MISMATCH',
      `${quoted(chain.folder)} has no migrations. Generate with --dialect ${type}, or name the folder with --out.`,
    )
  return chain
}

/** Returns the target as a message may name it. */
export async function migrate(
  target: string,
  out: string,
  isDryRun: boolean,
  report: Report,
): Promise<string> {
  const engines = Object.values(ENGINES)
  const isKnown =
    /^file:|:\/\//i.test(target) ||
    engines.some(({ extensions }) => extensions?.some((end) => target.toLowerCase().endsWith(end)))
  const address = isKnown ? addressOf(target) : undefined
  const engine = engines.find((each) => each === address?.storage)
  if (!address || !engine)
    throw new OutputterError(
      'BAD_TARGET',
      'Only a database is migrated: a .db, .sqlite or .sqlite3 file, or a postgres:// or mysql:// URL.',
    )
  const { location, label } = address
  const chain = chainToApply(out, engine.dialect.name)
  if (isDryRun && engine.extensions && !existsSync(location)) {
    for (const snapshot of chain.snapshots) report(snapshot, 'applied')
    return label
  }
  try {
    const connection = engine.connect(location, isDryRun ? 'read' : 'write')
    try {
      await drive(applyChain(connection, chain, isDryRun, report))
    } finally {
      await connection.close()
    }
  } catch (cause) {
    throw asOutputterError(cause, 'MIGRATION_FAILED', `Cannot migrate ${label}`)
  }
  return label
}
