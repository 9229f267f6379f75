// Every kind of target in Node. A new file format or database engine is a folder and a line here.

import { collect } from './api/collect.js'
import type { Platform } from './api/make-output.js'
import { checkResume } from './api/resume.js'
import { findAddress } from './backends/address.js'
import { connectionTarget } from './backends/connection/target.js'
import { schemaFor } from './backends/drizzle/schema.js'
import { printFramesAsTables } from './backends/frame/preview.js'
import { frameTarget } from './backends/frame/target.js'
import { functionTarget } from './backends/function/target.js'
import { mysqlStorage } from './backends/mysql/storage.js'
import { parquetDataset, parquetFile } from './backends/parquet/storage.js'
import { postgresStorage } from './backends/postgres/storage.js'
import { sqliteStorage } from './backends/sqlite/storage.js'
import { type Address, type Storage, storedTarget } from './backends/storage.js'
import { streamTarget } from './backends/stream/target.js'
import { webStreamTarget } from './backends/stream/web-target.js'
import type { TableStorage } from './backends/table/storage.js'
import type { TargetKind } from './backends/target.js'
import { csv, jsonl, text, tsv } from './backends/text/storage.js'
import type { DialectName } from './core/definition.js'
import { asOutputterError } from './core/error.js'
import { checkOptions } from './core/options.js'
import { NODE_HOST } from './transport/node-host.js'
import { watchTasks } from './transport/worker-tasks.js'

export const ENGINES: Record<DialectName, TableStorage> = {
  sqlite: sqliteStorage,
  postgres: postgresStorage,
  mysql: mysqlStorage,
}

/** What a path or URL can name. */
const STORAGES: readonly Storage[] = [
  csv,
  tsv,
  jsonl,
  text,
  parquetFile,
  parquetDataset,
  ...Object.values(ENGINES),
]

/** What `makeOutput` can be given. The first that recognises an argument takes it. */
const TARGET_KINDS: readonly TargetKind[] = [
  frameTarget,
  functionTarget(NODE_HOST),
  streamTarget,
  webStreamTarget(NODE_HOST),
  pathOrUrlTarget,
  connectionTarget((name) => ENGINES[name].dialect),
]

export const NODE: Platform = {
  targetKinds: TARGET_KINDS,
  targetNouns:
    'a path, a database URL, a stream, a drizzle or SQLite database, rows, a function or nothing',
  checkOptions,
  schema: schemaFor,
  checkResume,
  watchTasks,
  collect,
}

printFramesAsTables()

export function addressOf(pathOrUrl: string | URL, format?: string): Address {
  return findAddress(STORAGES, pathOrUrl, format)
}

export function storageNamed(name: string): Storage {
  return STORAGES.find((storage) => storage.name === name) as Storage
}

function pathOrUrlTarget(...[given, options]: Parameters<TargetKind>): ReturnType<TargetKind> {
  if (typeof given !== 'string' && !(given instanceof URL)) return undefined
  try {
    return storedTarget(addressOf(given, options.format))
  } catch (cause) {
    throw asOutputterError(cause, 'BAD_TARGET', 'Cannot use that path')
  }
}
