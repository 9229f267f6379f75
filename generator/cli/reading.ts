// What infer and show share: opening a target, and reading it with progress on a terminal.
import { statSync } from 'node:fs'
import { sep } from 'node:path'
import { isatty } from 'node:tty'
import { sourceFor } from '../../runtime/api/read-output.js'
import { type Consumer, readInto, type Source } from '../../runtime/backends/source.js'
import type { Address } from '../../runtime/backends/storage.js'
import { printable } from '../../runtime/core/error.js'
import type { ReadOptions, SelectOptions } from '../../runtime/core/options.js'
import { unless, warn, writeAll } from '../../runtime/system/io.js'
import { addressOf } from '../../runtime/targets.js'

const QUIET_MS = 500
const UPDATE_MS = 100
const ROWS_A_LOOK = 4096

export interface Opened {
  readonly source: Source
  readonly address: Address
  /** What the reader has said that it passed over. Each was printed once, on standard error. */
  readonly notes: Set<string>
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
  return { ...opened, notes: new Set() }
}

/** Reads the rows that are new since the last call, and then prints the reader's new notes. */
export async function readWithProgress(
  { source, notes }: Opened,
  consumer: Consumer,
): Promise<void> {
  const noted: string[] = []
  const status = (text: string): void => writeAll(2, Buffer.from(`\r${text}\x1b[K`))
  let due = isatty(2) ? performance.now() + QUIET_MS : Infinity
  let isShown = false
  let rows = 0
  let percent = ''
  const update = (): void => {
    if (performance.now() < due) return
    due = performance.now() + UPDATE_MS
    isShown = true
    status(`Reading: ${percent}${rows.toLocaleString('en')} rows`)
  }
  try {
    await readInto(source, {
      begin(columns) {
        rows = 0
        consumer.begin(columns)
      },
      add(cells) {
        consumer.add(cells)
        if (++rows % ROWS_A_LOOK === 0) update()
      },
      progress(share) {
        percent = `${Math.floor(100 * share)}%, `
        update()
      },
      note: (text) => noted.push(text),
    })
  } finally {
    if (isShown) status('')
  }
  for (const note of noted) printOnce(notes, note)
}

/** Prints a note on standard error, unless it is among those that were printed. */
export function printOnce(printed: Set<string>, note: string): void {
  if (!printed.has(note)) warn(printable(note))
  printed.add(note)
}
