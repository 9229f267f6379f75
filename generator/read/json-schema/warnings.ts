// The warning that lists where a sink differs from its schema.
import type { Kind } from '../../../runtime/core/column.js'
import { quoted } from '../../../runtime/core/error.js'
import type { ModelColumn } from '../../model/table.js'
import { flag } from '../../plan/diff.js'
import { isHeldAs } from './columns.js'
import type { ColumnGatherer } from './flatten.js'
import type { HeldAs } from './notes.js'
import { type Shape, shapesUnder } from './shape.js'
import { unenforcedUnder } from './values.js'

const MOST_PLACES = 40

function listed(places: readonly string[]): string {
  const more = places.length > MOST_PLACES ? ` and ${places.length - MOST_PLACES} more` : ''
  return places.slice(0, MOST_PLACES).join(', ') + more
}

/** The types that JSON lacks: the kind of column that keeps each, and what any other column does. */
const NATIVE_TYPES: readonly [HeldAs, Kind, string][] = [
  ['Date', 'date', 'stores a Date as text'],
  ['bigint', 'int64', 'needs a number for a bigint'],
  ['Uint8Array', 'binary', 'needs base64 text for a Uint8Array'],
]

function unenforcedIn({ kind, rule, ifNull }: ModelColumn, shape: Shape): string[] {
  const nullDefaults = shapesUnder(shape).filter((each) => each.ifNull).length
  return [
    ...unenforcedUnder(shape),
    // These are about the base64 text, and not about the bytes.
    ...(kind === 'binary' ? Object.keys(rule ?? {}) : []),
    ...(nullDefaults > (ifNull === undefined ? 0 : 1) ? ['default for null'] : []),
  ]
}

/** For text in a column that a release made for dates or bytes. */
function keptKindSentence({ name, kind }: ModelColumn, shape: Shape): string[] {
  if (!isHeldAs(shape, 'string')) return []
  if (kind === 'date')
    return [
      `${quoted(name)} stays a date column, which takes only a whole date, or a time with an offset. To store its text, pass ${flag('cast', name)}, or with --no-migrations delete the module first.`,
    ]
  return kind === 'binary'
    ? [`${quoted(name)} is a column of bytes, so its base64 text is stored decoded.`]
    : []
}

export function differenceWarnings(ofRow: Set<string>, gatherer: ColumnGatherer): string[] {
  const columns = [...gatherer.columns.values()]
  const places = new Map([...ofRow].map((keyword) => [keyword, ['the row']]))
  const note = (name: string, keywords: Iterable<string>): void => {
    for (const keyword of keywords) {
      if (!places.has(keyword)) places.set(keyword, [])
      places.get(keyword)?.push(quoted(name))
    }
  }
  for (const [name, keywords] of gatherer.unenforced) note(name, keywords)
  for (const [column, shape] of columns) note(column.name, unenforcedIn(column, shape))
  const unenforced = [...places].map(([keyword, where]) => `${keyword} (${listed(where)})`)

  const sentences =
    unenforced.length > 0 ? [`The sink does not enforce: ${unenforced.join('; ')}.`] : []
  for (const [type, ownKind, instead] of NATIVE_TYPES) {
    const names = columns
      .filter(([{ kind }, shape]) => kind !== ownKind && isHeldAs(shape, type))
      .map(([{ name }]) => quoted(name))
    if (names.length > 0)
      sentences.push(`Inside JSON or beside another type, the sink ${instead} (${listed(names)}).`)
  }
  for (const [column, shape] of columns) sentences.push(...keptKindSentence(column, shape))
  return sentences.length > 0 ? [sentences.join(' ')] : []
}
