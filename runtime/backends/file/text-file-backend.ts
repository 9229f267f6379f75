import {
  closeSync,
  existsSync,
  fstatSync,
  mkdirSync,
  openSync,
  type Stats,
  truncateSync,
} from 'node:fs'
import { dirname } from 'node:path'
import type { Backend, Resume } from '../../core/backend.js'
import type { ColumnSpec } from '../../core/column.js'
import { OutputterError, quoted } from '../../core/error.js'
import type { Options } from '../../core/options.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { CsvReader } from '../../read/csv-reader.js'
import { JsonlReader } from '../../read/jsonl-reader.js'
import { dropNotes, readNotes, writeNotes } from '../../read/notes.js'
import { chunksOf, recordsOf } from '../../read/records.js'
import { fileExists, replaceFile, whenFree } from '../../system/beside.js'
import { FileLock } from '../../system/file-lock.js'
import { writeAll } from '../../system/io.js'
import { ByteWriter } from '../../text/byte-writer.js'
import { type CsvStyle, csvHeader, mayHoldGuard } from '../../text/csv-field.js'
import { csvEncoder, jsonlEncoder, textEncoder } from '../../text/encoders.js'
import { TEXT_FORMATS, type TextFormatName } from '../../text/formats.js'
import type { Encoder } from '../../text/line-encoder.js'
import { type Existing, inspect } from './existing-file.js'
import { type OpenFile, resumeColumns, widen, withoutResumed } from './rewrite.js'
import { RunLog } from './run-log.js'

export interface TextFilePlan extends Pick<Options, 'mode' | 'separator' | 'escapeFormulas'> {
  readonly path: string
  readonly format: TextFormatName
  readonly resume?: Resume | undefined
}

/**
 * Appends to a CSV, TSV, JSONL or text file. It opens the file for each write and looks at it again
 * if someone else has changed it, so sinks on any thread can share one, and idle sinks hold nothing.
 */
export class TextFileBackend implements Backend {
  private readonly writer = new ByteWriter()
  private lock: FileLock | undefined
  private wasOpened = false
  private columns: readonly ColumnSpec[] = []
  private encode: Encoder = () => {}
  private lineEnd = '\n'
  /** The file as this sink left it. */
  private stamp = ''
  private readonly lookalikes = new Set<string>()

  private readonly runLog: RunLog

  constructor(private readonly plan: TextFilePlan) {
    this.runLog = new RunLog(plan.path)
  }

  define(columns: readonly ColumnSpec[]): void {
    const { path, mode, resume } = this.plan
    const isFirst = !this.wasOpened
    this.wasOpened = true
    if (!this.lock) mkdirSync(dirname(path), { recursive: true })
    this.lock ??= new FileLock(path)
    this.lock.exclusively(() => {
      if (isFirst && mode === 'create' && existsSync(path))
        throw fileExists(path, "Write to another file, or leave out mode: 'create'.")
      if (isFirst && mode === 'overwrite') this.withFile(() => truncateSync(path))
      this.prepare(columns, isFirst ? resume : undefined)
    })
    this.columns = columns
  }

  write(batch: PackedBatch, from: number, to: number): void {
    const lock = this.lock as FileLock
    lock.exclusively(() => {
      if (this.withFile((fd) => stampOf(fstatSync(fd))) !== this.stamp) this.prepare(this.columns)
      this.encode(batch, from, to, this.writer)
      this.append(this.writer.take(), to - from)
    })
  }

  setAttempt(attempt: string | undefined): void {
    this.runLog.attempt = attempt
  }

  tick(): void {
    this.lock?.touch()
    this.runLog.tick()
  }

  close(): void {
    this.lock?.release()
    this.lock = undefined
  }

  /** Windows cannot truncate through this descriptor, which is for appending. That is done by path. */
  private withFile<T>(action: (fd: number) => T): T {
    const { path } = this.plan
    const fd = whenFree(path, ['EBUSY'], () => openSync(path, 'a+'))
    try {
      return action(fd)
    } finally {
      closeSync(fd)
    }
  }

  private append(bytes: Buffer, rowCount = 0): void {
    this.withFile((fd) => {
      const { size } = fstatSync(fd)
      if (rowCount > 0) this.runLog.beforeWrite(size, bytes, rowCount)
      this.lock?.announce(size, size + bytes.length - this.lineEnd.length)
      try {
        writeAll(fd, bytes)
      } catch (error) {
        // A full disk takes part of a write. None of it stays, so the error's rows are exact.
        truncateSync(this.plan.path, size)
        throw error
      }
      this.lock?.announce(0, 0)
      this.stamp = stampOf(fstatSync(fd))
    })
  }

