// One dialect's migrations on disk: the SQL files, a snapshot for each, and drizzle's journal.

import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { TableName } from '../../runtime/backends/table/dialect.js'
import { ledgerKey } from '../../runtime/backends/table/ledger.js'
import type { DialectName } from '../../runtime/core/definition.js'
import { OutputterError, quoted } from '../../runtime/core/error.js'
import { unless } from '../../runtime/system/io.js'
import { isGenerated } from '../../templates/code.js'
import { migrationFile } from '../../templates/sql/migration.js'
import { CAPABILITIES } from '../model/dialects.js'
import type { Snapshot } from '../model/table.js'
import { decodeText } from '../read/decode.js'
import { inApplyingOrder, numberOf } from './order.js'

const SNAPSHOT_VERSION = 1
const JOURNAL = '_journal.json'

export interface Chain {
  readonly dialect: DialectName
  readonly folder: string
  /** In the order in which to apply them, followed by any that are being added. */
  readonly snapshots: Snapshot[]
}

export function historyOf({ snapshots }: Chain, table: TableName): Snapshot[] {
  return snapshots.filter((snapshot) => ledgerKey(snapshot.table) === ledgerKey(table))
}

/** A file's text, whatever a checkout or an editor did to its line ends. Undefined if it is missing. */
export function readStored(path: string): string | undefined {
  const bytes = unless(['ENOENT', 'ENOTDIR'], () => readFileSync(path))
  return bytes && decodeText(bytes, path).replace(/\r\n?/g, '\n')
}

function broken(path: string, problem: string): OutputterError {
  return new OutputterError('MIGRATION_MISMATCH', `${quoted(path)} ${problem}`)
}

const RESTORE = 'Restore it from version control.'

function readJson(path: string): Record<string, unknown> | undefined {
  const text = readStored(path)
  try {
    return text === undefined ? undefined : Object(JSON.parse(text))
  } catch {
    throw broken(path, `is not valid JSON. ${RESTORE}`)
  }
}

function readSnapshot(folder: string, name: string): Snapshot {
  const [sqlPath, path] = [join(folder, `${name}.sql`), join(folder, 'meta', `${name}.json`)]
  const [sql, json] = [readStored(sqlPath), readJson(path)]
  if (sql === undefined)
    throw broken(
      sqlPath,
      `is missing. ${RESTORE} If no database has it, you may instead delete its snapshot and ${JOURNAL}.`,
    )
  if (!json && !isGenerated(sql))
    throw broken(
      sqlPath,
      'was not written by outputter-gen. Keep other migrations in another folder, or choose another --out.',
    )
  if (!json) throw broken(path, `is missing. ${RESTORE}`)
  const { generator, version, ...rest } = json
  if (typeof version === 'number' && version > SNAPSHOT_VERSION)
    throw broken(
      path,
      `has format version ${version}, from a newer outputter-gen. Upgrade the package.`,
    )
  const snapshot = rest as unknown as Snapshot
  const { statements, table } = snapshot
  const isWhole = [statements, table?.columns, table?.constraints, table?.indexes].every(
    Array.isArray,
  )
  if (version !== SNAPSHOT_VERSION || snapshot.name !== name || !isWhole)
    throw broken(path, `is not a whole snapshot. ${RESTORE}`)
  if (sql.trimEnd() !== migrationFile(statements).replace(/\r\n?/g, '\n').trimEnd())
    throw broken(
      sqlPath,
      `has been edited. ${RESTORE} To change the table, change the schema and generate again.`,
    )
  return snapshot
}

/** Reads a chain, and refuses one in which a file is edited, missing or out of turn. */
export function readChain(out: string, dialect: DialectName): Chain {
  const folder = join(out, 'migrations', dialect)
  const namesIn = (path: string, ending: string): string[] =>
    (unless(['ENOENT', 'ENOTDIR'], () => readdirSync(path)) ?? [])
      .filter((file) => /^\d/.test(file) && file.endsWith(ending))
      .map((file) => file.slice(0, -ending.length).normalize('NFC'))
  const journalPath = join(folder, 'meta', JOURNAL)
  const journal = readJson(journalPath)
  if (journal && journal.generator !== 'outputter-gen')
    throw broken(journalPath, 'was not written by outputter-gen. Choose another --out.')
  const listed = Array.isArray(journal?.entries)
    ? journal.entries.map((entry) => String(entry?.tag).replace(/[/\\]/g, '_'))
    : []
  const names = [
    ...new Set([...namesIn(folder, '.sql'), ...namesIn(join(folder, 'meta'), '.json'), ...listed]),
  ]
  const snapshots = names
    .sort((a, b) => numberOf(a) - numberOf(b))
    .map((name) => readSnapshot(folder, name))
  for (const [index, { name }] of snapshots.entries()) {
    if (numberOf(name) > index) throw broken(folder, `has no migration number ${index}. ${RESTORE}`)
    if (numberOf(name) < index)
      throw broken(
        folder,
        `has two migrations number ${index - 1}, as after a merge. Delete the one that no database has, its snapshot and ${JOURNAL}, and generate again.`,
      )
  }
  return { dialect, folder, snapshots: inApplyingOrder(dialect, snapshots) }
}

const json = (value: object): string =>
  `${JSON.stringify({ generator: 'outputter-gen', ...value }, null, 2)}\n`

export function snapshotFiles(
  { folder }: Chain,
  snapshot: Snapshot,
): [path: string, text: string][] {
  return [
    [join(folder, `${snapshot.name}.sql`), migrationFile(snapshot.statements)],
    [
      join(folder, 'meta', `${snapshot.name}.json`),
      json({ version: SNAPSHOT_VERSION, ...snapshot }),
    ],
  ]
}

export function journalFile({ folder, dialect, snapshots }: Chain): [path: string, text: string] {
  // Drizzle only needs `when` to increase. A count keeps the file the same on every machine.
  const entries = inApplyingOrder(dialect, snapshots).map(({ name }, idx) => ({
    idx,
    version: '7',
    when: idx + 1,
    tag: name,
    breakpoints: true,
  }))
  return [
    join(folder, 'meta', JOURNAL),
    json({ version: '7', dialect: CAPABILITIES[dialect].journalName, entries }),
  ]
}
