import type { Cell } from '../batch/cell.js'
import type { Column } from '../column.js'
import type { TableName } from '../table/dialect.js'

/** Takes stored rows: a frame being built, a summary, a schema being inferred. */
export interface Consumer {
  /** Starts, or starts again and forgets the rows so far, as when a column's kind proves wider. */
  begin(columns: readonly Column[]): void
  /** A cell for each column. The array is reused. */
  add(cells: readonly Cell[]): void
  /** The share of the current pass that is done, from 0 to 1. */
  progress?(share: number): void
}

/** Stored output, opened read-only. */
export interface Source {
  /** Gives the consumer every row. A later call gives it those that are new, or starts it again. */
  read(consumer: Consumer): Promise<void>
}

/** What a reader is told. */
export interface ReadPlan {
  /**
   * The columns to expect. A schema's set each kind and come first. Those that a sink inferred are
   * only added if the target lacks them. Stored columns beyond these are read as well.
   */
  readonly columns: readonly Column[]
  readonly table?: TableName | undefined
  /** An open sink's table may not exist yet. */
  readonly mayBeMissing?: boolean
  readonly separator?: string | undefined
  readonly escapeFormulas?: boolean | undefined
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
  const place = ({ from }: { from: number }): number => (from < 0 ? stored.length : from)
  return [...known, ...others].sort((a, b) => place(a) - place(b))
}