  /** Brings the file to where rows of these columns can follow. Every refusal comes before any change. */
  private prepare(columns: readonly ColumnSpec[], resume?: Resume): void {
    const { path, format, escapeFormulas = true } = this.plan
    const { start, layout, lineEnd } = this.withFile((fd) => {
      const { size } = fstatSync(fd)
      if (size === 0) dropNotes(path)
      if (size === 0) this.runLog.forget()
      const hints = {
        path,
        escapeFormulas,
        separator: this.plan.separator ?? readNotes(path).separator,
        usualSeparator: TEXT_FORMATS[format].separator,
      }
      const existing = inspect(fd, size, format, hints)
      this.checkHeader(fd, size, existing, columns)
      this.checkGuard(fd, size, existing)
      existing.mend()
      return existing
    })
    this.lock?.clearAbandoned()
    this.lineEnd = lineEnd
    const style: CsvStyle = {
      separator: layout?.separator ?? this.plan.separator ?? TEXT_FORMATS[format].separator,
      lineEnd,
      escapeFormulas,
    }

    if (resume && (layout || format === 'jsonl')) {
      const [expected, notes] = [resumeColumns(resume), readNotes(path)]
      const reader = layout
        ? new CsvReader(layout, expected, notes, escapeFormulas)
        : new JsonlReader(expected, notes)
      this.rewrite(start, (file, write) => withoutResumed<unknown>(file, reader, resume, write))
    }
    this.takeNotes(columns, style)
    if (format === 'text') this.encode = textEncoder(style)
    else if (format === 'jsonl')
      this.encode = jsonlEncoder(columns, lineEnd, ({ name }) => this.noteLookalike(name, style))
    else {
      const headings = layout?.names ?? []
      const added = columns.map(({ name }) => name).filter((name) => !headings.includes(name))
      if (added.length > 0 && layout)
        this.runLog.aroundWidening(() =>
          this.rewrite(start, (file, write) => widen(file, layout, added, style, write)),
        )
      else if (added.length > 0) this.append(Buffer.from(csvHeader(added, style) + lineEnd))
      this.encode = csvEncoder(columns, [...headings, ...added], style)
    }
    this.stamp = this.withFile((fd) => stampOf(fstatSync(fd)))
  }

  private checkHeader(
    fd: number,
    size: number,
    { layout }: Existing,
    columns: readonly ColumnSpec[],
  ): void {
    if (!layout) return
    const { path, separator, format } = this.plan
    if (separator !== undefined && layout.names.length === 1) {
      const hints = { path, escapeFormulas: true, separator: undefined, usualSeparator: separator }
      const own = inspect(fd, size, format, hints).layout?.separator
      if (own !== separator) {
        throw new OutputterError(
          'TARGET_MISMATCH',
          `${quoted(path)} is separated by ${quoted(own ?? '')}, not ${quoted(separator)}. Leave out the separator option to follow the file.`,
        )
      }
    }
    const lacking = columns.filter(
      ({ name, inferred }) => !inferred && !layout.names.includes(name),
    )
    if (lacking.length === 0) return
    throw new OutputterError(
      'TARGET_MISMATCH',
      `Cannot append to ${quoted(path)}: its header lacks ${lacking
        .slice(0, 8)
        .map(({ name }) => quoted(name))
        .join(
          ', ',
        )}${lacking.length > 8 ? ' and more' : ''}. Write to another file, or pass mode: 'overwrite'.`,
    )
  }

  /** A reader takes the formula guard off every row or none. */
  private checkGuard(fd: number, size: number, { start, layout }: Existing): void {
    const { path, escapeFormulas = true } = this.plan
    if (!layout || escapeFormulas === (readNotes(path).escapeFormulas ?? true)) return
    for (const { bytes } of recordsOf(chunksOf(fd, start, size), layout.separator)) {
      if (!mayHoldGuard(bytes.toString(), layout.separator)) continue
      throw new OutputterError(
        'TARGET_MISMATCH',
        `${quoted(path)} has text that would then read differently. Pass escapeFormulas: ${!escapeFormulas} as before, or write to another file.`,
      )
    }
  }

  private rewrite(
    start: number,
    copy: (file: OpenFile, write: (bytes: Uint8Array) => void) => boolean,
  ): void {
    const { path } = this.plan
    const lock = this.lock as FileLock
    replaceFile(
      path,
      (write) =>
        this.withFile((fd) =>
          copy({ path, fd, size: fstatSync(fd).size, start }, (bytes) => {
            lock.touch()
            write(bytes)
          }),
        ),
      lock.scratch,
    )
  }

  private takeNotes(columns: readonly ColumnSpec[], { separator, escapeFormulas }: CsvStyle): void {
    const { path, format } = this.plan
    if (format === 'text') return
    const { escapeFormulas: _, ...notes } = readNotes(path)
    const kinds = { ...notes.kinds }
    for (const { name, kind } of columns) {
      const isNoted =
        TEXT_FORMATS[format].unmarkedKinds.includes(kind) ||
        name === '' ||
        this.lookalikes.has(name)
      if (isNoted && kind !== 'unknown') kinds[name] = kind
      else if (kind !== 'unknown' && kinds[name] !== kind) delete kinds[name]
    }
    writeNotes(path, {
      ...notes,
      kinds,
      ...(!/^[,|\t]$/.test(separator) && { separator }),
      ...(!escapeFormulas && { escapeFormulas }),
    })
  }

  private noteLookalike(name: string, style: CsvStyle): void {
    if (this.lookalikes.has(name)) return
    this.lookalikes.add(name)
    this.takeNotes(this.columns, style)
  }
}

function stampOf({ ino, size, mtimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs}`
}
