// One Parquet file that is being read: its footer, and its columns a row group at a time.

import { fstatSync } from 'node:fs'
import type * as Library from 'hyparquet'
import type { Batch } from '../../core/batch.js'
import type { Cell } from '../../core/cell.js'
import type { Column, Kind } from '../../core/column.js'
import { OutputterError, quoted } from '../../core/error.js'
import { readAt } from '../../system/io.js'
import type { ChunkDecoder, PlainType } from './chunk-decoder.js'
import { disguised, finished } from './disguise.js'
import { PARSERS } from './exact-values.js'
import { MAGIC, METADATA_KEY, type Metadata } from './format.js'

export interface Group {
  readonly stored: Library.RowGroup
  readonly rowCount: number
}

export interface Ending {
  readonly footer: ArrayBuffer
  /** Differs if the file is another, or has changed. */
  readonly stamp: string
}

function kindOf({ element, children }: Library.SchemaTree): Kind {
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

/** For each physical type and its annotation, the kinds whose cells are the stored values themselves. */
const PLAIN_KINDS: Record<string, readonly Kind[]> = {
  BOOLEAN: ['boolean'],
  DOUBLE: ['number'],
  FLOAT: ['number'],
  INT32: ['integer', 'number'],
  INT64: ['integer', 'number', 'int64'],
  'INT64 TIMESTAMP MILLIS': ['date'],
  BYTE_ARRAY: ['binary'],
  'BYTE_ARRAY STRING': ['string'],
  'BYTE_ARRAY JSON': ['json'],
}

function annotationOf({
  converted_type: converted,
  logical_type: logical,
}: Library.SchemaElement): string {
  if (logical?.type === 'INTEGER') return logical.isSigned ? '' : 'UNSIGNED'
  if (logical)
    return 'unit' in logical ? `${logical.type} ${logical.unit}` : (logical.type ?? 'NEW')
  return converted === 'UTF8' ? 'STRING' : (converted ?? '').replace(/^INT_\d+$/, '')
}

/** Bounds are compared with cells, so they are left as they are stored. */
const asStored = (value: unknown): never => value as never
const BOUND_PARSERS = { stringFromBytes: asStored, timestampFromMilliseconds: asStored }

export class StoredFile {
  readonly stamp: string
  /** Those in the file and, if we wrote it, those in its path. */
  readonly columns: readonly Column[]
  readonly groups: readonly Group[]
  readonly isOurs: boolean
  private readonly metadata: Library.FileMetaData
  private readonly nodes: ReadonlyMap<string, Library.SchemaTree>

  constructor(
    private readonly library: typeof Library,
    { footer, stamp }: Ending,
  ) {
    this.stamp = stamp
    this.metadata = library.parquetMetadata(footer, { parsers: BOUND_PARSERS })
    const { children } = library.parquetSchema(this.metadata)
    this.nodes = new Map(children.map((node) => [node.element.name, node]))
    if (this.nodes.size < children.length) throw new Error('two columns have one name')

    const entry = this.metadata.key_value_metadata?.find(({ key }) => key === METADATA_KEY)
    const own: Metadata | null = JSON.parse(entry?.value ?? 'null')
    this.isOurs = this.metadata.created_by === 'outputter-gen'
    const recorded = new Map(own?.version === 1 ? own.columns : [])
    // A tool that rewrites one of our files may keep our entry, and yet change the columns.
    const found = [...this.nodes].map(([name, node]): [string, Kind] => {
      const kind = kindOf(node)
      return [name, kind === 'integer' && recorded.get(name) === 'int64' ? 'int64' : kind]
    })
    const kinds = this.isOurs && recorded.size > 0 ? [...recorded] : found
    this.columns = kinds.map(([name, kind]) => ({ name, kind }))

    this.groups = this.metadata.row_groups
      .map((stored) => ({ stored, rowCount: Number(stored.num_rows) }))
      .filter(({ rowCount }) => rowCount > 0)
  }

  has(name: string): boolean {
    return this.nodes.has(name)
  }

  /** Whether the statistics show an integer that a number would round. */
  hasLongIntegers(name: string): boolean {
    const isLong = (bound: unknown): boolean =>
      typeof bound === 'bigint' && !Number.isSafeInteger(Number(bound))
    return (
      !this.isOurs &&
      this.groups.some((group) => {
        const { min_value, max_value } = chunkOf(group, name)?.statistics ?? {}
        return isLong(min_value) || isLong(max_value)
      })
    )
  }

  /**
   * Whether a column of ours is all null in a row group. Such a chunk must not be read, since in a
   * file that is still being written it may lie where the next row group goes.
   */
  isEmpty(group: Group, name: string): boolean {
    return this.isOurs && chunkOf(group, name)?.statistics?.null_count === BigInt(group.rowCount)
  }

  /** Whether the statistics of a row group show that the column never has this cell. */
  rulesOut(group: Group, column: Column, cell: Exclude<Cell, undefined>): boolean {
    if (!this.plainType(column)) return false
    const statistics = chunkOf(group, column.name)?.statistics ?? {}
    const { null_count: nulls, min_value: least, max_value: greatest } = statistics
    if (cell === null) return nulls === 0n
    if (nulls === BigInt(group.rowCount)) return true
    if (least === undefined || greatest === undefined || column.kind === 'json') return false
    // No comparison holds for NaN, whether it is the cell or a bound.
    if (typeof cell === 'number' || typeof cell === 'bigint')
      return cell < (least as number) || cell > (greatest as number)
    // Some writers order text by UTF-16, which agrees with its bytes only below the surrogates.
    if (typeof cell === 'string' && /[\ud800-\uffff]/.test(cell)) return false
    const bytes = Buffer.from(cell)
    // The greatest value may have been cut short.
    const start = bytes.subarray(0, (greatest as Uint8Array).length)
    return bytes.compare(least as Uint8Array) < 0 || start.compare(greatest as Uint8Array) > 0
  }

  /** Decodes a chunk straight into a batch of its column. False if `values` has to be asked instead. */
  async decode(fd: number, group: Group, batch: Batch, decoder: ChunkDecoder): Promise<boolean> {
    const column = batch.columns[0] as Column
    const type = this.plainType(column)
    const chunk = chunkOf(group, column.name)
    // Another tool's JSON may hold integers that parsing would round.
    if (!type || !chunk || (column.kind === 'json' && !this.isOurs)) return false
    const { codec, dictionary_page_offset: dictionary, data_page_offset: data } = chunk
    const decompress = codec === 'SNAPPY' ? undefined : (await decompressors([codec]))[codec]
    if (!decompress && codec !== 'SNAPPY') return false
    const start = Number(dictionary && dictionary < data ? dictionary : data)
    const size = Number(chunk.total_compressed_size)
    checkWithin(fd, start, start + size)
    const isOptional = this.nodes.get(column.name)?.element.repetition_type !== 'REQUIRED'
    return decoder.decode({ fd, start, size, type, isOptional, decompress }, batch)
  }

  /** A column's values in one row group, whatever their type and encoding. */
  async values(fd: number, group: Group, name: string): Promise<unknown[]> {
    const { size } = fstatSync(fd)
    const { stored, rowCount } = group
    const node = this.nodes.get(name) as Library.SchemaTree
    const scan = await this.library.parquetScan({
      file: {
        byteLength: size,
        slice(start, end = size) {
          checkWithin(fd, start, end)
          return readAt(fd, start, end - start).buffer as ArrayBuffer
        },
      },
      metadata: { ...this.metadata, ...disguised(node, stored) },
      compressors: await decompressors(stored.columns.map(({ meta_data }) => meta_data?.codec)),
      utf8: false,
      parsers: PARSERS as Partial<Library.ParquetParsers>,
    })
    const values = await scan.readColumn({ column: '0', rowStart: 0, rowEnd: rowCount })
    if (values.length < rowCount) throw new Error('it has fewer values than rows')
    return Array.from(values as ArrayLike<unknown>, (value) => finished(node, value))
  }

  /** The column's physical type, if its stored values are cells of its kind as they are. */
  private plainType({ name, kind }: Column): PlainType | undefined {
    const element = this.nodes.get(name)?.element
    if (!element?.type || element.repetition_type === 'REPEATED') return undefined
    const kinds = PLAIN_KINDS[`${element.type} ${annotationOf(element)}`.trim()]
    return kinds?.includes(kind) ? (element.type as PlainType) : undefined
  }
}

/** The package of the other codecs is large, so it is loaded only for a file that has one. */
async function decompressors(
  codecs: readonly (string | undefined)[],
): Promise<Library.Compressors> {
  const isKnown = codecs.every((codec) => codec === 'SNAPPY' || codec === 'UNCOMPRESSED')
  const others = isKnown ? {} : (await import('hyparquet-compressors')).compressors
  return { ...others, UNCOMPRESSED: (bytes) => bytes }
}

function chunkOf({ stored }: Group, name: string): Library.ColumnMetaData | undefined {
  return stored.columns.find(({ meta_data }) => meta_data?.path_in_schema[0] === name)?.meta_data
}

function checkWithin(fd: number, start: number, end: number): void {
  if (!(start >= 0 && start <= end && end <= fstatSync(fd).size))
    throw new Error('the footer points beyond the end of the file')
}

/** Reads the end of a file, which needs no library. */
export function endingOf(fd: number, path: string): Ending {
  const { ino, size, mtimeMs } = fstatSync(fd)
  const tail = readAt(fd, Math.max(size - 8, 0), 8)
  const length =
    size >= 12 && tail.toString('latin1', 4) === MAGIC ? tail.readUInt32LE() + 8 : size + 1
  if (length > size)
    throw new OutputterError('BAD_FILE', `${quoted(path)} is not a whole Parquet file.`)
  // A copy, because under Jest the library does not take Node's own buffers for ArrayBuffers.
  const footer = new Uint8Array(readAt(fd, size - length, length)).buffer
  return { footer, stamp: `${ino} ${size} ${mtimeMs}` }
}
