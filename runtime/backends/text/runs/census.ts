// Counts rows by their statics, for runs whose rows another program has written anew. A count shows
// that a run is still there, or that it is gone. It never shows which rows to remove.
import { sortedJson } from '../../../core/cell.js'

type Values = Readonly<Record<string, unknown>>
type Plain = number | string | null

interface Sought {
  readonly statics: Values
  readonly wanted: number
  found: number
}

/** Words that other tools read as a missing value, and then write as one. */
const MISSING = /^(?:|n\/?a|nan|null|none|-?infinity)$/i

/** A value without the spelling that one tool or another gives it. */
function plain(value: unknown): Plain {
  if (value === null || value === undefined) return null
  if (value instanceof Uint8Array) return plain(Buffer.from(value).toString('hex'))
  if (typeof value === 'object' && !(value instanceof Date)) return sortedJson(value)
  if (typeof value !== 'string')
    return Number.isFinite(Number(value)) ? Number(value) : plain(String(value))
  if (/^(?:true|false)$/i.test(value)) return Number(/^t/i.test(value))
  const number = /^\d{4}-\d\d-\d\d/.test(value)
    ? Date.parse(value)
    : Number(value.trim() || Number.NaN)
  return Number.isFinite(number) ? number : value
}

/** Whether a tool that rounds numbers, or spells JSON in its own way, could have made this of a static. */
function mayStandFor(stored: unknown, wanted: unknown): boolean {
  const [found, value] = [plain(stored), plain(wanted)]
  if (found === value) return true
  if (found === null) return MISSING.test(String(value))
  if (typeof found !== 'number' || typeof value !== 'number')
    return typeof wanted === 'object' && wanted !== null
  const [digits = '', exponent] = found.toExponential().split('e')
  const lastPlace = Math.min(Number(exponent) - (digits.split('.')[1]?.length ?? 0), 0)
  const slack = Number.isInteger(value) ? 0 : Math.max(10 ** lastPlace / 2, Math.abs(value) * 1e-6)
  return Math.abs(found - value) <= Math.max(slack, Math.abs(value) * 1e-14)
}

const keyOf = (names: readonly string[], values: Values): string =>
  JSON.stringify(names.map((name) => plain(values[name])))

/** Whether all these rows have the same values in these columns. */
export function agreeIn(names: readonly string[], rows: Iterable<Values>): boolean {
  let first: string | undefined
  for (const row of rows) {
    const key = keyOf(names, row)
    first ??= key
    if (key !== first) return false
  }
  return true
}

export class Census {
  /** The rows that no run accounts for. */
  strangerCount = 0
  private readonly runs = new Map<string, Sought>()
  /** The runs by the names of their statics, and then by the values. Most names come first. */
  private readonly shapes: { names: string[]; runs: Map<string, Sought[]> }[]
  private readonly names: string[]
  /** A column that no row has may have been dropped or renamed, and so rules out no row. */
  private readonly seen = new Set<string>()
  private readonly strangers = new Map<string, { row: Values; count: number }>()

  /** `wanted` is the number of a run's rows that may be among those that are counted. */
  constructor(runs: Iterable<[key: string, statics: Values, wanted: number]>) {
    const shapes = new Map<string, Census['shapes'][number]>()
    for (const [key, statics, wanted] of runs) {
      const names = Object.keys(statics)
      const shape = shapes.get(String(names)) ?? { names, runs: new Map() }
      const [run, values] = [{ statics, wanted, found: 0 }, keyOf(names, statics)]
      shape.runs.set(values, [...(shape.runs.get(values) ?? []), run])
      shapes.set(String(names), shape)
      this.runs.set(key, run)
    }
    this.shapes = [...shapes.values()].sort((a, b) => b.names.length - a.names.length)
    this.names = [...new Set(this.shapes.flatMap(({ names }) => names))]
  }

  /** A treatment's row has its control's statics too, so it goes to the run with the most. */
  add(row: Values): void {
    for (const name of this.names) if (name in row) this.seen.add(name)
    for (const { names, runs } of this.shapes) {
      const run = runs.get(keyOf(names, row))?.find(({ found, wanted }) => found < wanted)
      if (!run) continue
      run.found++
      return
    }
    const key = keyOf(this.names, row)
    this.strangers.set(key, { row, count: (this.strangers.get(key)?.count ?? 0) + 1 })
    this.strangerCount++
  }

  /** The rows with exactly a run's statics, up to as many as it wants. */
  found(key: string): number {
    return this.runs.get(key)?.found ?? 0
  }

  /** The rows that may be a run's. Only if there are none is the run known to be gone. */
  doubtful(key: string): number {
    const statics = Object.entries(this.runs.get(key)?.statics ?? {})
    let sum = this.found(key)
    for (const { row, count } of this.strangers.values())
      if (statics.every(([name, value]) => !this.seen.has(name) || mayStandFor(row[name], value)))
        sum += count
    return sum
  }
}
