// The record of runs in a Parquet dataset. Each run has a folder `.runs/KEY/`, which holds `run.json`,
// the claim, and a folder of waiting parts for the attempt that is at work.
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { OutputterError, printable, quoted } from '../../core/error.js'
import { renameWhenFree, replaceFile } from '../../system/beside.js'
import { unless, unlessFailing } from '../../system/io.js'
import { attemptId } from '../runs/attempt.js'
import { isAlive } from '../runs/holder.js'
import {
  type Claim,
  checkVersion,
  countsAsFinished,
  type Provenance,
  type Run,
  type RunRecord,
  type StaticsInJson,
  type StoredRun,
  sayUnrecorded,
  staticsInJson,
  staticsTextOf,
  takenOver,
  VERSION,
} from '../runs/record.js'
import { type PartPath, partsOf } from './partitions.js'
import { CLAIM_FOLDER, RUNS_FOLDER, STAGED, showLife } from './staging.js'

const RUN_FILE = 'run.json'
const SINKS_PART = /part-\d{17}-\d{8}-[\da-f-]{36}\.parquet$/

interface RunFile extends StaticsInJson {
  readonly version: number
  readonly state: 'finished' | 'unfinished'
  readonly rowCount: number
  readonly startedAt: string
  /** It is set for as long as all the parts should be in the dataset. */
  readonly finishedAt?: string | undefined
  /** Version 1 has neither. */
  readonly revision?: number
  readonly provenance?: Provenance
  /** Paths inside the dataset, with `/`. They are listed before the first of them is moved there. */
  readonly parts: readonly string[]
}

const namesIn = (folder: string): string[] =>
  unless(['ENOENT', 'ENOTDIR'], () => readdirSync(folder)) ?? []

export class DatasetRecord implements RunRecord {
  readonly scope = ''
  readonly order: string
  readonly location: string
  /** Listing a large dataset again for each run whose parts were deleted would be slow. */
  private hasOnlySinksParts = false

  constructor(
    private readonly dataset: string,
    readonly label: string,
  ) {
    this.order = dataset
    this.location = dataset
  }

  list(): StoredRun[] {
    const runs = join(this.dataset, RUNS_FOLDER)
    return namesIn(runs).flatMap((key) => {
      const file = readRunFile(join(runs, key))
      return file
        ? storedRun(key, this.hasParts(file) ? file : { ...file, state: 'unfinished' })
        : []
    })
  }

  finished(run: Run): StoredRun | undefined {
    const file = readRunFile(this.folder(run))
    const stored = file && this.hasParts(file) ? storedRun(run.key, file) : undefined
    return countsAsFinished(stored, run) ? stored : undefined
  }

  /** A folder can be renamed onto a missing one and never onto one with a file, so only one rival succeeds. */
  claim(run: Run, holder: string): Claim {
    const claim = join(this.folder(run), CLAIM_FOLDER)
    // A rival makes the record before its first part, so the record is looked for again after the parts.
    const hasNoRecord = (): boolean => !existsSync(join(this.dataset, RUNS_FOLDER))
    if (hasNoRecord() && this.parts().length > 0 && hasNoRecord()) sayUnrecorded(this.label)
    for (const other of namesIn(claim)) {
      if (other === holder) return 'repeated'
      const aliveAt = statSync(join(claim, other), { throwIfNoEntry: false })?.mtimeMs ?? 0
      if (isAlive(other, aliveAt)) return { heldBy: other }
      rmSync(join(claim, other), { force: true })
    }
    removeIfEmpty(claim)
    const offer = join(this.folder(run), holder)
    // The rival who won may clear this offer away, with all that earlier attempts left.
    const isTaken = unless(['ENOTEMPTY', 'EEXIST', 'ENOENT'], () => {
      mkdirSync(offer, { recursive: true })
      writeFileSync(join(offer, holder), '')
      try {
        renameSync(offer, claim)
      } catch (error) {
        // Windows has no code of its own for a folder that is in the way.
        if (!existsSync(claim)) throw error
      }
      return existsSync(join(claim, holder))
    })
    rmSync(offer, { recursive: true, force: true })
    return isTaken ? 'taken' : { heldBy: namesIn(claim)[0] }
  }

  /** A run's missing rows may live on in parts that another program has merged or renamed. */
  check(run: Run): void {
    const file = readRunFile(this.folder(run))
    if (!file?.finishedAt || this.hasOnlySinksParts || this.hasParts(file)) return
    const other = this.parts().find(({ path }) => !SINKS_PART.test(path))
    this.hasOnlySinksParts = !other
    if (!other) return
    throw new OutputterError(
      'TARGET_MISMATCH',
      `Run ${printable(run.json)} lacks parts in ${this.label}, and runOnce cannot tell whether its rows are now in those of another program, such as ${quoted(other.path)}. Nothing was removed. ` +
        `Put its parts back. Or, to run it again, delete what is left of its rows, and then delete the folder ${quoted(this.folder(run))}.`,
    )
  }

