import { OutputterError, quoted } from '../../runtime/core/error.js'
import type { Snapshot, SqlTable } from '../model/table.js'

/** What the user says that a change means. A column is `name`, or `table.name`. */
export interface HintOptions {
  readonly rename?: Readonly<Record<string, string>> | undefined
  readonly drop?: readonly string[] | undefined
  readonly cast?: readonly string[] | undefined
}

/** The hints that are about one table, by plain column names. */
export interface TableHints {
  readonly rename: ReadonlyMap<string, string>
  readonly drop: ReadonlySet<string>
  readonly cast: ReadonlySet<string>
}

export const NO_HINTS: TableHints = { rename: new Map(), drop: new Set(), cast: new Set() }

export function unclear(message: string): OutputterError {
  return new OutputterError('CHANGE_UNCLEAR', message)
}

/** Leaves out renames that a migration has made, so that flags which stay in a script are harmless. */
export function unspent(
  hints: TableHints,
  history: readonly Snapshot[],
  wanted: SqlTable,
): TableHints {
  const { table } = history.at(-1) as Snapshot
  const has = ({ columns }: SqlTable, name: string): boolean =>
    columns.some((column) => column.name === name)
  const isSpent = ([from, to]: [string, string]): boolean => {
    const latest = history
      .flatMap(({ renames = [] }) => renames)
      .findLast(([source]) => source === from)
    // A column of that name may have come since, or come back.
    const isNeededAgain =
      has(table, from) &&
      !has(wanted, from) &&
      !hints.drop.has(from) &&
      (!has(table, to) || hints.drop.has(to) || hints.rename.has(to))
    return latest?.[1] === to && !isNeededAgain
  }
  for (const name of hints.drop) {
    const isReplaced =
      [...hints.rename.values()].includes(name) ||
      wanted.columns.some((column) => column.name === name && column.generated)
    if (has(table, name) && has(wanted, name) && !isReplaced)
      throw unclear(
        `Column ${quoted(name)} of table ${quoted(wanted.name)} is still in the schema. Remove it there to drop it, or write --drop TABLE.COLUMN for another table's.`,
      )
  }
  return { ...hints, rename: new Map([...hints.rename].filter((pair) => !isSpent(pair))) }
}

/** Hands each table its hints, and notices those that fit no table. One that is spent does nothing. */
export class Hints {
  private readonly recognised = new Set<string>()

  constructor(private readonly options: HintOptions) {}

  /** `history` has the table's earlier versions, and `keys` its drizzle property names. */
  of(table: SqlTable, history: readonly SqlTable[], keys: ReadonlyMap<string, string>): TableHints {
    const known = new Set(
      [table, ...history].flatMap(({ columns }) => columns.map(({ name }) => name)),
    )
    const column = (hint: string): string | undefined => {
      const own = hint.startsWith(`${table.name}.`) ? hint.slice(table.name.length + 1) : hint
      return [hint, own, keys.get(own)].find((name) => name !== undefined && known.has(name))
    }
    const columns = (flag: string, hints: readonly string[] = []): Set<string> =>
      new Set(
        hints.flatMap((hint) => {
          const name = column(hint)
          if (name !== undefined) this.recognised.add(`--${flag} ${hint}`)
          return name ?? []
        }),
      )
    const rename = new Map<string, string>()
    for (const [from, to] of Object.entries(this.options.rename ?? {})) {
      const [before, after] = [column(from), column(to)]
      if (after === undefined || (before === undefined && history.length > 0)) continue
      this.recognised.add(`--rename ${from}=${to}`)
      if (before !== undefined) rename.set(before, after)
    }
    return {
      rename,
      drop: columns('drop', this.options.drop),
      cast: columns('cast', this.options.cast),
    }
  }

  checkAllRecognised(): void {
    const { rename = {}, drop = [], cast = [] } = this.options
    const flags = [
      ...Object.entries(rename).map(([from, to]) => `--rename ${from}=${to}`),
      ...drop.map((name) => `--drop ${name}`),
      ...cast.map((name) => `--cast ${name}`),
    ]
    const stray = flags.find((flag) => !this.recognised.has(flag))
    if (stray)
      throw unclear(`${quoted(stray)} names a column that no table has or had. Check its spelling.`)
  }
}
