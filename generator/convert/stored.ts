// What a file or dataset that is to be a target holds already.
import type { Source } from '../../runtime/backends/source.js'
import type { Address } from '../../runtime/backends/storage.js'
import type { Column, Kind } from '../../runtime/core/column.js'
import { OutputterError, quoted } from '../../runtime/core/error.js'
import { readUntil } from '../inspect/first-rows.js'

export const sourceAt = (address: Address): Source =>
  address.storage.read(address, { columns: [], options: {} })

/** False only if a file or dataset can be read, and has no row. */
export async function mayHaveRows(address: Address): Promise<boolean> {
  let hasRow = false
  const reading = readUntil(sourceAt(address), (stop) => {
    const found = (): never => {
      hasRow = true
      return stop()
    }
    // What the reader passes over is someone's text too.
    return { begin() {}, add: found, note: found }
  })
  return reading.then(
    () => hasRow,
    () => true,
  )
}

/** Whole numbers stay what they are among fractions, and among 64-bit integers. */
const widensInteger = (kind: Kind): boolean => kind === 'number' || kind === 'int64'

/**
 * The source's columns as they join those that a target has. It throws if a column would then read as
 * another kind, in the new rows or in the old.
 */
export function joined(
  label: string,
  added: readonly Column[],
  storedKindOf: (column: Column) => Kind | undefined,
): Column[] {
  return added.map((column) => {
    const { name, kind } = column
    const stored = storedKindOf(column) ?? 'unknown'
    if (kind === 'integer' && widensInteger(stored)) return { ...column, kind: stored }
    if (stored === 'integer' && widensInteger(kind)) return column
    if (stored === kind || stored === 'unknown' || kind === 'unknown') return column
    throw new OutputterError(
      'TARGET_MISMATCH',
      `Cannot write to ${label}: column ${quoted(name)} has type ${stored} there, and ${kind} in the source. Convert to another place, or leave it out with --columns.`,
    )
  })
}

export function kindsByName(columns: readonly Column[]): (column: Column) => Kind | undefined {
  const kinds = new Map(columns.map(({ name, kind }) => [name, kind]))
  return ({ name }) => kinds.get(name)
}
