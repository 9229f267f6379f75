// Finds a drizzle schema file's tables and its casing setting.
import { isVersion1 } from '../../../runtime/backends/drizzle/column.js'
import {
  drizzleColumns,
  drizzleDialect,
  entityKinds,
} from '../../../runtime/backends/drizzle/table.js'
import { quoted } from '../../../runtime/core/error.js'
import { isRecord } from '../../../runtime/core/options.js'
import { badSchema } from '../document.js'
import { type Casing, configuredCasing } from './config.js'

export interface Exports {
  /** Each table, with the keys that lead to it. */
  readonly tables: Map<object, string[]>
  /** Exports that are part of a database but of no table, such as `view "totals"`. */
  readonly others: string[]
}

const OTHERS: Record<string, string> = {
  View: 'view',
  PgSequence: 'sequence',
  PgRole: 'role',
  PgPolicy: 'policy',
  SingleStoreTable: 'SingleStore table',
  GelTable: 'Gel table',
  CockroachTable: 'CockroachDB table',
  MsSqlTable: 'SQL Server table',
}

/** Finds the drizzle objects among a module's exports. */
export function drizzleExports(exported: unknown): Exports {
  const found: Exports = { tables: new Map(), others: [] }
  const queue: [unknown, string[]][] = [[exported, []]]
  for (const [value, keys] of queue) {
    const kinds = entityKinds(value)
    const other = kinds.find((kind) => kind in OTHERS)
    if (drizzleDialect(value, 'Table')) {
      if (!found.tables.has(value as object))
        found.tables.set(value as object, keys.length > 0 ? keys : ['default'])
    } else if (other) {
      if (keys.length === 1) found.others.push(`${OTHERS[other]} ${quoted(keys[0] as string)}`)
    } else if (keys.length === 0 || (keys.length < 3 && kinds.length === 0 && isHolder(value))) {
      for (const [key, inner] of Object.entries(Object(value))) queue.push([inner, [...keys, key]])
    }
  }
  return found
}

function isHolder(value: unknown): boolean {
  return isRecord(value) || Object.prototype.toString.call(value) === '[object Module]'
}

/** The casing that makes SQL names from these tables' keys. In drizzle-orm 1.0 a table has its own. */
export function casingFor(
  path: string,
  tables: readonly object[],
  given: Casing | undefined,
  sources: Set<string>,
): Casing | undefined {
  if (!tables.flatMap(drizzleColumns).some(([, column]) => isVersion1(column)))
    return given ?? configuredCasing(path, sources)
  if (given === undefined) return undefined
  const builder = given === 'snake_case' ? 'snakeCase' : 'camelCase'
  throw badSchema(
    `In drizzle-orm 1.0 each table sets its own casing. Leave out --casing, and declare the tables in ${quoted(path)} with ${builder}.table().`,
  )
}