  begin(run: Run, _: string, provenance: Provenance): void {
    this.check(run)
    const folder = this.folder(run)
    const old = readRunFile(folder)
    if (old?.finishedAt) this.write(run, { ...old, state: 'unfinished', finishedAt: undefined })
    for (const part of old?.parts ?? []) rmSync(join(this.dataset, part), { force: true })
    for (const name of namesIn(folder)) {
      if (name !== CLAIM_FOLDER && name !== RUN_FILE)
        unless(['ENOTEMPTY'], () => rmSync(join(folder, name), { recursive: true, force: true }))
    }
    const startedAt = new Date().toISOString()
    this.write(run, {
      version: VERSION,
      ...staticsInJson(run),
      state: 'unfinished',
      rowCount: 0,
      startedAt,
      revision: run.revision,
      provenance,
      parts: [],
    })
  }

  finish(run: Run, holder: string, rowCount: number): void {
    const folder = this.folder(run)
    const waiting = join(folder, holder)
    const parts = filesIn(waiting)
      .filter((name) => name.endsWith(`.parquet${STAGED}`))
      .map((name) => name.slice(0, -STAGED.length))
    const begun = readRunFile(folder)
    if (!begun || !existsSync(join(folder, CLAIM_FOLDER, holder))) throw takenOver(run)
    this.write(run, { ...begun, rowCount, parts })
    for (const part of parts) {
      mkdirSync(dirname(join(this.dataset, part)), { recursive: true })
      renameWhenFree(join(waiting, part + STAGED), join(this.dataset, part))
    }
    this.write(run, {
      ...begun,
      rowCount,
      parts,
      state: 'finished',
      finishedAt: new Date().toISOString(),
    })
    this.release(run, holder)
  }

  reopen(run: Run): void {
    const file = readRunFile(this.folder(run))
    if (file) this.write(run, { ...file, state: 'unfinished' })
  }

  release(run: Run, holder: string): void {
    const claim = join(this.folder(run), CLAIM_FOLDER)
    rmSync(join(this.folder(run), holder), { recursive: true, force: true })
    rmSync(join(claim, holder), { force: true })
    removeIfEmpty(claim)
  }

  showLife(run: Run, holder: string): void {
    showLife(this.dataset, attemptId(run.key, holder))
  }

  private parts(): PartPath[] {
    return unless(['ENOENT'], () => partsOf(this.dataset)) ?? []
  }

  private hasParts({ parts }: RunFile): boolean {
    return parts.every((part) => existsSync(join(this.dataset, part)))
  }

  private folder({ key }: Run): string {
    return join(this.dataset, RUNS_FOLDER, key)
  }

  private write(run: Run, file: RunFile): void {
    replaceFile(join(this.folder(run), RUN_FILE), (write) => {
      write(Buffer.from(`${JSON.stringify(file, null, 2)}\n`))
      return true
    })
  }
}

function removeIfEmpty(folder: string): void {
  unless(['ENOENT', 'ENOTEMPTY', 'EEXIST'], () => rmdirSync(folder))
}

/** The files below a folder, as paths with `/`. */
function filesIn(folder: string): string[] {
  const entries = unless(['ENOENT'], () => readdirSync(folder, { withFileTypes: true })) ?? []
  return entries.flatMap((entry) =>
    entry.isDirectory()
      ? filesIn(join(folder, entry.name)).map((name) => `${entry.name}/${name}`)
      : entry.name,
  )
}

function readRunFile(folder: string): RunFile | undefined {
  const path = join(folder, RUN_FILE)
  const text = unless(['ENOENT', 'ENOTDIR'], () => readFileSync(path, 'utf8'))
  if (text === undefined) return undefined
  // Text that is not JSON is refused below, with every other kind of damage.
  const file: RunFile | undefined = unlessFailing(() => JSON.parse(text))
  if (file?.version !== undefined) checkVersion(file.version, quoted(path))
  // These paths get deleted, so none may lead out of the dataset.
  const isPart = (part: unknown): boolean =>
    typeof part === 'string' && part.endsWith('.parquet') && !part.split(/[/\\]/).includes('..')
  if (file?.version !== undefined && Array.isArray(file.parts) && file.parts.every(isPart))
    return file
  throw new OutputterError('BAD_FILE', `The record of a run, ${quoted(path)}, is damaged.`)
}

function storedRun(key: string, file: RunFile): StoredRun {
  return {
    ...file,
    key,
    statics: staticsTextOf(file),
    revision: file.revision ?? 1,
  }
}
