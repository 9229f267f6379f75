import type { DialectName } from '../runtime/core/definition.js'
import { OutputterError } from '../runtime/core/error.js'
import { type Check, checkAgainst, isName, isRecord, oneOf } from '../runtime/core/options.js'
import { isDrizzleFile } from './input.js'
import { DIALECT_NAMES } from './model/dialects.js'

/** The command's flags. */
export interface GenerateOptions {
  /** The folder to write to: `generated` by default. */
  out?: string | undefined
  /** The name of a JSON Schema's table and module. */
  name?: string | undefined
  /** The one table to take from a drizzle file. */
  table?: string | undefined
  /** The dialects to add for a JSON Schema. Those that its table has already stay current. */
  dialect?: DialectName | readonly DialectName[] | undefined
  /** How drizzle names a column that has no SQL name. By default, as in drizzle.config. */
  casing?: 'snake_case' | 'camelCase' | undefined
  /** New column names, by old name. */
  rename?: Readonly<Record<string, string>> | undefined
  /** Columns whose stored values may be deleted. */
  drop?: readonly string[] | undefined
  /** Columns whose type may narrow. */
  cast?: readonly string[] | undefined
  /** With false, no migrations are written or embedded. */
  migrations?: boolean | undefined
  /** With true, nothing is written. */
  check?: boolean | undefined
}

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
  const drizzleFiles = inputs.filter(isDrizzleFile).length
  if (options.name !== undefined && inputs.length - drizzleFiles !== 1)
    refuse('--name is for one JSON Schema. A drizzle table keeps its SQL name.')
  for (const flag of ['table', 'casing'] as const)
    if (options[flag] !== undefined && drizzleFiles === 0)
      refuse(`--${flag} is for a drizzle file. A JSON Schema's table is named with --name.`)
  const { rename = {}, drop = [], cast = [] } = options
  if (options.migrations === false && Object.keys(rename).length + drop.length + cast.length > 0)
    refuse(
      '--rename, --drop and --cast shape a migration, so they mean nothing with --no-migrations.',
    )
}
