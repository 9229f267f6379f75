import type { Cell } from '../../core/cell.js'
import type { Column } from '../../core/column.js'
import { printable } from '../../core/error.js'
import { cellText } from '../cells/cell-text.js'
import { Frame } from './frame.js'

const EDGE_ROWS = 5
const MOST_COLUMNS = 10
const MOST_CHARACTERS = 24

/** Has Node print frames as short tables. A browser's console has no such hook, so its bundle lacks this file. */
export function printFramesAsTables(): void {
  Object.assign(Frame.prototype, { [Symbol.for('nodejs.util.inspect.custom')]: preview })
}

/** A frame's first and last rows. */
function preview(this: Frame): string {
  const stores = Frame.storesOf(this)
  const { rowCount } = this
  const cut = rowCount > 2 * EDGE_ROWS
  const rows = Array.from({ length: cut ? 2 * EDGE_ROWS : rowCount }, (_, i) =>
    cut && i >= EDGE_ROWS ? rowCount - 2 * EDGE_ROWS + i : i,
  )
  const columns = stores.slice(0, MOST_COLUMNS).map((store) => {
    const texts = [
      store.column.name,
      ...rows.map((row) => shortValue(store.column, store.get(row))),
    ].map(shortened)
    const width = Math.max(...texts.map((text) => text.length))
    return texts.map((text) => text.padStart(width))
  })
  const lines = (columns[0] ?? []).map((_, line) => columns.map((texts) => texts[line]).join('  '))
  if (cut) lines.splice(1 + EDGE_ROWS, 0, `… ${counted(rowCount - 2 * EDGE_ROWS, 'more row')}`)
  if (stores.length > MOST_COLUMNS)
    lines.push(`… ${counted(stores.length - MOST_COLUMNS, 'more column')}`)
  return [`Frame: ${counted(rowCount, 'row')}, ${counted(stores.length, 'column')}`, ...lines].join(
    '\n',
  )
}

/** A value for the eye: fractions have six digits. */
export function shortValue(column: Column, cell: Cell): string {
  if (cell === null || cell === undefined) return 'null'
  const isFraction = column.kind === 'number' && !Number.isInteger(cell)
  return cellText(column, isFraction ? Number((cell as number).toPrecision(6)) : cell)
}

function shortened(text: string): string {
  const safe = printable(text.slice(0, MOST_CHARACTERS + 1))
  return safe.length > MOST_CHARACTERS
    ? `${safe.slice(0, MOST_CHARACTERS - 1).toWellFormed()}…`
    : safe
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`
}
