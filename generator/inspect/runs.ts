// The runs that `runOnce` has recorded in a target.
import type { StoredRun } from '../../runtime/backends/runs/record.js'
import type { Address } from '../../runtime/backends/storage.js'

/** It changes nothing. A target with no record has no runs. `table` is for a database. */
export async function runsAt(address: Address, table?: string): Promise<StoredRun[]> {
  const record = address.storage.runs?.(address, { table })
  try {
    return (await record?.list()) ?? []
  } finally {
    await record?.leave?.()
  }
}

export interface RunCounts {
  readonly finished: number
  readonly unfinished: number
}

export function countsOf(runs: readonly StoredRun[]): RunCounts | undefined {
  const finished = runs.filter(({ state }) => state === 'finished').length
  return runs.length > 0 ? { finished, unfinished: runs.length - finished } : undefined
}
