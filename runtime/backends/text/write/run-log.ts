// The writer's part in the record of runs, which `../runs/` keeps in `.NAME.runs` beside a text
// file. That log has one JSON object a line. The writer adds a line before each write of a run's rows.
import { appendFileSync, existsSync, rmSync, statSync, truncateSync } from 'node:fs'
import type { Attempt } from '../../../core/backend.js'
import { OutputterError, quoted } from '../../../core/error.js'
import { beside, renameWhenFree } from '../../../system/beside.js'
import { readAt, unlessFailing, warn, withFile } from '../../../system/io.js'
import { attemptParts } from '../../runs/attempt.js'

export const LINE_FEED = 0x0a

/** Where one write of a run's rows lies in the file, and how to find it again if the file is rewritten. */
export interface Write {
  readonly start: number
  readonly end: number
  readonly rows: number
  /** A row with a line break in a quoted field has several. */
  readonly lines: number
  /** The length in bytes, and the `lineHash`, of its first line and of its last. */
  readonly first: readonly [length: number, hash: number]
  readonly last: readonly [length: number, hash: number]
  /** It was looked for and not found. It is kept, since the file may yet be put back as it was. */
  readonly isLost?: true | undefined
}

export const logPathOf = (file: string): string => beside(file, 'runs')

/** The log that is to go with a copy of the file from which a run's rows are cut. */
export const nextLogPathOf = (file: string): string => beside(file, 'runs.next')

export const hasRuns = (file: string): boolean => existsSync(logPathOf(file))

/** A line that a kill cut short counts as not written. */
export function parsed<Entry>(line: string): Partial<Entry> {
  return Object(unlessFailing(() => JSON.parse(line)))
}

/**
 * A kill may come between replacing the file and replacing its log. No sink writes before it has come
 * here, and a cut always shortens the file, so the size shows which of the two logs belongs to it.
 */
export function finishCut(file: string): void {
  const next = nextLogPathOf(file)
  if (!existsSync(next)) return
  const { size = -1 } = parsed<{ size: number }>(
    bytesOf(next, 0, 200).toString().split('\n')[0] ?? '',
  )
  if (size === statSync(file, { throwIfNoEntry: false })?.size)
    renameWhenFree(next, logPathOf(file))
  else rmSync(next)
}

const isLetterOrDigit = (byte: number): boolean =>
  byte > 0x7f || /\w/.test(String.fromCharCode(byte))

/** FNV-1a, twice over. It leaves out a line's closing punctuation, which a new column or line end changes. */
export function lineHash(line: Uint8Array): number {
  let end = line.length
  while (end > 0 && !isLetterOrDigit(line[end - 1] as number)) end--
  let low = 0x811c9dc5
  let high = end
  for (let at = 0; at < end; at++) {
    low = Math.imul(low ^ (line[at] as number), 0x01000193)
    high = Math.imul(high ^ (low >>> 11), 0x01000193)
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0)
}

/** Describes these bytes, which hold whole rows and lie at offset `start`. */
export function writeOf(start: number, bytes: Buffer, rows: number): Write {
  let lines = 1
  let firstEnd = bytes.length
  let lastStart = 0
  for (
    let at = bytes.indexOf(LINE_FEED);
    at >= 0 && at < bytes.length - 1;
    at = bytes.indexOf(LINE_FEED, at + 1)
  ) {
    if (lines++ === 1) firstEnd = at + 1
    lastStart = at + 1
  }
  const mark = (line: Buffer): Write['first'] => [line.length, lineHash(line)]
  const [first, last] = [mark(bytes.subarray(0, firstEnd)), mark(bytes.subarray(lastStart))]
  return { start, end: start + bytes.length, rows, lines, first, last }
}

/** Every method is called while the sink has its turn at the file. */
export class RunLog {
  /** The attempt at a run whose rows the sink is writing, if any: the run's key, a dash, and the holder. */
  attempt: Attempt | undefined
  private readonly path: string

  constructor(private readonly file: string) {
    this.path = logPathOf(file)
  }

  /** Comes just before these bytes, which hold whole rows, are appended at offset `start`. */
  beforeWrite(start: number, bytes: Buffer, rows: number): void {
    const { attempt } = this
    if (attempt === undefined) return
    if (!existsSync(this.path))
      throw new OutputterError(
        'LOCKED',
        "This run's record was removed, so it stores no more rows.",
      )
    this.add({ run: attemptParts(attempt)[0], write: writeOf(start, bytes, rows) })
  }

  /** A sweep that is started again with `mode: 'overwrite'` would never get further. */
  beforeOverwrite(): void {
    if (
      !hasRuns(this.file) ||
      !/"write|"rowCount":[1-9]/.test(
        this.tail(65_536)
          .split(/"empt(?:y|ied)"/)
          .at(-1) ?? '',
      )
    )
      return
    warn(
      `mode: 'overwrite' discards the runs that are stored in ${quoted(this.file)}. Leave it out for a sweep to go on where it stopped.`,
    )
  }

  /**
   * Comes before the sink looks at the file. The log is told if the file is missing or empty. If a
   * kill stopped a run's write half-way, the rest of that write goes too, so that each is whole or missing.
   */
  recover(): void {
    finishCut(this.file)
    if (!hasRuns(this.file)) return
    const size = statSync(this.file, { throwIfNoEntry: false })?.size
    const tail = this.tail()
    const [line] = /(?<=\n)\{"run":"\w+","write":.*\}\}\n$/.exec(tail) ?? []
    const { run, write }: { run?: string; write?: Write } = JSON.parse(line ?? '{}')
    // A kill may have cut the log's last line short too.
    if (!tail.endsWith('\n')) appendFileSync(this.path, '\n')
    if (!size) this.add(size === undefined ? { emptied: true } : { empty: true })
    else if (write && size >= write.start && size < write.end && this.beginsAsLogged(write, size)) {
      truncateSync(this.file, write.start)
      this.add({ run, unwritten: write.start })
    }
  }

  private tail(length = 1024): string {
    return bytesOf(this.path, Math.max(statSync(this.path).size - length, 0), length).toString()
  }

  private add(entry: object): void {
    appendFileSync(this.path, `${JSON.stringify(entry)}\n`)
  }

  /** False if the file is another one, which only happens to end inside the write. */
  private beginsAsLogged({ start, first: [length, hash] }: Write, size: number): boolean {
    if (size === start) return true
    const line = bytesOf(this.file, start, length)
    return line.length === length && lineHash(line) === hash
  }
}

export function bytesOf(path: string, position: number, length: number): Buffer {
  return withFile(path, 'r', (fd) => readAt(fd, position, length))
}
