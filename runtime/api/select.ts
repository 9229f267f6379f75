// The options `columns` and `where` of a reader.

import {
  CallersError,
  type ColumnBatches,
  type Consumer,
  giveColumns,
  rowOf,
  type Selection,
  type Source,
} from '../backends/source.js'
import type { Cell } from '../core/cell.js'
import type { Column } from '../core/column.js'
import { type Condition, conditionsOf } from '../core/condition.js'
import { OutputterError } from '../core/error.js'
import type { SelectOptions } from '../core/options.js'
import { unknownName } from '../core/suggest.js'

/** Opens a source that gives only the chosen rows and columns. */
export function selected(open: (selection?: Selection) => Source, options: SelectOptions): Source {
  const conditions = conditionsOf(options.where)
  if (!options.columns && conditions.length === 0) return open()
  const selector = new Selector(options.columns, conditions)
  const source = open(selector)
  return {
    label: source.label,
    unselected: source,
    async read(consumer) {
      await source.read(selector.feeding(consumer))
      selector.throwFault()
    },
  }
}

class Selector implements Selection {
  readonly named: readonly string[]
  /** The source's columns in the current pass. */
  private stored: readonly Column[] = []
  /** Positions in `stored`: of each column to give, and of each condition's column. */
  private chosen: number[] = []
  private tested: number[] = []
  /**
   * A source may start again with more columns or wider kinds. So an error is held, and is only
   * thrown if the pass in which it arose is the last.
   */
  private fault: { readonly error: unknown } | undefined

  constructor(
    private readonly names: readonly string[] | undefined,
    private readonly conditions: readonly Condition[],
  ) {
    this.named = [...(names ?? []), ...conditions.map(({ name }) => name)]
  }

  needs({ name }: Column): boolean {
    return !this.names || this.named.includes(name)
  }

  equalTo(column: Column): Cell {
    try {
      return this.conditions.find(({ name }) => name === column.name)?.cellIn(column)
    } catch {
      // The value does not fit the column, which the rows will show.
      return undefined
    }
  }

  feeding(consumer: Consumer): Consumer {
    const kept: Cell[] = []
    return {
      begin: (columns) => consumer.begin(this.begin(columns)),
      add: (cells) => {
        if (!this.passes(cells)) return
        const { chosen } = this
        for (let c = 0; c < chosen.length; c++) kept[c] = cells[chosen[c] as number]
        consumer.add(kept)
      },
      addColumns: (columns, rowCount) => this.giveKept(consumer, columns, rowCount),
      progress: (share) => consumer.progress?.(share),
      note: (text, isWarning) => consumer.note?.(text, isWarning),
    }
  }

  throwFault(): void {
    if (!this.fault) return
    const { error } = this.fault
    throw error instanceof OutputterError ? error : new CallersError('', { cause: error })
  }

  private begin(stored: readonly Column[]): Column[] {
    const known = stored.map(({ name }) => name)
    const names = this.names ?? known
    const tested = this.conditions.map(({ name }) => name)
    this.stored = stored
    this.chosen = names.map((name) => known.indexOf(name))
    this.tested = tested.map((name) => known.indexOf(name))
    // A target with no columns at all is only empty.
    const unknown = known.length > 0 ? this.named.find((name) => !known.includes(name)) : undefined
    this.fault =
      unknown === undefined
        ? undefined
        : { error: unknownName('UNKNOWN_COLUMN', 'column', unknown, known) }
    return names.map((name, c) => stored[this.chosen[c] as number] ?? { name, kind: 'unknown' })
  }

  /** Looks only at the tested columns of a row that fails, and passes whole columns on if none does. */
  private giveKept(consumer: Consumer, columns: ColumnBatches, rowCount: number): void {
    if (this.fault) return
    const { tested } = this
    const chosen = this.chosen.map((at) => columns[at])
    const cells: Cell[] = []
    const kept: number[] = []
    for (let row = 0; row < rowCount && tested.length > 0; row++) {
      for (const at of tested) cells[at] = columns[at]?.cell(0, row)
      if (this.passes(cells)) kept.push(row)
    }
    if (tested.length === 0 || kept.length === rowCount) giveColumns(consumer, chosen, rowCount)
    else {
      cells.length = 0
      for (const row of kept) consumer.add(rowOf(chosen, row, cells))
    }
  }

  private passes(cells: readonly Cell[]): boolean {
    if (this.fault) return false
    try {
      return this.conditions.every((condition, i) => {
        const at = this.tested[i] as number
        return condition.passes(this.stored[at] as Column, cells[at])
      })
    } catch (error) {
      this.fault = { error }
      return false
    }
  }
}
