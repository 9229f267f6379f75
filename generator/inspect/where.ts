// The flag --where, whose values are text until a column's kind says how to read them.

import { cellText } from '../../runtime/backends/cells/cell-text.js'
import { DECIMAL, isJson, textCell } from '../../runtime/backends/cells/text-cell.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column, Kind } from '../../runtime/core/column.js'
import { Condition } from '../../runtime/core/condition.js'
import { OutputterError, quoted } from '../../runtime/core/error.js'

export type Wanted = readonly [column: string, value: string]

const MISSING = ['', 'null']

const NEEDS: Partial<Record<Kind, string>> = {
  int64: 'a whole number',
  boolean: 'true or false',
  date: 'a date, such as 2026-01-31 or 2026-01-31T12:00:00Z',
  binary: 'base64',
}

/** The cells that a text stands for. `null` in a text column is a missing value, and that word too. */
function cellsOf(column: Column, text: string): Cell[] {
  const { name, kind } = column
  // A column of whole numbers may widen, so a fraction is no mistake.
  const cell =
    kind === 'json'
      ? JSON.stringify(isJson(text) ? JSON.parse(text) : text)
      : textCell({ name, kind: kind === 'integer' ? 'number' : kind }, text)
  if (MISSING.includes(text)) return cell === undefined ? [null] : [null, cell]
  if (cell !== undefined) return [cell]
  throw new OutputterError(
    'BAD_OPTION',
    `--where needs ${NEEDS[kind] ?? 'a number'} for column ${quoted(name)}, but got ${quoted(text)}.`,
  )
}

/** Passes a cell that equals any of some texts. */
export class OneOf extends Condition {
  /** A text that was refused, although it spells a number that was asked for. */
  private nearMiss: string | undefined
  /** Those of several values that no row has had so far. */
  private unseen: readonly OneOf[]
  private readonly numbers: readonly number[]
  private known: { readonly column: Column; readonly cells: readonly Cell[] } | undefined

  constructor(
    name: string,
    readonly texts: readonly string[],
  ) {
    super(name, texts)
    this.numbers = texts.filter((text) => DECIMAL.test(text)).map(Number)
    this.unseen = texts.length > 1 ? texts.map((text) => new OneOf(name, [text])) : []
  }

  /** Whether it has several values, and one of them has let no row through. */
  get hasMissedValue(): boolean {
    return this.unseen.length > 0
  }

  /** One odd value makes a column of numbers text, and `0.1` then misses `0.10`. That is worth a word. */
  get note(): string | undefined {
    return (
      this.nearMiss &&
      `Column ${quoted(this.name)} holds text, so --where left out ${quoted(this.nearMiss)}.`
    )
  }

  override passes(column: Column, cell: Cell): boolean {
    if (!this.matches(column, cell)) return false
    if (this.unseen.length > 0)
      this.unseen = this.unseen.filter((one) => !one.matches(column, cell))
    return true
  }

  private matches(column: Column, cell: Cell): boolean {
    const cells = this.cellsIn(column)
    if (cell === null || cell === undefined) return cells.includes(null)
    if (column.kind === 'json') return cells.includes(JSON.stringify(JSON.parse(cell as string)))
    if (typeof cell === 'string' && !cells.includes(cell) && this.spellsWanted(cell))
      this.nearMiss ??= cell
    if (typeof cell !== 'object') return cells.includes(cell)
    return cells.some((other) => other && cellText(column, other) === cellText(column, cell))
  }

  /** A source can only skip rows by a single cell. Equal JSON may be spaced in other ways. */
  override cellIn(column: Column): Cell {
    const cells = this.cellsIn(column)
    return cells.length === 1 && column.kind !== 'json' ? cells[0] : undefined
  }

  private spellsWanted(text: string): boolean {
    if (this.numbers.length === 0) return false
    const plain = text.normalize('NFKC').trim()
    return DECIMAL.test(plain) && this.numbers.includes(Number(plain))
  }

  private cellsIn(column: Column): readonly Cell[] {
    if (this.known?.column !== column)
      this.known = { column, cells: this.texts.flatMap((text) => cellsOf(column, text)) }
    return this.known.cells
  }
}

/** The option `where` of a reader. A column that is named several times may have any of its values. */
export function whereOf(wanted: readonly Wanted[]): Record<string, OneOf> {
  const valuesOf = (name: string): string[] =>
    wanted.filter(([column]) => column === name).map(([, value]) => value)
  return Object.fromEntries(wanted.map(([name]) => [name, new OneOf(name, valuesOf(name))]))
}
