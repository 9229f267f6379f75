// The record of runs beside a CSV, TSV or JSONL file. It changes only under the file's lock.
import { statSync } from 'node:fs'
import { quoted } from '../../../core/error.js'
import { replaceFile } from '../../../system/beside.js'
import { FileLock } from '../../../system/file-lock.js'
import { isOwnId, parseId } from '../../../system/process-id.js'
import { isAlive } from '../../runs/holder.js'
import {
  type Claim,
  cannotTellRows,
  countsAsFinished,
  type Provenance,
  type Run,
  type RunRecord,
  type StoredRun,
  sayCounted,
  sayUnrecorded,
  staticsInJson,
  staticsTextOf,
  takenOver,
} from '../../runs/record.js'
import type { TextFile } from '../write/hints.js'
import { bytesOf, finishCut, nextLogPathOf, RunLog, type Write } from '../write/run-log.js'
import { agreeIn, Census } from './census.js'
import { type LoggedRun, located, lostRows, rowsIn, TextLog } from './log.js'
import { isInPlace, relocated } from './relocate.js'
import { withRows } from './rows.js'

/** By file, so that a program which opens a sink for each run does not read a long log each time. */
const logs = new Map<string, TextLog>()
const MOST_LOGS = 16

function logOf(file: string): TextLog {
  const log = logs.get(file) ?? new TextLog(file)
  logs.delete(file)
  logs.set(file, log)
  if (logs.size > MOST_LOGS) logs.delete(logs.keys().next().value as string)
  return log
}

/** A count holds while the log has that header, and the file has that ending at that size. */
const counts = new WeakMap<
  TextLog,
  { census: Census; header: string; size: number; ending: Buffer }
>()

const storedRun = (key: string, logged: LoggedRun): StoredRun => ({
  ...logged,
  key,
  statics: staticsTextOf(logged),
})

const writesOf = ({ runs }: TextLog): Write[] => [...runs.values()].flatMap(({ writes }) => writes)

export class TextRecord implements RunRecord {
  readonly scope = ''
  readonly order: string
  readonly location: string
  private ownLock: FileLock | undefined
  private hasBegun = false

  constructor(
    private readonly file: TextFile,
    readonly label: string,
  ) {
    this.location = file.path
    this.order = file.path
  }

  list(): StoredRun[] {
    const log = logOf(this.location)
    log.update()
    return [...log.runs].flatMap(([key, logged]) => (logged.isGone ? [] : storedRun(key, logged)))
  }

  finished(run: Run): StoredRun | undefined {
    return this.withLog((log) => {
      const logged = log.runs.get(run.key)
      const stored = logged && storedRun(run.key, logged)
      if (!logged || !countsAsFinished(stored, run)) return undefined
      const [lost, census] = this.lookFor(log, run, located(logged.writes).slice(0, 1))
      if (!census) return stored
      // Another program may have saved the same rows in a spelling of its own.
      if (census.found(run.key) < lost) return undefined
      sayCounted(this.label)
      return stored
    })
  }

  claim(run: Run, holder: string): Claim {
    return this.withLog((log) => {
      const other = log.runs.get(run.key)?.holder
      if (other === holder) return 'repeated'
      // This process has the file's lock, so only its own threads can be at work.
      const id = other ? parseId(other) : undefined
      if (other && id && isOwnId(id) && isAlive(other, Date.now())) return { heldBy: other }
      // A worker that was ended may have left half a write, which no sink has come by yet.
      if (other) new RunLog(this.location).recover()
      log.add({ run: run.key, holder, ...staticsInJson(run) })
      return 'taken'
    })
  }

  check(run: Run): void {
    this.withLog((log) => this.prove(log, run))
  }

  begin(run: Run, holder: string, provenance: Provenance): void {
    this.withLog((log) => {
      this.held(log, run, holder)
      this.prove(log, run)
      this.noteOthers(log, run)
      const { rowCount, writes } = this.held(log, run, holder)
      const start = {
        state: 'unfinished',
        startedAt: new Date().toISOString(),
        revision: run.revision,
        provenance,
      } as const
      if (rowCount === 0) return log.add({ run: run.key, ...start, finishedAt: null })
      const restart = { ...start, finishedAt: null, rowCount: 0, writes: [], isGone: undefined }
      this.cut(log, run, located(writes), restart)
    })
  }

  finish(run: Run, holder: string, rowCount: number): void {
    this.withLog((log) => {
      // The counts differ if the file was emptied during the run.
      if (this.held(log, run, holder).rowCount !== rowCount) throw takenOver(run)
      log.add({
        run: run.key,
        state: 'finished',
        rowCount,
        finishedAt: new Date().toISOString(),
        holder: null,
      })
    })
  }

  reopen(run: Run): void {
    this.withLog((log) => {
      if (log.runs.has(run.key)) log.add({ run: run.key, state: 'unfinished', finishedAt: null })
    })
  }

  release(run: Run, holder: string): void {
    this.withLog((log) => {
      if (log.runs.get(run.key)?.holder === holder) log.add({ run: run.key, holder: null })
    })
  }

  leave(): void {
    this.ownLock?.release()
    this.ownLock = undefined
  }

  private get lock(): FileLock {
    this.ownLock ??= new FileLock(this.location)
    return this.ownLock
  }

  private get size(): number {
    return statSync(this.location, { throwIfNoEntry: false })?.size ?? 0
  }

  private withLog<T>(action: (log: TextLog) => T): T {
    const log = logOf(this.location)
    return this.lock.exclusively(() => {
      finishCut(this.location)
      log.update()
      return action(log)
    })
  }

