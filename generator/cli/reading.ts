// What infer, show and convert share: opening a target, and reading it with progress on a terminal.
import { statSync } from 'node:fs'
import { sep } from 'node:path'
import { sourceFor } from '../../runtime/api/read-output.js'
import { type Consumer, readInto, type Source } from '../../runtime/backends/source.js'
import type { Address } from '../../runtime/backends/storage.js'
import { TableSource } from '../../runtime/backends/table/table-source.js'
import { printable } from '../../runtime/core/error.js'
import type { ReadOptions, SelectOptions } from '../../runtime/core/options.js'
import { unless, warn } from '../../runtime/system/io.js'
import { addressOf } from '../../runtime/targets.js'
import { TableBookmark } from '../inspect/bookmark.js'
import { NearestValues } from '../inspect/nearest.js'
import type { OneOf } from '../inspect/where.js'
import { Progress } from './progress.js'

const ROWS_A_LOOK = 256

export interface Opened {
  readonly source: Source
  readonly address: Address
  /** What the reader has said that it passed over. Each was printed once, on standard error. */
  readonly notes: Set<string>
  /** The same stored rows, with another selection. */
  reopen(selection: SelectOptions): Source
}

export function open(target: string, options: ReadOptions, selection?: SelectOptions): Opened {
  const { table, format, separator, headerLine } = options
  const isFolder =
    !target.includes('://') && unless(['ENOENT', 'ENOTDIR'], () => statSync(target))?.isDirectory()
  const hasSlash = target.endsWith('/') || target.endsWith(sep)
  // A shell makes a tab hard to type.
  const opened = sourceFor(addressOf, undefined, isFolder && !hasSlash ? `${target}/` : target, {
    table,
    format,
    separator: separator === '\\t' ? '\t' : separator,
    headerLine,
    ...selection,
  })
  const { unselected = opened.source } = opened.source
  if (unselected instanceof TableSource) unselected.bookmark = new TableBookmark()
  const reopen = (other: SelectOptions): Source => open(target, options, other).source
  return { ...opened, notes: new Set(), reopen }
}

/**
 * Reads the rows that are new since the last call, and then prints the reader's new notes.
 * Progress is shown from a second after `since`.
 */
export async function readWithProgress(
  { source, notes }: Pick<Opened, 'source' | 'notes'>,
  consumer: Consumer,
  { since = 0, doing = 'Reading' } = {},
): Promise<void> {
  const noted: string[] = []
  const progress = new Progress(since)
  let starts = 0
  let rows = 0
  let share: number | undefined
  const update = (): void => progress.show(starts > 1 ? `${doing} again` : doing, rows, share)
  try {
    await readInto(source, {
      begin(columns) {
        starts++
        rows = 0
        consumer.begin(columns)
      },
      add(cells) {
        consumer.add(cells)
        if (++rows % ROWS_A_LOOK === 0) update()
      },
      progress(done) {
        share = done
        update()
      },
      note: (text) => noted.push(text),
    })
  } finally {
    progress.clear()
  }
  for (const note of noted) printOnce(notes, note)
}

/**
 * If --where has found no row with one of its values, reads the source again to name the nearest
 * ones. `keptCount` rows have passed.
 */
export async function explainWhere(
  { reopen, notes }: Opened,
  where: Readonly<Record<string, OneOf>>,
  keptCount: number,
): Promise<void> {
  const conditions = Object.values(where)
  if (!conditions.some((condition) => keptCount === 0 || condition.hasMissedValue)) return
  const nearest = new NearestValues(conditions)
  const source = reopen({ columns: conditions.map(({ name }) => name) })
  await readWithProgress({ source, notes }, nearest, { doing: 'Looking for near values' })
  for (const note of nearest.notes(keptCount)) printOnce(notes, note)
}

/** Prints a note on standard error, unless it is among those that were printed. */
export function printOnce(printed: Set<string>, note: string): void {
  if (!printed.has(note)) warn(printable(note))
  printed.add(note)
}
