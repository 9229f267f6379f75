// The generator's one flow: read the inputs, plan the migrations, emit the files.
import { ledgerKey } from '../runtime/backends/table/ledger.js'
import type { DialectName, Migration } from '../runtime/core/definition.js'
import { OutputterError, quoted } from '../runtime/core/error.js'
import { type Start, secondHistoryWarnings } from './drizzle-kit.js'
import { keptKind } from './earlier-kinds.js'
import { compare, diffOf, isStale, writeAllOrNone } from './emit/files.js'
import { type File, GeneratedFolder } from './emit/folder.js'
import { TableFiles } from './emit/modules.js'
import { readInputs } from './input.js'
import { DIALECT_NAMES, dialectNamed } from './model/dialects.js'
import { fileStem } from './model/names.js'
import type { TableModel } from './model/table.js'
import { checkGenerateOptions, type GenerateOptions, refuseHints } from './options.js'
import { type Chain, historyOf, journalFile, readChain, snapshotFiles } from './plan/folder.js'
import { Hints } from './plan/hints.js'
import { Planner, sqlTableOf } from './plan/plan.js'
import { badSchema } from './read/document.js'

/** What `generate` did, or with `check` would do. */
export interface GenerateResult {
  /** The path of each table's module. */
  readonly modules: readonly string[]
  /** The files that were written or removed. With `check`, those that would be. */
  readonly changed: readonly string[]
  /** With `check`, a unified diff of those files. */
  readonly diff: string
  readonly warnings: readonly string[]
}

/** Each table's file name. Tables of one name in two namespaces are told apart by the namespace. */
function stemsOf(models: readonly TableModel[]): Map<TableModel, string> {
  const owners = new Map<string, TableModel>()
  return new Map(
    models.map((model) => {
      const hasTwin = models.some((other) => other !== model && other.name === model.name)
      const stem = fileStem(hasTwin ? ledgerKey(model) : model.name)
      const rival = owners.get(stem.toLowerCase())
      if (rival)
        throw badSchema(
          `Table ${quoted(rival.name)} of ${quoted(rival.input)} and table ${quoted(model.name)} of ${quoted(model.input)} would share the file ${stem}.ts. Rename one, or give each its own --out.`,
        )
      owners.set(stem.toLowerCase(), model)
      return [model, stem]
    }),
  )
}

function dialectsOf(
  model: TableModel,
  asked: readonly DialectName[],
  isPresent: (dialect: DialectName) => boolean,
): DialectName[] {
  if (model.source.type === 'drizzle') return [model.source.dialect]
  const dialects = DIALECT_NAMES.filter((dialect) => asked.includes(dialect) || isPresent(dialect))
  return dialects.length > 0 ? dialects : ['sqlite']
}

/** `sources` gains every file that the result depends on, also when this fails. */
export async function generateFrom(
  inputs: readonly string[],
  options: GenerateOptions,
  sources: Set<string>,
): Promise<GenerateResult> {
  checkGenerateOptions(inputs, options)
  const { out = 'generated', check = false } = options
  const folder = new GeneratedFolder(out)
  const flattens = (name: string): boolean =>
    options.flatten ?? folder.keptFlags(fileStem(name)).includes('--flatten')
  const earlier = { flattens, keptKind: keptKind.bind(null, folder, options) }
  const models = await readInputs(inputs, options, earlier, sources)
  const warnings = models.flatMap(({ input, warnings: own }) =>
    own.map((warning) => `${quoted(input)}: ${warning}`),
  )
  const tableFiles = new Map(
    [...stemsOf(models)].map(([model, stem]) => [
      model,
      new TableFiles(model, stem, folder, options),
    ]),
  )
  const filesOf = (model: TableModel): TableFiles => tableFiles.get(model) as TableFiles
  const migrated = models.filter((model) => filesOf(model).hasMigrations)
  if (migrated.length === 0) refuseHints(options)

  const asked = [options.dialect ?? []].flat()
  const chains = new Map(
    DIALECT_NAMES.map((dialect): [DialectName, Chain] => [
      dialect,
      migrated.length > 0 ? readChain(out, dialect) : { dialect, folder: '', snapshots: [] },
    ]),
  )
  const dialects = new Map(
    models.map((model) => [
      model,
      dialectsOf(
        model,
        asked,
        (dialect) =>
          historyOf(chains.get(dialect) as Chain, model).length > 0 ||
          filesOf(model).hasDrizzleTable(dialect),
      ),
    ]),
  )
  const unused = asked.find((dialect) => ![...dialects.values()].flat().includes(dialect))
  if (unused)
    throw new OutputterError(
      'BAD_OPTION',
      `--dialect ${unused} fits no input: a drizzle table has its own dialect.`,
    )

  const files: File[] = []
  const embedded = new Map(
    models.map((model) => [model, {} as Partial<Record<DialectName, Migration[]>>]),
  )
  const hints = new Hints(options)
  const starts: Start[] = []
  for (const [dialect, chain] of chains) {
    const own = models.filter((model) => dialects.get(model)?.includes(dialect))
    const planner = new Planner(chain, hints)
    const planned = own.filter((model) => migrated.includes(model))
    const fresh = planned.filter((model) => historyOf(chain, model).length === 0)
    const tables = planner.plan(planned)
    if (fresh.length > 0) starts.push({ chain, added: planner.added, tables: fresh.map(filesOf) })
    for (const model of own) {
      if (tables.has(model))
        Object.assign(embedded.get(model) as object, { [dialect]: historyOf(chain, model) })
      if (model.source.type === 'drizzle') continue
      const table = tables.get(model) ?? sqlTableOf(model, dialectNamed(dialect))
      files.push(...filesOf(model).drizzleTable(table, dialect))
    }
    warnings.push(...planner.warnings)
    files.push(...planner.added.flatMap((snapshot) => snapshotFiles(chain, snapshot)))
    if (planned.length > 0) files.push(journalFile(chain))
  }
  hints.checkAllRecognised()
  for (const [model, chain] of embedded) files.push(...filesOf(model).module(chain))
  if (models.some((model) => filesOf(model).isJavaScript))
    files.push(...folder.markingAsModules(warnings))
  else if (options.js === false)
    files.push(...folder.unmarking(models.map((model) => filesOf(model).stem)))

  const stale = files.map(([path, text]) => compare(path, text)).filter(isStale)
  if (!check) writeAllOrNone(stale)
  // This comes last, since drizzle's config may cover a file that has only now been written.
  if (options.migrations === undefined) warnings.push(...starts.flatMap(secondHistoryWarnings))
  return {
    modules: models.map((model) => filesOf(model).modulePath),
    changed: stale.map(({ path }) => path),
    diff: check ? stale.map(diffOf).join('') : '',
    warnings: [...new Set(warnings)],
  }
}
