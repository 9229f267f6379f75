// Decodes the commonest chunks, ours among them, straight into typed arrays. hyparquet reads every
// other kind, but several times more slowly, since it makes a JavaScript value for each cell.
import { readSync } from 'node:fs'
import type * as Thrift from 'hyparquet/src/thrift.js'
import { type Batch, NULL, PRESENT } from '../../core/batch.js'
import type { Kind } from '../../core/column.js'
import { ByteWriter } from '../cells/byte-writer.js'
import { isJson } from '../cells/text-cell.js'
import { ENCODING, PAGE, swapIfBigEndian } from './format.js'
import { integersIn, readHybrid, readPacked } from './hybrid.js'
import { readSnappy } from './snappy.js'
import { Cursor } from './thrift.js'

/** The physical types that are decoded here. */
export type PlainType = 'BOOLEAN' | 'INT32' | 'INT64' | 'FLOAT' | 'DOUBLE' | 'BYTE_ARRAY'

/** `size` is that of the result. */
type Decompress = (bytes: Uint8Array, size: number) => Uint8Array

/** One column of one row group. The column is flat, and its stored values need no conversion. */
export interface StoredChunk {
  /** Where it is: a descriptor, and the range of bytes. */
  readonly fd: number
  readonly start: number
  readonly size: number
  readonly type: PlainType
  readonly isOptional: boolean
  /** Undefined for Snappy. */
  readonly decompress: Decompress | undefined
}

type Cells = Float64Array | BigInt64Array | (string | Uint8Array)[]

/** A data page of either version, with its compression undone. */
interface DataPage {
  readonly rowCount: number
  readonly encoding: number
  /** The definition levels: 1 for each row with a value. */
  readonly levels: Cursor | undefined
  readonly values: Cursor
}

/** The greatest number of milliseconds that a Date holds. */
const LAST_MOMENT = 8.64e15

export class ChunkDecoder {
  // Memory is reused, since getting it from the system costs as much as decoding does.
  private readonly integerMemory = new ByteWriter()
  private readonly stored = new ByteWriter()
  private readonly expanded = new ByteWriter()

  constructor(private readonly thrift: typeof Thrift) {}

  /**
   * Fills a batch of one column, up to its length. False if the chunk has an encoding that is not
   * known here, or a value that is not of the column's kind.
   */
  decode(chunk: StoredChunk, batch: Batch): boolean {
    const kind = batch.columns[0]?.kind as Kind
    const stored = roomIn(this.stored, chunk.size)
    const cursor = new Cursor(
      stored.subarray(0, readSync(chunk.fd, stored, 0, chunk.size, chunk.start)),
    )
    const decompress: Decompress =
      chunk.decompress ??
      ((bytes, size) => {
        const page = roomIn(this.expanded, size)
        readSnappy(bytes, page)
        return page
      })
    let dictionary: Cells | undefined
    for (let row = 0; row < batch.length; ) {
      const header = this.thrift.deserializeTCompactProtocol(cursor)
      const body = cursor.take(header.field_3)
      if (header.field_1 === PAGE.DICTIONARY) {
        // A copy, since a dictionary of bytes points into it while later pages are read.
        const values = new Cursor(new Uint8Array(decompress(body, header.field_2)))
        const count: number = header.field_7.field_1
        if (count > values.bytes.length) throw new Error('a dictionary is cut short')
        dictionary = cellsFor(chunk.type, kind, count)
        if (!readPlain(values, chunk.type, kind, dictionary)) return false
        continue
      }
      const page = dataPage(header, body, chunk.isOptional, decompress)
      if (!page) return false
      if (!(page.rowCount >= 0 && row + page.rowCount <= batch.length))
        throw new Error('a page has more rows than its row group')
      const count = this.readTags(page, batch.tags.subarray(row, row + page.rowCount))
      // Numbers are read to where they belong, if there are no nulls between them.
      const cells =
        chunk.type === 'BYTE_ARRAY'
          ? cellsFor(chunk.type, kind, count)
          : (kind === 'int64' ? batch.bigints : batch.numbers).subarray(row, row + count)
      if (count > 0 && !this.readValues(page, chunk.type, kind, dictionary, cells)) return false
      place(cells, batch, row, row + page.rowCount)
      row += page.rowCount
    }
    return true
  }

  /** Returns the number of rows that have a value. */
  private readTags({ levels }: DataPage, tags: Uint8Array): number {
    tags.fill(PRESENT)
    if (!levels) return tags.length
    const marks = integersIn(this.integerMemory, tags.length)
    readHybrid(levels, marks, 1)
    if (!marks.includes(0)) return tags.length
    let count = tags.length
    for (let i = 0; i < marks.length; i++) {
      if (marks[i] !== 0) continue
      tags[i] = NULL
      count--
    }
    return count
  }

  private readValues(
    { encoding, values }: DataPage,
    type: PlainType,
    kind: Kind,
    dictionary: Cells | undefined,
    cells: Cells,
  ): boolean {
    const integers = integersIn(this.integerMemory, cells.length)
    if (type === 'BOOLEAN') {
      if (encoding === ENCODING.PLAIN) readPacked(values, integers, 1)
      else if (encoding === ENCODING.RLE) readHybrid(sized(values), integers, 1)
      else return false
      ;(cells as Float64Array).set(integers)
      return true
    }
    if (encoding === ENCODING.PLAIN) return readPlain(values, type, kind, cells)
    if (encoding !== ENCODING.RLE_DICTIONARY && encoding !== ENCODING.PLAIN_DICTIONARY) return false
    const width = values.byte()
    if (width > 32) throw new Error('a page has no valid width')
    if (width === 0) integers.fill(0)
    else readHybrid(values, integers, width)
    lookUp(dictionary ?? [], integers, cells)
    return true
  }
}

