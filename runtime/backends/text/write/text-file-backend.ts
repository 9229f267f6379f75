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
import type { Attempt, Backend, Resume } from '../../../core/backend.js'
import type { ColumnSpec } from '../../../core/column.js'
import { OutputterError, quoted } from '../../../core/error.js'
import type { Options } from '../../../core/options.js'
import type { PackedBatch } from '../../../core/packed-batch.js'
import { fileExists, replaceFile, whenFree } from '../../../system/beside.js'
import { FileLock } from '../../../system/file-lock.js'
import { writeAll } from '../../../system/io.js'
import { ByteWriter } from '../../cells/byte-writer.js'
import type { Encoder } from '../../cells/line-encoder.js'
import { type CsvStyle, csvHeader } from '../format/csv-field.js'
import { csvEncoder, jsonlEncoder, textEncoder } from '../format/encoders.js'
import { TEXT_FORMATS } from '../format/formats.js'
import { CsvReader } from '../read/csv-reader.js'
import { JsonlReader } from '../read/jsonl-reader.js'
import { dropNotes, readNotes, writeNotes } from '../read/notes.js'
import { checkOptions, formatOfText, inspect } from './existing-file.js'
import { checkRowNames, type ExistingTable, fit } from './fit.js'
import { hintsFor, notesAfter, type TextFile } from './hints.js'
import { followingEncoder } from './other-style.js'
import { type OpenFile, resumeColumns, widen, withoutResumed } from './rewrite.js'
import { hasRuns, RunLog } from './run-log.js'

export interface TextFilePlan extends TextFile, Pick<Options, 'mode'> {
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
  /** The table that the file had when this sink last looked, until rows are added to it. */
  private table: ExistingTable | undefined
  /** The file as this sink left it. */
  private stamp = ''
  private readonly lookalikes = new Set<string>()

  private readonly runLog: RunLog

  constructor(private readonly plan: TextFilePlan) {
    this.runLog = new RunLog(plan.path)
  }

  define(columns: readonly ColumnSpec[]): void {
    const { path, mode, resume, headerLine = 1 } = this.plan
    const isFirst = !this.wasOpened
    this.wasOpened = true
    if (!this.lock) mkdirSync(dirname(path), { recursive: true })
    this.lock ??= new FileLock(path)
    this.lock.exclusively(() => {
      if (isFirst && mode === 'create' && existsSync(path))
        throw fileExists(path, "Write to another file, or leave out mode: 'create'.")
      if (isFirst && headerLine !== 1 && (mode === 'overwrite' || !existsSync(path))) {
        throw new OutputterError(
          'BAD_OPTION',
          `Option "headerLine" describes a file that exists, but ${quoted(path)} starts anew.`,
        )
      }
      if (isFirst && mode === 'overwrite') {
        if (existsSync(path)) this.runLog.beforeOverwrite()
        this.withFile(() => truncateSync(path))
      }
      this.prepare(columns, isFirst ? resume : undefined)
    })
    this.columns = columns
  }

  write(batch: PackedBatch, from: number, to: number): void {
    const lock = this.lock as FileLock
    lock.exclusively(() => {
      if (this.withFile((fd) => stampOf(fstatSync(fd))) !== this.stamp) this.prepare(this.columns)
      if (this.table) checkRowNames(this.table, this.columns)
      this.table = undefined
      this.encode(batch, from, to, this.writer)
      this.append(this.writer.take(), to - from)
    })
  }

  setAttempt(attempt: Attempt | undefined): void {
    this.runLog.attempt = attempt
  }

  tick(): void {
    this.lock?.touch()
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
    const { path, escapeFormulas = true } = this.plan
    this.runLog.recover()
    const { existing, format, added, note } = this.withFile((fd) => {
      const { size } = fstatSync(fd)
      if (size === 0) dropNotes(path)

      const hints = hintsFor({ ...this.plan, escapeFormulas }, columns)
      const format = this.plan.format === 'text' ? formatOfText(fd, size, hints) : this.plan.format
      const existing = inspect(fd, size, format, hints)
      checkOptions(fd, size, existing, hints)
      const { table } = existing
      const fitted = table
        ? fit(table, growsWith(table, columns))
        : { added: hints.expected, note: undefined }
      // A sink with no schema opens with no columns, and may yet be refused at its first call.
      if (columns.length > 0 || existing.isTorn || resume) existing.mend()
      return { existing, format, ...fitted }
    })
    const { start, layout, table, lineEnd } = existing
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
      // The rows that are left decide the next row's number.
      if (table && !table.isOwn) {
        this.prepare(columns)
        return
      }
    }
    if (table && added.length > 0)
      this.rewrite(start, (file, write) => widen(file, table.layout, added, style, write))
    const notes = readNotes(path)
    if (columns.length > 0 && format !== 'text')
      writeNotes(
        path,
        notesAfter(notes, { ...this.plan, format, columns, style, table, added, note }),
      )
    if (format === 'text') this.encode = textEncoder(style)
    else if (format === 'jsonl')
      this.encode = jsonlEncoder(columns, lineEnd, (column) => this.noteLookalike(column))
    else {
      if (!table && added.length > 0) this.append(Buffer.from(csvHeader(added, style) + lineEnd))
      const headings = [...(table?.reader.names ?? []), ...added]
      this.encode =
        table && !table.isOwn
          ? followingEncoder(columns, headings, style, table)
          : csvEncoder(columns, headings, style)
    }
    this.lookalikes.clear()
    this.table = table
    this.stamp = this.withFile((fd) => stampOf(fstatSync(fd)))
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

  /** JSONL holds NaN as a string, so a reader must be told of a text column that has such a word. */
  private noteLookalike({ name, kind }: ColumnSpec): void {
    if (this.lookalikes.has(name)) return
    this.lookalikes.add(name)
    const notes = readNotes(this.plan.path)
    writeNotes(this.plan.path, { ...notes, kinds: { ...notes.kinds, [name]: kind } })
  }
}

/** A sweep cannot move to a new file without starting again, so its file gains a schema's new columns too. */
function growsWith(
  { path, reader }: ExistingTable,
  columns: readonly ColumnSpec[],
): readonly ColumnSpec[] {
  const names = new Set(columns.map(({ name }) => name))
  const keepsAll = reader.names.every(
    (name, field) => names.has(name) || (field === 0 && reader.nextRowNumber() !== undefined),
  )
  return keepsAll && hasRuns(path)
    ? columns.map((column) => ({ ...column, inferred: true }))
    : columns
}

function stampOf({ ino, size, mtimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs}`
}
