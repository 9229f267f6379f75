import { OutputterError, quoted } from './error.js'

const MOST_LISTED = 12
/** Longer names are not typed by hand, and comparing them would be slow. */
const LONGEST_COMPARED = 100

/** The error for a name that is not known. It suggests a near one, or else lists the first few. */
export function unknownName(
  code: 'UNKNOWN_COLUMN' | 'BAD_OPTION',
  noun: string,
  name: string,
  known: readonly string[],
): OutputterError {
  const nearest = nearestName(name, known)
  const more = known.length > MOST_LISTED ? ' and more' : ''
  const list = `${known.slice(0, MOST_LISTED).map(quoted).join(', ')}${more}`
  const advice = nearest ? `Did you mean ${quoted(nearest)}?` : `There are ${list || 'none'}.`
  return new OutputterError(code, `There is no ${noun} ${quoted(name)}. ${advice}`)
}

/** The known name that `name` is most likely a misspelling of, if any is near enough. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const fold = (text: string): string => text.slice(0, LONGEST_COMPARED).toLowerCase()
  let nearest: string | undefined
  let fewestEdits = Math.floor(Math.max(2, fold(name).length / 2)) + 1
  for (const other of known) {
    const edits = editDistance(fold(name), fold(other))
    if (edits < fewestEdits) [nearest, fewestEdits] = [other, edits]
  }
  return nearest
}

/** Levenshtein's distance, a row of its table at a time. The core takes no library for it. */
function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, j) => j)
  for (let i = 0; i < from.length; i++) {
    const row = [i + 1]
    for (let j = 0; j < to.length; j++) {
      const replaced = (above[j] as number) + (from[i] === to[j] ? 0 : 1)
      row.push(Math.min(replaced, (above[j + 1] as number) + 1, (row[j] as number) + 1))
    }
    above = row
  }
  return above[to.length] as number
}
