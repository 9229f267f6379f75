// What a conversion needs of its target, and the checks that all kinds of target share.
import { type BigIntStats, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { partsOf } from '../../runtime/backends/parquet/partitions.js'
import type { Source } from '../../runtime/backends/source.js'
import type { Address } from '../../runtime/backends/storage.js'
import type { Backend } from '../../runtime/core/backend.js'
import type { Column } from '../../runtime/core/column.js'
import { OutputterError } from '../../runtime/core/error.js'
import { unless } from '../../runtime/system/io.js'
import type { Demands } from './copy.js'

export type Mode = 'append' | 'overwrite' | undefined

/** A place that holds rows: a file, a dataset, or a table of a database. */
export interface Place {
  readonly address: Address
  readonly table?: string | undefined
}

/** The source's rows, all read. Its methods show their progress. */
export interface Rows {
  readonly columns: readonly Column[]
  /** The first row that holds a -0, counting from 1. */
  readonly firstNegativeZero: number | undefined
  /** The columns of rows that these are to join. Any row may widen a kind, so it reads them all. */
  readColumns(old: Source): Promise<readonly Column[]>
  /** Writes them all, and closes the backend. `columns` may give an integer column a wider kind. */
  copyTo(backend: Backend, demands: Demands, columns?: readonly Column[]): Promise<void>
}

export interface Destination {
  /** As a message names it. */
  readonly label: string
  /** Refuses what it can before the source is read. */
  check(source: Place): Promise<void>
  /** Stores all the rows, or leaves the target as it was. */
  store(rows: Rows): Promise<void>
}

export const isSource = (label: string): OutputterError =>
  new OutputterError(
    'BAD_TARGET',
    `The target, ${label}, is the source or shares files with it. Convert to another place.`,
  )

export const hasRows = (label: string, canAppend = true): OutputterError =>
  new OutputterError(
    'FILE_EXISTS',
    `The target, ${label}, is not empty. Give ${canAppend ? '--mode append to add to it, or ' : ''}--mode overwrite to replace its rows.`,
  )

export const statsOf = (path: string): BigIntStats | undefined =>
  unless(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG'], () => statSync(path, { bigint: true }))

/** The same for every path that leads to one file or folder. Undefined if there is none. */
export function identityOf(path: string): string | undefined {
  const stats = statsOf(path)
  return stats && `${stats.dev} ${stats.ino}`
}

/** The files that a reader of this path takes its rows from. */
export function filesAt(path: string): string[] {
  const stats = statsOf(path)
  if (!stats) return []
  return stats.isDirectory() ? partsOf(path).map((part) => part.path) : [path]
}

/** A path, and each folder that it is in. */
export function withParents(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...withParents(dirname(path))]
}

/** Whether writing to a path could change what is read from another. */
export function overlaps(source: string, target: string): boolean {
  const files = filesAt(source)
  // A link may have put a folder from elsewhere into a dataset.
  const folders = files.filter((file) => file !== source).map(dirname)
  const ofSource = new Set([source, ...files, ...folders].flatMap((path) => identityOf(path) ?? []))
  return [...withParents(target), ...filesAt(target)].some((path) =>
    ofSource.has(identityOf(path) ?? ''),
  )
}

/** Gives a function that throws if the files at a target are no longer as they are now. */
export function watchForChanges({ location, label }: Address): () => void {
  const stamp = (): string =>
    filesAt(location)
      .map((file) => `${file} ${identityOf(file)} ${statsOf(file)?.size} ${statsOf(file)?.mtimeNs}`)
      .join('\n')
  const before = stamp()
  return () => {
    if (stamp() === before) return
    const message = `Another program wrote to ${label} during the conversion, so it was left as it is.`
    throw new OutputterError('LOCKED', message)
  }
}
