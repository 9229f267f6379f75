// Compares a table with its snapshot. It never guesses: what a change could mean two ways needs a hint.

import type { Dialect } from '../../runtime/backends/table/dialect.js'
import { printable, quoted } from '../../runtime/core/error.js'
import {
  type Changes,
  isAltered,
  isNewlyRequired,
  isRenamed,
  type Pair,
  removedMembers,
  same,
  type TableChange,
} from '../model/change.js'
import type { SqlColumn, SqlTable } from '../model/table.js'
import { canConvert, isRetyped, widens } from '../model/widening.js'
import { type TableHints, unclear } from './hints.js'

export function isEmpty({ columns, constraints, indexes }: TableChange): boolean {
  return (
    [columns, constraints, indexes].every(
      ({ removed, added, kept }) => removed.length + added.length === 0 && !kept.some(isRenamed),
    ) && !columns.kept.some(isAltered)
  )
}

function matched<T>(
  before: readonly T[],
  after: readonly T[],
  isKept: (from: T, to: T) => boolean,
): Changes<T> {
  const removed = [...before]
  const added: T[] = []
  const kept: Pair<T>[] = []
  for (const to of after) {
    const index = removed.findIndex((from) => isKept(from, to))
    if (index < 0) added.push(to)
    else kept.push({ from: removed.splice(index, 1)[0] as T, to })
  }
  return { removed, added, kept }
}

/** A flag as a shell would need it. */
export function flag(name: string, value: string): string {
  return `--${name} ${/^[\w.=-]+$/.test(value) ? value : `'${printable(value).replaceAll("'", "'\\''")}'`}`
}

function matchColumns(
  before: SqlTable,
  after: SqlTable,
  { rename, drop }: TableHints,
): Changes<SqlColumn> {
  const [old, now] = [before, after].map(
    ({ columns }) => new Map(columns.map((column) => [column.name, column])),
  ) as [Map<string, SqlColumn>, Map<string, SqlColumn>]
  const renames = new Map(
    [...rename].filter(([from, to]) => from !== to && old.has(from) && now.has(to)),
  )
  const table = `table ${quoted(after.name)}`
  const sources = new Map<string, string>()
  for (const [from, to] of renames) {
    if (sources.has(to) || drop.has(from))
      throw unclear(
        `The flags give column ${quoted(drop.has(from) ? from : to)} of ${table} two meanings. Leave one out.`,
      )
    if (old.has(to) && !renames.has(to) && !drop.has(to))
      throw unclear(
        `Column ${quoted(to)} of ${table} exists already. To replace it and lose its values, add ${flag('drop', to)}.`,
      )
    sources.set(to, from)
  }
  const columns = matched(before.columns, after.columns, (from, to) =>
    renames.has(from.name)
      ? renames.get(from.name) === to.name
      : from.name === to.name && !sources.has(to.name),
  )
  const gone = columns.removed.filter(({ name }) => !drop.has(name)).map(({ name }) => name)
  if (gone.length > 0) {
    const [first = ''] = gone
    const heir = columns.added.length === 1 ? columns.added[0]?.name : 'NEW'
    throw unclear(
      `${gone.length > 1 ? 'Columns' : 'Column'} ${gone.slice(0, 20).map(quoted).join(', ')} of ${table} ${gone.length > 1 ? 'are' : 'is'} no longer in the schema. ` +
        `Pass ${flag('rename', `${first}=${heir}`)} to keep the stored values, or ${flag('drop', first)} to delete them.`,
    )
  }
  return columns
}

/** Why a column's change could refuse or lose stored values, if it could. */
function narrowing(pair: Pair<SqlColumn>, dialect: Dialect): string | undefined {
  const { from, to } = pair
  const describe = ({ kind, type }: SqlColumn): string =>
    from.kind === to.kind ? printable(type) : kind
  if (to.generated) return undefined
  if (isRetyped(from, to) && !widens(from, to, dialect.name))
    return `changes from ${describe(from)} to ${describe(to)}`
  if (removedMembers(pair).length > 0)
    return `loses the enum member ${quoted(removedMembers(pair)[0] as string)}`
  return isNewlyRequired(pair) ? 'becomes not null' : undefined
}

/** Checks that each kept column's change is meant, and says whether any needed a flag. */
function checkKept(
  kept: readonly Pair<SqlColumn>[],
  table: string,
  dialect: Dialect,
  { drop, cast }: TableHints,
): boolean {
  const casts: string[] = []
  let isFlagged = false
  for (const pair of kept) {
    const { from, to } = pair
    const column = `Column ${quoted(to.name)} of table ${quoted(table)}`
    const isOverwritten = to.generated && !from.generated
    if (isOverwritten && !drop.has(from.name))
      throw unclear(
        `${column} becomes generated, which replaces its stored values. Pass ${flag('drop', from.name)} to allow that.`,
      )
    if (!to.generated && !canConvert(from, to))
      throw unclear(
        `${column} cannot be converted from ${from.kind} to ${to.kind}. Add a column under a new name, and keep or --drop this one.`,
      )
    const reason = narrowing(pair, dialect)
    if (reason && !cast.has(to.name) && !cast.has(from.name))
      casts.push(`${column} ${reason}. Pass ${flag('cast', to.name)} to allow that.`)
    if (reason || isOverwritten) isFlagged = true
  }
  if (casts.length > 0)
    throw unclear(
      `${casts.slice(0, 20).join(' ')} The migration then fails whole if a stored value would change.`,
    )
  return isFlagged
}

/** `settle` gives the column that the table is to have, knowing its earlier self if it has one. */
export function diffTable(
  before: SqlTable,
  wanted: SqlTable,
  dialect: Dialect,
  hints: TableHints,
  settle: (column: SqlColumn, earlier: SqlColumn | undefined) => SqlColumn,
): TableChange {
  const match = matchColumns(before, wanted, hints)
  const earlier = new Map(match.kept.map(({ from, to }) => [to, from]))
  const settled = new Map(
    wanted.columns.map((column) => [column, settle(column, earlier.get(column))]),
  )
  const columns = {
    removed: match.removed,
    added: match.added.map((column) => settled.get(column) as SqlColumn),
    kept: match.kept.map(({ from, to }) => ({ from, to: settled.get(to) as SqlColumn })),
  }
  const after = { ...wanted, columns: [...settled.values()] }
  const isFlagged = checkKept(columns.kept, after.name, dialect, hints)

  const newNames = new Map(columns.kept.map(({ from, to }) => [from.name, to.name]))
  const followed = ({ columns: names }: { columns: readonly string[] }): unknown[] =>
    names.map((name) => newNames.get(name))
  return {
    before,
    after,
    columns,
    // Other tables may refer to a key, so it is kept through a rename of its columns, which renames it too.
    constraints: matched(before.constraints, after.constraints, (from, to) => {
      const isKey = from.type === 'primary' || from.type === 'unique'
      return (
        same({ ...from, name: isKey ? to.name : from.name, columns: followed(from) }, to) &&
        (isKey || same(from.columns, to.columns))
      )
    }),
    indexes: matched(
      before.indexes,
      after.indexes,
      (from, to) => same(from, to) && same(followed(from), to.columns),
    ),
    needsCommand: isFlagged || columns.removed.length > 0,
  }
}
