// Finds a drizzle schema file's tables and its casing setting.
import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { Node, Project, SyntaxKind } from 'ts-morph'
import { isVersion1 } from '../../../runtime/backends/drizzle/column.js'
import {
  drizzleColumns,
  drizzleDialect,
  entityKinds,
} from '../../../runtime/backends/drizzle/table.js'
import { quoted } from '../../../runtime/core/error.js'
import { isRecord } from '../../../runtime/core/options.js'
import { badSchema, readText } from '../document.js'

const CASINGS = ['snake_case', 'camelCase'] as const
export type Casing = (typeof CASINGS)[number]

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

function casingIn(config: string, text: string): Casing | undefined {
  const file = new Project({ useInMemoryFileSystem: true }).createSourceFile('config.ts', text)
  const isCalled = (node: Node | undefined, name: string): boolean =>
    (Node.isPropertyAssignment(node) || Node.isShorthandPropertyAssignment(node)) &&
    node.getName().replace(/["']/g, '') === name
  // The one under `introspect` is another setting.
  const setting = file.getFirstDescendant(
    (node) => isCalled(node, 'casing') && !isCalled(node.getParent()?.getParent(), 'introspect'),
  )
  if (!setting) return undefined
  const given =
    setting.asKind(SyntaxKind.PropertyAssignment)?.getInitializer()?.getText() ?? 'casing'
  const value = file.getVariableDeclaration(given)?.getInitializer()?.getText() ?? given
  const named = CASINGS.filter((casing) => value.includes(casing))
  if (named.length === 1 || value === 'undefined') return named[0]
  throw badSchema(
    `The casing in ${quoted(config)} cannot be told without running it. Pass --casing ${CASINGS.join(' or ')}.`,
  )
}

/** The `casing` of the nearest drizzle.config. It is not run, since that often needs secrets. */
function configuredCasing(path: string, sources: Set<string>): Casing | undefined {
  for (let folder = dirname(resolve(path)); ; folder = dirname(folder)) {
    const config = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs', 'json']
      .map((ending) => join(folder, `drizzle.config.${ending}`))
      .find((file) => existsSync(file))
    if (config) {
      sources.add(config)
      const text = config.endsWith('.json') ? `(${readText(config)})` : readText(config)
      return casingIn(config, text)
    }
    if (existsSync(join(folder, 'package.json')) || dirname(folder) === folder) return undefined
  }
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
