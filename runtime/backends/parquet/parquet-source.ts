import { closeSync, openSync } from 'node:fs'
import { dirname } from 'node:path'
import type * as Library from 'hyparquet'
import { Batch } from '../../core/batch.js'
import { type Cell, fromCell } from '../../core/cell.js'
import { type Column, checkColumnName, type Kind } from '../../core/column.js'
import { asOutputterError, OutputterError, quoted } from '../../core/error.js'
import { withFile } from '../../system/io.js'
import {
  arrange,
  type Consumer,
  giveColumns,
  type ReadRequest,
  type Source,
  wrongKind,
} from '../source.js'
import { ChunkDecoder } from './chunk-decoder.js'
import { Decimal, exactCell } from './exact-values.js'
import { cellInPath } from './hive.js'
import {
  areEqual,
  guessKind,
  type PartPath,
  partitionAt,
  partsOf,
  ruledOutByPath,
} from './partitions.js'
import { type Ending, endingOf, type Group, StoredFile } from './stored-file.js'

interface Part extends PartPath {
  readonly file: StoredFile
}

/** A kind that holds the values of both. */
function merged(a: Kind, b: Kind): Kind {
  if (a === b || b === 'unknown') return a
  if (a === 'unknown') return b
  const other = a === 'integer' ? b : b === 'integer' ? a : undefined
  return other === 'number' || other === 'int64' ? other : 'json'
}

async function loadLibrary(): Promise<typeof Library> {
  try {
    // Unlike `require`, this loads an ES module on every Node, and a bundler follows it.
    return await import('hyparquet')
  } catch (cause) {
    const why = (cause as Error).message
    const message = `Reading Parquet needs the package hyparquet, which did not load: ${why}`
    throw new OutputterError('MISSING_DRIVER', message, { cause })
  }
}

/** Reads a Parquet file or a dataset, a row group at a time. */
export class ParquetSource implements Source {
  /** Kinds that the values have shown to be wider than their types say. */
  private readonly widened = new Map<string, Kind>()
  private readonly files = new Map<string, StoredFile>()
  private decoder: ChunkDecoder | undefined
  /** The file that is being read, if this is not a dataset. */
  private single: { readonly fd: number; readonly ending: Ending } | undefined
  /** The parts that the consumer has had, and the names and kinds of the columns that it had them in. */
  private done = { key: '', paths: new Set<string>() }

  constructor(
    private readonly path: string,
    readonly label: string,
    private readonly isDataset: boolean,
    private readonly request: Pick<ReadRequest, 'columns' | 'selection'>,
  ) {}

  async read(consumer: Consumer): Promise<void> {
    // A single file is opened before anything is awaited, since its sink may go on to write or close it.
    const fd = this.isDataset ? undefined : openSync(this.path, 'r')
    try {
      this.single = fd === undefined ? undefined : { fd, ending: endingOf(fd, this.path) }
      const library = await loadLibrary()
      this.decoder ??= new ChunkDecoder(await import('hyparquet/src/thrift.js'))
      for (let isDone = false; !isDone; ) isDone = await this.readOnce(library, consumer)
    } finally {
      if (fd !== undefined) closeSync(fd)
    }
  }

  /** False if a kind had to be widened, so that everything must be read again. */
  private async readOnce(library: typeof Library, consumer: Consumer): Promise<boolean> {
    const { parts, columns } = this.survey(library)
    const key = JSON.stringify(columns.map(({ name, kind }) => [name, kind]))
    const paths = new Set(parts.map(({ path }) => path))
    if (key !== this.done.key || [...this.done.paths].some((path) => !paths.has(path))) {
      this.done = { key, paths: new Set() }
      consumer.begin(columns)
    }
    const batches: (Batch | undefined)[] = []
    for (const [index, part] of parts.entries()) {
      if (this.done.paths.has(part.path)) continue
      const progress = (share: number): void => consumer.progress?.((index + share) / parts.length)
      if (!(await this.readPart(part, columns, batches, consumer, progress))) return false
      this.done.paths.add(part.path)
    }
    return true
  }

  /** Finds the parts to read, and their columns. Parts in folders that are ruled out stay unopened. */
  private survey(library: typeof Library): { parts: Part[]; columns: Column[] } {
    const { selection, columns: expected } = this.request
    const all = this.isDataset ? partsOf(this.path) : [{ path: this.path, partition: new Map() }]
    const above = partitionAt(this.isDataset ? this.path : dirname(this.path))
    const asked = [...expected.map(({ name }) => name), ...(selection?.named ?? [])]
    const open = (paths: readonly PartPath[]): { parts: Part[]; columns: Column[] } => {
      const parts = paths.map(({ path, partition }) => {
        const file = this.fileAt(path, library)
        // A folder above may only happen to have = in its name, so it never adds a column unasked.
        const names = file.isOurs ? file.columns.map(({ name }) => name) : asked
        const outer = above.filter(([name]) => names.includes(name) && !file.has(name))
        return { path, file, partition: new Map([...outer, ...partition]) }
      })
      return { parts, columns: this.columnsOf(parts, [...all, ...parts]) }
    }
    if (!selection) return open(all)
    const isRuledOut = ruledOutByPath(selection, expected)
    const left = all.filter((part) => !isRuledOut(part))
    // A result with no rows still has columns.
    const found = open(left.length > 0 ? left : all.slice(0, 1))
    const has = (wanted: string): boolean => found.columns.some(({ name }) => name === wanted)
    // A column that was asked for by name may be only in the other folders.
    return selection.named.every(has) ? found : open(all)
  }

