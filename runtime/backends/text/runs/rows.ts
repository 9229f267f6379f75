// Finds and removes a run's rows in a text file. It goes by bytes and lines, and knows no format.
import { closeSync, fstatSync, openSync } from 'node:fs'
import { replaceFile } from '../../../system/beside.js'
import type { FileLock } from '../../../system/file-lock.js'
import { unless } from '../../../system/io.js'
import { chunksOf } from '../read/records.js'
import { bytesOf, LINE_FEED, lineHash, type Write } from '../write/run-log.js'
import type { LoggedRun } from './log.js'

/** Whether a write's first and last lines are still where it put them. */
export function isInPlace(file: string, { start, end, first, last }: Write): boolean {
  const isAt = (position: number, [length, hash]: Write['first']): boolean => {
    const line = unless(['ENOENT'], () => bytesOf(file, position, length))
    // The hash leaves out the line's end, which a new column would have moved.
    return (
      line?.length === length &&
      /[\r\n]/.test(String.fromCharCode(line[length - 1] as number)) &&
      lineHash(line) === hash
    )
  }
  return isAt(start, first) && isAt(end - last[0], last)
}

function* bytesBetween(file: string, lock: FileLock, from: number, to?: number): Generator<Buffer> {
  const fd = unless(['ENOENT'], () => openSync(file, 'r'))
  if (fd === undefined) return
  try {
    for (const chunk of chunksOf(fd, from, to ?? fstatSync(fd).size)) {
      lock.touch()
      yield chunk
    }
  } finally {
    closeSync(fd)
  }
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

/**
 * Finds every run's writes again in a file that was rewritten, as when a new column widened it. A
 * write is a first line, and the right number of lines later a last one. This takes one scan.
 */
export function relocate(file: string, lock: FileLock, runs: readonly LoggedRun[]): void {
  const writes = runs.flatMap((run) => run.writes)
  const found = new Map<Write, Write>()
  const beginningWith = new Map<number, Write[]>()
  for (const write of writes) {
    if (isInPlace(file, write)) found.set(write, write)
    else listIn(beginningWith, write.first[1]).push(write)
  }
  const inPlace = new Map([...found.keys()].map(({ start, end }) => [start, end]))
  const lastLines = new Set(writes.map(({ last }) => last[1]))
  const seen = new Set<number>()
  /** Writes whose first line was seen, by the number of the line that should be their last. */
  const due = new Map<number, { write: Write; start: number; first: Write['first'] }[]>()
  let [lineNumber, end, takenUpTo] = [0, 0, 0]
  for (const line of linesOf(bytesBetween(file, lock, 0))) {
    const start = end
    end += line.length
    lineNumber++
    takenUpTo = Math.max(takenUpTo, inPlace.get(start) ?? 0)
    if (start < takenUpTo) continue
    const mark = [line.length, lineHash(line)] as const
    const starting = beginningWith.get(mark[1])
    if (starting || lastLines.has(mark[1])) seen.add(mark[1])
    for (const write of starting ?? [])
      if (!found.has(write))
        listIn(due, lineNumber + write.lines - 1).push({ write, start, first: mark })
    for (const { write, ...place } of due.get(lineNumber) ?? []) {
      if (write.last[1] !== mark[1] || found.has(write) || place.start < takenUpTo) continue
      found.set(write, { ...write, ...place, end, last: mark })
      takenUpTo = end
    }
    due.delete(lineNumber)
  }
  for (const run of runs) {
    const lost = run.writes.filter((write) => !found.has(write))
    run.writes = run.writes.flatMap((write) => found.get(write) ?? [])
    const isPartlyThere = lost.some(({ first, last }) => seen.has(first[1]) || seen.has(last[1]))
    if (lost.length > 0) run.missing = isPartlyThere || run.missing === 'some' ? 'some' : 'all'
  }
}

function listIn<T>(lists: Map<number, T[]>, key: number): T[] {
  if (!lists.has(key)) lists.set(key, [])
  return lists.get(key) as T[]
}

/** Replaces the file, in one step, with one that lacks these writes. */
export function cutOut(file: string, lock: FileLock, cuts: readonly Write[]): void {
  const copy = (write: (bytes: Uint8Array) => void): boolean => {
    let from = 0
    for (const { start, end } of cuts.toSorted((a, b) => a.start - b.start)) {
      for (const chunk of bytesBetween(file, lock, from, start)) write(chunk)
      from = end
    }
    for (const chunk of bytesBetween(file, lock, from)) write(chunk)
    return true
  }
  replaceFile(file, copy, lock.scratch)
}

/** Where a write lies once these others are cut out. */
export function afterCuts(write: Write, cuts: readonly Write[]): Write {
  let shift = 0
  for (const { start, end } of cuts) if (start < write.start) shift += end - start
  return { ...write, start: write.start - shift, end: write.end - shift }
}
