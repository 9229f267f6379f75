import type { Address } from '../backends/storage.js'
import { drive } from '../system/steps.js'
import { countDatasetRuns } from './dataset-record.js'
import type { RunCounts } from './record.js'
import { engineNamed, TEXT_STORAGES } from './records.js'
import { countTableRuns } from './table-record.js'
import { countTextRuns } from './text-record.js'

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
