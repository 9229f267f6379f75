import { accessSync, constants, mkdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { type Backend, PartlyStored } from '../../core/backend.js'
import { type Batch, PRESENT } from '../../core/batch.js'
import { type Cell, isVariable } from '../../core/cell.js'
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
    // Neighbouring rows mostly share a folder, so it is named only where a value changes.
    const folderOf = this.folderNamer(batch, indexes)
    const changes = new Uint8Array(to)
    changes[from] = 1
    for (const index of indexes) markChanges(batch, index, from, changes)
    if (!changes.includes(1, from + 1)) return new Map([[folderOf(from), positions(from, to)]])
    const groups = new Map<string, number[]>()
    let rows: number[] = []
    for (let row = from; row < to; row++) {
      if (changes[row]) {
        const folder = folderOf(row)
        rows = groups.get(folder) ?? []
        groups.set(folder, rows)
      }
      rows.push(row)
    }
    return new Map([...groups].map(([folder, each]) => [folder, new Uint32Array(each)]))
  }

  /** Makes a function that names a row's folder. `indexes` are those of the partition columns. */
  private folderNamer(batch: Batch, indexes: readonly number[]): (row: number) => string {
    const levels = indexes.map((index, level) => {
      const column = batch.columns[index] as ColumnSpec
      // Values often take turns, row by row. Zero is not remembered, since a Map takes -0 for it.
      const known = new Map<Cell, string>()
      return (row: number): string => {
        const cell = batch.cell(index, row)
        let name = cell === 0 && column.kind === 'number' ? undefined : known.get(cell)
        if (name === undefined) {
          name = `${this.spellings[level]}=${spellValue(column, cell)}`
          known.set(cell, name)
        }
        return name
      }
    })
    return levels.reduce((outer, inner) => (row) => `${outer(row)}/${inner(row)}`)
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

/** Sets 1 for each row after `from` whose cell may differ from the one before it. */
function markChanges(batch: PackedBatch, index: number, from: number, changes: Uint8Array): void {
  const { tags, spans, heap } = batch
  const hasSpans = isVariable(batch.columns[index] as ColumnSpec)
  for (let row = from + 1; row < changes.length; row++) {
    const cell = index * batch.capacity + row
    if (tags[cell] !== tags[cell - 1]) changes[row] = 1
    if (tags[cell] !== PRESENT || changes[row]) continue
    // Two words are the span of a text, or else the value itself.
    const start = spans[2 * cell] as number
    const end = spans[2 * cell + 1] as number
    const lastStart = spans[2 * cell - 2] as number
    const lastEnd = spans[2 * cell - 1] as number
    let isSame = hasSpans
      ? end - start === lastEnd - lastStart
      : start === lastStart && end === lastEnd
    for (let i = 0; hasSpans && isSame && i < end - start; i++)
      isSame = heap[start + i] === heap[lastStart + i]
    if (!isSame) changes[row] = 1
  }
}
