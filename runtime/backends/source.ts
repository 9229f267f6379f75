import type { Batch } from '../core/batch.js'
import type { Cell } from '../core/cell.js'
import type { Column } from '../core/column.js'
import type { Schema } from '../core/definition.js'
import { asOutputterError, codeOf, OutputterError, quoted, shown } from '../core/error.js'
import type { ReadOptions } from '../core/options.js'

/**
 * Rows held by column: for each column, a batch of that column alone. The batches are reused. A column
 * that the selection does not need has none.
 */
export type ColumnBatches = readonly (Batch | undefined)[]

/** Takes stored rows: a frame being built, a summary, a schema being inferred. */
export interface Consumer {
  /** Starts, or starts again and forgets the rows so far, as when a column's kind proves wider. */
  begin(columns: readonly Column[]): void
  /** A cell for each column. The array is reused. */
  add(cells: readonly Cell[]): void
  /** Takes many rows at once, as `add` would one by one. Sources call it through `giveColumns`. */
  addColumns?(columns: ColumnBatches, rowCount: number): void
  /** The share of the current pass that is done, from 0 to 1. */
  progress?(share: number): void
  /** One sentence on something that the reader passed over, such as lines that are not rows. `readOutput` prints only warnings. */
  note?(text: string, isWarning?: boolean): void
}

/** Stored output, opened read-only. */
export interface Source {
  /** The target as a message names it. */
  readonly label: string
  /** The source that it picks rows and columns from, if it does. */
  readonly unselected?: Source
  /** Gives the consumer every row. A later call gives it those that are new, or starts it again. */
  read(consumer: Consumer): Promise<void>
}

/**
 * What a source may leave unread. It is free to ignore this, because every row that it gives is
 * tested again, and every column that was not asked for is dropped.
 */
export interface Selection {
  /** The columns that were asked for or are tested. It is an error if the source lacks one. */
  readonly named: readonly string[]
  /** False for a column whose cells are never looked at. The source may give null for them. */
  needs(column: Column): boolean
  /** The cell that a kept row has in this column, null included. Undefined if it may have any. */
  equalTo(column: Column): Cell
}

/** What a reader is told. */
export interface ReadRequest {
  /**
   * The columns to expect. A schema's set each kind and come first. Those that a sink inferred are
   * only added if the target lacks them. Stored columns beyond these are read as well.
   */
  readonly columns: readonly Column[]
  readonly schema?: Schema | undefined
  readonly options: ReadOptions
  readonly selection?: Selection | undefined
  /** An open sink's table may not exist yet. */
  readonly mayBeMissing?: boolean
}

/** Carries, as its cause, what a function of the caller's threw while a source was being read. */
export class CallersError extends Error {}

/** Reads a source, and turns whatever goes wrong into one of our errors. */
export async function readInto(source: Source, consumer: Consumer): Promise<void> {
  try {
    await source.read(consumer)
  } catch (cause) {
    if (cause instanceof CallersError) throw cause.cause
    if (codeOf(cause) === 'ENOENT')
      throw new OutputterError('READ_FAILED', `There is no ${source.label}.`, { cause })
    throw asOutputterError(cause, 'READ_FAILED', `Cannot read ${source.label}`)
  }
}

/** The error for a stored value that a schema's column cannot take. */
export function wrongKind(where: string, column: Column, value: unknown): OutputterError {
  return new OutputterError(
    'BAD_FILE',
    `${where} has ${shown(value)} in column ${quoted(column.name)}, whose type is ${column.kind}.`,
  )
}

/** Gives a consumer whole columns or, if it does not take those, their rows one by one. */
export function giveColumns(consumer: Consumer, columns: ColumnBatches, rowCount: number): void {
  if (consumer.addColumns) consumer.addColumns(columns, rowCount)
  else {
    const cells: Cell[] = []
    for (let row = 0; row < rowCount; row++) consumer.add(rowOf(columns, row, cells))
  }
}

/** Sets `cells` to one row's, and returns them. */
export function rowOf(columns: ColumnBatches, row: number, cells: Cell[]): Cell[] {
  for (let c = 0; c < columns.length; c++) cells[c] = columns[c]?.cell(0, row) ?? null
  return cells
}

/** The columns of a result, each with its position in `stored` or -1. */
export function arrange(
  stored: readonly Column[],
  expected: readonly Column[],
  isSame: (stored: Column, expected: Column) => boolean = (a, b) => a.name === b.name,
): { column: Column; from: number }[] {
  const taken = new Set<number>()
  const known = expected.map((column) => {
    const from = stored.findIndex((other) => isSame(other, column))
    taken.add(from)
    // An enum is read as plain text, since old rows may hold members that the schema has dropped.
    const { members, ...open } = column
    return { column: (column.inferred && stored[from]) || open, from }
  })
  const others = stored.flatMap((column, from) => (taken.has(from) ? [] : { column, from }))
  if (!expected.some(({ inferred }) => inferred)) return [...known, ...others]
  const position = ({ from }: { from: number }): number => (from < 0 ? stored.length : from)
  return [...known, ...others].sort((a, b) => position(a) - position(b))
}
