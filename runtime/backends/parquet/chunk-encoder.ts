// A chunk is one column of one row group. Ours are a data page, after a dictionary page if the values
// repeat. They avoid the newer encodings, which not every reader knows.
import { isVariable } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import { ByteWriter } from '../cells/byte-writer.js'
import { boundsOf } from './bounds.js'
import { Dictionary } from './dictionary.js'
import { type Chunk, isOptional } from './footer.js'
import { ENCODING, PAGE, swapIfBigEndian } from './format.js'
import { integersIn, writeGroups, writePacked, writeRun } from './hybrid.js'
import { type ColumnBuffer, numbersIn } from './row-buffer.js'
import { writeSnappy } from './snappy.js'
import { type Struct, writeByte, writeBytes, writeStruct } from './thrift.js'

/** A dictionary is used if each distinct value occurs this often, on average. */
const REPEATS_FOR_DICTIONARY = 3

/** Encodes chunks. It keeps nothing from one to the next but its working memory. */
export class ChunkEncoder {
  private readonly dictionary = new Dictionary()
  private readonly memberTexts = new ByteWriter()
  private readonly dictionaryPage = new ByteWriter()
  private readonly page = new ByteWriter()
  private readonly compressed = new ByteWriter()
  private readonly integerMemory = new ByteWriter()

  /** Gives `write` the bytes of a chunk that starts at `offset` in its file. */
  encode(
    buffer: ColumnBuffer,
    rowCount: number,
    offset: number,
    write: (bytes: Uint8Array) => void,
  ): Chunk {
    const { column, plain, valueCount } = buffer
    const { page } = this
    let size = 0
    let uncompressedSize = 0
    const writePage = (type: number, details: Struct, content: Uint8Array): void => {
      writeSnappy(this.compressed, content)
      const body = this.compressed.take()
      const header = new ByteWriter()
      writeStruct(header, { 1: type, 2: content.length, 3: body.length, ...details })
      size += header.length + body.length
      uncompressedSize += header.length + content.length
      write(header.take())
      write(body)
    }

    page.take()
    this.dictionaryPage.take()
    if (isOptional(column)) this.writeNullMarks(buffer, rowCount)
    const distinct = valueCount > 0 ? this.writeValues(buffer) : undefined
    const bounds = valueCount > 0 ? boundsOf(column, distinct ?? plain) : undefined
    if (distinct) {
      writePlain(this.dictionaryPage, column, distinct)
      const details = { 1: this.dictionary.size, 2: ENCODING.PLAIN }
      writePage(PAGE.DICTIONARY, { 7: details }, this.dictionaryPage.take())
    }
    const dictionarySize = size
    const encoding = distinct ? ENCODING.RLE_DICTIONARY : ENCODING.PLAIN
    const details = { 1: rowCount, 2: encoding, 3: ENCODING.RLE, 4: ENCODING.RLE }
    writePage(PAGE.DATA, { 5: details }, page.take())
    const nullCount = rowCount - valueCount
    return { offset, size, uncompressedSize, dictionarySize, nullCount, bounds }
  }

  /** Parquet calls these definition levels. Their size in bytes comes first. */
  private writeNullMarks(buffer: ColumnBuffer, rowCount: number): void {
    const { page } = this
    page.reserve(4)
    page.length = 4
    if (buffer.valueCount === rowCount) writeRun(page, 1, rowCount, 1)
    else if (buffer.valueCount === 0) writeRun(page, 0, rowCount, 1)
    else {
      const levels = integersIn(this.integerMemory, rowCount)
      buffer.copyPresent(levels)
      writeGroups(page, levels, 1)
    }
    page.view.setUint32(0, page.length - 4, true)
  }

  /** Adds the values to the page, or their indexes in the dictionary that it then returns. */
  private writeValues({ column, plain, valueCount }: ColumnBuffer): ByteWriter | undefined {
    const { page, dictionary } = this
    const { kind, members } = column
    const integers = integersIn(this.integerMemory, valueCount)
    if (kind === 'boolean') {
      integers.set(numbersIn(plain))
      writePacked(page, integers, 1)
      return undefined
    }
    const most = members?.length ?? Math.floor(valueCount / REPEATS_FOR_DICTIONARY)
    const isWorthTrying = members || isVariable(column) || seemsToRepeat(numbersIn(plain))
    if (!isWorthTrying || !dictionary.build(plain, isVariable(column), integers, most)) {
      writePlain(page, column, plain)
      return undefined
    }
    const width = Math.max(1, 32 - Math.clz32(dictionary.size - 1))
    writeByte(page, width)
    writeGroups(page, integers, width)
    return members ? this.spellOut(members) : dictionary.plain
  }

  /** An enum's dictionary holds the indexes of the members that occur. The file needs their text. */
  private spellOut(members: readonly string[]): ByteWriter {
    const { dictionary, memberTexts: texts } = this
    texts.take()
    for (const index of numbersIn(dictionary.plain)) {
      const text = Buffer.from(members[index] as string)
      texts.reserve(4)
      texts.length = texts.bytes.writeUInt32LE(text.length, texts.length)
      writeBytes(texts, text)
    }
    return texts
  }
}

/** Looks for twins of a few values, which spares a column of measurements the building of a dictionary. */
function seemsToRepeat(numbers: Float64Array): boolean {
  return [0.07, 0.31, 0.53, 0.71, 0.97].some((share) => {
    const row = Math.floor(share * numbers.length)
    const value = numbers[row] as number
    // A NaN is not found at all, and so counts as repeated.
    return numbers.indexOf(value) !== row || numbers.includes(value, row + 1)
  })
}

/** Adds values, held as a `ColumnBuffer` holds them, to a page in Parquet's plain encoding. */
function writePlain(page: ByteWriter, { kind }: ColumnSpec, values: ByteWriter): void {
  const start = page.length
  writeBytes(page, values.bytes.subarray(0, values.length))
  if (kind === 'integer' || kind === 'date') writeIntegers(page.view, start, numbersIn(values))
  else if (kind === 'number' || kind === 'int64')
    swapIfBigEndian(page.bytes.subarray(start, page.length))
}

/** Writes safe integers in 64 bits each, without making a bigint. */
function writeIntegers(view: DataView, start: number, numbers: Float64Array): void {
  for (let i = 0; i < numbers.length; i++) {
    const value = numbers[i] as number
    view.setInt32(start + 8 * i, value | 0, true)
    view.setInt32(start + 8 * i + 4, Math.floor(value / 2 ** 32), true)
  }
}
