import { readlinkSync, realpathSync, statSync } from 'node:fs'
import { basename, dirname, extname, join, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { DialectName } from '../definition.js'
import { OutputterError, printable, quoted } from '../error.js'
import type { TextFormat } from '../format/encoders.js'
import { unless } from '../system.js'
import { redacted } from '../table/server-connection.js'
import type { Format } from '../types.js'

/** What a path or URL refers to. */
export interface Place {
  readonly type: TextFormat | 'parquet' | 'dataset' | DialectName
  /** An absolute path with its links followed, or the URL. */
  readonly location: string
  /** As a message names it. */
  readonly label: string
}

const EXTENSIONS: Record<string, Place['type']> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.txt': 'text',
  '.parquet': 'parquet',
  '.db': 'sqlite',
  '.sqlite': 'sqlite',
  '.sqlite3': 'sqlite',
}

const SCHEMES: Record<string, DialectName> = {
  postgres: 'postgres',
  postgresql: 'postgres',
  mysql: 'mysql',
}

export function isTable(type: Place['type']): type is DialectName {
  return type === 'sqlite' || type === 'postgres' || type === 'mysql'
}

const badTarget = (message: string): OutputterError => new OutputterError('BAD_TARGET', message)

export function placeOf(given: string | URL, format?: Format): Place {
  const target = /^file:/i.test(String(given)) ? fileURLToPath(given) : String(given)
  const scheme = /^\s*([a-z][\w+.:-]+):\/\//i.exec(target)?.[1]?.toLowerCase()
  if (scheme) {
    const type = Object.hasOwn(SCHEMES, scheme) ? SCHEMES[scheme] : undefined
    if (!type)
      throw badTarget(
        `A URL must start with postgres://, postgresql:// or mysql://, not ${printable(scheme)}://.`,
      )
    // The URL is never shown, since it may hold a password.
    if (
      !URL.canParse(target) ||
      /@/.test(new URL(target).pathname + new URL(target).hash) ||
      /^[^@]*\?[^=]*@/.test(target)
    ) {
      throw badTarget(
        `The ${scheme}:// URL is malformed. Percent-encode any of / ? # @ in its user or password.`,
      )
    }
    return { type, location: target.trim(), label: redacted(target) }
  }
  if (target === '' || target.includes('\0')) throw badTarget(`${quoted(target)} is not a path.`)
  const label = quoted(target)
  const isFolder = target.endsWith('/') || target.endsWith(sep)
  const byName = isFolder ? 'dataset' : EXTENSIONS[extname(target).toLowerCase()]
  const type = byName === 'sqlite' || byName === 'dataset' ? byName : (format ?? byName)
  if (!isFolder && unless(['ENOENT', 'ENOTDIR'], () => statSync(target))?.isDirectory()) {
    throw badTarget(`${label} is a folder. End the path with / for a Parquet dataset.`)
  }
  if (!type) {
    throw badTarget(
      `Cannot tell the format of ${label}. Use one of ${Object.keys(EXTENSIONS).join(' ')}, end the path with / for a Parquet dataset, or name the format.`,
    )
  }
  return { type, location: followed(resolve(target)), label }
}

/** Gives two spellings of one file the same name, also before it exists. */
function followed(path: string): string {
  const stats = unless(['ENOENT', 'ENOTDIR'], () => statSync(path))
  // A pipe behind /dev/stdout has no path of its own.
  if (stats) return stats.isFile() || stats.isDirectory() ? realpathSync(path) : path
  const folder = dirname(path) === path ? path : followed(dirname(path))
  const link = unless(['ENOENT', 'ENOTDIR', 'EINVAL'], () => readlinkSync(path))
  return link === undefined ? join(folder, basename(path)) : followed(resolve(folder, link))
}
