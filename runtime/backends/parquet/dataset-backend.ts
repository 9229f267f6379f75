import { accessSync, constants, mkdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { type Backend, PartlyStored } from '../../core/backend.js'
import type { Batch } from '../../core/batch.js'
import type { Cell } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import { OutputterError, quoted } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { unknownName } from '../../core/suggest.js'
import { renameWhenFree } from '../../system/beside.js'
import { uniqueId } from '../../system/crypto.js'
import { giveUp } from './file-backend.js'
import { Folders, fitsInName, partitionsOf } from './folders.js'
import { spellName, spellValue } from './hive.js'
import { Part, positions } from './part.js'
import { showLife, stagedPath } from './staging.js'

export interface DatasetPlan {
  readonly path: string
  readonly partitionBy: readonly string[]
}

/** A kill loses the rows of the parts that are open, so this is the most that it can cost. */
const PART_MS = 30_000
const PART_BYTES = 128 * 2 ** 20
const MOST_OPEN_PARTS = 512
const MOST_BUFFERED_BYTES = 48 * 2 ** 20

let partsMade = 0

interface OpenPart {
  readonly part: Part
  readonly name: string
  readonly folder: string
  /** The attempt at a run that its rows belong to, if any. */
  readonly attempt: string | undefined
}

/** A partition's folder, and those below it by their values. */
interface Branch {
  readonly folder: string
  readonly below: Map<Cell, Branch>
}

/** Adds parts to a folder of Parquet files. Names are unique, so writers need not know of each other. */
export class DatasetBackend implements Backend {
  private columns: readonly ColumnSpec[] = []
  private attempt: string | undefined
  /** By attempt and folder, oldest first. Runs that take turns each keep their parts open. */
  private readonly open = new Map<string, OpenPart>()
  private folders: Folders
  /** How the folders spell each partition column. A dataset keeps the spelling that it began with. */
  private spellings: readonly string[] = []

  constructor(private readonly plan: DatasetPlan) {
    this.folders = new Folders(plan.path, [])
  }

  define(columns: readonly ColumnSpec[]): void {
    const { path, partitionBy } = this.plan
    const names = columns.map(({ name }) => name)
    const unknown = partitionBy.find((name) => !names.includes(name))
    if (unknown !== undefined && names.length > 0)
      throw unknownName('BAD_OPTION', 'column to partition by called', unknown, names)
    if (
      new Set(partitionBy).size < partitionBy.length ||
      (names.length > 0 && partitionBy.length === names.length)
    ) {
      throw new OutputterError(
        'BAD_OPTION',
        'partitionBy must name each column once at most, and leave one for the files.',
      )
    }
    mkdirSync(path, { recursive: true })
    accessSync(path, constants.W_OK)
    const found = partitionsOf(path)
    const existing = found?.map(({ name }) => name)
    if (existing && JSON.stringify(existing) !== JSON.stringify(partitionBy)) {
      const by =
        existing.length > 0
          ? `partitioned by ${existing.map(quoted).join(', ')}`
          : 'not partitioned'
      throw new OutputterError(
        'TARGET_MISMATCH',
        `The dataset ${quoted(path)} is ${by}. Give the same partitionBy, or another folder.`,
      )
    }
    this.flush()
    this.columns = columns
    this.folders = new Folders(
      path,
      partitionBy.flatMap((by) => columns[names.indexOf(by)] ?? []),
    )
    this.spellings = found?.map(({ spelling }) => spelling) ?? partitionBy.map(spellName)
  }

  write(batch: PackedBatch, from: number, to: number): void {
    const refused: number[] = []
    for (const [folder, rows] of this.byFolder(batch, from, to)) {
      if (folder.split('/').every(fitsInName)) this.partFor(folder).add(batch, rows)
      else for (const row of rows) refused.push(row)
    }
    try {
      this.guarded(() => this.relieve())
    } catch (error) {
      throw new PartlyStored(error as OutputterError, refused)
    }
    if (refused.length === 0) return
    const message = `A value of ${this.plan.partitionBy.map(quoted).join(' or ')} is too long for a folder's name.`
    throw new PartlyStored(new OutputterError('ROW_REJECTED', message), refused)
  }

  setAttempt(attempt: string | undefined): void {
    this.attempt = attempt
    if (attempt) mkdirSync(dirname(this.temporaryPath('part')), { recursive: true })
  }

  tick(): void {
    if (this.attempt !== undefined) showLife(this.plan.path, this.attempt)
    this.finishEach(({ started }) => performance.now() - started >= PART_MS)
  }

  flush(): void {
    this.finishEach(() => true)
  }

  close(): void {
    this.flush()
  }

  private byFolder(batch: PackedBatch, from: number, to: number): Map<string, Uint32Array> {
    const indexes = this.plan.partitionBy.map((name) =>
      batch.columns.findIndex((column) => column.name === name),
    )
    if (indexes.length === 0) return new Map([['', positions(from, to)]])
    const root: Branch = { folder: '', below: new Map() }
    const groups = new Map<string, number[]>()
    for (let row = from; row < to; row++) {
      let branch = root
      for (let level = 0; level < indexes.length; level++)
        branch = this.branchFor(branch, level, batch, indexes[level] as number, row)
      const rows = groups.get(branch.folder)
      if (rows) rows.push(row)
      else groups.set(branch.folder, [row])
    }
    return new Map([...groups].map(([folder, rows]) => [folder, new Uint32Array(rows)]))
  }

  /** The folder below `outer` for a row's value in column `index`. Each value is spelled only once. */
  private branchFor(
    outer: Branch,
    level: number,
    batch: Batch,
    index: number,
    row: number,
  ): Branch {
    const cell = batch.cell(index, row)
    // A Map takes -0 for 0.
    const key = Object.is(cell, -0) ? '-0' : cell
    const known = outer.below.get(key)
    if (known) return known
    const name = `${this.spellings[level]}=${spellValue(batch.columns[index] as ColumnSpec, cell)}`
    const branch = { folder: level > 0 ? `${outer.folder}/${name}` : name, below: new Map() }
    outer.below.set(key, branch)
    return branch
  }

  private partFor(folder: string): Part {
    const { attempt } = this
    const key = `${attempt ?? ''}/${folder}`
    const known = this.open.get(key)
    if (known) return known.part
    // Names sort by time, which keeps one writer's parts in order for a reader.
    const time = new Date().toISOString().replace(/\D/g, '')
    const name = `part-${time}-${String(partsMade++).padStart(8, '0')}-${uniqueId()}`
    const part = new Part(this.temporaryPath(name), this.plan.partitionBy)
    part.define(this.columns)
    this.open.set(key, { part, name, folder, attempt })
    return part
  }

  /** An attempt's parts grow in its own folder, so that its clean-up finds what a kill leaves. */
  private temporaryPath(name: string): string {
    const { attempt, plan } = this
    return attempt ? stagedPath(plan.path, attempt, `${name}.tmp`) : join(plan.path, `.${name}.tmp`)
  }

  /** Writes row groups and finishes parts until every bound holds again. */
  private relieve(): void {
    let buffered = 0
    for (const [key, open] of this.open) {
      if (open.part.isGroupFull()) open.part.writeGroup()
      if (open.part.size >= PART_BYTES || this.open.size > MOST_OPEN_PARTS) this.finish(key, open)
      else buffered += open.part.buffer.heldBytes
    }
    if (buffered <= MOST_BUFFERED_BYTES) return
    for (const { part } of this.open.values()) {
      part.writeGroup()
      part.buffer.release()
    }
  }

  private finishEach(isDue: (part: Part) => boolean): void {
    this.guarded(() => {
      for (const [key, open] of this.open) if (isDue(open.part)) this.finish(key, open)
    })
  }

  private finish(key: string, { part, name, folder, attempt }: OpenPart): void {
    part.writeGroup()
    part.writeFooter()
    part.sync()
    const { plan } = this
    const inside = join(this.folders.make(folder.split('/')), `${name}.parquet`)
    const path = attempt ? stagedPath(plan.path, attempt, inside) : join(plan.path, inside)
    mkdirSync(dirname(path), { recursive: true })
    renameWhenFree(part.temporary, path)
    this.open.delete(key)
  }

  /** On a failure, gives up every open part and hands back the rows that are only in memory. */
  private guarded(action: () => void): void {
    try {
      action()
    } catch (cause) {
      const parts = Array.from(this.open.values(), ({ part }) => part)
      this.open.clear()
      throw giveUp(parts, this.plan.path, cause)
    }
  }
}
