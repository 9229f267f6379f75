import { OutputterError, quoted, shown } from './error.js'
import { unknownName } from './suggest.js'

export type Format = 'csv' | 'tsv' | 'jsonl' | 'text' | 'parquet'

/** What picks rows and columns. `runtime/api/types.ts` has their types for a schema. */
export interface SelectOptions {
  /** The columns to read, in this order. */
  columns?: readonly string[] | undefined
  /** For each named column, a value that it must equal or a function that it must pass. */
  where?: object | undefined
}

export interface ReadOptions extends SelectOptions {
  /** The table's name, or a drizzle table. */
  table?: string | object | undefined
  /** Overrides the file's extension. */
  format?: Format | undefined
  /** Between the fields of CSV, TSV or text. */
  separator?: string | undefined
  /** With false, text that a spreadsheet would run as a formula gets no leading apostrophe. */
  escapeFormulas?: boolean | undefined
  /** The line of a text file that names its columns, from 1. With 0 it has none. */
  headerLine?: number | undefined
}

export interface Options<Statics = Record<string, unknown>, Name extends string = string>
  extends ReadOptions {
  /** Single values that are added to every new row. */
  statics?: Statics | undefined
  /** What to do with an existing file: `append` (default), `overwrite`, or `create` to refuse it. */
  mode?: 'append' | 'overwrite' | 'create' | undefined
  /** Which vectors repeat: `divisors` of the longest (default), or only `scalars`. */
  recycle?: 'divisors' | 'scalars' | undefined
  /** What NaN or an infinity becomes where the target cannot hold it: an `error` (default) or null. */
  nonFinite?: 'error' | 'null' | undefined
  /** Whether to apply pending migrations: by default on a path or URL, not on a caller's connection. */
  migrate?: boolean | undefined
  /** First removes the stored rows that have this sink's statics and `column >= from`. */
  resume?: { column: Name; from: number | bigint | Date } | undefined
  /** The columns that name the folders of a Parquet dataset. */
  partitionBy?: Name | readonly Name[] | undefined
  /** With false, a path or URL is written on the caller's thread. */
  thread?: boolean | undefined
}

export type OptionName = keyof Options

export type Check = readonly [needs: string, passes: (value: unknown) => boolean]

export function oneOf(...choices: unknown[]): Check {
  return [`one of ${choices.map(shown).join(', ')}`, (value) => choices.includes(value)]
}

/** An object that can be a row: not an array, a Map, a promise or the like. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]'
}

export const isName = (value: unknown): boolean => typeof value === 'string' && value !== ''

/** The options that some target in a browser takes. */
export const PORTABLE_CHECKS = {
  statics: ['an object of single values', isRecord],
  format: ["a format's name", isName],
  separator: [
    'text with no line break',
    (value) => isName(value) && !/[\r\n]/.test(value as string),
  ],
  where: ['an object with a value or a function for each column that it names', isRecord],
  recycle: oneOf('divisors', 'scalars'),
  nonFinite: oneOf('error', 'null'),
  escapeFormulas: oneOf(true, false),
} satisfies Partial<Record<OptionName, Check>>

/** Checks the names and forms of a sink's options. `known` narrows the names. */
export function checkOptions(options: unknown, known?: readonly string[]): Options {
  const checks: Record<OptionName, Check> = {
    ...PORTABLE_CHECKS,
    table: ['a name or a drizzle table', (value) => isName(value) || isRecord(value)],
    columns: [
      'a list of different column names, at least one',
      (value) =>
        Array.isArray(value) &&
        value.length > 0 &&
        value.every((name) => typeof name === 'string') &&
        new Set(value).size === value.length,
    ],
    mode: oneOf('append', 'overwrite', 'create'),
    headerLine: [
      'a line number, or 0 for no header',
      (value) => Number.isSafeInteger(value) && (value as number) >= 0,
    ],
    migrate: oneOf(true, false),
    resume: [
      'an object with just a column and the value to resume from',
      (value) =>
        isRecord(value) &&
        isName(value.column) &&
        value.from !== undefined &&
        Object.keys(value).length === 2,
    ],
    partitionBy: ['a column name or a list of them', (value) => [value].flat().every(isName)],
    thread: oneOf(true, false),
  }
  return checkAgainst<Options>(checks, options, known)
}

export function checkAgainst<T extends object>(
  checks: Record<keyof T, Check>,
  options: unknown,
  known: readonly string[] = Object.keys(checks),
): Partial<T> {
  if (options === undefined || options === null) return {}
  if (!isRecord(options)) {
    throw new OutputterError(
      'BAD_OPTION',
      `The options must be an object, but got ${shown(options)}.`,
    )
  }
  for (const [name, value] of Object.entries(options)) {
    if (!known.includes(name)) throw unknownName('BAD_OPTION', 'option', name, known)
    const [needs, passes] = checks[name as keyof T]
    if (value === undefined || passes(value)) continue
    throw new OutputterError(
      'BAD_OPTION',
      `Option ${quoted(name)} needs ${needs}, but got ${shown(value)}.`,
    )
  }
  return options as Partial<T>
}

/** Refuses an option that none of a sink's targets would act on. */
export function checkHonoured(
  options: Options,
  targets: readonly { readonly noun: string; readonly options: readonly OptionName[] }[],
  always: readonly OptionName[] = ['statics', 'where', 'recycle', 'nonFinite'],
): void {
  const honoured: string[] = [...always, ...targets.flatMap((target) => target.options)]
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || honoured.includes(name)) continue
    const nouns = targets.map(({ noun }) => noun).join(' or ')
    throw new OutputterError('BAD_OPTION', `Option ${quoted(name)} does not apply to ${nouns}.`)
  }
}
