// Migrations are numbered as they are generated, and a server applies them in that order unless one
// needs a later one. That happens when a table is generated before the table that it refers to.
import { ledgerKey } from '../../runtime/backends/table/ledger.js'
import type { DialectName } from '../../runtime/core/definition.js'
import { same } from '../model/change.js'
import { CAPABILITIES } from '../model/dialects.js'
import { type ForeignKey, foreignKeys, type Snapshot, type SqlTable } from '../model/table.js'

export const numberOf = (name: string): number => Number.parseInt(name, 10)

/** Whether a table has the columns that a foreign key refers to, and a key or an index on them. */
export function canBeReferredTo(table: SqlTable, { references }: ForeignKey): boolean {
  const keys = table.constraints.filter(({ type }) => type === 'primary' || type === 'unique')
  return [...keys, ...table.indexes].some(({ columns }) =>
    references.every((name) => columns.includes(name)),
  )
}

/** The migrations that must be applied before `all[index]`. `all` is in the order of its numbers. */
function neededBy(all: readonly Snapshot[], index: number): Snapshot[] {
  const { table } = all[index] as Snapshot
  const [earlier, later] = [all.slice(0, index), all.slice(index + 1)]
  const previous = earlier.findLast((other) => ledgerKey(other.table) === ledgerKey(table))
  const parents = foreignKeys(table)
    .filter((key) => ledgerKey(key.table) !== ledgerKey(table))
    .filter((key) => !previous?.table.constraints.some((old) => same(old, key)))
    .map((key) => {
      const isParent = (other: Snapshot): boolean => ledgerKey(other.table) === ledgerKey(key.table)
      const standing = earlier.findLast(isParent)
      if (standing && canBeReferredTo(standing.table, key)) return standing
      return later.find((other) => isParent(other) && canBeReferredTo(other.table, key)) ?? standing
    })
  return [previous, ...parents].filter((snapshot) => snapshot !== undefined)
}

export function inApplyingOrder(dialect: DialectName, snapshots: readonly Snapshot[]): Snapshot[] {
  const all = snapshots.toSorted((a, b) => numberOf(a.name) - numberOf(b.name))
  if (!CAPABILITIES[dialect].checksConstraintsEarly) return all
  const seen = new Set<Snapshot>()
  const visit = (snapshot: Snapshot): Snapshot[] => {
    if (seen.has(snapshot)) return []
    seen.add(snapshot)
    return [...neededBy(all, all.indexOf(snapshot)).flatMap(visit), snapshot]
  }
  const ordered = all.flatMap(visit)
  // Migrations that need each other have no order that works, and a table's own must keep theirs.
  const isOvertaken = (snapshot: Snapshot, index: number): boolean =>
    ordered
      .slice(0, index)
      .some(
        ({ name, table }) =>
          numberOf(name) > numberOf(snapshot.name) &&
          ledgerKey(table) === ledgerKey(snapshot.table),
      )
  return ordered.some(isOvertaken) ? all : ordered
}

/** The tables that cannot be migrated before `parent` is, directly or through others. */
export function waitingFor(parent: SqlTable, snapshots: readonly Snapshot[]): Set<string> {
  const own = snapshots.filter(({ table }) => ledgerKey(table) === ledgerKey(parent))
  const waiting = new Set<string>()
  const isUnmet = (key: ForeignKey): boolean =>
    ledgerKey(key.table) === ledgerKey(parent)
      ? !own.some(({ table }) => canBeReferredTo(table, key))
      : waiting.has(ledgerKey(key.table))
  for (let size = -1; size < waiting.size; ) {
    size = waiting.size
    for (const snapshot of snapshots)
      if (!own.includes(snapshot) && foreignKeys(snapshot.table).some(isUnmet))
        waiting.add(ledgerKey(snapshot.table))
  }
  return waiting
}
