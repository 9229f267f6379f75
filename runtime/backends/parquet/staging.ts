// The parts that a run of `runOnce` writes wait in a hidden folder until its function has ended.
import { join } from 'node:path'

/** The folder of a dataset that holds its record of runs, and the parts that wait. */
export const RUNS_FOLDER = '.runs'

/** Follows a waiting part's name, since DuckDB's patterns look into hidden folders too. */
export const STAGED = '.staged'

/** Where a finished part of an attempt waits. `partPath` is its later path inside the dataset. */
export function stagedPath(dataset: string, attempt: string, partPath: string): string {
  return join(dataset, RUNS_FOLDER, attempt, partPath + STAGED)
}

/** Called about ten times a second while an attempt writes, to show other hosts that it is alive. */
export function showLife(_dataset: string, _attempt: string): void {}
