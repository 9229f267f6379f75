import { closeSync, fstatSync, openSync, readdirSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import type * as Library from 'hyparquet'
import type { Cell } from '../../core/cell.js'
import { type Column, checkColumnName, type Kind } from '../../core/column.js'
import { asOutputterError, quoted } from '../../core/error.js'
import { CsvGuess } from '../../read/csv-guess.js'
import { badFile } from '../../read/csv-layout.js'
import { wrongKind } from '../../read/csv-reader.js'
import { arrange, type Consumer, type Source } from '../../read/source.js'
import { textCell } from '../../read/text-cell.js'
import { load, readAt } from '../../system/io.js'
import { METADATA_KEY, type Metadata } from './format.js'
import { parseFolderName } from './hive.js'

interface PartFile {
  readonly path: string
  readonly partition: ReadonlyMap<string, string | null>
}

interface Footer {
  readonly metadata: Library.FileMetaData
  /** Those in the file, and those in its path. */
  readonly columns: readonly Column[]
}

/** The parts under a folder. As in Spark and Arrow, names that start with . or _ are not data. */
function partsUnder(folder: string, partition: PartFile['partition']): PartFile[] {
  return readdirSync(folder).flatMap((name) => {
    const path = join(folder, name)
    if (/^[._]/.test(name)) return []
    if (/\.parquet$/i.test(name) && statSync(path).isFile()) return [{ path, partition }]
    const pair = parseFolderName(name)
    return statSync(path).isDirectory()
      ? partsUnder(path, new Map(pair ? [...partition, pair] : partition))
      : []
  })
}

function kindOfElement({ element, children }: Library.SchemaTree): Kind {
  const { type, converted_type: converted = '', logical_type: logical } = element
  const meaning = `${converted} ${logical?.type ?? ''}`
  if (children.length > 0 || element.repetition_type === 'REPEATED' || /JSON|GEO/.test(meaning))
    return 'json'
  if (/NULL/.test(meaning)) return 'unknown'
  if (/DECIMAL|FLOAT16/.test(meaning) || type === 'DOUBLE' || type === 'FLOAT') return 'number'
  if (/TIMESTAMP|DATE/.test(meaning) || type === 'INT96') return 'date'
  if (type === 'BOOLEAN') return 'boolean'
  if (type === 'INT32' || type === 'INT64') return 'integer'
  return /UTF8|STRING|ENUM|UUID/.test(meaning) ? 'string' : 'binary'
}

/** A moment finer than a Date stays text. */
function moment(count: bigint, perMillisecond: bigint): Date | string {
  const rest = ((count % perMillisecond) + perMillisecond) % perMillisecond
  const date = new Date(Number((count - rest) / perMillisecond))
  return rest === 0n
    ? date
    : date.toISOString().replace('Z', `${String(perMillisecond + rest).slice(1)}Z`)
}

const PARSERS = {
  // The library's decoder would drop a leading U+FEFF.
  stringFromBytes: (bytes?: Uint8Array) =>
    bytes && Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString(),
  timestampFromMicroseconds: (count: bigint) => moment(count, 1000n),
  timestampFromNanoseconds: (count: bigint) => moment(count, 1_000_000n),
}

/** For what JSON lacks. An integer that a double would round becomes text. */
function asJson(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const own = this[key]
  if (typeof own === 'bigint') return Number.isSafeInteger(Number(own)) ? Number(own) : String(own)
  return own instanceof Uint8Array ? Array.from(own) : value
}

function parquetCell(column: Column, value: unknown): Cell {
  const { kind } = column
  if (value === null || value === undefined) return null
  if (kind === 'json') return JSON.stringify(value, asJson)
  if (typeof value === 'number' && kind === 'number') return value
  if (typeof value === 'bigint' && kind === 'integer')
    return Number.isSafeInteger(Number(value)) ? Number(value) : undefined
  if (typeof value === 'bigint' && kind === 'number')
    return BigInt(Number(value)) === value ? Number(value) : undefined
  if (value instanceof Uint8Array)
    return kind === 'binary'
      ? value
      : column.inferred
        ? undefined
        : textCell(column, PARSERS.stringFromBytes(value) as string)
  if (value instanceof Date)
    return kind === 'date' ? value.getTime() : kind === 'string' ? value.toISOString() : undefined
  return typeof value === 'object' || (kind === 'date' && column.inferred)
    ? undefined
    : textCell(column, String(value))
}

/** A kind that holds the values of both. */
function merged(a: Kind, b: Kind): Kind {
  if (a === b || b === 'unknown') return a
  if (a === 'unknown') return b
  const other = a === 'integer' ? b : b === 'integer' ? a : undefined
  return other === 'number' || other === 'int64' ? other : 'json'
}

/** Reads a Parquet file or a dataset, a row group at a time. */
export class ParquetSource implements Source {
  private readonly library = load<typeof Library>('hyparquet', 'Reading Parquet')
  /** Kinds that the values have shown to be wider than their types say. */
  private readonly widened = new Map<string, Kind>()
  private readonly footers = new Map<string, Footer & { stamp: string }>()
  private done = { key: '', paths: new Set<string>() }

  constructor(
    private readonly path: string,
    readonly label: string,
    private readonly isDataset: boolean,
    private readonly expected: readonly Column[],
  ) {}

  async read(consumer: Consumer): Promise<void> {
    const parts = this.isDataset
      ? partsUnder(this.path, new Map())
      : [{ path: this.path, partition: new Map() }]
    parts.sort((a, b) =>
      `${basename(a.path)}/${a.path}` < `${basename(b.path)}/${b.path}` ? -1 : 1,
    )
    const kinds = new Map<string, Kind>()
    const footers = parts.map((part) => this.footer(part.path))
    for (const { name, kind } of footers.flatMap(({ columns }) => columns))
      kinds.set(name, merged(kinds.get(name) ?? 'unknown', kind))
    // Another tool's partitions have only their text to go by.
    const guesses = new Map<string, CsvGuess>()
    for (const [name, text] of parts.flatMap(({ partition }) => [...partition])) {
      if (!kinds.has(name))
        guesses
          .set(name, guesses.get(name) ?? new CsvGuess(undefined))
          .get(name)
          ?.see(text ?? '', false)
    }
    for (const [name, guess] of guesses) kinds.set(name, guess.kind('point'))

    const stored = [...kinds].map(([name, kind]) => ({
      name,
      kind: this.widened.get(name) ?? kind,
      inferred: true,
    }))
    for (const { name } of stored) checkColumnName(name)
    const columns = arrange(stored, this.expected).map(({ column }) => column)
    const key = JSON.stringify(columns.map(({ name, kind }) => [name, kind]))
    const paths = new Set(parts.map(({ path }) => path))
    if (key !== this.done.key || [...this.done.paths].some((path) => !paths.has(path))) {
      this.done = { key, paths: new Set() }
      consumer.begin(columns)
    }
    for (const [index, part] of parts.entries()) {
      if (this.done.paths.has(part.path)) continue
      const progress = (share: number): void => consumer.progress?.((index + share) / parts.length)
      if (!(await this.readPart(part, footers[index] as Footer, columns, consumer, progress)))
        return this.read(consumer)
      this.done.paths.add(part.path)
    }
  }

  private footer(path: string): Footer {
    const fd = openSync(path, 'r')
    try {
      const { size, ino } = fstatSync(fd)
      const known = this.footers.get(path)
      if (known?.stamp === `${ino} ${size}`) return known
      if (known) this.done.key = ''
      const tail = readAt(fd, Math.max(size - 8, 0), 8)
      const length =
        size >= 12 && tail.toString('latin1', 4) === 'PAR1' ? tail.readUInt32LE() + 8 : size + 1
      if (length > size) throw badFile(`${quoted(path)} is not a whole Parquet file.`)
      const metadata = this.library.parquetMetadata(
        readAt(fd, size - length, length).buffer as ArrayBuffer,
      )
      const own: Metadata | undefined =
        JSON.parse(
          metadata.key_value_metadata?.find(({ key }) => key === METADATA_KEY)?.value ?? 'null',
        ) ?? undefined
      const found = new Map(
        this.library
          .parquetSchema(metadata)
          .children.map((child) => [child.element.name, kindOfElement(child)]),
      )
      const columns = own?.version === 1 ? own.columns : [...found]
      const footer = {
        stamp: `${ino} ${size}`,
        metadata,
        columns: columns.map(([name, kind]) => ({ name, kind })),
      }
      this.footers.set(path, footer)
      return footer
    } catch (cause) {
      throw asOutputterError(cause, 'BAD_FILE', `Cannot read ${quoted(path)}`)
    } finally {
      closeSync(fd)
    }
  }

  /** False if a kind had to be widened, so that everything must be read again. */
  private async readPart(
    part: PartFile,
    { metadata }: Footer,
    columns: readonly Column[],
    consumer: Consumer,
    progress: (share: number) => void,
  ): Promise<boolean> {
    const { library } = this
    const inFile = new Set(
      library.parquetSchema(metadata).children.map(({ element }) => element.name),
    )
    const isPlain = metadata.row_groups.every((group) =>
      group.columns.every(({ meta_data }) => /SNAPPY|UNCOMPRESSED/.test(meta_data?.codec ?? '')),
    )
    const compressors = isPlain
      ? {}
      : load<{ compressors: Library.Compressors }>('hyparquet-compressors', 'This Parquet codec')
          .compressors
    const fixed = columns.map((column) => {
      const text = part.partition.get(column.name)
      const cell =
        typeof text === 'string' && column.kind !== 'unknown' ? textCell(column, text) : null
      if (cell === undefined) throw wrongKind(`The path ${quoted(part.path)}`, column, text)
      return cell
    })
    const fd = openSync(part.path, 'r')
    try {
      const byteLength = fstatSync(fd).size
      const file = {
        byteLength,
        slice: (start: number, end = byteLength) =>
          readAt(fd, start, end - start).buffer as ArrayBuffer,
      }
      const scan = await library.parquetScan({
        file,
        metadata,
        compressors,
        utf8: false,
        parsers: PARSERS as Partial<Library.ParquetParsers>,
      })
      const cells = [...fixed] as Cell[]
      for (const range of scan.ranges) {
        const data = await Promise.all(
          columns.map(({ name }) =>
            inFile.has(name) ? scan.readColumn({ ...range, column: name }) : undefined,
          ),
        )
        for (let row = 0; row < range.rowEnd - range.rowStart; row++) {
          for (let c = 0; c < columns.length; c++) {
            const [column, values] = [columns[c] as Column, data[c]]
            if (!values) continue
            cells[c] = parquetCell(column, values[row])
            if (cells[c] !== undefined) continue
            if (!column.inferred || column.kind === 'string')
              throw wrongKind(quoted(part.path), column, values[row])
            this.widened.set(column.name, column.kind === 'integer' ? 'int64' : 'string')
            return false
          }
          consumer.add(cells)
        }
        progress(range.rowEnd / Number(metadata.num_rows))
      }
      return true
    } catch (cause) {
      throw asOutputterError(cause, 'BAD_FILE', `Cannot read ${quoted(part.path)}`)
    } finally {
      closeSync(fd)
    }
  }
}
