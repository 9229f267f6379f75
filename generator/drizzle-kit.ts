// Warns when a table that drizzle-kit migrates gets its first migration here too. Whichever history
// is applied second then fails, as it finds its tables and columns already there.
import { relative } from 'node:path'
import { quoted } from '../runtime/core/error.js'
import type { TableFiles } from './emit/modules.js'
import type { Snapshot } from './model/table.js'
import type { Chain } from './plan/folder.js'
import { coverageOf } from './read/drizzle/config.js'

/** The tables whose history in one dialect starts with this run, and all the migrations that it adds. */
export interface Start {
  readonly chain: Chain
  readonly added: readonly Snapshot[]
  readonly tables: readonly TableFiles[]
}

export function secondHistoryWarnings({ chain, added, tables }: Start): string[] {
  const namesByFile = new Map<string, string[]>()
  for (const table of tables) {
    const path = table.drizzlePath(chain.dialect)
    namesByFile.set(path, [...(namesByFile.get(path) ?? []), quoted(table.model.name)])
  }
  const takeBack =
    added.length === chain.snapshots.length
      ? `delete ${quoted(chain.folder)}`
      : `in ${quoted(chain.folder)} delete the migrations from ${quoted(added[0]?.name as string)} on, their snapshots and meta/_journal.json`
  return [...namesByFile].flatMap(([path, names]) => {
    const coverage = coverageOf(path)
    // A generated table is seldom in drizzle's schema, so a doubt is not worth a word there.
    const isUsers = tables.some(
      ({ model: { source } }) => source.type === 'drizzle' && source.path === path,
    )
    if (!coverage || !(coverage.isSure || isUsers)) return []
    const [config, file] = [coverage.config, path].map((each) => quoted(relative('.', each)))
    return [
      `${config} ${coverage.isSure ? 'covers' : 'may cover'} ${file}, so drizzle-kit migrates ${names.join(', ')} too, and it fails once a migration from here has been applied. ` +
        `To leave that to drizzle-kit, ${takeBack}, and generate again with --no-migrations, which later runs keep.`,
    ]
  })
}
