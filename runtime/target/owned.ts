import type { Backend } from '../backend.js'
import type { DialectName } from '../definition.js'
import { deviceBackend } from '../file/device-backend.js'
import { TextFileBackend, type TextFilePlan } from '../file/text-file-backend.js'
import type { Destination, Opener } from '../outlet/delivery.js'
import { DatasetBackend, type DatasetPlan } from '../parquet/dataset-backend.js'
import { ParquetFileBackend, type ParquetFilePlan } from '../parquet/file-backend.js'
import { connect } from '../table/connect.js'
import { TableBackend } from '../table/table-backend.js'
import type { TablePlan } from '../table/table-plan.js'

/** A path or URL as plain data, from which either thread can open it. */
export type OwnedTarget = Destination & {
  readonly location: string
  readonly batchCells?: number
} & (
    | { readonly backend: 'file' | 'device'; readonly plan: TextFilePlan }
    | { readonly backend: 'parquet'; readonly plan: ParquetFilePlan }
    | { readonly backend: 'dataset'; readonly plan: DatasetPlan }
    | { readonly backend: DialectName; readonly plan: TablePlan }
  )

export function openerOf(target: OwnedTarget): Opener {
  let parquet: ParquetFileBackend | undefined
  return (again): Backend => {
    // What was stored a moment ago must be neither overwritten nor resumed over.
    const later = again ? { mode: undefined, resume: undefined } : {}
    switch (target.backend) {
      case 'file':
        return new TextFileBackend({ ...target.plan, ...later })
      case 'device':
        return deviceBackend(target.plan)
      case 'parquet':
        // Only the backend that wrote a file can add to it.
        parquet ??= new ParquetFileBackend(target.plan)
        return parquet
      case 'dataset':
        return new DatasetBackend(target.plan)
      default: {
        const { backend, location } = target
        return new TableBackend(() => connect(backend, location, 'write'), {
          ...target.plan,
          ...later,
        })
      }
    }
  }
}
