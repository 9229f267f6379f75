// What `runOnce` asks of the record of runs that each target keeps with its rows.
import { type Cell, fromCell } from '../../core/cell.js'
import { type ColumnSpec, portable } from '../../core/column.js'
import { OutputterError, printable } from '../../core/error.js'
import type { Statics } from '../../core/statics.js'
import { sha256 } from '../../system/crypto.js'
import type { Maybe } from '../../system/steps.js'

/** The version of all three kinds of record. */
export const VERSION = 1

/** A run, as one target knows it. */
export interface Run {
  /** 32 hexadecimal digits, which stand for the statics and, in a database, the table. */
  readonly key: string
  readonly statics: readonly { readonly column: ColumnSpec; readonly cell: Cell }[]
  /** The statics as a JSON object with sorted names. */
  readonly json: string
}

/** What a record says of a run. */
export interface StoredRun {
  readonly key: string
  /** As a JSON object. */
  readonly statics: string
  readonly state: 'finished' | 'unfinished'
  readonly rowCount: number
}

/** What came of asking for a run: `repeated` if this same call of `runOnce` has it already. */
export type Claim = 'taken' | 'busy' | 'repeated'

/**
 * The record of one target's runs. A run has a state, finished or unfinished, and apart from that
 * it may have a holder: the one call of `runOnce` that may change it. A kill at any point, also
 * inside one of these methods, must leave a record from which the next call can go on.
 */
export interface RunRecord {
  /** The target as a message names it. */
  readonly label: string
  /** Tells apart the runs of targets that share one record, and so is part of each run's key. */
  readonly scope: string
  /** Sorts targets in the same way in every process that writes to them. */
  readonly order: string
  /** Every run, as far as the record alone tells. It changes nothing. */
  list(): Maybe<StoredRun[]>
  /** Whether the run is marked finished, and its rows are still there. */
  isFinished(run: Run): Maybe<boolean>
  /** Makes `holder` the run's holder, unless it has a live one. */
  claim(run: Run, holder: string): Maybe<Claim>
  /** Marks a held run unfinished, and removes the rows of its earlier attempts. */
  begin(run: Run, holder: string): Maybe<void>
  /** Marks a held run finished, and lets go of it. Its rows are all stored. */
  finish(run: Run, holder: string, rowCount: number): Maybe<void>
  /** Lets go of a run, and leaves its state as it is. */
  release(run: Run, holder: string): Maybe<void>
  /** Shows that the holder is alive, for those who cannot ask the system. */
  showLife?(run: Run, holder: string): Maybe<void>
  /** Ends one call's use of the record. */
  leave?(): Maybe<void>
}

export function runOf(given: Statics, scope: string): Run {
  const statics = [...given.values()]
    .map(({ column, cell }) => ({ column: portable(column), cell }))
    .sort((a, b) => (a.column.name < b.column.name ? -1 : 1))
  const pairs = statics.map(
    ({ column, cell }) => `${JSON.stringify(column.name)}:${jsonOf(fromCell(column, cell))}`,
  )
  const json = `{${pairs.join(',')}}`
  return { key: sha256(scope + json).slice(0, 32), statics, json }
}

/** The same for 3 and 3n, so that a run keeps its name when a schema widens its column. */
function jsonOf(value: unknown): string {
  if (typeof value === 'bigint') return String(value)
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`
  return JSON.stringify(value instanceof Uint8Array ? Buffer.from(value).toString('hex') : value)
}

export function checkVersion(version: unknown, record: string): void {
  if (Number(version) === VERSION) return
  throw new OutputterError(
    'BAD_FILE',
    `The record of runs in ${record} has version ${printable(String(version))}, and this release reads version ${VERSION}. Upgrade outputter-gen.`,
  )
}

export function takenOver(run: Run): OutputterError {
  return new OutputterError(
    'LOCKED',
    `Run ${printable(run.json)} cannot be marked finished: its record was removed, or another process took it for dead.`,
  )
}

/** For rows that may be a run's or someone else's. Removing and keeping them could both be wrong. */
export function cannotTellRows(
  run: Run,
  target: string,
  wrote: number,
  found: number,
): OutputterError {
  return new OutputterError(
    'TARGET_MISMATCH',
    `Run ${printable(run.json)} wrote ${wrote} rows to ${target}, which now holds ${found} with these statics, and runOnce cannot tell which are the run's. Nothing was removed. Move or delete those rows, and start again.`,
  )
}
