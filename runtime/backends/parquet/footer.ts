// The footer that ends a file: its schema, and where each chunk is. The numbers that stand as keys
// here are the ids of the fields in parquet.thrift.
import type { ColumnSpec, Kind } from '../../core/column.js'
import { ByteWriter } from '../cells/byte-writer.js'
import type { Bounds } from './bounds.js'
import { CODEC, ENCODING, MAGIC, METADATA_KEY, type Metadata, TYPE } from './format.js'
import { type Struct, writeStruct } from './thrift.js'

/** What the footer records of a chunk that has been written. Sizes are in bytes. */
export interface Chunk {
  readonly offset: number
  readonly size: number
  readonly uncompressedSize: number
  /** The part of `size` that comes before the data page. */
  readonly dictionarySize: number
  readonly nullCount: number
  readonly bounds: Bounds | undefined
}

export interface RowGroup {
  readonly rowCount: number
  /** One for each of the file's columns, in order. */
  readonly chunks: readonly Chunk[]
}

/** Older readers go by the converted type, and newer ones by the logical type. */
interface ParquetType {
  readonly physical: number
  readonly converted?: number
  readonly logical?: Struct
}

const TYPES: Record<Kind, ParquetType> = {
  number: { physical: TYPE.DOUBLE },
  integer: { physical: TYPE.INT64 },
  int64: { physical: TYPE.INT64 },
  boolean: { physical: TYPE.BOOLEAN },
  binary: { physical: TYPE.BYTE_ARRAY },
  // UTF8, or STRING.
  string: { physical: TYPE.BYTE_ARRAY, converted: 0, logical: { 1: {} } },
  // TIMESTAMP_MILLIS, or a TIMESTAMP that is adjusted to UTC and counts MILLIS.
  date: { physical: TYPE.INT64, converted: 9, logical: { 8: { 1: true, 2: { 1: {} } } } },
  // JSON.
  json: { physical: TYPE.BYTE_ARRAY, converted: 19, logical: { 12: {} } },
  // UNKNOWN, the type of a column that holds only nulls.
  unknown: { physical: TYPE.INT32, logical: { 11: {} } },
}

export function isOptional({ notNull, databaseFills }: ColumnSpec): boolean {
  return !notNull || databaseFills !== undefined
}

export function footerBytes(
  columns: readonly ColumnSpec[],
  groups: readonly RowGroup[],
  metadata: Metadata,
): Uint8Array {
  const out = new ByteWriter()
  writeStruct(out, {
    1: 2, // version
    2: [{ 4: 'root', 5: columns.length }, ...columns.map(schemaElement)],
    3: total(groups, ({ rowCount }) => rowCount),
    4: groups.map(({ rowCount, chunks }) => ({
      1: chunks.map((chunk, index) => columnChunk(columns[index] as ColumnSpec, chunk, rowCount)),
      2: total(chunks, ({ uncompressedSize }) => uncompressedSize),
      3: BigInt(rowCount),
    })),
    5: [{ 1: METADATA_KEY, 2: JSON.stringify(metadata) }],
    6: 'outputter-gen', // created_by
    // Bounds follow each type's own order. Unless it is told so, Arrow ignores them.
    7: columns.map(() => ({ 1: {} })),
  })
  out.reserve(4)
  out.length = out.bytes.writeUInt32LE(out.length, out.length)
  out.text(MAGIC)
  return out.take()
}

function schemaElement(column: ColumnSpec): Struct {
  const { physical, converted, logical } = TYPES[column.kind]
  return { 1: physical, 3: Number(isOptional(column)), 4: column.name, 6: converted, 10: logical }
}

function columnChunk({ name, kind }: ColumnSpec, chunk: Chunk, rowCount: number): Struct {
  const { offset, dictionarySize, bounds } = chunk
  const hasDictionary = dictionarySize > 0
  return {
    2: BigInt(offset),
    3: {
      1: TYPES[kind].physical,
      2: [ENCODING.PLAIN, ENCODING.RLE, ...(hasDictionary ? [ENCODING.RLE_DICTIONARY] : [])],
      3: [name],
      4: CODEC.SNAPPY,
      5: BigInt(rowCount),
      6: BigInt(chunk.uncompressedSize),
      7: BigInt(chunk.size),
      9: BigInt(offset + dictionarySize), // data_page_offset
      11: hasDictionary ? BigInt(offset) : undefined, // dictionary_page_offset
      // The statistics. The last two say that the bounds are values that occur.
      12: {
        3: BigInt(chunk.nullCount),
        ...(bounds && { 5: bounds[1], 6: bounds[0], 7: true, 8: true }),
      },
    },
  }
}

function total<T>(items: readonly T[], sizeOf: (item: T) => number): bigint {
  return BigInt(items.reduce((sum, item) => sum + sizeOf(item), 0))
}
