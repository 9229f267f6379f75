// When --where finds no row with a value, the stored values that come nearest to it.
import { cellText } from '../../runtime/backends/cells/cell-text.js'
import type { Consumer } from '../../runtime/backends/source.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column } from '../../runtime/core/column.js'
import { quoted, shown } from '../../runtime/core/error.js'
import { nearestName } from '../../runtime/core/suggest.js'
import { OneOf } from './where.js'

type Numeric = number | bigint

/** Only the first so many different texts are compared with the one that was asked for. */
const MOST_TEXTS = 1000
const MOST_LISTED = 3

/** The search for one value in one column. */
class Search {
  private isStored = false
  private below: Numeric | undefined
  private above: Numeric | undefined
  private readonly texts = new Set<string>()
  private readonly condition: OneOf
  private readonly wanted: Cell

  constructor(
    private readonly column: Column,
    private readonly text: string,
  ) {
    this.condition = new OneOf(column.name, [text])
    this.wanted = this.condition.cellIn(column)
  }

  add(cell: Cell): void {
    this.isStored ||= this.condition.passes(this.column, cell)
    if (this.isStored || cell === null || cell === undefined || typeof cell === 'object') return
    const wanted = this.wanted as Numeric | null
    if (typeof cell === 'string') {
      // A slice of a line would keep the whole piece of the file that it came from in memory.
      if (this.texts.size < MOST_TEXTS && !this.texts.has(cell))
        this.texts.add(structuredClone(cell))
    } else if (wanted === null) return
    else if (cell < wanted && (this.below === undefined || cell > this.below)) this.below = cell
    else if (cell > wanted && (this.above === undefined || cell < this.above)) this.above = cell
  }

  /** Undefined if some row has the value. */
  sentence(): string | undefined {
    if (this.isStored) return undefined
    const { column, text, below, above, texts } = this
    const missing = `No row has ${column.name}=${text}.`
    const spelling = text === '' ? undefined : nearestName(text, [...texts])
    const nearest = [below, above].flatMap((cell) =>
      cell === undefined ? [] : cellText(column, cell),
    )
    if (spelling !== undefined) nearest.push(quoted(spelling))
    if (nearest.length > 0)
      return `${missing} The nearest stored ${nearest.length > 1 ? 'values are' : 'value is'} ${nearest.join(' and ')}.`
    const examples = [...texts].slice(0, MOST_LISTED).map(shown).join(', ')
    return examples ? `${missing} Among the stored values: ${examples}.` : missing
  }
}

/** Takes every row, with the conditions' columns in their order. */
export class NearestValues implements Consumer {
  private searches: Search[][] = []
  private hasRows = false

  constructor(private readonly conditions: readonly OneOf[]) {}

  begin(columns: readonly Column[]): void {
    this.hasRows = false
    this.searches = this.conditions.map(({ texts }, c) => {
      try {
        return texts.map((text) => new Search(columns[c] as Column, text))
      } catch {
        // The value is not of the column's kind, so the source will start again with a wider one.
        return []
      }
    })
  }

  add(cells: readonly Cell[]): void {
    this.hasRows = true
    for (const [c, searches] of this.searches.entries())
      for (const search of searches) search.add(cells[c])
  }

  /** A sentence for each value that no row has. `keptCount` rows have passed all the conditions. */
  notes(keptCount: number): string[] {
    if (!this.hasRows) return []
    const notes = this.searches.flat().flatMap((search) => search.sentence() ?? [])
    return notes.length > 0 || keptCount > 0
      ? notes
      : ['Each value of --where is stored, but no row has them together.']
  }
}
