// The first lines of a file as one separator and width show them, and what each of them may be.
import { type Body, compare, isRemark, startsWithHash } from './csv-body.js'
import { type Dialect, fits, parseRow } from './csv-rows.js'
import type { Line } from './csv-sample.js'

export interface Sheet extends Body, Dialect {
  readonly lines: readonly SheetLine[]
  /** Every line is just as a sink writes it. */
  readonly isPlain: boolean
}

export interface SheetLine extends Line {
  /** Where the rows have values, how many it has and how many words. Both 0 at another width. */
  readonly values: number
  readonly words: number
  readonly filled: number
  readonly isHashed: boolean
  readonly isRemark: boolean
  /** It is as wide as the table, and is no remark or padded title such as `Wolves,,,`. */
  readonly isFull: boolean
  /** It has words where the rows have values, and no value there. */
  readonly isWordy: boolean
  /** A space follows the separator, as in `Wolves, spring`. */
  readonly isProse: boolean
}

const UNIT_WORD =
  '[kMGcmuµμnp]?(?:[mgslLMNJWVAKB]|mol|Pa|Hz|eV|bar|Wh)|1|°[CF]?|deg[CF]?|[Cdhy%]|rad|hr|yr|min|sec|ppm|psi|ft|in|lb|ha|(?:milli|centi|kilo)?(?:second|minute|hour|day|week|year|met(?:er|re)|gram|degree|count)s?'
const UNIT = `^(?:[[(].*[\\])]|-*|(?:(?:${UNIT_WORD})(?:\\^?-?\\d|[²³])?(?:[/*·. ]|$)){1,6})$`

const filledIn = ({ fields }: Line): number => fields.filter((field) => field !== '').length

export function sheetLines(lines: readonly Line[], body: Body & Dialect): SheetLine[] {
  const fitting = lines.filter((line) => fits(line, body.width))
  const fullest = fitting.reduce((most, line) => Math.max(most, filledIn(line)), 0)
  return lines.map((line) => {
    const { fields, text } = line
    // `#,x` is a header whose first column is named #.
    const isHashed = startsWithHash(line) && !/^#[,;|\t]/.test(text)
    const isAside = isRemark(line, text, body)
    const isInTable = fits(line, body.width) && (!isAside || /^#[,;|]/.test(text))
    const { values, words } = isInTable ? compare(line, body) : { values: 0, words: 0 }
    const hasIndex = fields[0] === '' && fields[body.width - 1] !== ''
    const filled = filledIn(line)
    const isFull = isInTable && (filled > fullest / 2 || hasIndex)
    const isWordy = words > 0 && values === 0
    const isProse = !body.isSpaced && text.includes(`${body.separator} `)
    return { ...line, values, words, filled, isHashed, isRemark: isAside, isFull, isWordy, isProse }
  })
}

/** It has only units where the rows have values. Single capitals, such as N and K, are more often names. */
export function isUnits(line: Line, sheet: Sheet): boolean {
  const [names, unit] = [namesIn(line, sheet), new RegExp(UNIT)]
  const fields = sheet.typed.map((column) => names[column] ?? '')
  return fields.every((field) => unit.test(field)) && fields.some((field) => /[^A-Z]/.test(field))
}

/** A comment with a word for each column, unlike `# seed 3` or `# model: sir`. */
export function isNamingComment(line: Line | undefined, sheet: Sheet): boolean {
  if (!line || !startsWithHash(line) || /^\s*#\s*(?:[^\p{L}]*|.*[:=](?:\s.*)?)$/u.test(line.text))
    return false
  const names = namesIn(line, sheet)
  return names.length === sheet.width && !/(?:^|[\s=])-?[\d.]+(?:\s|$)/.test(names.join(' '))
}

/** A line's fields as names: without a comment's mark, and between wide gaps maybe of several words. */
export function namesIn(line: Line, sheet: Dialect & { width: number }): readonly string[] {
  const bare = startsWithHash(line) ? line.text.replace(/^\s*#+ */, '') : line.text
  const { fields } = parseRow(bare, sheet)
  if (fields[0] === '' && line.fields[0] === '#' && fields.length === sheet.width)
    return line.fields
  const wide = sheet.isSpaced && !line.quoted ? bare.trim().split(/\s{2,}|\t/) : fields
  return fields.length > sheet.width && wide.length === sheet.width ? wide : fields
}
