import { existsSync } from 'node:fs'
import { quoted } from '../runtime/core/error.js'
import type { TableModel } from './model/table.js'
import { badSchema } from './read/document.js'
import type { Casing } from './read/drizzle/load.js'

export interface InputOptions {
  readonly name?: string | undefined
  readonly table?: string | undefined
  readonly casing?: Casing | undefined
}

export const isDrizzleFile = (input: string): boolean => /\.[cm]?[jt]s$/i.test(input)

/** The tables of one input. `sources` gains every file that they come from. */
export async function readInput(
  input: string,
  options: InputOptions,
  sources: Set<string>,
): Promise<TableModel[]> {
  if (/^https?:\/\//i.test(input))
    throw badSchema('A schema is never fetched from the network. Save it as a file, and name that.')
  if (/\.(?:csv|tsv|jsonl|ndjson|parquet|db|sqlite3?)$/i.test(input))
    throw badSchema(
      `${quoted(input)} is data, not a schema. To get a schema from it, run: outputter-gen infer`,
    )
  // Each kind of input has large libraries that the other does without.
  if (isDrizzleFile(input))
    return (await import('./read/drizzle/tables.js')).readDrizzle(input, options, sources)
  const { readJsonSchema } = await import('./read/json-schema/table.js')
  const split = existsSync(input) ? -1 : input.indexOf('#/')
  const [path, pointer] = split < 0 ? [input, ''] : [input.slice(0, split), input.slice(split + 1)]
  return [await readJsonSchema(path, pointer, options.name, sources)]
}
