// A file's lock is a hidden folder beside it, with a claim file for each open sink. Sinks of one
// process share the file and take turns; another process is refused. A claim also records the write
// under way, which is how a line torn by a kill is told from one that only lacks its newline.

import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  rmSync,
  statSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { OutputterError, quoted } from '../core/error.js'
import { beside, whenFree } from './beside.js'
import { uniqueId } from './crypto.js'
import { sleep, unless } from './io.js'
import {
  idText,
  isOwnId,
  isRunning,
  isThreadRunning,
  ownId,
  parseId,
  sharedIdText,
  systemThread,
} from './process-id.js'

/** A turn or a claim whose holder cannot be asked is abandoned after this long without a touch. */
export const ABANDONED_MS = 20_000
const TOUCH_MS = 2000
const CLAIM = '.claim'
/** On Windows, a file or folder that is just being removed gives EPERM. */
const GONE = ['ENOENT', 'EPERM']

interface Claim {
  readonly path: string
  readonly pid: number
  readonly isOwn: boolean
  readonly isLive: boolean
}

function age(path: string): number {
  return Date.now() - (unless(GONE, () => statSync(path).mtimeMs) ?? Date.now())
}

function entriesOf(folder: string): Claim[] {
  const names = unless([...GONE, 'ENOTDIR', 'EACCES'], () => readdirSync(folder)) ?? []
  return names.flatMap((name) => {
    const id = parseId(name)
    if (!id) return []
    const path = join(folder, name)
    const isOwn = isOwnId(id)
    return {
      path,
      pid: id.pid,
      isOwn,
      isLive: isOwn || (isRunning(id) ?? age(path) < ABANDONED_MS),
    }
  })
}

const isClaim = ({ path }: Claim): boolean => path.endsWith(CLAIM)

/** Where the write began that a file of this size ends in the middle of, if there is one. */
export function unfinishedWrite(path: string, size: number): number | undefined {
  for (const claim of entriesOf(beside(path, 'lock')).filter(isClaim)) {
    const record = unless(GONE, () => readFileSync(claim.path, 'utf8')) ?? ''
    const [start = 0, end = 0] = record.trim().split(' ').map(Number)
    if (start < size && size < end) return start
  }
  return undefined
}

export function isBeingWritten(path: string): boolean {
  return entriesOf(beside(path, 'lock')).some((entry) => isClaim(entry) && entry.isLive)
}

/**
 * A turn is a file, which is many times quicker to make and remove than a folder. It names its thread,
 * and is taken from that one only if it has ended. Where the system cannot say, the turn must go
 * untouched while this thread waits and sees it: a process that was suspended has lost no turn.
 */
function takeTurn(path: string): void {
  const take = (): true =>
    whenFree(path, ['EPERM'], () => writeFileSync(path, systemThread(), { flag: 'wx' })) ?? true
  const look = (): string | undefined =>
    unless(GONE, () => `${readFileSync(path, 'utf8')} ${statSync(path).mtimeMs}`)
  for (let [last, waitedMs] = [undefined as string | undefined, 0]; !unless(['EEXIST'], take); ) {
    const [seen, before] = [look(), Date.now()]
    sleep(1)
    waitedMs = seen === last ? waitedMs + Math.min(Math.abs(Date.now() - before), TOUCH_MS) : 0
    last = seen
    if (
      seen === undefined ||
      (isThreadRunning(process.pid, seen.split(' ')[0]) ?? waitedMs < ABANDONED_MS)
    )
      continue
    // Of two who find it abandoned, the second must not end the turn that the first has taken since.
    takeTurn(`${path}.ending`)
    if (look() === seen) endTurn(path)
    endTurn(`${path}.ending`)
  }
}

function endTurn(path: string): void {
  unless(['ENOENT'], () => whenFree(path, ['EPERM', 'EBUSY'], () => unlinkSync(path)))
}

export class FileLock {
  /** For a rewrite of the file. Should this process die, the next one clears it away. */
  readonly scratch: string
  private readonly folder: string
  private readonly claim: string
  private readonly turn: string
  /** False in a folder where the file can be written and nothing can be created. */
  private readonly isHeld: boolean
  private touched = Date.now()
  private hasTurn = false

  constructor(private readonly path: string) {
    this.folder = beside(path, 'lock')
    const prefix = join(this.folder, idText(ownId()))
    this.claim = `${prefix}-${uniqueId()}${CLAIM}`
    this.turn = join(this.folder, `${sharedIdText()}.turn`)
    this.scratch = `${prefix}.tmp`
    const acquire = (): true | undefined =>
      unless(['EACCES', 'EPERM', 'EROFS'], () => this.acquire())
    this.isHeld = acquire() ?? this.afterRemoval(acquire) ?? false
  }

  /** On Windows, the folder cannot be made or entered while its last sink is removing it. */
  private afterRemoval<T>(action: () => T): T | undefined {
    if (process.platform !== 'win32') return undefined
    sleep(50)
    return action()
  }

  private acquire(): true {
    for (let attempt = 1; ; attempt++) {
      unless(['EEXIST'], () => mkdirSync(this.folder))
      // The folder goes when its last sink closes, which may be just now.
      if (!unless(['ENOENT'], () => writeFileSync(this.claim, '') ?? true)) continue
      const rival = entriesOf(this.folder).find(
        (entry) => isClaim(entry) && entry.isLive && !entry.isOwn,
      )
      if (!rival) return true
      this.remove()
      // Two processes that start together each see the other, so both step back and try again.
      if (attempt < 5) sleep(Math.random() * 40)
      else {
        throw new OutputterError(
          'LOCKED',
          `Process ${rival.pid} is writing to ${quoted(this.path)}. A text file takes one process at a time: give each its own file, or use a database or a Parquet dataset.`,
        )
      }
    }
  }

  /** Runs an action while no other thread of this process touches the file. */
  exclusively<T>(action: () => T): T {
    if (!this.isHeld) return action()
    // Someone may have emptied the output folder, or another host may have taken our claim for a
    // dead one. Claiming again refuses to write beside that host.
    if (!existsSync(this.claim)) {
      mkdirSync(this.folder, { recursive: true })
      this.acquire()
    }
    takeTurn(this.turn)
    this.hasTurn = true
    try {
      return action()
    } finally {
      this.hasTurn = false
      endTurn(this.turn)
    }
  }

  /** Records that bytes `start` up to `end` are about to be written. */
  announce(start: number, end: number): void {
    // Of fixed length and written in place, so that a kill cannot leave half of it.
    if (this.isHeld) writeFileSync(this.claim, `${start} ${end}`.padEnd(40), { flag: 'r+' })
  }

  /** Shows that the claim, and the turn if this lock holds it, are still in use. */
  touch(): void {
    const now = Date.now()
    if (!this.isHeld || now - this.touched < TOUCH_MS) return
    this.touched = now
    for (const path of this.hasTurn ? [this.claim, this.turn] : [this.claim])
      unless(['ENOENT'], () => utimesSync(path, now / 1000, now / 1000))
  }

  /** Removes what dead processes left. Their torn lines must be dealt with first. */
  clearAbandoned(): void {
    for (const { path, isLive } of entriesOf(this.folder))
      if (!isLive) rmSync(path, { recursive: true, force: true })
  }

  release(): void {
    if (this.isHeld) this.remove()
  }

  private remove(): void {
    rmSync(this.claim, { force: true })
    unless([...GONE, 'ENOTEMPTY', 'EEXIST', 'EBUSY'], () => rmdirSync(this.folder))
  }
}
