// Hive partitioning: a folder `column=value` for each partition column.
import type { Cell } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import { unlessFailing } from '../../system/io.js'
import { cellText } from '../cells/cell-text.js'
import { isMoment, isRoundedInteger, textCell } from '../cells/text-cell.js'

const NULL = '__HIVE_DEFAULT_PARTITION__'

/**
 * What Hive escapes, with `<`, `>` and `|` as it does on Windows, and code points that macOS refuses.
 * Nothing more, because DuckDB and polars do not decode a column's name, and Spark decodes each
 * escaped byte as a character of its own.
 */
const SPECIAL = /["#%'*/:=?\\{[\]^<>|\p{Cc}\p{Cn}]/gu

/** Windows takes `aux.rate=1` for its device AUX. */
const POINT_AFTER_DEVICE = /(?<=^(?:con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]) *)\./i

/** A partition column and its value, as text. */
export type Pair = [name: string, text: string | null]

function percent(characters: string): string {
  return Buffer.from(characters).toString('hex').toUpperCase().replace(/../g, '%$&')
}

function decoded(text: string): string {
  return text.replace(
    /(?:%[\da-f]{2})+/gi,
    (escapes) => unlessFailing(() => decodeURIComponent(escapes)) ?? escapes,
  )
}

/** How a folder's name spells a column's name. */
export function spellName(name: string): string {
  // Arrow passes over folders that start with . or _.
  return name
    .replace(SPECIAL, percent)
    .replace(/^[._]/, percent)
    .replace(POINT_AFTER_DEVICE, percent)
}

/** How a folder's name spells a value. */
export function spellValue(column: ColumnSpec, cell: Cell): string {
  if (cell === null || cell === undefined) return NULL
  const text = cellText(column, cell)
  // DuckDB takes NULL for a null too.
  if (text === NULL || /^null$/i.test(text)) return text.replace(/^./, percent)
  // Windows drops a point or a space from the end of a name.
  return text.replace(SPECIAL, percent).replace(/[. ]$/, percent)
}

/** What a folder's text stands for in a column, however it is spelt. Undefined if not exactly one value. */
export function cellInPath(column: ColumnSpec, text: string | null): Cell {
  const { kind } = column
  // Older versions of DuckDB spell a null as NULL, which may be a value where there is text or bytes.
  if (text === null || (text === 'NULL' && !/string|binary|unknown/.test(kind))) return null
  if (kind === 'int64') return textCell(column, text.replace(/\.0+$/, ''))
  if (kind === 'number' && isRoundedInteger(text)) return undefined
  if (kind !== 'date' || !text.includes(':')) return textCell(column, text)
  // A time with no offset is UTC, as it is inside a file.
  const moment = [text, `${text}Z`].find(isMoment)
  return moment && textCell(column, moment)
}

/** The same folder's name with every letter of its value escaped, which no file system can confuse. */
export function caseProof(folder: string): string {
  const start = folder.indexOf('=') + 1
  const value = folder
    .slice(start)
    .replace(/(%[\dA-F]{2})|[A-Za-z]|\P{ASCII}/gu, (found, kept) => kept ?? percent(found))
  return folder.slice(0, start) + value
}

/** Undefined for a folder that is not a partition. */
export function parseFolderName(folder: string): Pair | undefined {
  const [, name, text = ''] = /^([^=]*)=(.*)$/s.exec(folder) ?? []
  return name === undefined ? undefined : [decoded(name), text === NULL ? null : decoded(text)]
}

/** As in Spark, a name that starts with a point is not data, nor one with _ unless it is a partition. */
export function isHidden(name: string): boolean {
  return name.startsWith('.') || (name.startsWith('_') && !name.includes('='))
}
