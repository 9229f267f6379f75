// Works out which storage a path or URL names.
import { readlinkSync, realpathSync, statSync } from 'node:fs'
import { basename, dirname, extname, join, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { OutputterError, printable, quoted, shown } from '../core/error.js'
import { unless } from '../system/io.js'
import { parseServerUrl, percentDecoded, redacted } from './server-url.js'
import type { Address, Storage } from './storage.js'

const badTarget = (message: string): OutputterError => new OutputterError('BAD_TARGET', message)

const inMemory = (): OutputterError =>
  badTarget(
    'A database in memory would be lost with the sink. Open it yourself and pass the connection, or leave the target out for a frame.',
  )

export function findAddress(
  storages: readonly Storage[],
  given: string | URL,
  format?: string,
): Address {
  const target = /^file:/i.test(String(given)) ? filePath(String(given)) : String(given)
  const scheme = /^\s*([a-z][\w+.:-]+):\/\//i.exec(target)?.[1]?.toLowerCase()
  return scheme ? urlAddress(storages, target, scheme) : pathAddress(storages, target, format)
}

/** SQLite and libsql take `file:local.db` as a relative path, where a URL parser starts at the root. */
function filePath(url: string): string {
  const [path = '', query = ''] = url.slice('file:'.length).split(/[?#]/)
  if (path === ':memory:' || /(?:^|&)mode=memory(?:&|$)/.test(query)) throw inMemory()
  if (/^\/\/(?!\/|localhost\/)/i.test(path) && process.platform !== 'win32') {
    throw badTarget(
      `${quoted(url)} names a host. Write file:runs.db for a relative path, or file:///data/runs.db for an absolute one.`,
    )
  }
  return /^[/\\]/.test(path) ? fileURLToPath(url) : percentDecoded(path)
}

function urlAddress(storages: readonly Storage[], url: string, scheme: string): Address {
  const storage = storages.find(({ schemes }) => schemes?.includes(scheme))
  if (!storage) {
    const known = storages.flatMap(({ schemes = [] }) => schemes.map((each) => `${each}://`))
    throw badTarget(
      `A URL must start with ${known.slice(0, -1).join(', ')} or ${known.at(-1)}, not ${printable(scheme)}://.`,
    )
  }
  // The URL is never shown, since it may hold a password.
  if (!parseServerUrl(url)) {
    throw badTarget(
      `The ${scheme}:// URL is malformed. Percent-encode any of / ? # @ in its user or password.`,
    )
  }
  return { storage, location: url.trim(), label: redacted(url) }
}

function pathAddress(storages: readonly Storage[], path: string, format?: string): Address {
  if (path === '' || path.includes('\0')) throw badTarget(`${quoted(path)} is not a path.`)
  if (path === ':memory:' && format === undefined) throw inMemory()
  const label = quoted(path)
  const isFolder = path.endsWith('/') || path.endsWith(sep)
  if (!isFolder && unless(['ENOENT', 'ENOTDIR'], () => statSync(path))?.isDirectory()) {
    throw badTarget(`${label} is a folder. End the path with / for a Parquet dataset.`)
  }
  const ending = isFolder ? '/' : extname(path).toLowerCase()
  let storage = storages.find(({ extensions }) => extensions?.includes(ending))
  if (format !== undefined) {
    const named = storageOfFormat(storages, format)
    if (!storage || storage.format) storage = named
  }
  if (!storage) {
    const known = storages.flatMap(({ extensions = [] }) => extensions).filter((end) => end !== '/')
    throw badTarget(
      `Cannot tell the format of ${label}. Use one of ${known.join(' ')}, end the path with / for a Parquet dataset, or name the format.`,
    )
  }
  return { storage, location: withLinksFollowed(resolve(path)), label }
}

export function storageOfFormat(storages: readonly Storage[], format: string): Storage {
  const storage = storages.find((each) => each.format === format)
  if (storage) return storage
  const known = storages.flatMap((each) => (each.format ? shown(each.format) : []))
  throw new OutputterError(
    'BAD_OPTION',
    `Option "format" needs one of ${known.join(', ')}, but got ${shown(format)}.`,
  )
}

/** Gives two spellings of one file the same name, also before it exists. */
function withLinksFollowed(path: string): string {
  const stats = unless(['ENOENT', 'ENOTDIR'], () => statSync(path))
  // A pipe behind /dev/stdout has no path of its own.
  if (stats) return stats.isFile() || stats.isDirectory() ? realpathSync(path) : path
  const folder = dirname(path) === path ? path : withLinksFollowed(dirname(path))
  const link = unless(['ENOENT', 'ENOTDIR', 'EINVAL'], () => readlinkSync(path))
  return link === undefined
    ? join(folder, basename(path))
    : withLinksFollowed(resolve(folder, link))
}
