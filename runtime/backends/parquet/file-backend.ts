import { existsSync, linkSync, mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { type Backend, PartlyStored } from '../../core/backend.js'
import type { ColumnSpec } from '../../core/column.js'
import { asOutputterError, codeOf, OutputterError, quoted } from '../../core/error.js'
import type { Options } from '../../core/options.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { fileExists, renameWhenFree } from '../../system/beside.js'
import { Part, positions } from './part.js'

export interface ParquetFilePlan extends Pick<Options, 'mode'> {
  readonly path: string
  /** Where the file grows until it is whole. */
  readonly temporary: string
}

const CURE =
  "Parquet cannot be appended to. Pass mode: 'overwrite', or write to a dataset: a path that ends in /."

/** Writes one Parquet file, which takes its name on closing. */
export class ParquetFileBackend implements Backend {
  private readonly part: Part
  private state: 'new' | 'open' | 'named' | 'failed' = 'new'
  private hasColumns = false

  constructor(private readonly plan: ParquetFilePlan) {
    this.part = new Part(plan.temporary)
  }

  define(columns: readonly ColumnSpec[]): void {
    const { path, temporary, mode } = this.plan
    // An exit handler has one more row for a file that was finished a moment ago.
    if (this.state === 'named') {
      renameWhenFree(path, temporary)
      this.state = 'open'
    }
    if (this.state === 'new' && mode !== 'overwrite' && existsSync(path))
      throw fileExists(path, CURE)
    this.part.define(columns)
    this.hasColumns = columns.length > 0
    if (this.state !== 'new') return
    // A folder that cannot be written to should fail now, and not when the run is over.
    mkdirSync(dirname(path), { recursive: true })
    this.part.writeFooter()
    this.state = 'open'
  }

  write(batch: PackedBatch, from: number, to: number): void {
    this.part.add(batch, positions(from, to))
    try {
      if (this.part.isGroupFull()) this.part.writeGroup()
    } catch (cause) {
      throw new PartlyStored(this.failure(cause), [])
    }
  }

  /** A flush alone writes nothing, since the file has no name yet and row groups should be large. */
  flush(forReading: boolean): void {
    if (forReading) this.makeReadable(false)
  }

  private makeReadable(isFinal: boolean): void {
    try {
      this.part.writeGroup()
      this.part.writeFooter()
      if (isFinal) this.part.sync()
    } catch (cause) {
      throw this.failure(cause)
    }
  }

  close(isAbandoned: boolean): void {
    const { path } = this.plan
    if (this.state === 'failed') return
    // Readers refuse a file with no columns.
    if (isAbandoned || this.state === 'new' || (!this.hasColumns && !existsSync(path))) {
      this.part.discard()
      return
    }
    this.makeReadable(true)
    this.giveName()
    this.part.discard()
    this.state = 'named'
  }

  private giveName(): void {
    const { path, temporary, mode } = this.plan
    const whereRowsAre = `This sink's rows are in ${quoted(temporary)}.`
    if (mode !== 'overwrite') {
      try {
        // A link, unlike a rename, fails if someone has taken the name meanwhile.
        linkSync(temporary, path)
        return
      } catch (error) {
        // Any other failure is taken for a file system that has no links.
        if (codeOf(error) === 'EEXIST' || existsSync(path)) throw fileExists(path, whereRowsAre)
      }
    }
    try {
      renameWhenFree(temporary, path)
    } catch (cause) {
      const message = `${cannotWrite(path, cause)} ${whereRowsAre}`
      throw new OutputterError('WRITE_FAILED', message, { cause })
    }
  }

  private failure(cause: unknown): OutputterError {
    this.state = 'failed'
    return giveUp([this.part], this.plan.path, cause)
  }
}

/** The error for a failure that ends these parts. It hands back the rows that are only in memory. */
export function giveUp(parts: readonly Part[], path: string, cause: unknown): OutputterError {
  const rows = parts.flatMap((part) => part.buffer.rows())
  const message = cannotWrite(path, cause) + parts.map(salvage).join('')
  return new OutputterError('WRITE_FAILED', message, { cause, rows })
}

/** A whole sentence on a failure. */
function cannotWrite(path: string, cause: unknown): string {
  const { message } = asOutputterError(cause, 'WRITE_FAILED', `Cannot write to ${quoted(path)}`)
  return message.endsWith('.') ? message : `${message}.`
}

/** After a failure, closes off the row groups that were written, and says where they are. */
function salvage(part: Part): string {
  if (part.writtenRows === 0) {
    part.discard()
    return ''
  }
  const where = ` ${part.writtenRows} earlier rows are in ${quoted(part.temporary)}`
  try {
    part.writeFooter()
    part.sync()
    return `${where}.`
  } catch {
    return `${where}, which could not be given the footer that readers need.`
  }
}
