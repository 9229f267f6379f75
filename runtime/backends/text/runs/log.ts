// The log `.NAME.runs` beside a text file. After a header, each line changes what is known of one run.
import { appendFileSync, statSync } from 'node:fs'
import { OutputterError, quoted } from '../../../core/error.js'
import { replaceFile } from '../../../system/beside.js'
import { uniqueId } from '../../../system/crypto.js'
import { checkVersion, VERSION } from '../../runs/record.js'
import { bytesOf, logPathOf, type Write } from '../write/run-log.js'

export interface LoggedRun {
  statics: unknown
  state: 'finished' | 'unfinished'
  rowCount: number
  startedAt?: string
  finishedAt?: string | null
  holder?: string | null
  writes: Write[]
  /** Rows that it wrote were looked for and not found: all of them, or only some. */
  missing?: 'all' | 'some' | null
  /** Its rows are being cut out of the file that has this inode. Another inode means that it is done. */
  cuttingFrom?: string | null
}

interface Entry extends Partial<LoggedRun> {
  readonly run?: string
  readonly write?: Write
  /** The start of a write that was logged, and then did not happen. */
  readonly unwritten?: number
  /** The file was deleted, so its runs are gone. */
  readonly emptied?: true
  /** The file is there and is empty. Its runs are gone, unless none of them had a row. */
  readonly empty?: true
}

/** A log as far as it has been read. Reading goes on from there, so a run costs the same however many there are. */
export class TextLog {
  runs = new Map<string, LoggedRun>()
  /** The run whose rows a kill may have left half cut out. */
  cutting: string | undefined
  readonly path: string
  /** It has a random part, which tells a log from one that replaced it. */
  private header = ''
  private offset = 0
  private endsMidLine = false
  private hasRows = false

  constructor(file: string) {
    this.path = logPathOf(file)
  }

  /** Reads the lines that are new. */
  update(): void {
    const size = statSync(this.path, { throwIfNoEntry: false })?.size ?? 0
    const [header = ''] = size > 0 ? bytesOf(this.path, 0, 200).toString().split('\n') : []
    if (header !== this.header || size < this.offset) {
      if (size > 0) this.checkHeader(header)
      this.runs = new Map()
      this.cutting = undefined
      this.hasRows = false
      this.header = header
      this.offset = 0
    }
    if (size === this.offset) return
    const bytes = bytesOf(this.path, this.offset, size - this.offset)
    const end = bytes.lastIndexOf('\n') + 1
    for (const line of bytes.toString('utf8', 0, end).split('\n')) this.apply(parsed(line))
    this.offset += end
    this.endsMidLine = end < bytes.length
  }

  /** Only for a log that is up to date, and with the turn at the file. */
  add(run: string, changes: Partial<LoggedRun>): void {
    if (this.header === '') this.rewrite()
    appendFileSync(
      this.path,
      `${this.endsMidLine ? '\n' : ''}${JSON.stringify({ run, ...changes })}\n`,
    )
    this.update()
  }

  /** Replaces the log, in one step, with one line for each run in `runs`. */
  rewrite(): void {
    const lines = [
      { version: VERSION, id: uniqueId() },
      ...[...this.runs].map(([run, logged]) => ({ run, ...logged })),
    ]
    // Should this fail, the runs are read again from the log as it is.
    this.header = 'changed'
    replaceFile(this.path, (write) => {
      write(Buffer.from(lines.map((line) => `${JSON.stringify(line)}\n`).join('')))
      return true
    })
    this.update()
  }

  private checkHeader(header: string): void {
    const { version } = parsed(header) as { version?: number }
    if (version === undefined)
      throw new OutputterError(
        'BAD_FILE',
        `${quoted(this.path)} should be a record of runs, but is damaged.`,
      )
    checkVersion(version, quoted(this.path))
  }

  private apply({ run, write, unwritten, emptied, empty, ...changes }: Entry): void {
    if (emptied || (empty && this.hasRows)) this.forgetRows()
    if (run === undefined) return
    if (write || changes.rowCount) this.hasRows = true
    const logged = this.runs.get(run) ?? {
      statics: {},
      state: 'unfinished',
      rowCount: 0,
      writes: [],
    }
    this.runs.set(run, Object.assign(logged, changes))
    if (changes.cuttingFrom) this.cutting = run
    if (write) {
      logged.writes.push(write)
      logged.rowCount += write.rows
    } else if (unwritten !== undefined && logged.writes.at(-1)?.start === unwritten) {
      logged.rowCount -= logged.writes.pop()?.rows ?? 0
    }
  }

  /** A run that is at work stays, since a file is also empty before its first row. */
  private forgetRows(): void {
    this.hasRows = false
    this.cutting = undefined
    for (const [key, logged] of this.runs) {
      if (logged.holder)
        Object.assign(logged, {
          state: 'unfinished',
          rowCount: 0,
          writes: [],
          missing: null,
          cuttingFrom: null,
        })
      else this.runs.delete(key)
    }
  }
}

/** A line that a kill cut short counts as not written. */
function parsed(line: string): Entry {
  try {
    return Object(JSON.parse(line))
  } catch {
    return {}
  }
}