  private columnsOf(parts: readonly Part[], all: readonly PartPath[]): Column[] {
    const kinds = new Map<string, Kind>()
    for (const { file } of parts)
      for (const { name, kind } of file.columns)
        kinds.set(name, merged(kinds.get(name) ?? 'unknown', kind))
    for (const name of new Set(all.flatMap(({ partition }) => [...partition.keys()])))
      if ((kinds.get(name) ?? 'unknown') === 'unknown') kinds.set(name, guessKind(name, all))
    const stored = [...kinds].map(([name, kind]) => {
      checkColumnName(name)
      // Known beforehand, this spares a second pass, and does not depend on which row groups are read.
      const isLong = kind === 'integer' && parts.some(({ file }) => file.hasLongIntegers(name))
      return { name, kind: this.widened.get(name) ?? (isLong ? 'int64' : kind), inferred: true }
    })
    return arrange(stored, this.request.columns).map(({ column }) => column)
  }

  private fileAt(path: string, library: typeof Library): StoredFile {
    const ending = this.single?.ending ?? withFile(path, 'r', (fd) => endingOf(fd, path))
    const known = this.files.get(path)
    if (known?.stamp === ending.stamp) return known
    if (known) this.done.key = ''
    try {
      const file = new StoredFile(library, ending)
      this.files.set(path, file)
      return file
    } catch (cause) {
      throw asOutputterError(cause, 'BAD_FILE', `Cannot read the footer of ${quoted(path)}`)
    }
  }

  /** False if a kind had to be widened. */
  private async readPart(
    part: Part,
    columns: readonly Column[],
    batches: (Batch | undefined)[],
    consumer: Consumer,
    progress: (share: number) => void,
  ): Promise<boolean> {
    const { selection } = this.request
    const { file } = part
    const needed = [...columns.entries()].filter(([, column]) => selection?.needs(column) ?? true)
    const isRuledOut = (group: Group): boolean =>
      needed.some(([, column]) => {
        const wanted = selection?.equalTo(column)
        if (wanted === undefined) return false
        if (file.has(column.name)) return file.rulesOut(group, column, wanted)
        const cell = exactCell(column, valueInPath(part, column))
        return cell !== undefined && !areEqual(cell, wanted)
      })
    const fd = this.single?.fd ?? openSync(part.path, 'r')
    try {
      for (const [index, group] of file.groups.entries()) {
        if (isRuledOut(group)) continue
        for (const [c, column] of needed) {
          const batch = batchFor(column, group.rowCount, batches[c])
          batches[c] = batch
          if (!(await this.fill(batch, part, fd, group))) return false
        }
        giveColumns(consumer, batches, group.rowCount)
        progress((index + 1) / file.groups.length)
      }
      return true
    } finally {
      if (!this.single) closeSync(fd)
    }
  }

  /** False if the column's kind had to be widened. */
  private async fill(batch: Batch, part: Part, fd: number, group: Group): Promise<boolean> {
    const { file, path } = part
    const column = batch.columns[0] as Column
    let values: readonly unknown[]
    try {
      batch.length = group.rowCount
      if (!file.has(column.name)) values = [valueInPath(part, column)]
      else if (file.isEmpty(group, column.name)) values = [null]
      else if (await file.decode(fd, group, batch, this.decoder as ChunkDecoder)) return true
      else values = await file.values(fd, group, column.name)
    } catch (cause) {
      const context = `Cannot read column ${quoted(column.name)} of ${quoted(path)}`
      throw asOutputterError(cause, 'BAD_FILE', context)
    }
    const cells: Cell[] = values.map((value) => exactCell(column, value))
    const misfit = cells.indexOf(undefined)
    if (misfit < 0) {
      batch.clear()
      batch.add([{ cells, place: 0 }], 0, group.rowCount)
      return true
    }
    if (!column.inferred || column.kind === 'string') {
      const value = values[misfit]
      throw wrongKind(quoted(path), column, value instanceof Decimal ? value.text : value)
    }
    this.widened.set(column.name, column.kind === 'integer' ? 'int64' : 'string')
    return false
  }
}

/** The value that all of a part's rows have in a column that is not in its file. */
function valueInPath({ path, partition, file }: Part, column: Column): unknown {
  const text = partition.get(column.name) ?? null
  // Parts may differ in the column's kind, and each of ours knows its own.
  const own = column.inferred && file.columns.find(({ name }) => name === column.name)
  const plain = own || { name: column.name, kind: column.kind }
  const cell = cellInPath(plain, text)
  if (cell === undefined) throw wrongKind(`The path ${quoted(path)}`, column, text)
  return fromCell(plain, cell)
}

/** A batch of one column with room for a row group: the last one, if that is large enough. */
function batchFor(column: Column, rowCount: number, last: Batch | undefined): Batch {
  if (last && last.capacity >= rowCount) return last
  return new Batch({ columns: [column], capacity: rowCount, ordered: false })
}
