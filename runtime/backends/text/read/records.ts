import { OutputterError } from '../../../core/error.js'
import { readAt } from '../../../system/io.js'
import { beyond, MOST_RECORD_BYTES } from './limits.js'

const LF = 10
const CR = 13
const SPACE = 32
const QUOTE = 34
const HASH = 35
const CHUNK_BYTES = 256 * 1024

/** Some whole records. Record `i` starts at `next[i - 1]`, or 0, and its line end at `ends[i]`. */
export interface Records {
  readonly bytes: Buffer
  readonly ends: readonly number[]
  readonly next: readonly number[]
  /** Set if this is one last record that has no line end. */
  readonly rest?: 'unterminated' | 'in quotes'
}

export function* chunksOf(fd: number, from: number, to: number): Generator<Buffer> {
  for (let at = from; at < to; at += CHUNK_BYTES)
    yield readAt(fd, at, Math.min(CHUNK_BYTES, to - at))
}

/**
 * Cuts bytes at the ends of records, so that a file can be parsed or rewritten piece by piece. Given
 * a CSV separator, it passes over line ends inside quoted fields.
 */
export function* recordsOf(chunks: Iterable<Buffer>, separator?: string): Generator<Records> {
  const fieldStart = separator === undefined ? undefined : Buffer.from(separator).at(-1)
  let held: Buffer[] = []
  let heldBytes = 0
  let triedBytes = 0
  for (const chunk of chunks) {
    held.push(chunk)
    heldBytes += chunk.length
    // A very long record is scanned again only each time it doubles.
    if (heldBytes < Math.min(2 * triedBytes, MOST_RECORD_BYTES)) continue
    const bytes = held.length === 1 ? chunk : Buffer.concat(held)
    const { ends, next } = scan(bytes, fieldStart, false)
    const used = next.at(-1) ?? 0
    if (used > 0) yield { bytes: bytes.subarray(0, used), ends, next }
    held = [bytes.subarray(used)]
    heldBytes = bytes.length - used
    triedBytes = heldBytes
    if (heldBytes < MOST_RECORD_BYTES) continue
    throw new OutputterError(
      'BAD_FILE',
      `The file has a line of ${beyond(MOST_RECORD_BYTES / 2 ** 20, 'MiB')}. A quote that is never closed has this effect too.`,
    )
  }
  const bytes = Buffer.concat(held)
  const { ends, next, inQuotes } = scan(bytes, fieldStart, true)
  const used = next.at(-1) ?? 0
  if (used > 0) yield { bytes: bytes.subarray(0, used), ends, next }
  if (used === bytes.length) return
  const end = [bytes.length - used]
  yield {
    bytes: bytes.subarray(used),
    ends: end,
    next: end,
    rest: inQuotes ? 'in quotes' : 'unterminated',
  }
}

function scan(
  bytes: Buffer,
  fieldStart: number | undefined,
  isLast: boolean,
): { ends: number[]; next: number[]; inQuotes: boolean } {
  const ends: number[] = []
  const next: number[] = []
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number
    if (byte > QUOTE) continue
    if (byte === LF || byte === CR) {
      // The LF of a CRLF may be in the next chunk.
      if (byte === CR && at + 1 === bytes.length && !isLast) break
      ends.push(at)
      if (byte === CR && bytes[at + 1] === LF) at++
      next.push(at + 1)
    } else if (byte === QUOTE && fieldStart !== undefined && opensField(bytes, at, fieldStart)) {
      // A comment ends with its line, whatever quotes it has.
      const start = next.at(-1) ?? 0
      if (bytes[start] === HASH && bytes[start + 1] === SPACE && fieldStart !== HASH) continue
      do at = bytes.indexOf(QUOTE, at + 1) + 1
      while (at > 0 && bytes[at] === QUOTE)
      if (at-- === 0) return { ends, next, inQuotes: true }
    }
  }
  return { ends, next, inQuotes: false }
}

/** A quote in the middle of a field, as in `5" pipe`, is just a character. */
function opensField(bytes: Buffer, quote: number, fieldStart: number): boolean {
  let before = quote - 1
  while (bytes[before] === SPACE && fieldStart !== SPACE) before--
  const byte = bytes[before]
  return byte === undefined || byte === fieldStart || byte === LF || byte === CR
}

/** Each record as text, without its line end. */
export function linesOf({ bytes, ends, next }: Records, decode: Decode): string[] {
  return ends.map((end, i) => decode(bytes, next[i - 1] ?? 0, end))
}

/** The line breaks inside the quoted fields of the first `count` records. */
export function lineBreaksIn(lines: readonly string[], count = lines.length): number {
  let breaks = 0
  for (let i = 0; i < count; i++) {
    const line = lines[i] as string
    for (let at = line.indexOf('\n'); at >= 0; at = line.indexOf('\n', at + 1)) breaks++
  }
  return breaks
}

export type Decode = (bytes: Buffer, start: number, end: number) => string

export const utf8: Decode = (bytes, start, end) => bytes.toString(undefined, start, end)
