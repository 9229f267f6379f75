import type { Cell } from '../../../core/cell.js'
import type { ColumnSpec } from '../../../core/column.js'
import { cellText } from '../../cells/cell-text.js'

export interface CsvStyle {
  readonly separator: string
  readonly lineEnd: string
  readonly escapeFormulas: boolean
}

export const STANDARD_CSV: CsvStyle = {
  separator: ',',
  lineEnd: '\n',
  escapeFormulas: true,
}

/** Starts a row of nothing but nulls, which readers would otherwise skip as blank. */
export const EMPTY_ROW = 'NA'

/** Apostrophes count, so that taking one off on reading restores every string exactly. */
const FORMULA = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/

/**
 * Text that a reader could take for something else: a number, a date, a boolean, a missing value or
 * a comment, or text with padding or any usual separator. Quotes mark it as text.
 */
const NEEDS_QUOTES =
  /^$|^[\s\d.+\-#]|\s$|[",;|\t\r\n]|^(?:true|false|t|f|na|n\/a|nan|null|none|inf|infinity|\\n)$/i

/** A heading is always text, so only what would break the line needs quotes. */
const HEADING_NEEDS_QUOTES = /^$|^[\s#]|\s$|[",;|\t\r\n]|^[\d.+-]|^sep=/i

/** Whether lines may have a field that reads one way with the formula guard, and another without. */
export function mayHoldGuard(lines: string, separator: string): boolean {
  return lines.split("'").some((after, index, parts) => {
    const before = parts[index - 1]
    const startsField =
      before !== undefined && (/(?:^|["\r\n])$/.test(before) || before.endsWith(separator))
    return startsField && FORMULA.test(after)
  })
}

/** Undoes the apostrophe that guards a formula. */
export function unescapeFormula(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text
}

export function textNeedsQuotes(text: string, separator: string): boolean {
  return NEEDS_QUOTES.test(text) || text.includes(separator)
}

export function headingNeedsQuotes(name: string, separator: string): boolean {
  return HEADING_NEEDS_QUOTES.test(name) || name.includes(separator)
}

function guarded(text: string, style: CsvStyle, needsQuotes: typeof textNeedsQuotes): string {
  const safe = style.escapeFormulas && FORMULA.test(text) ? `'${text}` : text
  return needsQuotes(safe, style.separator) ? `"${safe.replaceAll('"', '""')}"` : safe
}

export function csvHeader(names: readonly string[], style: CsvStyle): string {
  return names.map((name) => guarded(name, style, headingNeedsQuotes)).join(style.separator)
}

export function csvRow(fields: readonly string[], style: CsvStyle): string {
  return (fields.some(Boolean) ? '' : EMPTY_ROW) + fields.join(style.separator)
}

/** One field. A null is empty, and an empty string is `""`. */
export function csvField(column: ColumnSpec, cell: Cell, style: CsvStyle): string {
  if (cell === null || cell === undefined) return ''
  // Of the spellings of an infinity, this is the one that readr, pandas, DuckDB and polars all take.
  if (cell === Infinity || cell === -Infinity) return cell > 0 ? 'inf' : '-inf'
  const text = cellText(column, cell)
  const isText = column.kind === 'string' || column.kind === 'json' || column.kind === 'binary'
  return isText ? guarded(text, style, textNeedsQuotes) : text
}
