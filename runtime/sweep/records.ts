// Which kind of record each storage keeps.

import { sourceFor } from '../api/read-output.js'
import { DatasetRecord } from '../backends/parquet/run-record.js'
import type { RunRecord } from '../backends/runs/record.js'
import type { Source } from '../backends/source.js'
import type { Connection } from '../backends/table/connection.js'
import type { TableName } from '../backends/table/dialect.js'
import { TableRecord } from '../backends/table/run-record.js'
import { SharedConnection } from '../backends/table/shared-connection.js'
import type { TableStorage } from '../backends/table/storage.js'
import type { Site } from '../backends/target.js'
import { TextRecord } from '../backends/text/runs/record.js'
import type { Column } from '../core/column.js'
import type { ReadOptions } from '../core/options.js'
import { addressOf, ENGINES } from '../targets.js'

/** A record, and what tells its target's runs from those of other targets. */
export interface Keeper {
  readonly record: RunRecord
  readonly label: string
  /** Part of each run's key. */
  readonly scope: string
  /** The same in every process that writes to the target. */
  readonly order: string
}

export const TEXT_STORAGES = ['csv', 'tsv', 'jsonl']

export function engineNamed(name: string): TableStorage | undefined {
  return Object.values(ENGINES).find((engine) => engine.name === name)
}

/** Undefined for a storage from which rows cannot be removed again. */
export function keeperOf({ storage, label, plan, connection }: Site): Keeper | undefined {
  const engine = engineNamed(storage)
  if (engine) {
    const { name, namespace, location } = plan as TableName & { location: string }
    const connect = (): Connection =>
      (connection as Connection) ?? engine.connect(location, 'write')
    const shared = new SharedConnection(connect, !connection && engine.isAsync === true)
    const record = new TableRecord(shared, { name, namespace }, label)
    return { record, label, scope: JSON.stringify(name), order: `${storage} ${name}` }
  }
  const { path } = plan as { path: string }
  if (storage === 'dataset')
    return { record: new DatasetRecord(path), label, scope: '', order: path }
  if (!TEXT_STORAGES.includes(storage)) return undefined
  const { format, separator, escapeFormulas } = plan as ReadOptions
  const read = (columns: Column[], where: object): Source =>
    sourceFor(addressOf, { name: '', columns }, path, { format, separator, escapeFormulas, where })
      .source
  return { record: new TextRecord(path, label, read), label, scope: '', order: path }
}
