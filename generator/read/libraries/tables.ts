// Tables from the object schemas that a file exports: zod, ArkType, Valibot, TypeBox and any other
// library that implements Standard JSON Schema (standardschema.dev). No library is imported here.
import { OutputterError, printable, quoted } from '../../../runtime/core/error.js'
import { isRecord } from '../../../runtime/core/options.js'
import type { TableModel } from '../../model/table.js'
import { badSchema, type Json } from '../document.js'
import { normalise } from '../json-schema/normalise.js'
import { References } from '../json-schema/references.js'
import { propertiesOf } from '../json-schema/row.js'
import type { Shape } from '../json-schema/shape.js'
import { type TableOptions, tableName, tableOf } from '../json-schema/table.js'
import { arktypeDraft } from './arktype.js'
import { withoutComputedDefaults } from './defaults.js'
import type { Convert, Draft } from './draft.js'
import { prepareFilling } from './filling.js'
import { allowingBigints, toJson } from './json.js'
import { isTypeBox } from './typebox.js'
import { valibotDraft } from './valibot.js'
import { zodDraft } from './zod.js'

interface Standard {
  readonly vendor: string
  readonly jsonSchema?: { input(options: { target: string; libraryOptions?: object }): Draft }
}

/** For each library that we know, what adds dates, bigints and notes to its own conversion. */
const LIBRARIES = new Map<string, (convert: Convert, schema: unknown) => Draft>([
  ['zod', zodDraft],
  ['arktype', arktypeDraft],
  ['valibot', valibotDraft],
])

const CURES = new Map([
  [
    'zod',
    'Use zod 4.2 or later, imported from "zod". With zod/mini, export z.toJSONSchema(schema).',
  ],
  ['valibot', 'Wrap it in toStandardJsonSchema(), from @valibot/to-json-schema.'],
])

const standardOf = (value: unknown): Standard | undefined => Object(value)['~standard']

/** TypeBox's schemas are JSON Schema as they are, and so is one that is written out by hand. */
const isPlainSchema = (value: unknown): value is Draft =>
  isRecord(value) &&
  !standardOf(value) &&
  (isTypeBox(value) || (value.type === 'object' && isRecord(value.properties)))

/** Each exported value with its names. `default` comes last, since any other name says more. */
function namesOfExports(exported: unknown): Map<unknown, string[]> {
  // A CommonJS file may export the schema itself.
  const isItself =
    !Object.hasOwn(Object(exported), '__esModule') &&
    (standardOf(exported) || isPlainSchema(exported))
  // The loader would take zod's method `default` for the default export, so this asks for the property.
  const own = (name: string): unknown =>
    Object.getOwnPropertyDescriptor(exported, name)?.value ?? Object(exported)[name]
  const entries: [string, unknown][] = isItself
    ? [['default', exported]]
    : Object.keys(Object(exported)).map((name) => [name, own(name)])
  const names = new Map<unknown, string[]>()
  for (const [name, value] of entries.toSorted(
    ([a], [b]) => +(a === 'default') - +(b === 'default'),
  ))
    names.set(value, [...(names.get(value) ?? []), name])
  return names
}

function jsonOf(schema: unknown): Json {
  const standard = standardOf(schema)
  if (!standard?.jsonSchema) return toJson(schema)
  const { vendor, jsonSchema } = standard
  // The input's schema, because a sink stores what it is given, and runs no transform.
  const convert: Convert = (libraryOptions) =>
    jsonSchema.input({ target: 'draft-2020-12', ...(libraryOptions && { libraryOptions }) })
  try {
    return toJson(allowingBigints(() => LIBRARIES.get(vendor)?.(convert, schema) ?? convert()))
  } catch (error) {
    // The result of z.toJSONSchema() is JSON Schema already, and zod 4.2 cannot convert it again.
    if (Object.hasOwn(Object(schema), '$schema')) return toJson(schema)
    throw error
  }
}

/** Whether a schema, by its own keywords, may be an object with properties. */
function mayBeObject(schema: Json): boolean {
  const has = (keyword: string): boolean => schema instanceof Map && schema.has(keyword)
  return ['properties', '$ref', 'allOf', 'anyOf', 'oneOf'].some(has)
}

interface Candidate {
  readonly exportNames: readonly string[]
  readonly name: string
  readonly root: Shape
}

export interface LoadedFile {
  readonly path: string
  readonly exported: unknown
  /** When it began to run. */
  readonly loadedAt: number
}

class SchemaFile {
  readonly exports: Map<unknown, string[]>

  constructor(
    private readonly file: LoadedFile,
    private readonly sources: Set<string>,
  ) {
    this.exports = namesOfExports(file.exported)
  }

