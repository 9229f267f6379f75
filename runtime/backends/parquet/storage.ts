import { existsSync } from 'node:fs'
import { beside, checkFileName } from '../../system/beside.js'
import { uniqueId } from '../../system/crypto.js'
import type { Storage } from '../storage.js'
import { DatasetBackend, type DatasetPlan } from './dataset-backend.js'
import { ParquetFileBackend, type ParquetFilePlan } from './file-backend.js'
import { ParquetSource } from './parquet-source.js'
import { DatasetRecord } from './run-record.js'

export const parquetFile: Storage<ParquetFilePlan> = {
  name: 'parquet',
  extensions: ['.parquet'],
  format: 'parquet',
  readOptions: ['format'],
  describe: () => ({ noun: 'a Parquet file', options: ['format', 'mode'], needsClosing: true }),
  plan({ location: path }, { options: { mode } }) {
    checkFileName(path)
    return { path, temporary: beside(path, `${uniqueId()}.tmp`), mode }
  },
  makeBackend: (plan) => new ParquetFileBackend(plan),
  read({ location, label }, request, writing) {
    // The file gets its name only when its sink closes.
    const path = writing && existsSync(writing.temporary) ? writing.temporary : location
    return new ParquetSource(path, label, false, request)
  },
}

export const parquetDataset: Storage<DatasetPlan> = {
  name: 'dataset',
  extensions: ['/'],
  readOptions: ['format'],
  describe: () => ({ noun: 'a Parquet dataset', options: ['partitionBy'] }),
  plan({ location: path }, { options: { partitionBy = [] } }) {
    checkFileName(path)
    return { path, partitionBy: [partitionBy].flat() }
  },
  makeBackend: (plan) => new DatasetBackend(plan),
  read: ({ location, label }, request) => new ParquetSource(location, label, true, request),
  runs: ({ location, label }) => new DatasetRecord(location, label),
}
