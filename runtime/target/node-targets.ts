import { randomUUID } from 'node:crypto'
import { existsSync, statSync } from 'node:fs'
import type { Writable } from 'node:stream'
import type { Column } from '../column.js'
import type { DialectName } from '../definition.js'
import { drizzleDialect } from '../drizzle-table.js'
import { asOutputterError, OutputterError, quoted } from '../error.js'
import { beside } from '../file/beside.js'
import { SEPARATORS, type TextFormat } from '../format/encoders.js'
import type { Platform } from '../make-output.js'
import { InlineOutlet } from '../outlet/inline-outlet.js'
import { drainAt } from '../outlet/open-outlets.js'
import type { Branch, Outlet } from '../outlet/outlet.js'
import { QueuedOutlet } from '../outlet/queued-outlet.js'
import { frameOf, openSource } from '../read/read-output.js'
import type { OptionName } from '../sink/options.js'
import { schemaFor } from '../sink-schema.js'
import { StreamOutlet } from '../stream/stream-outlet.js'
import { unless } from '../system.js'
import { DIALECTS } from '../table/dialects.js'
import { clientOf, DrizzleConnection, type DrizzleDatabase } from '../table/drizzle-connection.js'
import { CallerSqliteBackend } from '../table/sqlite/caller-backend.js'
import { SqliteConnection, type SqliteDatabase } from '../table/sqlite/connection.js'
import { TableBackend } from '../table/table-backend.js'
import { tablePlan } from '../table/table-plan.js'
import { TableSource } from '../table/table-source.js'
import { ThreadOutlet } from '../thread/thread-outlet.js'
import { WriterThread } from '../thread/writer-thread.js'
import type { Options } from '../types.js'
import { type OwnedTarget, openerOf } from './owned.js'
import { isTable, type Place, placeOf } from './place.js'
import type { Recognised, Recogniser, Setting } from './target.js'

const FORMAT_OPTIONS: Record<TextFormat, readonly OptionName[]> = {
  csv: ['format', 'separator', 'escapeFormulas'],
  tsv: ['format', 'separator', 'escapeFormulas'],
  jsonl: ['format'],
  text: ['format', 'separator'],
}
const TABLE_OPTIONS: readonly OptionName[] = ['table', 'migrate', 'resume']

/** A server's commit costs a round trip and a sync, which a larger batch spreads thinner. */
const BATCH_CELLS: Partial<Record<DialectName, number>> = { postgres: 160_000 }

const nodeTarget: Recogniser = (target, options) => {
  // Redirected to a file, these would pass for files of our own, to lock, read and replace.
  if (target === '/dev/stdout') return streamTarget(process.stdout, options)
  if (target === '/dev/stderr') return streamTarget(process.stderr, options)
  if (typeof target === 'string' || target instanceof URL) {
    try {
      return placeTarget(placeOf(target, options.format))
    } catch (cause) {
      throw asOutputterError(cause, 'BAD_TARGET', 'Cannot use that path')
    }
  }
  const { write, on, pragma, session } = Object(target) as Record<string, unknown>
  if (typeof write === 'function' && typeof on === 'function')
    return streamTarget(target as Writable, options)
  if (typeof pragma === 'function') return callerSqlite(target as SqliteDatabase)
  const dialect = drizzleDialect(target, 'Database')
  if (!dialect) return undefined
  const { client } = session as { client?: Partial<SqliteDatabase> }
  return client?.pragma
    ? callerSqlite(client as SqliteDatabase)
    : callerDrizzle(target as DrizzleDatabase, dialect)
}

