// The first lines of a delimited file, from which its layout is judged.
import { OutputterError, quoted } from '../../../core/error.js'
import { EMPTY_ROW, headingNeedsQuotes, textNeedsQuotes } from '../format/csv-field.js'
import { startsWithHash } from './csv-body.js'
import { type CsvRow, type Dialect, fits, isBlank, parseRow } from './csv-rows.js'
import { beyond, MOST_HEAD_LINES } from './limits.js'
import { type Decode, lineBreaksIn, recordsOf } from './records.js'

/** A record from the start of a file that is not blank. */
export interface Line extends CsvRow {
  readonly text: string
  /** From 1. */
  readonly number: number
  readonly followsBlank: boolean
  /** Byte offsets of its start, its line end, and the next record. */
  readonly start: number
  readonly end: number
  readonly next: number
  /** Empty for a last line that has none, which may be cut short. */
  readonly lineEnd: string
}

/** How many lines are sampled, besides comments. Fewer show that a file is in a sink's own style. */
export const SAMPLE_LINES = 300
export const PLAIN_LINES = 100
/** How a sink writes whatever is not text. */
const OWN_VALUE =
  /^(?:|NaN|-?inf|-?Infinity|true|false|-0\.0|-?(?:0|[1-9]\d*)(?:\.\d*[1-9])?(?:e[+-][1-9]\d*)?|[+-]?\d+-\d\d-\d\dT[\d:.]{12}Z)$/

/** Whether a line starts with a # that stands alone, unlike that of `#ff0000`. */
export const isComment = ({ text }: Line): boolean => /^\s*#(?:[\s#]|$)/.test(text)

/** The first lines that are not blank, from line `from` on, and as many more as there are comments. */
export function sampleOf(
  bytes: Iterable<Buffer>,
  decode: Decode,
  dialect: Dialect,
  { from, most }: { from: number; most: number },
  path: string,
): Line[] {
  const lines: Line[] = []
  let [offset, number, count, followsBlank] = [0, 1, 0, false]
  for (const { bytes: chunk, ends, next } of recordsOf(bytes, dialect.separator)) {
    for (const [i, end] of ends.entries()) {
      const [start, after] = [next[i - 1] ?? 0, next[i] as number]
      const text = decode(chunk, start, end)
      const row = number >= from ? parseRow(text, dialect) : undefined
      if (row && !isBlank(row)) {
        const lineEnd = decode(chunk, end, after)
        const span = { start: offset + start, end: offset + end, next: offset + after }
        lines.push({ ...row, ...span, text, number, followsBlank, lineEnd })
        if (!startsWithHash(row)) count++
      }
      followsBlank = !!row && isBlank(row)
      number += 1 + lineBreaksIn([text])
      const megabytes = (offset + after - (lines[0]?.start ?? Infinity)) / 2 ** 20
      if (count >= most || (count > 7 && megabytes > 1) || (count > 2 && megabytes > 16))
        return lines
      if (number - from <= MOST_HEAD_LINES && megabytes < 64) continue
      if (count > 0 || !lines.every(isComment)) return lines
      throw new OutputterError(
        'BAD_FILE',
        `${quoted(path)} starts with ${beyond(MOST_HEAD_LINES, 'comments and blank lines')}. Give headerLine (--header-line).`,
      )
    }
    offset += chunk.length
  }
  return lines
}

/** Whether a sink could have written these lines. A last one with no line end may be cut short. */
export function arePlain(lines: readonly Line[], { separator, isSpaced }: Dialect): boolean {
  const width = lines[0]?.fields.length ?? 0
  if (new Set(lines[0]?.fields).size < width) return false
  return lines.every((line, index) => {
    const { fields, quoted: marks, text } = line
    if (index > 0 && line.lineEnd === '' && (width > 1 || line.isMalformed)) return true
    if (isSpaced || line.followsBlank || fields.length !== width || !fits(line, width)) return false
    const isEmptyRow = index > 0 && text === EMPTY_ROW + separator.repeat(width - 1)
    const spelled = fields.map((field, i) =>
      marks?.[i] ? `"${field.replaceAll('"', '""')}"` : field,
    )
    const isOwn = (field: string, i: number): boolean =>
      index === 0
        ? headingNeedsQuotes(field, separator) === !!marks?.[i]
        : textNeedsQuotes(field, separator) === !!marks?.[i] ||
          (!marks?.[i] && OWN_VALUE.test(field))
    return isEmptyRow || (fields.every(isOwn) && spelled.join(separator) === text)
  })
}
