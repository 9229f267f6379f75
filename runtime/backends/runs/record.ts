// What `runOnce` asks of the record of runs that each target keeps with its rows. Every record
// follows one rule: a row belongs to at most one run, only rows that the record proves to be a run's
// are removed, and where it cannot know, it refuses.
import { type Cell, fromCell, sortedJson } from '../../core/cell.js'
import { type ColumnSpec, portable } from '../../core/column.js'
import { OutputterError, printable } from '../../core/error.js'
import type { Statics } from '../../core/statics.js'
import { sha256 } from '../../system/crypto.js'
import { warnOnce } from '../../system/io.js'
import type { Maybe } from '../../system/steps.js'

/** The version of all three kinds of record. Version 1 has no revisions, and fewer proofs. */
export const VERSION = 2

/** A run, as one target knows it. */
export interface Run {
  /** 32 hexadecimal digits, which stand for the statics and, in a database, the table. */
  readonly key: string
  readonly statics: readonly { readonly column: ColumnSpec; readonly cell: Cell }[]
  /** The statics as a JSON object with sorted names. An object among them keeps its own order. */
  readonly json: string
  readonly revision: number
  /** All that its sink has so far. */
  readonly columns: readonly ColumnSpec[]
}

/** The code that made a run. What is not known is left out. */
export interface Provenance {
  readonly commit?: string | undefined
  readonly sourceHash?: string | undefined
  /** Such as "Node 22.12.0". */
  readonly runtime?: string | undefined
  readonly packageVersion?: string | undefined
}

/** What a record says of a run. */
export interface StoredRun {
  readonly key: string
  /** As a JSON object. */
  readonly statics: string
  readonly state: 'finished' | 'unfinished'
  readonly rowCount: number
  readonly revision: number
  readonly startedAt?: string | undefined
  readonly finishedAt?: string | null | undefined
  readonly provenance?: Provenance | undefined
}

/** What came of asking for a run: `repeated` if this same call of `runOnce` has it already. */
export type Claim = 'taken' | 'repeated' | { readonly heldBy: string | undefined }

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
  /** The path or URL, if the target has one. */
  readonly location?: string | undefined
  /** Every run, as far as the record alone tells. It changes nothing. */
  list(): Maybe<StoredRun[]>
  /** The run, if it was finished under its revision or a higher one, and its rows are still there. */
  finished(run: Run): Maybe<StoredRun | undefined>
  /** Makes `holder` the run's holder, unless it has a live one. */
  claim(run: Run, holder: string): Maybe<Claim>
  /** Throws if `begin` would refuse, because the record cannot tell which rows are the run's. */
  check(run: Run): Maybe<unknown>
  /** Marks a held run unfinished, and removes the rows of its earlier attempt. */
  begin(run: Run, holder: string, provenance: Provenance): Maybe<void>
  /** Marks a held run finished, and lets go of it. Its rows are all stored. */
  finish(run: Run, holder: string, rowCount: number): Maybe<void>
  /** Takes the mark off a finished run, whose function turns out not to have ended. */
  reopen(run: Run): Maybe<void>
  /** Lets go of a run, and leaves its state as it is. */
  release(run: Run, holder: string): Maybe<void>
  /** Shows that the holder is alive, for those who cannot ask the system. */
  showLife?(run: Run, holder: string): Maybe<void>
  /** Ends one call's use of the record. */
  leave?(): Maybe<void>
}

export function countsAsFinished(stored: StoredRun | undefined, run: Run): stored is StoredRun {
  return stored?.state === 'finished' && stored.revision >= run.revision
}

export const keyOf = (scope: string, json: string): string => sha256(scope + json).slice(0, 32)

/** A run's statics in a record that is JSON itself. Where parsing rounds an integer, their text is kept too. */
export interface StaticsInJson {
  readonly statics: Record<string, unknown>
  readonly staticsText?: string
}

export function staticsInJson({ json }: Run): StaticsInJson {
  return { statics: JSON.parse(json), ...(/\d{16}[,}]/.test(json) && { staticsText: json }) }
}

/** The way back, to the text that a `StoredRun` has. */
export const staticsTextOf = ({ statics, staticsText }: StaticsInJson): string =>
  staticsText ?? JSON.stringify(statics)

export function runOf(given: Statics, scope: string): Pick<Run, 'key' | 'statics' | 'json'> {
  const statics = [...given.values()]
    .map(({ column, cell }) => ({ column: portable(column), cell }))
    .sort((a, b) => (a.column.name < b.column.name ? -1 : 1))
  const jsonBy = (stringify: (value: unknown) => string): string => {
    const pairs = statics.map(
      ({ column, cell }) =>
        `${JSON.stringify(column.name)}:${jsonOf(fromCell(column, cell), stringify)}`,
    )
    return `{${pairs.join(',')}}`
  }
  return {
    key: keyOf(scope, jsonBy(sortedJson)),
    statics,
    json: jsonBy(JSON.stringify),
  }
}

/** The same for 3 and 3n, so that a run keeps its name when a schema widens its column. */
function jsonOf(value: unknown, stringify: (value: unknown) => string): string {
  if (typeof value === 'bigint') return String(value)
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`
  return stringify(value instanceof Uint8Array ? Buffer.from(value).toString('hex') : value)
}

export function checkVersion(version: unknown, record: string): void {
  if (Number(version) === 1 || Number(version) === VERSION) return
  throw new OutputterError(
    'BAD_FILE',
    `The record of runs in ${record} has version ${printable(String(version))}, and this release reads up to version ${VERSION}. Upgrade outputter-gen.`,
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
  counts: { readonly wrote: number; readonly found: number },
  cure: { readonly rows: string; readonly forget: string },
): OutputterError {
  return new OutputterError(
    'TARGET_MISMATCH',
    `Run ${printable(run.json)} wrote ${counts.wrote} rows to ${target}, which now holds ${counts.found} that may be its own, and runOnce cannot tell which are. Nothing was removed. ` +
      `Delete those that are the run's from among ${printable(cure.rows)}. If that leaves any, or this error comes again, make the record forget the run: ${printable(cure.forget)}`,
  )
}

export function sayUnrecorded(target: string): void {
  warnOnce(
    `${target.replace(/^table/, 'Table')} has rows that no record of runs accounts for. They stay, and runs are stored beside them. If they are this sweep's, stop now and put their record back, or each run is stored twice.`,
  )
}

export function sayCounted(target: string): void {
  warnOnce(
    `Finished runs in ${target} are not as they were written. Each is skipped if there are as many rows with its statics as it wrote.`,
  )
}
