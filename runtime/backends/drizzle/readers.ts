// Turns stored values into what drizzle's own queries give. Drizzle 1.0 does this in each driver's
// "codecs", which are out of reach for a frame or a file.

export type Reader = (stored: unknown) => unknown

/** The numbers in `(1,2)`, `{1,2,3}` or `[1,2,3]`. */
function numbers(stored: unknown): number[] {
  const list = String(stored).slice(1, -1)
  return list === '' ? [] : list.split(',').map(Number)
}

function point(stored: unknown): object {
  const [x, y] = numbers(stored)
  return { x, y }
}

function line(stored: unknown): object {
  const [a, b, c] = numbers(stored)
  return { a, b, c }
}

/** A time with no offset is UTC. */
function date(stored: unknown): Date {
  const text = String(stored)
  return new Date(/[T ][\d:.]+$/.test(text) ? `${text}Z` : text)
}

/** PostgreSQL's points, lines and vectors, which are stored as text, by drizzle's column type. */
export const SHAPES: Record<string, Reader> = {
  PgPointTuple: numbers,
  PgPointObject: point,
  PgLine: numbers,
  PgLineABC: line,
  PgVector: numbers,
  PgHalfVector: numbers,
  PgBinaryVector: String,
  PgSparseVector: String,
}

const CODECS: [names: RegExp, read: Reader][] = [
  [/^(?:bigint|bigserial)$|:bigint$/, (stored) => BigInt(String(stored))],
  [/:number$/, Number],
  [/boolean$/, (stored) => Number(stored) === 1],
  [/:json$/, (stored) => JSON.parse(String(stored))],
  [/^(?:date|datetime|timestamp|timestamptz)$/, date],
  [/:timestamp$/, (stored) => new Date(Number(stored) * 1000)],
  [/:timestamp_ms$/, (stored) => new Date(Number(stored))],
  [/^(?:point:tuple|line:tuple|vector|halfvec)$/, numbers],
  [/^point$/, point],
  [/^line$/, line],
]

/** What a custom type's `codec` does to a stored value, before its `fromDriver` sees it. */
export function codecReader(codec = ''): Reader {
  return CODECS.find(([names]) => names.test(codec))?.[1] ?? ((stored) => stored)
}
