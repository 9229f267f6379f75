import { readFileSync, rmSync } from 'node:fs'
import type { Kind } from '../../../core/column.js'
import { OutputterError, quoted } from '../../../core/error.js'
import { beside, replaceFile } from '../../../system/beside.js'
import { unless, unlessFailing } from '../../../system/io.js'
import type { Dialect } from './csv-rows.js'

/**
 * What a text file cannot say of itself, such as that a column of digits holds bigints. Notes are
 * kept in a hidden file beside it, only when there are any. A reader takes them as hints.
 */
export interface Notes {
  readonly kinds: Readonly<Record<string, Kind>>
  readonly separator?: string
  readonly escapeFormulas?: false
  readonly header?: HeaderNote
}

/** Where a CSV file's header is. It holds only as long as that line has this text. */
export interface HeaderNote extends Dialect {
  readonly line: number
  readonly text: string
  readonly width: number
  /** The columns that still hold nothing but values, and so tell rows from other lines. */
  readonly typed: readonly number[]
}

const VERSION = 1
const NONE: Notes = { kinds: {} }

export function readNotes(path: string): Notes {
  const notesPath = beside(path, 'types')
  const notes: (Notes & { version: number }) | undefined = unlessFailing(() =>
    JSON.parse(readFileSync(notesPath, 'utf8')),
  )
  if (!notes?.kinds) return NONE
  const { version, ...rest } = notes
  if (version === VERSION) return rest
  throw new OutputterError(
    'BAD_FILE',
    `${quoted(notesPath)} comes from a newer outputter-gen. Upgrade to read it.`,
  )
}

export function writeNotes(path: string, notes: Notes): void {
  const text = JSON.stringify(notes)
  if (text === JSON.stringify(readNotes(path))) return
  if (text === JSON.stringify(NONE)) {
    dropNotes(path)
    return
  }
  unless(['EACCES', 'EPERM'], () =>
    replaceFile(beside(path, 'types'), (write) => {
      write(Buffer.from(`${JSON.stringify({ version: VERSION, ...notes })}\n`))
      return true
    }),
  )
}

export function dropNotes(path: string): void {
  rmSync(beside(path, 'types'), { force: true })
}
