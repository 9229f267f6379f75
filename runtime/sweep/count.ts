import { countDatasetRuns } from '../backends/parquet/run-record.js'
import type { RunCounts } from '../backends/runs/record.js'
import type { Address } from '../backends/storage.js'
import { countTableRuns } from '../backends/table/run-record.js'
import { countTextRuns } from '../backends/text/runs/record.js'
import { drive } from '../system/steps.js'
import { engineNamed, TEXT_STORAGES } from './records.js'

/** How many of a target's runs are finished, for `show`. Undefined if it has no record. It changes nothing. */
export async function countRuns(
  { storage, location }: Address,
  table = 'output',
): Promise<RunCounts | undefined> {
  if (storage.name === 'dataset') return countDatasetRuns(location)
  if (TEXT_STORAGES.includes(storage.name)) return countTextRuns(location)
  const connection = engineNamed(storage.name)?.connect(location, 'read')
  try {
    return connection && (await drive(countTableRuns(connection, { name: table })))
  } finally {
    await connection?.close()
  }
}
