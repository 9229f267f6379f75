// Hive partitioning: a folder `column=value` for each partition column, percent-encoded.
import type { Cell } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import { cellText } from '../../text/cell-text.js'

const NULL = '__HIVE_DEFAULT_PARTITION__'

const percent = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase()}`

function encoded(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*~]|\.$/g, percent)
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

export function folderName(column: ColumnSpec, cell: Cell): string {
  // Readers pass over folders that start with . or _, and DuckDB takes NULL for a null.
  const name = encoded(column.name).replace(/^[._]/, percent)
  if (cell === null || cell === undefined) return `${name}=${NULL}`
  const text = cellText(column, cell)
  return `${name}=${text === NULL || /^null$/i.test(text) ? text.replace(/^./, percent) : encoded(text)}`
}

/** Undefined for a folder that is not a partition. */
export function parseFolderName(folder: string): [name: string, text: string | null] | undefined {
  const [, name, text = ''] = /^([^=]*)=(.*)$/s.exec(folder) ?? []
  return name === undefined ? undefined : [decoded(name), text === NULL ? null : decoded(text)]
}
