// The record of runs beside a CSV, TSV or JSONL file. It changes only under the file's lock.
import { statSync } from 'node:fs'
import { fromCell } from '../../../core/cell.js'
import type { Column } from '../../../core/column.js'
import { Condition } from '../../../core/condition.js'
import { cell } from '../../../core/vector.js'
import { FileLock } from '../../../system/file-lock.js'
import { isOwnId, parseId } from '../../../system/process-id.js'
import { isAlive } from '../../runs/holder.js'
import {
  type Claim,
  cannotTellRows,
  type Run,
  type RunRecord,
  type StoredRun,
  takenOver,
} from '../../runs/record.js'
import { readInto, type Source } from '../../source.js'
import { RunLog } from '../write/run-log.js'
import { type LoggedRun, TextLog } from './log.js'
import { afterCuts, cutOut, isInPlace, relocate } from './rows.js'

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

export class TextRecord implements RunRecord {
  readonly scope = ''
  readonly order: string
  private lock: FileLock | undefined

  constructor(
    private readonly file: string,
    readonly label: string,
    private readonly read: (columns: Column[]) => Source,
  ) {
    this.order = file
  }

  list(): StoredRun[] {
    const log = logOf(this.file)
    log.update()
    return [...log.runs]
      .filter(([, { missing }]) => missing !== 'all')
      .map(([key, logged]) => ({ ...logged, key, statics: JSON.stringify(logged.statics) }))
  }

  async isFinished(run: Run): Promise<boolean> {
    const logged = this.withLog((log, lock) => {
      const known = log.runs.get(run.key)
      if (known?.state !== 'finished') return undefined
      // The first write and the last are enough to show a file that was replaced or cut short.
      return this.located(log, lock, run, [...known.writes.slice(0, 1), ...known.writes.slice(-1)])
    })
    if (!logged?.missing) return logged !== undefined
    // Another program may have saved the same rows in a spelling of its own.
    return (await this.rowsWithStatics(run)) >= logged.rowCount
  }

  claim(run: Run, holder: string): Claim {
    return this.withLog((log) => {
      const other = log.runs.get(run.key)?.holder
      if (other === holder) return 'repeated'
      // This process has the file's lock, so only its own threads can be at work.
      const id = other ? parseId(other) : undefined
      if (other && id && isOwnId(id) && isAlive(other, Date.now())) return 'busy'
      // A worker that was ended may have left half a write, which no sink has come by yet.
      if (other) new RunLog(this.file).recover()
      log.add(run.key, { holder, statics: JSON.parse(run.json) })
      return 'taken'
    })
  }

  async begin(run: Run, holder: string): Promise<void> {
    const { missing, rowCount, writes } = this.withLog((log, lock) =>
      this.located(log, lock, run, this.held(log, run, holder).writes),
    )
    if (missing) {
      const located = writes.reduce((sum, { rows }) => sum + rows, 0)
      const found = await this.rowsWithStatics(run)
      if (found > located && (missing === 'some' || found >= rowCount))
        throw cannotTellRows(run, this.label, rowCount, found)
    }
    this.withLog((log, lock) => {
      const cuts = this.located(log, lock, run, this.held(log, run, holder).writes).writes
      if (cuts.length > 0) {
        log.add(run.key, { state: 'unfinished', cuttingFrom: this.inode() })
        cutOut(this.file, lock, cuts)
        this.endCut(log, true)
      }
      const startedAt = new Date().toISOString()
      log.add(run.key, {
        state: 'unfinished',
        startedAt,
        ...(rowCount > 0 && { rowCount: 0, finishedAt: null, missing: null }),
      })
    })
  }

  finish(run: Run, holder: string, rowCount: number): void {
    this.withLog((log) => {
      // The counts differ if the file was emptied during the run.
      if (this.held(log, run, holder).rowCount !== rowCount) throw takenOver(run)
      log.add(run.key, {
        state: 'finished',
        rowCount,
        finishedAt: new Date().toISOString(),
        holder: null,
      })
    })
  }

  release(run: Run, holder: string): void {
    this.withLog((log) => {
      if (log.runs.get(run.key)?.holder === holder) log.add(run.key, { holder: null })
    })
  }

  leave(): void {
    this.lock?.release()
    this.lock = undefined
  }

  private withLog<T>(action: (log: TextLog, lock: FileLock) => T): T {
    this.lock ??= new FileLock(this.file)
    const { lock } = this
    const log = logOf(this.file)
    return lock.exclusively(() => {
      log.update()
      if (log.cutting) this.endCut(log, log.runs.get(log.cutting)?.cuttingFrom !== this.inode())
      return action(log, lock)
    })
  }

  private held(log: TextLog, run: Run, holder: string): LoggedRun {
    const logged = log.runs.get(run.key)
    if (logged?.holder !== holder) throw takenOver(run)
    return logged
  }

  /** A copy of what is logged of a run, with every write found again if one of `toCheck` has moved. */
  private located(log: TextLog, lock: FileLock, run: Run, toCheck: LoggedRun['writes']): LoggedRun {
    if (!toCheck.every((write) => isInPlace(this.file, write))) {
      relocate(this.file, lock, [...log.runs.values()])
      log.rewrite()
    }
    return { ...(log.runs.get(run.key) as LoggedRun) }
  }

  /** Brings the log in line with the file, after a run's rows were or were not cut out of it. */
  private endCut(log: TextLog, isDone: boolean): void {
    const cut = log.runs.get(log.cutting as string) as LoggedRun
    const cuts = isDone ? cut.writes : []
    if (isDone) Object.assign(cut, { writes: [], rowCount: 0, missing: null })
    delete cut.cuttingFrom
    for (const other of log.runs.values())
      other.writes = other.writes.map((write) => afterCuts(write, cuts))
    log.rewrite()
  }

  private inode(): string {
    return String(statSync(this.file, { bigint: true, throwIfNoEntry: false })?.ino)
  }

  private async rowsWithStatics({ statics }: Run): Promise<number> {
    if (!statSync(this.file, { throwIfNoEntry: false })?.size) return 0
    const columns = statics.map(({ column: { inferred, ...column } }) => column)
    const conditions = statics.map(
      (each) =>
        new Condition(
          each.column.name,
          each.cell === null ? null : cell(fromCell(each.column, each.cell)),
        ),
    )
    let count = 0
    await readInto(this.read(columns), {
      begin: () => {
        count = 0
      },
      add(cells) {
        if (conditions.every((each, c) => each.passes(columns[c] as Column, cells[c]))) count++
      },
    })
    return count
  }
}
