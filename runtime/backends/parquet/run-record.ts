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
import { OutputterError, quoted } from '../../core/error.js'
import { renameWhenFree, replaceFile } from '../../system/beside.js'
import { unless } from '../../system/io.js'
import { attemptId } from '../runs/attempt.js'
import { isAlive } from '../runs/holder.js'
import {
  type Claim,
  checkVersion,
  type Run,
  type RunRecord,
  type StoredRun,
  takenOver,
  VERSION,
} from '../runs/record.js'
import { CLAIM_FOLDER, RUNS_FOLDER, STAGED, showLife } from './staging.js'

const RUN_FILE = 'run.json'

interface RunFile {
  readonly version: number
  readonly statics: unknown
  readonly state: 'finished' | 'unfinished'
  readonly rowCount: number
  readonly startedAt: string
  readonly finishedAt?: string
  /** Paths inside the dataset, with `/`. They are listed before the first of them is moved there. */
  readonly parts: readonly string[]
}

const namesIn = (folder: string): string[] =>
  unless(['ENOENT', 'ENOTDIR'], () => readdirSync(folder)) ?? []

export class DatasetRecord implements RunRecord {
  readonly scope = ''
  readonly order: string

  constructor(
    private readonly dataset: string,
    readonly label: string,
  ) {
    this.order = dataset
  }

  list(): StoredRun[] {
    const runs = join(this.dataset, RUNS_FOLDER)
    return namesIn(runs).flatMap((key) => {
      const file = readRunFile(join(runs, key))
      const state = isWhole(this.dataset, file) ? 'finished' : 'unfinished'
      return file ? { ...file, key, statics: JSON.stringify(file.statics), state } : []
    })
  }

  isFinished(run: Run): boolean {
    return isWhole(this.dataset, readRunFile(this.folder(run)))
  }

  /** A folder can be renamed onto a missing one and never onto one with a file, so only one rival succeeds. */
  claim(run: Run, holder: string): Claim {
    const claim = join(this.folder(run), CLAIM_FOLDER)
    for (const other of namesIn(claim)) {
      if (other === holder) return 'repeated'
      const aliveAt = statSync(join(claim, other), { throwIfNoEntry: false })?.mtimeMs ?? 0
      if (isAlive(other, aliveAt)) return 'busy'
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
    return isTaken ? 'taken' : 'busy'
  }

  begin(run: Run): void {
    const folder = this.folder(run)
    const old = readRunFile(folder)
    // A run with a missing part is not finished, so the mark can change after the parts have gone.
    for (const part of old?.parts ?? []) rmSync(join(this.dataset, part), { force: true })
    for (const name of namesIn(folder)) {
      if (name !== CLAIM_FOLDER && name !== RUN_FILE)
        unless(['ENOTEMPTY'], () => rmSync(join(folder, name), { recursive: true, force: true }))
    }
    const startedAt = new Date().toISOString()
    this.write(run, {
      version: VERSION,
      statics: JSON.parse(run.json),
      state: 'unfinished',
      rowCount: 0,
      startedAt,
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

  release(run: Run, holder: string): void {
    const claim = join(this.folder(run), CLAIM_FOLDER)
    rmSync(join(this.folder(run), holder), { recursive: true, force: true })
    rmSync(join(claim, holder), { force: true })
    removeIfEmpty(claim)
  }

  showLife(run: Run, holder: string): void {
    showLife(this.dataset, attemptId(run.key, holder))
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
  let file: RunFile | undefined
  try {
    file = JSON.parse(text)
  } catch {
    // It is refused below, with every other kind of damage.
  }
  if (file?.version !== undefined) checkVersion(file.version, quoted(path))
  // These paths get deleted, so none may lead out of the dataset.
  const isPart = (part: unknown): boolean =>
    typeof part === 'string' && part.endsWith('.parquet') && !part.split(/[/\\]/).includes('..')
  if (file?.version !== undefined && Array.isArray(file.parts) && file.parts.every(isPart))
    return file
  throw new OutputterError('BAD_FILE', `The record of a run, ${quoted(path)}, is damaged.`)
}

function isWhole(dataset: string, file: RunFile | undefined): boolean {
  return file?.state === 'finished' && file.parts.every((part) => existsSync(join(dataset, part)))
}