/** A header's fields go by their ids in parquet.thrift. */
function dataPage(
  header: ReturnType<typeof Thrift.deserializeTCompactProtocol>,
  body: Uint8Array,
  isOptional: boolean,
  decompress: Decompress,
): DataPage | undefined {
  const { field_1: type, field_2: size, field_5: version1, field_8: version2 } = header
  if (type === PAGE.DATA) {
    const { field_1: rowCount, field_2: encoding, field_3: levelEncoding } = version1
    if (isOptional && levelEncoding !== ENCODING.RLE) return undefined
    const values = new Cursor(decompress(body, size))
    return { rowCount, encoding, levels: isOptional ? sized(values) : undefined, values }
  }
  if (type !== PAGE.DATA_V2) return undefined
  // Here the levels come first, and are never compressed.
  const { field_1: rowCount, field_4: encoding, field_7: isCompressed = true } = version2
  const { field_5: levelBytes = 0, field_6: repeatBytes = 0 } = version2
  const start = repeatBytes + levelBytes
  const levels = isOptional ? new Cursor(body.subarray(repeatBytes, start)) : undefined
  const rest = body.subarray(start)
  const values = new Cursor(isCompressed && size > start ? decompress(rest, size - start) : rest)
  return { rowCount, encoding, levels, values }
}

function roomIn(memory: ByteWriter, size: number): Uint8Array {
  memory.reserve(size)
  return new Uint8Array(memory.bytes.buffer, 0, size)
}

/** The bytes that follow their own count. */
function sized(cursor: Cursor): Cursor {
  return new Cursor(cursor.take(cursor.uint32()))
}

function cellsFor(type: PlainType, kind: Kind, count: number): Cells {
  if (type === 'BYTE_ARRAY') return new Array(count)
  return kind === 'int64' ? new BigInt64Array(count) : new Float64Array(count)
}

function readPlain(cursor: Cursor, type: PlainType, kind: Kind, cells: Cells): boolean {
  if (Array.isArray(cells)) return readByteArrays(cursor, kind, cells)
  const isNarrow = type === 'INT32' || type === 'FLOAT'
  const bytes = cursor.take(cells.length * (isNarrow ? 4 : 8))
  if (type === 'DOUBLE' || cells instanceof BigInt64Array) {
    const own = new Uint8Array(cells.buffer, cells.byteOffset, bytes.length)
    own.set(bytes)
    swapIfBigEndian(own)
    return true
  }
  const { view } = new Cursor(bytes)
  if (!isNarrow)
    return readInt64s(view, cells, kind === 'date' ? LAST_MOMENT : Number.MAX_SAFE_INTEGER)
  for (let i = 0; i < cells.length; i++)
    cells[i] = type === 'FLOAT' ? view.getFloat32(4 * i, true) : view.getInt32(4 * i, true)
  return true
}

/** Makes no bigint. False if an integer lies further from zero than `greatest`. */
function readInt64s(view: DataView, cells: Float64Array, greatest: number): boolean {
  for (let i = 0; i < cells.length; i++) {
    const value = view.getInt32(8 * i + 4, true) * 2 ** 32 + view.getUint32(8 * i, true)
    if (Math.abs(value) > greatest) return false
    cells[i] = value
  }
  return true
}

function readByteArrays(cursor: Cursor, kind: Kind, cells: (string | Uint8Array)[]): boolean {
  const bytes = Buffer.from(cursor.bytes.buffer, cursor.bytes.byteOffset, cursor.bytes.length)
  for (let i = 0; i < cells.length; i++) {
    const from = cursor.skip(cursor.uint32())
    const cell =
      kind === 'binary'
        ? bytes.subarray(from, cursor.offset)
        : bytes.toString(undefined, from, cursor.offset)
    if (kind === 'json' && !isJson(cell as string)) return false
    cells[i] = cell
  }
  return true
}

function lookUp(dictionary: Cells, indexes: Int32Array, cells: Cells): void {
  for (let i = 0; i < indexes.length; i++) {
    const index = indexes[i] as number
    if (index >>> 0 >= dictionary.length) throw new Error('a dictionary is cut short')
    cells[i] = dictionary[index] as Cells[number]
  }
}

/** Puts a page's values in those of the rows `from` up to `to` that are not null. */
function place(cells: Cells, batch: Batch, from: number, to: number): void {
  const { tags } = batch
  if (Array.isArray(cells)) {
    for (let row = from, i = 0; row < to; row++)
      if (tags[row] === PRESENT) batch.set(0, row, cells[i++])
    return
  }
  // They lie together at `from`, so they are moved from the last one back, eight bytes at a time.
  const { bigints } = batch
  for (let row = to - 1, last = from + cells.length - 1; row > last; row--)
    if (tags[row] === PRESENT) bigints[row] = bigints[last--] as bigint
}
