import type { DialectName } from '../runtime/core/definition.js'
import { OutputterError } from '../runtime/core/error.js'
import { type Check, checkAgainst, isName, isRecord, oneOf } from '../runtime/core/options.js'
import { DIALECT_NAMES } from './model/dialects.js'

/** The command's flags. */
export interface GenerateOptions {
  /** The folder to write to: `generated` by default. */
  out?: string | undefined
  /** The name of a schema's table and module. A drizzle table keeps its own. */
  name?: string | undefined
  /** The one table to take from a .ts or .js file. */
  table?: string | undefined
  /** The dialects to add for a JSON Schema. Those that its table has already stay current. */
  dialect?: DialectName | readonly DialectName[] | undefined
  /** How drizzle names a column that has no SQL name. By default, as in drizzle.config. */
  casing?: 'snake_case' | 'camelCase' | undefined
  /** Whether nested objects and tuples become plain columns. By default, as in the last run. */
  flatten?: boolean | undefined
  /** Whether to write .js and .d.ts files in place of .ts. By default, as in the last run. */
  js?: boolean | undefined
  /** New column names, by old name. */
  rename?: Readonly<Record<string, string>> | undefined
  /** Columns whose stored values may be deleted. */
  drop?: readonly string[] | undefined
  /** Columns whose type may narrow. */
  cast?: readonly string[] | undefined
  /** With false, no migrations are written or embedded. By default, as in the last run. */
  migrations?: boolean | undefined
  /** With true, nothing is written. */
  check?: boolean | undefined
}

/** Whether an input is a module to run, and not a JSON Schema to parse. */
export const isCode = (input: string): boolean => /\.[cm]?[jt]s$/i.test(input)

const isText = (value: unknown): boolean => typeof value === 'string'
const NAME: Check = ['a name', isName]
const NAMES: Check = [
  'a list of column names',
  (value) => Array.isArray(value) && value.every(isText),
]

const CHECKS: Record<keyof GenerateOptions, Check> = {
  out: NAME,
  name: NAME,
  table: NAME,
  dialect: [
    'sqlite, postgres or mysql',
    (value) => [value].flat().every((name) => DIALECT_NAMES.includes(name as DialectName)),
  ],
  casing: oneOf('snake_case', 'camelCase'),
  flatten: oneOf(true, false),
  js: oneOf(true, false),
  rename: [
    'new names by old name',
    (value) => isRecord(value) && Object.values(value).every(isText),
  ],
  drop: NAMES,
  cast: NAMES,
  migrations: oneOf(true, false),
  check: oneOf(true, false),
}

export function checkGenerateOptions(inputs: readonly string[], options: GenerateOptions): void {
  const refuse = (message: string): never => {
    throw new OutputterError('BAD_OPTION', message)
  }
  if (inputs.length === 0 || !inputs.every(isText)) refuse('Name at least one schema file.')
  checkAgainst<GenerateOptions>(CHECKS, options)
  if (options.table !== undefined && !inputs.some(isCode))
    refuse(
      "--table picks an export of a .ts or .js file. A JSON Schema's table is named with --name.",
    )
  if (options.migrations === false) refuseHints(options)
}

/** For a run in which no table has migrations. */
export function refuseHints({
  rename = {},
  drop = [],
  cast = [],
  migrations,
}: GenerateOptions): void {
  if (Object.keys(rename).length + drop.length + cast.length === 0) return
  const cure =
    migrations === false ? '' : ' An earlier run had that flag. To undo it, pass --migrations.'
  throw new OutputterError(
    'BAD_OPTION',
    `--rename, --drop and --cast shape a migration, so they mean nothing with --no-migrations.${cure}`,
  )
}