  private held(log: TextLog, run: Run, holder: string): LoggedRun {
    const logged = log.runs.get(run.key)
    if (logged?.holder !== holder) throw takenOver(run)
    return logged
  }

  /** Returns only if each of the run's writes is where the log says, or is known to be gone. */
  private prove(log: TextLog, run: Run): void {
    const { rowCount = 0, writes = [] } = log.runs.get(run.key) ?? {}
    const [lost, census] = this.lookFor(log, run, located(writes))
    const doubtful = census?.doubtful(run.key) ?? 0
    if (doubtful === 0 && this.hasOwnRowsOnly(log, run)) return
    // The cure may change the file in a way that its ending does not show.
    counts.delete(log)
    throw cannotTellRows(
      run,
      this.label,
      { wrote: rowCount, found: rowCount - lost + doubtful },
      {
        rows: 'the rows with these statics, rounded or not',
        forget: `delete the lines of ${quoted(log.path)} that hold ${run.key}.`,
      },
    )
  }

  /** Sorting a file can put other runs' rows between a write's first and last line. */
  private hasOwnRowsOnly(log: TextLog, { key, statics, columns }: Run): boolean {
    const writes = located(log.runs.get(key)?.writes ?? [])
    if (writes.length === 0) return true
    const names = statics.map(({ column }) => column.name)
    return withRows(this.file, this.lock, columns, (rows) =>
      writes.every(({ start, end }) => agreeIn(names, rows.rowsBetween(start, end))),
    )
  }

  /**
   * Brings the log in line with the file if any of these writes has moved. Gives the number of the
   * run's rows that are not there as it wrote them, and if there are any, a count of what is there.
   */
  private lookFor(
    log: TextLog,
    run: Run,
    writes: readonly Write[],
  ): [lost: number, census?: Census] {
    const lost = (): number => {
      const logged = log.runs.get(run.key)
      return logged ? lostRows(logged) : 0
    }
    const hasMoved = [writes, log.last ?? []]
      .flat()
      .some((write) => !isInPlace(this.location, write))
    if (!hasMoved && lost() === 0) return [0]
    const known = counts.get(log)
    const isKnown =
      !hasMoved && known?.header === log.header && this.endingAt(known.size).equals(known.ending)
    const census = isKnown ? known.census : this.survey(log, run)
    return lost() > 0 ? [lost(), census] : [0]
  }

  private endingAt(size: number): Buffer {
    return this.size > 0
      ? bytesOf(this.location, Math.max(size - 4096, 0), Math.min(size, 4096))
      : Buffer.alloc(0)
  }

  /** Finds every write again, and counts the other rows for the runs that have lost some. It serves all runs at once. */
  private survey(log: TextLog, { columns }: Run): Census {
    const { size, file, lock } = this
    const before = log.lines()
    const runs = [...log.runs]
    const { header } = log
    // Should this fail, the runs are read again from the log as it is.
    log.header = 'changed'
    const census = withRows(file, lock, columns, (rows) => {
      const placeOf = relocated(rows.bytes(), log.others, writesOf(log))
      log.others = log.others.map(placeOf)
      for (const [, logged] of runs) logged.writes = logged.writes.map(placeOf)
      const census = new Census(
        runs.map(([key, logged]) => [key, logged.statics, lostRows(logged)]),
      )
      if (runs.some(([, logged]) => lostRows(logged) > 0))
        for (const row of rows.rowsOutside(located([...log.others, ...writesOf(log)])))
          census.add(row)
      return census
    })
    for (const [key, logged] of runs)
      logged.isGone =
        (logged.rowCount > 0 && lostRows(logged) === logged.rowCount && !census.doubtful(key)) ||
        undefined
    if (census.strangerCount > rowsIn(log.others) - rowsIn(located(log.others)))
      sayUnrecorded(this.label)
    if (log.lines() === before) log.header = header
    else log.rewrite()
    counts.set(log, { census, header: log.header, size, ending: this.endingAt(size) })
    return census
  }

  /** Notes the rows after the last write as no run's, unless they may be those that a run has lost. */
  private noteOthers(log: TextLog, { columns }: Run): void {
    const isFirst = !this.hasBegun
    this.hasBegun = true
    const end = log.last?.end ?? 0
    if (end >= this.size) return
    if (
      log.mayHaveLostRows &&
      [...log.runs.values()].some((logged) => lostRows(logged) > 0 && !logged.isGone)
    )
      return
    const found = withRows(this.file, this.lock, columns, (rows) => [...rows.writesAfter(end)])
    for (const others of found) log.add({ others })
    // Later ones are this program's own.
    if (isFirst && found.length > 0) sayUnrecorded(this.label)
  }

  /** Replaces the file with one that lacks these writes, and the log with one that says so. */
  private cut(log: TextLog, run: Run, cuts: readonly Write[], changes: Partial<LoggedRun>): void {
    const { file, lock } = this
    log.rewrite((save) => {
      Object.assign(log.runs.get(run.key) as LoggedRun, changes)
      if (cuts.length === 0) return save()
      const copy = (write: (bytes: Uint8Array) => void): true => {
        const kept = located([...log.others, ...writesOf(log)])
        const [size, moved] = withRows(file, lock, run.columns, (rows) =>
          rows.copyWithout(cuts, kept, write),
        )
        for (const logged of log.runs.values())
          logged.writes = logged.writes.map((each) => moved.get(each) ?? each)
        log.others = log.others.map((each) => moved.get(each) ?? each)
        save(size)
        return true
      }
      replaceFile(file.path, copy, lock.scratch)
    }, nextLogPathOf(file.path))
  }
}