  /** Undefined if the schema is no object with properties. */
  read(schema: unknown, exportNames: readonly string[]): Candidate | undefined {
    const { path, loadedAt } = this.file
    const json = withoutComputedDefaults(() => jsonOf(schema), loadedAt)
    if (!mayBeObject(json)) return undefined
    const references = new References(this.sources)
    // TypeBox refers to another export by its $id.
    for (const other of this.exports.keys())
      if (other !== schema && isPlainSchema(other) && other.$id)
        references.adopt(path, toJson(other))
    const root = normalise(references.adopt(path, json), references)
    if (propertiesOf(root).properties.size === 0) return undefined
    if (standardOf(schema) || isTypeBox(schema as object)) prepareFilling(root)
    const label = exportNames.find((name) => name !== 'default')
    return { exportNames, name: tableName(root, label, path), root }
  }

  /** Says which export an error is about. */
  blame(exportName: string | undefined, cause: unknown): OutputterError {
    const { message } = Object(cause)
    const where = `Export ${quoted(String(exportName))} of ${quoted(this.file.path)}`
    if (cause instanceof OutputterError)
      return badSchema(
        `${where}${message.startsWith(`${quoted(this.file.path)} at`) ? message.slice(quoted(this.file.path).length) : `: ${message}`}`,
        cause,
      )
    const cure = /\bundefined\b/.test(message)
      ? ' If a part of it is imported, look for files that import each other.'
      : ''
    const reason = printable(
      String(message ?? cause)
        .replace(/\s+/g, ' ')
        .replace(/\.?$/, '.'),
    )
    return badSchema(`${where} cannot be converted to JSON Schema: ${reason}${cure}`, cause)
  }

  /** What to say of the schemas whose library cannot convert them, if no export of that library can. */
  unconvertible(): string[] {
    const all = [...this.exports].flatMap(([value, [name]]) => {
      const standard = standardOf(value)
      return standard
        ? [{ name: name as string, vendor: standard.vendor, converts: !!standard.jsonSchema }]
        : []
    })
    const vendors = new Set(all.map(({ vendor }) => vendor))
    for (const { vendor, converts } of all) if (converts) vendors.delete(vendor)
    return [...vendors].map((vendor) => {
      const { name } = all.find((each) => each.vendor === vendor) as (typeof all)[number]
      return `${quoted(name)} does not implement Standard JSON Schema. ${CURES.get(vendor) ?? 'Export its JSON Schema.'}`
    })
  }
}

export async function readLibrarySchemas(
  loaded: LoadedFile,
  options: TableOptions & { readonly table?: string | undefined },
  sources: Set<string>,
): Promise<TableModel[]> {
  const { path } = loaded
  const { table } = options
  const file = new SchemaFile(loaded, sources)
  const candidates: Candidate[] = []
  const failures: { exportNames: readonly string[]; error: Error }[] = []
  for (const [value, exportNames] of file.exports) {
    if (!standardOf(value)?.jsonSchema && !isPlainSchema(value)) continue
    try {
      const candidate = file.read(value, exportNames)
      if (candidate) candidates.push(candidate)
    } catch (cause) {
      failures.push({ exportNames, error: file.blame(exportNames[0], cause) })
    }
  }
  const chosen = candidates.filter(
    ({ name, exportNames }) => table === undefined || name === table || exportNames.includes(table),
  )
  // An export that --table passes over may be anything.
  const failure = failures.find(
    ({ exportNames }) => table === undefined || exportNames.includes(table),
  )
  if (failure || (chosen.length === 0 && failures[0])) throw (failure ?? failures[0])?.error
  const unconvertible = file.unconvertible()
  if (candidates.length === 0)
    throw badSchema(
      `${quoted(path)} exports no drizzle table and no object schema. ${unconvertible[0] ?? 'Export a sqliteTable, pgTable or mysqlTable, or an object schema of zod, ArkType, Valibot or TypeBox.'}`,
    )
  if (chosen.length === 0)
    throw badSchema(
      `${quoted(path)} has no table ${quoted(table as string)}. It has ${candidates.map(({ name }) => quoted(name)).join(', ')}.`,
    )
  const models: TableModel[] = []
  for (const { root, name, exportNames } of chosen) {
    const input = candidates.length > 1 ? `${path}#${exportNames[0]}` : path
    const model = await tableOf(root, input, name, options).catch((cause) => {
      throw file.blame(exportNames[0], cause)
    })
    const leftOut = models.length === 0 && table === undefined ? unconvertible : []
    models.push({ ...model, warnings: [...leftOut, ...model.warnings] })
  }
  return models
}
