// Random tables, and the styles in which other tools would write them.
import fc from 'fast-check'

const NAMES = [
  'step',
  'x',
  'mass',
  'site',
  'Wolves',
  'run_id',
  'rate',
  'state',
  'inf',
  'größe',
  't',
]
const WORDS = [
  'north',
  'south',
  'wolf',
  'deer',
  'Zürich',
  'high',
  'x',
  'kg',
  'site',
  '#f00',
  "it's",
]
const PHRASES = [
  'Oslo, Norway',
  'a;b',
  'two words',
  'say "hi"',
  'one\ntwo',
  '1;2',
  'a|b',
  '12 High St',
]
const TITLES = [
  'Results',
  'Count 2025',
  'Wolf survey, spring',
  'Run 1; seed 42',
  'seed,42',
  'N = 100',
]
const COMMENTS = [
  '# note',
  '# seed 3, run 7',
  '#',
  '# a, "b',
  '#tuned',
  '# -----',
  '# step size = 0.5',
]
const UNITS = ['s', 'kg', 'm/s', '[K]', 'furlongs']

const sometimes = (value, otherwise, odds = 3) =>
  fc.oneof({ arbitrary: fc.constant(otherwise), weight: odds }, { arbitrary: value, weight: 1 })
const flag = (odds) => sometimes(fc.constant(true), false, odds)
const some = (choices, maxLength) =>
  fc.array(fc.constantFrom(...choices), { minLength: 1, maxLength })

const VALUES = {
  integer: fc.integer({ min: -50, max: 900 }),
  fraction: fc.integer({ min: -4000, max: 4000 }).map((n) => n / 4 + 0.0625),
  boolean: fc.boolean(),
  word: fc.constantFrom(...WORDS),
  phrase: fc.constantFrom(...WORDS, ...PHRASES),
}

/** `{ names, kinds, rows, extra }`. The first row and `extra`, which is for appending, have no gaps. */
export const tables = fc
  .uniqueArray(fc.constantFrom(...NAMES), { minLength: 1, maxLength: 5 })
  .chain((names) =>
    fc
      .tuple(...names.map(() => fc.constantFrom(...Object.keys(VALUES))))
      .map((kinds) => [names, kinds]),
  )
  .chain(([names, kinds]) => {
    const full = fc.tuple(...kinds.map((kind) => VALUES[kind]))
    const gappy = fc.tuple(
      ...kinds.map((kind, c) =>
        c > 0
          ? sometimes(fc.constant(null), undefined, 6).chain((gap) =>
              gap === null ? fc.constant(null) : VALUES[kind],
            )
          : VALUES[kind],
      ),
    )
    return fc
      .tuple(full, fc.array(gappy, { maxLength: 6 }), full)
      .map(([first, rest, extra]) => ({ names, kinds, rows: [first, ...rest], extra }))
  })

export const styles = fc.record({
  separator: fc.constantFrom(',', ',', ',', '\t', ';', '|', 'spaces'),
  quotes: fc.constantFrom('few', 'few', 'text', 'all'),
  lineEnd: fc.constantFrom('\n', '\n', '\r\n'),
  hasBom: flag(6),
  endsBare: flag(6),
  decimalComma: fc.boolean(),
  gap: fc.constantFrom('', 'NA'),
  truth: fc.constantFrom(['true', 'false'], ['True', 'False'], ['TRUE', 'FALSE']),
  index: sometimes(fc.constantFrom('from 0', 'from 1', 'left out of the header'), undefined),
  titles: sometimes(some(TITLES, 2), []),
  blankAboveHeader: flag(),
  commentsAbove: sometimes(some(COMMENTS, 3), []),
  commentsBelow: sometimes(some(COMMENTS, 2), [], 5),
  header: sometimes(fc.constantFrom('commented', 'repeated', 'missing'), 'plain'),
  units: sometimes(some(UNITS, 5), undefined, 8),
})

