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
export function widensInteger(kind: Kind): boolean {
  return kind === 'number' || kind === 'int64'
}

/** Refuses new rows if a column would then read as another kind, in them or in the old ones. */
export function checkKinds(
  label: string,
  stored: readonly Column[],
  added: readonly Column[],
): void {
  const oldKinds = new Map(stored.map(({ name, kind }) => [name, kind]))
  for (const { name, kind } of added) {
    const old = oldKinds.get(name) ?? 'unknown'
    const both = [old, kind]
    if (old === kind || both.includes('unknown')) continue
    if (both.includes('integer') && both.some(widensInteger)) continue
    throw new OutputterError(
      'TARGET_MISMATCH',
      `Cannot append to ${label}: column ${quoted(name)} has type ${old} there, and ${kind} in the source. Convert to another place, or leave it out with --columns.`,
    )
  }
}
