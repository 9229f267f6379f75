// Fits text to the cells of a terminal.
import stringWidth from 'string-width'
import { printable } from '../../runtime/core/error.js'

export const GAP = '  '
export const WIDEST_CELL = 24

/** The room that there is to print in. */
export interface Look {
  readonly width: number
  /** The most lines. It is infinite where they can scroll. */
  readonly height: number
  readonly hasColour: boolean
}

const graphemes = new Intl.Segmenter()

/** The cells that a text takes. Most is ASCII, boxes and bars, which need no slow look at each grapheme. */
export const widthOf = (text: string): number =>
  /^[ -~─-█…]*$/.test(text) ? text.length : stringWidth(text)

/** Text that is safe to print, cut to a number of terminal cells. */
export function clipped(text: string, width: number): string {
  const safe = printable(text.slice(0, 8 * width + 8).toWellFormed())
  if (widthOf(safe) <= width) return safe
  let kept = ''
  for (const { segment } of graphemes.segment(safe)) {
    if (widthOf(kept + segment) >= width) break
    kept += segment
  }
  return `${kept}…`
}

export const widest = (texts: readonly string[]): number =>
  texts.reduce((most, text) => Math.max(most, widthOf(text)), 0)

/** Pads the texts of one column to one width. */
export function aligned(
  texts: readonly string[],
  side: 'left' | 'right',
  most = WIDEST_CELL,
): string[] {
  const cells = texts.map((text) => clipped(text, most))
  const width = widest(cells)
  return cells.map((cell) => {
    const padding = ' '.repeat(width - widthOf(cell))
    return side === 'left' ? cell + padding : padding + cell
  })
}

/** The lines of aligned columns that stand side by side. */
export const sideBySide = (columns: readonly string[][]): string[] =>
  (columns[0] ?? []).map((_, line) => columns.map((texts) => texts[line]).join(GAP))

/** Joins parts with spaces, and starts a new line before a part that would not fit. */
export function wrapped(parts: readonly string[], width: number, indent = ''): string[] {
  const lines = parts.slice(0, 1)
  for (const part of parts.slice(1)) {
    const longer = `${lines.at(-1)} ${part}`
    if (widthOf(longer) <= width) lines[lines.length - 1] = longer
    else lines.push(indent + part.trimStart())
  }
  return lines
}

export const bold = (text: string, { hasColour }: Look): string =>
  hasColour ? `\x1b[1m${text}\x1b[22m` : text