function checkSeparator(format: TextFormat, { separator }: Options): void {
  if (format === 'text' || format === 'jsonl' || !/[\w."+\-:\ufeff]/.test(separator ?? '')) return
  throw new OutputterError(
    'BAD_OPTION',
    `${quoted(separator as string)} cannot separate fields, since numbers, dates or quoting use its characters.`,
  )
}

function streamTarget(stream: Writable, options: Options): Recognised {
  const { format = 'text', escapeFormulas = true } = options
  if (format === 'parquet')
    throw new OutputterError('BAD_OPTION', 'A stream cannot take Parquet. Give makeOutput a path.')
  checkSeparator(format, options)
  const style = {
    separator: options.separator ?? SEPARATORS[format],
    lineEnd: '\n',
    escapeFormulas,
  }
  return {
    noun: `a ${format} stream`,
    honours: FORMAT_OPTIONS[format],
    open: () => ({ outlet: new StreamOutlet(stream, format, style) }),
  }
}

function callerSqlite(database: SqliteDatabase): Recognised {
  const label = 'the SQLite connection'
  return {
    noun: "a caller's connection",
    honours: TABLE_OPTIONS,
    open(setting) {
      const plan = tablePlan('sqlite', setting, false)
      const backend = new CallerSqliteBackend(database, plan)
      return {
        outlet: new InlineOutlet(() => backend, { label, database }),
        limits: DIALECTS.sqlite.limits,
        collect: (columns) =>
          frameOf(
            new TableSource(
              () => new SqliteConnection(database, false),
              label,
              plan,
              columns,
              true,
            ),
            label,
          ),
      }
    },
  }
}

function callerDrizzle(database: DrizzleDatabase, name: DialectName): Recognised {
  const dialect = DIALECTS[name]
  const label = `the ${dialect.limits.target} connection`
  return {
    noun: "a caller's connection",
    honours: TABLE_OPTIONS,
    open(setting) {
      const plan = tablePlan(name, setting, false)
      const connection = new DrizzleConnection(database, dialect)
      return {
        outlet: new QueuedOutlet(() => new TableBackend(() => connection, plan), {
          label,
          database: clientOf(database),
        }),
        limits: dialect.limits,
        collect: (columns) =>
          frameOf(new TableSource(() => connection, label, plan, columns, true), label),
      }
    },
  }
}

function placeTarget(place: Place): Recognised {
  const { type, location, label } = place
  const owned = (
    noun: string,
    honours: readonly OptionName[],
    describe: (setting: Setting) => OwnedTarget,
  ): Recognised => ({
    noun,
    honours: [...honours, 'thread'],
    opensLast: honours.includes('mode') && type !== 'parquet',
    open: (setting) => openOwned(place, describe(setting), setting),
  })
  if (isTable(type)) {
    return owned('a table', TABLE_OPTIONS, (setting) => ({
      location,
      label,
      database: location,
      backend: type,
      plan: tablePlan(type, setting, true),
      ...(BATCH_CELLS[type] && { batchCells: BATCH_CELLS[type] }),
    }))
  }
  if (type === 'dataset') {
    return owned('a Parquet dataset', ['partitionBy'], ({ options: { partitionBy = [] } }) => ({
      location,
      label,
      backend: type,
      plan: { path: location, partitionBy: [partitionBy].flat() },
    }))
  }
  if (type === 'parquet') {
    return owned('a Parquet file', ['format', 'mode'], ({ options: { mode } }) => ({
      location,
      label,
      backend: type,
      plan: { path: location, temporary: beside(location, `${randomUUID()}.tmp`), mode },
    }))
  }
  const isDevice = unless(['ENOENT', 'ENOTDIR'], () => statSync(location))?.isFile() === false
  const more: OptionName[] = isDevice ? [] : type === 'text' ? ['mode'] : ['mode', 'resume']
  return owned(
    isDevice ? 'a pipe or device' : `a ${type} file`,
    [...FORMAT_OPTIONS[type], ...more],
    ({ options, resume }) => {
      checkSeparator(type, options)
      const { mode, separator, escapeFormulas } = options
      const plan = { path: location, format: type, mode, separator, escapeFormulas, resume }
      return {
        location,
        label,
        ordered: type === 'text',
        backend: isDevice ? 'device' : 'file',
        plan,
      }
    },
  )
}

function openOwned(place: Place, target: OwnedTarget, { options }: Setting): Branch {
  const { type } = place
  drainAt(place.location)
  const thread = options.thread === false ? undefined : WriterThread.get()
  const isServer = type === 'postgres' || type === 'mysql'
  const outlet: Outlet = thread
    ? new ThreadOutlet(thread, target)
    : new (isServer ? QueuedOutlet : InlineOutlet)(openerOf(target), target)
  if (type === 'text' || target.backend === 'device') return { outlet }

  const collect: Branch['collect'] = (columns: readonly Column[]) => {
    const { separator, escapeFormulas } = options
    const plan = {
      columns,
      separator,
      escapeFormulas,
      mayBeMissing: true,
      ...('migrations' in target.plan && { table: target.plan }),
    }
    if (target.backend !== 'parquet' || !existsSync(target.plan.temporary))
      return frameOf(openSource(place, plan), place.label)
    outlet.expose?.()
    return frameOf(openSource({ ...place, location: target.plan.temporary }, plan), place.label)
  }
  return { outlet, collect, ...(isTable(type) && { limits: DIALECTS[type].limits }) }
}

export const NODE: Platform = { target: nodeTarget, schema: schemaFor }
