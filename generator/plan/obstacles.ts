// Each table has its own migrations, so what one of them holds can be in the way of another's change.
// Such things go in a migration that comes before all the others, and return afterwards if wanted.

import { ledgerKey } from '../../runtime/backends/table/ledger.js'
import type { DialectName } from '../../runtime/core/definition.js'
import { CAPABILITIES } from '../model/dialects.js'
import type { SqlConstraint, SqlTable } from '../model/table.js'
import { canBeReferredTo } from './order.js'

/** A table that is about to change. */
export interface Move {
  readonly before: SqlTable | undefined
  readonly after: SqlTable
  readonly renames: ReadonlyMap<string, string>
}

/** The names of its indexes and constraints. */
export const namesIn = ({ constraints, indexes }: SqlTable): string[] =>
  [...constraints, ...indexes].map(({ name }) => name)

/** What a foreign key to these columns rests on: their types, and the keys that make them unique. */
function supports(table: SqlTable | undefined, names: readonly string[]): string[] {
  const { columns = [], constraints = [], indexes = [] } = table ?? {}
  const isOn = (key: { columns: readonly string[] }): boolean => `${key.columns}` === `${names}`
  return [
    ...names.map((name, at) => `${at} ${columns.find((each) => each.name === name)?.type}`),
    ...constraints.filter(isOn).flatMap(({ type }) => (/primary|unique/.test(type) ? type : [])),
    ...indexes.filter(isOn).flatMap((index) => (index.unique ? JSON.stringify(index) : [])),
  ]
}

/** A server will not change what another table's key refers to. */
function holdsParent(key: SqlConstraint, moves: readonly Move[]): boolean {
  if (key.type !== 'foreign') return false
  const parent = moves.find(({ after }) => ledgerKey(after) === ledgerKey(key.table))
  // Nothing of a parent is held yet if the key is still waiting for its table or its columns.
  if (!parent?.before || !canBeReferredTo(parent.before, key)) return false
  const renamed = key.references.map((name) => parent.renames.get(name) ?? name)
  const kept = supports(parent.after, renamed)
  return supports(parent.before, key.references).some((each) => !kept.includes(each))
}

/** The members that an earlier table's migration takes from an enum which this table shares. */
function lostMembers(table: SqlTable, earlier: readonly Move[]): string[] {
  const enums = earlier.flatMap(({ after }) => after.columns.flatMap((each) => each.enum ?? []))
  return table.columns.flatMap(({ enum: own }) => {
    const next = own && enums.find((other) => ledgerKey(other) === ledgerKey(own))
    return next ? own.values.filter((member) => !next.values.includes(member)) : []
  })
}

/** The table as it stands, less whatever is in the way. `moves` are in the order of their migrations. */
export function cleared(move: Move, moves: readonly Move[], dialect: DialectName): SqlTable {
  const table = move.before as SqlTable
  const earlier = moves.slice(0, moves.indexOf(move))
  const taken = earlier
    .filter(({ after }) => after.namespace === table.namespace)
    .flatMap(({ after }) => namesIn(after))
    .filter((name) => !namesIn(move.after).includes(name))
  const lost = lostMembers(table, earlier)
  const usesLost = (sql = ''): boolean =>
    lost.some(
      (member) => sql.includes(`'${member.replaceAll("'", "''")}'`) || sql.includes(`"${member}"`),
    )
  // SQLite does not look at the table that a key refers to until a row needs it.
  const isInTheWay = (each: SqlConstraint): boolean =>
    CAPABILITIES[dialect].checksConstraintsEarly &&
    (holdsParent(each, moves) ||
      (each.type !== 'primary' && taken.includes(each.name)) ||
      (each.type === 'check' && usesLost(each.condition)))
  return {
    ...table,
    columns: table.columns.map((column) =>
      column.enum && usesLost(column.default) ? { ...column, default: undefined } : column,
    ),
    constraints: table.constraints.filter((each) => !isInTheWay(each)),
    indexes: table.indexes.filter(
      ({ name, definition }) => !taken.includes(name) && !usesLost(definition),
    ),
  }
}
