import { basename } from 'node:path'
import { quoted } from '../../../runtime/core/error.js'
import { snakeCase } from '../../model/names.js'
import type { TableModel } from '../../model/table.js'
import { ColumnGatherer } from './flatten.js'
import { normalise } from './normalise.js'
import { faultIn, References } from './references.js'
import { findRow, isForbidden } from './row.js'
import { rowTypes } from './row-types.js'
import { RuleMaker } from './rules.js'
import { emptyShape, type Shape } from './shape.js'
import { noteOf, unenforcedUnder } from './values.js'

export interface TableOptions {
  /** The table's name, in place of the one that the schema suggests. */
  readonly name?: string | undefined
  /** Whether to flatten the table of this name. */
  flattens(name: string): boolean
}

/** `pointer` picks one schema out of a larger document, such as an OpenAPI one. */
export async function readJsonSchema(
  path: string,
  pointer: string,
  options: TableOptions,
  sources: Set<string>,
): Promise<TableModel> {
  const references = new References(sources)
  const document = references.open(path)
  const start = pointer ? references.follow(document, `#${pointer}`) : document
  if (Array.isArray(start.value))
    throw faultIn(
      start,
      'this is a list, not a schema. For rows of data, save them as JSONL and run: outputter-gen infer',
    )
  const root = normalise(start, references)
  const name = tableName(root, pointer.split('/').at(-1), path)
  return tableOf(root, pointer ? `${path}#${pointer}` : path, name, options)
}

/** The schema's title, else what its file calls it, else the file's name: in snake_case. */
export function tableName(root: Shape, label: string | undefined, path: string): string {
  const stem = basename(path).replace(/(?:\.schema)?\.[^.]*$/i, '')
  const names = [noteOf(root, 'title'), noteOf(findRow(root).shape, 'title'), label, stem, 'output']
  return names.map((each) => snakeCase(each ?? '')).find(Boolean) as string
}

export async function tableOf(
  root: Shape,
  input: string,
  ownName: string,
  { name = ownName, flattens }: TableOptions,
): Promise<TableModel> {
  const { shape, row } = findRow(root)
  const warnings: string[] = []
  const properties = new Map(row.properties)
  for (const required of row.required) {
    if (properties.has(required)) continue
    warnings.push(
      `${quoted(required)} is required, but is not among the properties. It becomes a JSON column.`,
    )
    properties.set(required, emptyShape(shape.at))
  }
  const flatten = flattens(name)
  const gatherer = new ColumnGatherer(shape, new RuleMaker(), flatten)
  for (const [key, property] of properties)
    if (!isForbidden(property)) gatherer.add(key, property, row.required.has(key))
  const columns = [...gatherer.columns.values()]
  if (columns.length === 0)
    throw faultIn(shape.at, 'every property is forbidden, so there are no columns.')

  const description = noteOf(root, 'description') ?? noteOf(shape, 'description')
  return {
    name,
    input,
    description,
    columns: columns.map(([column]) => column),
    source: {
      type: 'json-schema',
      rowTypes: await rowTypes(columns, description),
      nested: flatten ? gatherer.nested : undefined,
    },
    warnings: [...warnings, ...gatherer.warnings, ...unenforcedWarning(row.unenforced, gatherer)],
  }
}

function unenforcedWarning(ofRow: Set<string>, { columns, unenforced }: ColumnGatherer): string[] {
  const places = new Map([...ofRow].map((keyword) => [keyword, ['the row']]))
  const note = (name: string, keywords: Iterable<string>): void => {
    for (const keyword of keywords)
      places.set(keyword, [...(places.get(keyword) ?? []).slice(0, 4), quoted(name)])
  }
  for (const [name, keywords] of unenforced) note(name, keywords)
  for (const [{ name, kind, rule }, shape] of columns.values()) {
    note(name, unenforcedUnder(shape))
    // These are about the base64 text, which a call never gives.
    if (kind === 'binary') note(name, Object.keys(rule ?? {}))
  }
  const list = [...places].map(
    ([keyword, where]) =>
      `${keyword} (${where.slice(0, 4).join(', ')}${where.length > 4 ? ' and more' : ''})`,
  )
  return list.length > 0 ? [`The sink does not enforce: ${list.join('; ')}.`] : []
}
