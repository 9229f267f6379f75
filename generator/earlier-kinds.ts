// The kinds that an earlier run gave to columns. A reader that would now choose another kind keeps
// these, because stored rows and the programs that read them rely on them.
import type { Kind } from '../runtime/core/column.js'
import type { GeneratedFolder } from './emit/folder.js'
import { DIALECT_NAMES } from './model/dialects.js'
import { fileStem } from './model/names.js'
import type { GenerateOptions } from './options.js'
import { historyOf, readChain } from './plan/folder.js'

/** The start of a column in a module, in whichever quotes a formatter has left it. */
const COLUMN =
  /\{\s*["']?name["']?: (?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'),\s*["']?kind["']?: ["'](\w+)/g

/** From the table's last snapshot, or else from its module, which need not be committed. */
function kindsIn(
  folder: GeneratedFolder,
  table: string,
  hasMigrations: boolean,
): Map<string, Kind> {
  for (const dialect of hasMigrations ? DIALECT_NAMES : []) {
    const last = historyOf(readChain(folder.path, dialect), { name: table }).at(-1)
    if (last) return new Map(last.table.columns.map(({ name, kind }) => [name, kind]))
  }
  const columns = (folder.moduleText(fileStem(table)) ?? '').matchAll(COLUMN)
  return new Map(
    [...columns].map(([, doubleQuoted, singleQuoted = '', kind]) => [
      (doubleQuoted ?? singleQuoted).replace(/\\(["'\\])/g, '$1'),
      kind as Kind,
    ]),
  )
}

/** Undefined for a new column, and for one that --cast allows to change. */
export function keptKind(
  folder: GeneratedFolder,
  { rename = {}, cast = [], migrations }: GenerateOptions,
  table: string,
  column: string,
): Kind | undefined {
  const withoutTable = (hint: string): string =>
    hint.startsWith(`${table}.`) ? hint.slice(table.length + 1) : hint
  const oldNames = Object.keys(rename).filter(
    (old) => withoutTable(rename[old] as string) === column,
  )
  const names = [...oldNames.map(withoutTable), column]
  if (cast.some((hint) => names.includes(withoutTable(hint)))) return undefined
  const hasMigrations = migrations ?? !folder.keptFlags(fileStem(table)).includes('--no-migrations')
  const kinds = kindsIn(folder, table, hasMigrations)
  return names.map((name) => kinds.get(name)).find(Boolean)
}
