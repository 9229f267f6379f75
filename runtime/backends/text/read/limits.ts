// What the readers of text files refuse, rather than run out of memory or stack. docs/files.md lists these.

export const MOST_COLUMNS = 100_000
/** A JSONL file may have more columns than this only if its rows are nearly as wide. */
export const MOST_SCATTERED_COLUMNS = 10_000
/** Of arrays and objects in a line of JSONL. */
export const MOST_DEPTH = 1000
/** The lines that are searched for a header. */
export const MOST_HEAD_LINES = 100_000
/** Just below the longest string that JavaScript can hold. */
export const MOST_RECORD_BYTES = 500 * 2 ** 20

export function beyond(limit: number, things: string): string {
  return `more than ${limit.toLocaleString('en')} ${things}, which is the most that can be read`
}
