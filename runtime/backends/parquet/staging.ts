// The parts that a run of `runOnce` writes wait in a hidden folder until its function has ended.
import { utimesSync } from 'node:fs'
import { join } from 'node:path'
import { unless } from '../../system/io.js'
import { attemptParts } from '../runs/attempt.js'

/** The folder of a dataset that holds its record of runs, and the parts that wait. */
export const RUNS_FOLDER = '.runs'

/** Follows a waiting part's name, since DuckDB's patterns look into hidden folders too. */
export const STAGED = '.staged'

/** In a run's folder: the folder that holds one file, named after the run's holder. */
export const CLAIM_FOLDER = 'claim'

/** Where a finished part of an attempt waits. `partPath` is its later path inside the dataset. */
export function stagedPath(dataset: string, attempt: string, partPath: string): string {
  return join(dataset, RUNS_FOLDER, ...attemptParts(attempt), partPath + STAGED)
}

/** Called about ten times a second while an attempt writes, to show other hosts that it is alive. */
export function showLife(dataset: string, attempt: string): void {
  const [key, holder] = attemptParts(attempt)
  const claim = join(dataset, RUNS_FOLDER, key, CLAIM_FOLDER, holder)
  const now = Date.now() / 1000
  unless(['ENOENT'], () => utimesSync(claim, now, now))
}
