import { basename } from 'node:path'
import type { Kind } from '../../../runtime/core/column.js'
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
import { noteOf } from './values.js'
import { differenceWarnings } from './warnings.js'

export interface TableOptions {
  /** The table's name, in place of the one that the schema suggests. */
  readonly name?: string | undefined
  /** Whether to flatten the table of this name. */
  flattens(name: string): boolean
  /** The kind that an earlier run gave a column of this table, unless the column is to be cast. */
  keptKind(table: string, column: string): Kind | undefined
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
  { name = ownName, flattens, keptKind }: TableOptions,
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
  const gatherer = new ColumnGatherer(shape, new RuleMaker(), flatten, (column) =>
    keptKind(name, column),
  )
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
    warnings: [...warnings, ...gatherer.warnings, ...differenceWarnings(row.unenforced, gatherer)],
  }
}
