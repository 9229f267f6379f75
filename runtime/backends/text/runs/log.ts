// The log `.NAME.runs` beside a text file. After a header, each line changes what is known of one
// run, or notes rows that are no run's.
import { appendFileSync, statSync } from 'node:fs'
import { OutputterError, quoted } from '../../../core/error.js'
import { replaceFile } from '../../../system/beside.js'
import { uniqueId } from '../../../system/crypto.js'
import { checkVersion, type Provenance, type StaticsInJson, VERSION } from '../../runs/record.js'
import { bytesOf, logPathOf, parsed, type Write } from '../write/run-log.js'

export interface LoggedRun extends StaticsInJson {
  state: 'finished' | 'unfinished'
  rowCount: number
  revision: number
  provenance?: Provenance
  startedAt?: string
  finishedAt?: string | null
  holder?: string | null
  writes: Write[]
  /** When its rows were last looked for, the file had none that could be its own. */
  isGone?: true | undefined
}

interface Entry extends Partial<LoggedRun> {
  readonly run?: string
  readonly write?: Write
  /** Rows that are no run's. */
  readonly others?: Write
  /** The start of a write that was logged, and then did not happen. */
  readonly unwritten?: number
  /** The file was deleted, so its runs are gone. */
  readonly emptied?: true
  /** The file is there and is empty. Its runs are gone, unless none of them had a row. */
  readonly empty?: true
}

export const located = (writes: readonly Write[]): Write[] => writes.filter(({ isLost }) => !isLost)

export const rowsIn = (writes: readonly Write[]): number =>
  writes.reduce((sum, { rows }) => sum + rows, 0)

/** How many of a run's rows are not in the file as it wrote them. */
export const lostRows = ({ rowCount, writes }: LoggedRun): number =>
  rowCount - rowsIn(located(writes))

/** A log as far as it has been read. Reading goes on from there, so a run costs the same however many there are. */
export class TextLog {
  runs = new Map<string, LoggedRun>()
  /** Rows that are no run's. They are noted so that no run can take them for its own. */
  others: Write[] = []
  /** The write that ends last. Any row that is removed before it moves it. */
  last: Write | undefined
  /** False if no run has lost rows, which spares looking through them all. */
  mayHaveLostRows = false
  /** It has a random part, which tells a log from one that replaced it. */
  header = ''
  readonly path: string
  private version = 0
  private offset = 0
  /** The last bytes that were read. They are elsewhere if someone has deleted lines. */
  private ending: Buffer = Buffer.alloc(0)
  private endsMidLine = false
  private hasRows = false

  constructor(file: string) {
    this.path = logPathOf(file)
  }

  /** Reads the lines that are new. */
  update(): void {
    const size = statSync(this.path, { throwIfNoEntry: false })?.size ?? 0
    const [header = ''] = size > 0 ? bytesOf(this.path, 0, 200).toString().split('\n') : []
    const { ending } = this
    const isEdited = (): boolean =>
      !bytesOf(this.path, this.offset - ending.length, ending.length).equals(ending)
    if (header !== this.header || size < this.offset || (size > this.offset && isEdited())) {
      this.version = size > 0 ? this.versionIn(header) : 0
      this.runs = new Map()
      this.forgetRows()
      this.header = header
      this.offset = 0
      this.ending = Buffer.alloc(0)
    }
    if (size === this.offset) return
    const bytes = bytesOf(this.path, this.offset, size - this.offset)
    const end = bytes.lastIndexOf('\n') + 1
    for (const line of bytes.toString('utf8', 0, end).split('\n')) this.apply(parsed(line))
    this.offset += end
    if (end > 0) this.ending = Buffer.from(bytes.subarray(Math.max(end - 64, 0), end))
    this.endsMidLine = end < bytes.length
  }

  /** Only for a log that is up to date, and with the turn at the file. */
  add(entry: Entry): void {
    if (this.version !== VERSION) this.rewrite()
    appendFileSync(this.path, `${this.endsMidLine ? '\n' : ''}${JSON.stringify(entry)}\n`)
    this.update()
  }

  /** A line for each run in `runs`, and for each of `others`. */
  lines(): string {
    const entries = [
      ...this.others.map((others) => ({ others })),
      ...[...this.runs].map(([run, logged]) => ({ run, ...logged })),
    ]
    return entries.map((entry) => `${JSON.stringify(entry)}\n`).join('')
  }

  /**
   * Replaces the log in one step. `change` may alter the runs. If it replaces the text file too, it
   * first calls `save` with the new file's size, by which `finishCut` tells after a kill whether it did.
   */
  rewrite(change = (save: (size?: number) => void) => save(), temporary?: string): void {
    // Should this fail, the runs are read again from the log as it is.
    this.header = 'changed'
    const fill = (write: (bytes: Uint8Array) => void): true => {
      change((size) =>
        write(
          Buffer.from(
            `${JSON.stringify({ version: VERSION, id: uniqueId(), size })}\n${this.lines()}`,
          ),
        ),
      )
      return true
    }
    replaceFile(this.path, fill, temporary)
    this.update()
  }

  private versionIn(header: string): number {
    const { version } = parsed<{ version?: number }>(header)
    if (version === undefined)
      throw new OutputterError(
        'BAD_FILE',
        `${quoted(this.path)} should be a record of runs, but is damaged.`,
      )
    checkVersion(version, quoted(this.path))
    return version
  }

  private apply({ run, write, others, unwritten, emptied, empty, ...changes }: Entry): void {
    if (emptied || (empty && this.hasRows)) this.forgetRows()
    if (others) this.others.push(others)
    this.noteLast([write ?? others ?? [], changes.writes ?? []].flat())
    if (run === undefined) return
    if (write || changes.rowCount) this.hasRows = true
    const logged = this.runs.get(run) ?? {
      statics: {},
      state: 'unfinished',
      rowCount: 0,
      revision: 1,
      writes: [],
    }
    this.runs.set(run, Object.assign(logged, changes))
    if (changes.writes && lostRows(logged) > 0) this.mayHaveLostRows = true
    if (write) {
      logged.writes.push(write)
      logged.rowCount += write.rows
    } else if (unwritten !== undefined && logged.writes.at(-1)?.start === unwritten) {
      logged.rowCount -= logged.writes.pop()?.rows ?? 0
      this.last = undefined
      this.noteLast([...this.others, ...[...this.runs.values()].flatMap(({ writes }) => writes)])
    }
  }

  private noteLast(writes: readonly Write[]): void {
    for (const write of located(writes)) if (write.end > (this.last?.end ?? 0)) this.last = write
  }

  /** A run that is at work stays, since a file is also empty before its first row. */
  private forgetRows(): void {
    this.hasRows = false
    this.mayHaveLostRows = false
    this.others = []
    this.last = undefined
    for (const [key, logged] of this.runs) {
      if (logged.holder)
        Object.assign(logged, { state: 'unfinished', rowCount: 0, writes: [], isGone: undefined })
      else this.runs.delete(key)
    }
  }
}
