// Finds writes again in a text file that has changed. It goes by bytes and lines, and knows no format.
import { unless } from '../../../system/io.js'
import { bytesOf, LINE_FEED, lineHash, type Write } from '../write/run-log.js'

/** Whether a write's first and last lines are still where it put them. */
export function isInPlace(file: string, { start, end, first, last }: Write): boolean {
  const isAt = (position: number, [length, hash]: Write['first']): boolean => {
    const bytes = unless(['ENOENT'], () => bytesOf(file, position, length + 1)) ?? Buffer.alloc(0)
    const line = bytes.subarray(0, length)
    // The hash leaves out the line's end, which a new column would have moved.
    const endsThere = bytes.length === length || /[\r\n]/.test(line.toString('latin1', length - 1))
    return endsThere && lineHash(line) === hash
  }
  return isAt(start, first) && isAt(end - last[0], last)
}

function* linesOf(chunks: Iterable<Buffer>): Generator<Buffer> {
  let held: Buffer[] = []
  for (const chunk of chunks) {
    let start = 0
    for (let end = chunk.indexOf(LINE_FEED); end >= 0; end = chunk.indexOf(LINE_FEED, start)) {
      const line = chunk.subarray(start, end + 1)
      yield held.length > 0 ? Buffer.concat([...held.splice(0), line]) : line
      start = end + 1
    }
    if (start < chunk.length) held = [...held, chunk.subarray(start)]
  }
  if (held.length > 0) yield Buffer.concat(held)
}

/** Where a write may lie. `line` is the number of its first line. */
type Place = Pick<Write, 'start' | 'end' | 'first' | 'last'> & { readonly line: number }

/** Equal for writes that cannot be told apart by what they hold. */
const likenessOf = ({ first, last, lines }: Write): string => `${first[1]} ${last[1]} ${lines}`

/** Every place with a write's first line, and the right number of lines later its last, by likeness. */
function placesIn(
  chunks: Iterable<Buffer>,
  writes: readonly Write[],
): [Map<string, Place[]>, lineCount: number] {
  const beginningWith = new Map<number, Write[]>()
  for (const write of new Map(writes.map((each) => [likenessOf(each), each])).values())
    listIn(beginningWith, write.first[1]).push(write)
  const places = new Map<string, Place[]>()
  /** Writes whose first line was seen, by the number of the line that should be their last. */
  const due = new Map<number, [Write, Omit<Place, 'end' | 'last'>][]>()
  let [line, start] = [0, 0]
  for (const bytes of linesOf(chunks)) {
    const mark = [bytes.length, lineHash(bytes)] as const
    for (const write of beginningWith.get(mark[1]) ?? [])
      listIn(due, line + write.lines - 1).push([write, { start, line, first: mark }])
    start += bytes.length
    for (const [write, begun] of due.get(line) ?? [])
      if (write.last[1] === mark[1])
        listIn(places, likenessOf(write)).push({ ...begun, end: start, last: mark })
    due.delete(line++)
  }
  return [places, line]
}

/**
 * Gives each write's place in the file as it is, or marks it lost. No line goes to two writes. Writes
 * that are alike keep their order, and where too few are left, those that are no run's come first.
 */
export function relocated(
  chunks: Iterable<Buffer>,
  others: readonly Write[],
  ofRuns: readonly Write[],
): (write: Write) => Write {
  const writes = [...others, ...ofRuns]
  const [places, lineCount] = placesIn(chunks, writes)
  const alike = new Map<string, Write[]>()
  const ranks = new Map<Write, number>()
  for (const write of writes.toSorted((a, b) => a.start - b.start))
    ranks.set(write, listIn(alike, likenessOf(write)).push(write) - 1)
  const isTaken = new Uint8Array(lineCount)
  const found = new Map<Write, Write>()
  for (const write of writes) {
    const all = places.get(likenessOf(write)) ?? []
    const isFree = ({ line }: Place): boolean =>
      !isTaken.subarray(line, line + write.lines).includes(1)
    const byRank =
      all.length === alike.get(likenessOf(write))?.length ? all[ranks.get(write) ?? 0] : undefined
    const likely = byRank ?? all.find(({ start }) => start === write.start)
    const { line, ...place } = (likely && isFree(likely) ? likely : all.find(isFree)) ?? {}
    if (line !== undefined) isTaken.fill(1, line, line + write.lines)
    found.set(write, { ...write, ...place, isLost: line === undefined || undefined })
  }
  return (write) => found.get(write) as Write
}

function listIn<Key, T>(lists: Map<Key, T[]>, key: Key): T[] {
  if (!lists.has(key)) lists.set(key, [])
  return lists.get(key) as T[]
}
