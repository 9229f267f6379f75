// Reads each input with the reader for its kind. Each has large libraries that the others do without.
import { existsSync } from 'node:fs'
import { OutputterError, quoted } from '../runtime/core/error.js'
import type { TableModel } from './model/table.js'
import { type GenerateOptions, isCode } from './options.js'
import { badSchema } from './read/document.js'
import type { TableOptions } from './read/json-schema/table.js'

type InputOptions = GenerateOptions & TableOptions

/** A file that exports a drizzle table is a drizzle file, whatever else it exports. */
async function readCode(
  path: string,
  options: InputOptions,
  sources: Set<string>,
): Promise<TableModel[]> {
  const { loadModule } = await import('./read/user-module.js')
  const { drizzleExports } = await import('./read/drizzle/load.js')
  const loadedAt = Date.now()
  const exported = await loadModule(path, sources)
  const found = drizzleExports(exported)
  if (found.tables.size > 0)
    return (await import('./read/drizzle/tables.js')).readDrizzle(path, found, options, sources)
  const { readLibrarySchemas } = await import('./read/libraries/tables.js')
  return readLibrarySchemas({ path, exported, loadedAt }, options, sources)
}

async function readInput(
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
  if (isCode(input)) return readCode(input, options, sources)
  const { readJsonSchema } = await import('./read/json-schema/table.js')
  const split = existsSync(input) ? -1 : input.indexOf('#/')
  const [path, pointer] = split < 0 ? [input, ''] : [input.slice(0, split), input.slice(split + 1)]
  return [await readJsonSchema(path, pointer, options, sources)]
}

/** Refuses a flag that none of the tables has a use for. */
function checkFlagsFit(models: readonly TableModel[], options: GenerateOptions): void {
  const schemas = models.filter(({ source }) => source.type !== 'drizzle').length
  const refusal = [
    options.name !== undefined &&
      schemas === 0 &&
      '--name is for one schema. A drizzle table keeps its SQL name.',
    options.name !== undefined &&
      schemas > 1 &&
      '--name is for one schema. Give one file, and pick one of its exports with --table.',
    options.casing && schemas === models.length && '--casing is for a drizzle file.',
    options.flatten &&
      schemas === 0 &&
      '--flatten is not for a drizzle table, which declares its own columns.',
  ].find(Boolean)
  if (refusal) throw new OutputterError('BAD_OPTION', refusal)
}

/** The tables of all the inputs. `sources` gains every file that they come from. */
export async function readInputs(
  inputs: readonly string[],
  options: GenerateOptions,
  earlier: Pick<TableOptions, 'flattens' | 'keptKind'>,
  sources: Set<string>,
): Promise<TableModel[]> {
  const models: TableModel[] = []
  for (const input of new Set(inputs))
    models.push(...(await readInput(input, { ...options, ...earlier }, sources)))
  checkFlagsFit(models, options)
  return models
}
