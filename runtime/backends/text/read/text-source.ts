import { isAscii, isUtf8 } from 'node:buffer'
import { closeSync, fstatSync, openSync } from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import type { Cell } from '../../../core/cell.js'
import type { Column } from '../../../core/column.js'
import { quoted } from '../../../core/error.js'
import { isBeingWritten, unfinishedWrite } from '../../../system/file-lock.js'
import { warn } from '../../../system/io.js'
import type { Consumer, Source } from '../../source.js'
import { badFile } from './csv-layout.js'
import {
  asciiChunks,
  checkWindows1252,
  fileEncoding,
  mixedEncodings,
  windows1252,
} from './encoding.js'
import { type Decode, lineBreaksIn, linesOf, recordsOf, utf8 } from './records.js'

/** Reads one text format, and learns the columns' kinds as it goes. */
export interface LineReader<Row> {
  /** Where the rows start: in bytes, and in lines before them. */
  readonly start: { readonly offset: number; readonly line: number }
  /** The separator, for a format whose quoted fields may span lines. */
  readonly separator?: string
  /** Parses lines, and widens its guesses to fit. `where` names the line at an index. */
  study(lines: readonly string[], where: (index: number) => string): Row[]
  /** Whether a last line that has no line end is a whole row. */
  isWhole(line: string): boolean
  /** The reading that fits every line studied so far. */
  reading(): Reading<Row>
  /** Comes before the rows are studied a second time. */
  rewind?(): void
  /** A sentence for each kind of thing that was passed over. */
  remarks?(): string[]
  /** A sentence for each column that looks like one of values, but is read as text. */
  warnings?(): string[]
}

export interface Reading<Row> {
  readonly columns: readonly Column[]
  /** Equal for two readings that give the same cells. */
  readonly key: string
  /** Fills `cells`, or returns false for a line that is not a row. */
  convert(row: Row, cells: Cell[], where: () => string): boolean
}

/** `head` gives the file's bytes from the start. The result is undefined for a file with no header. */
export type LineFormat<Row> = (
  head: () => Iterable<Buffer>,
  decode: Decode,
) => LineReader<Row> | undefined

interface Position {
  readonly offset: number
  readonly line: number
}

/** Thrown to start again, on finding that a file is not UTF-8 after all. */
const NOT_UTF8 = Symbol()
const MOST_WARNINGS = 10

/**
 * Streams a CSV or JSONL file. The kinds are guessed from the first rows; if a later row needs a
 * wider one, the rest is only studied, and a second pass converts everything.
 */
export class TextSource<Row> implements Source {
  private decode = utf8
  private hasUtf8 = false
  /** Where the last read ended, for a file that has only grown since. */
  private last:
    | { inode: number; reader: LineReader<Row>; key: string; position: Position }
    | undefined

  constructor(
    private readonly path: string,
    readonly label: string,
    private readonly format: LineFormat<Row>,
    private readonly expected: readonly Column[],
  ) {}

  async read(consumer: Consumer): Promise<void> {
    const fd = openSync(this.path, 'r')
    try {
      await this.readOpen(fd, consumer).catch((error) => {
        if (error !== NOT_UTF8) throw error
        this.decode = windows1252
        this.last = undefined
        return this.readOpen(fd, consumer)
      })
    } finally {
      closeSync(fd)
    }
  }

  private async readOpen(fd: number, consumer: Consumer): Promise<void> {
    const { size, ino: inode } = fstatSync(fd)
    const { encoding, start } = fileEncoding(fd, this.path)
    const isUtf16 = encoding !== 'utf-8'
    if (start > 0) this.hasUtf8 = true
    const head = (): Iterable<Buffer> => asciiChunks(fd, start, size, encoding)
    const { last } = this
    const grown =
      last?.inode === inode && !isUtf16 && start + last.position.offset <= size ? last : undefined
    const reader = grown?.reader ?? this.format(head, this.decode)
    if (!reader) return consumer.begin(this.expected)
    if (!grown) this.decoder(Buffer.concat([...sliced(head(), 0, reader.start.offset)]))

    const pass = async (
      from: Position,
      known: string | undefined,
    ): Promise<{ key?: string; position: Position }> => {
      let { offset, line } = from
      let key = known
      let fits = true
      const cells: Cell[] = []
      const bytes = isUtf16
        ? sliced(head(), offset)
        : asciiChunks(fd, start + offset, size, encoding)
      for (const records of recordsOf(bytes, reader.separator)) {
        // A torn line may stop in the middle of a character, so it says nothing of the encoding.
        const next = `Line ${line + 1} of ${quoted(this.path)}`
        if (records.rest && this.isTorn(reader, records.bytes.toString(), size, next)) break
        const lines = linesOf(records, this.decoder(records.bytes))
        const where = (index: number): string =>
          `Line ${line + index + 1 + lineBreaksIn(lines, index)} of ${quoted(this.path)}`
        const rows = reader.study(lines, where)
        const reading = reader.reading()
        if (key === undefined) consumer.begin(reading.columns)
        key ??= reading.key
        fits &&= reading.key === key
        for (let i = 0; fits && i < rows.length; i++) {
          if (reading.convert(rows[i] as Row, cells, () => where(i))) consumer.add(cells)
        }
        offset += records.bytes.length
        line += lines.length + lineBreaksIn(lines)
        consumer.progress?.(Math.min((offset * (isUtf16 ? 2 : 1)) / size, 1))
        await setImmediate()
      }
      if (key === undefined) consumer.begin(reader.reading().columns)
      return { ...(fits && { key: reader.reading().key }), position: { offset, line } }
    }

    let result = await pass(grown?.position ?? reader.start, grown?.key)
    while (result.key === undefined) {
      reader.rewind?.()
      result = await pass(reader.start, undefined)
    }
    for (const remark of reader.remarks?.() ?? []) consumer.note?.(remark)
    for (const warning of reader.warnings?.().slice(0, MOST_WARNINGS) ?? [])
      consumer.note?.(warning, true)
    this.last = { inode, reader, key: result.key, position: result.position }
  }

  private decoder(bytes: Buffer): Decode {
    if (isAscii(bytes)) return this.decode
    if (this.decode !== utf8) checkWindows1252(bytes, this.path)
    else if (isUtf8(bytes)) this.hasUtf8 = true
    else throw this.hasUtf8 ? mixedEncodings(this.path) : NOT_UTF8
    return this.decode
  }

  private isTorn(reader: LineReader<Row>, line: string, size: number, where: string): boolean {
    if (isBeingWritten(this.path) || unfinishedWrite(this.path, size) !== undefined) return true
    if (reader.isWhole(line)) return false
    if (/[\r\n]/.test(line)) throw badFile(`${where} opens a quote that is never closed.`)
    warn(`${where} is cut short, and was left out.`)
    return true
  }
}

function* sliced(chunks: Iterable<Buffer>, from: number, to = Infinity): Generator<Buffer> {
  let at = 0
  for (const chunk of chunks) {
    if (at + chunk.length > from) yield chunk.subarray(Math.max(from - at, 0), to - at)
    at += chunk.length
    if (at >= to) return
  }
}