export const isValue = (kind) => kind !== 'word' && kind !== 'phrase'

/** The file for a table, and whether its style is one that must never be refused. */
export function written({ names, kinds, rows }, style) {
  const { index, commentsAbove } = style
  const isSpaced = style.separator === 'spaces'
  const quotes = isSpaced && style.quotes === 'all' ? 'text' : style.quotes
  const separator = isSpaced ? '   ' : style.separator
  const quote = (text) => `"${text.replaceAll('"', '""')}"`
  const text = (value) =>
    quotes !== 'few' || value.includes(isSpaced ? ' ' : separator) || /["\n]/.test(value)
      ? quote(value)
      : value
  const field = (value) => {
    if (value === null) return isSpaced ? 'NA' : quotes === 'all' ? '' : style.gap
    if (typeof value === 'string') return text(value)
    let bare = typeof value === 'boolean' ? style.truth[value ? 0 : 1] : String(value)
    if (style.decimalComma && separator === ';') bare = bare.replace('.', ',')
    return quotes === 'all' ? quote(bare) : bare
  }

  // Where all is text, nothing marks a missing or repeated header, units, or a comment that has a row's width.
  const valueCount = kinds.filter(isValue).length
  // Nor does a name that is also a value.
  const isMarked = valueCount > 0 && !(style.header === 'repeated' && names.includes('inf'))
  const hasBareNumbers = quotes !== 'all' && kinds.some((kind) => /integer|fraction/.test(kind))
  const header = (style.header === 'missing' ? hasBareNumbers : isMarked) ? style.header : 'plain'
  // Nor does anything tell a title from the header, if it splits into as many words, or into one.
  const titles = style.titles.filter((title) => {
    const width = title.split(isSpaced ? ' ' : separator).length
    return (
      kinds.length > 1 && (width !== kinds.length || (valueCount > 1 && header !== 'commented'))
    )
  })
  const commentsBelow = kinds.length > 1 && valueCount > 0 ? style.commentsBelow : []
  const isShort = index === 'left out of the header' && quotes !== 'few' && header === 'plain'
  const isNumbered =
    isShort ||
    (index?.startsWith('from') && !isSpaced && (header === 'plain' || header === 'repeated'))
  const units =
    valueCount > 1 && header === 'plain' && !isNumbered && rows.length > 1 && style.units
  const body = rows.map((row, r) => {
    const number = String(r + (index === 'from 0' ? 0 : 1))
    return [...(isNumbered ? [text(number)] : []), ...row.map(field)].join(separator)
  })
  const headerLine = [...(isNumbered && !isShort ? [text('')] : []), ...names.map(text)].join(
    separator,
  )
  const lines = [
    ...(header === 'missing' ? [] : [...titles, ...commentsAbove]),
    ...(style.blankAboveHeader ? [''] : []),
    ...(header === 'missing'
      ? []
      : [header === 'commented' ? `# ${names.join(separator)}` : headerLine]),
    ...(units ? [names.map((_, c) => text(units[c % units.length])).join(separator)] : []),
    ...(header === 'missing' || header === 'commented' ? [] : commentsBelow.slice(1)),
    body[0],
    ...(header === 'repeated' ? [headerLine] : []),
    ...body.slice(1),
    ...commentsBelow.slice(0, 1),
  ]
  return {
    name: isSpaced ? 'a.dat' : separator === '\t' ? 'a.tsv' : 'a.csv',
    content:
      (style.hasBom ? '\ufeff' : '') +
      lines.join(style.lineEnd) +
      (style.endsBare ? '' : style.lineEnd),
    hasHeader: header !== 'missing',
    isPlain:
      header === 'plain' &&
      !units &&
      titles.length === 0 &&
      (commentsAbove.length === 0 || valueCount > 0) &&
      (names.length > 1 || (/^[,\t]$/.test(separator) && kinds[0] !== 'phrase')),
  }
}
