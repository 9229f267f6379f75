import { basename } from 'node:path'
import { quoted } from '../../../runtime/core/error.js'
import { snakeCase } from '../../model/names.js'
import type { ModelColumn, TableModel } from '../../model/table.js'
import { columnOf } from './columns.js'
import { normalise } from './normalise.js'
import { faultIn, References } from './references.js'
import { findRow } from './row.js'
import { rowTypes } from './row-types.js'
import { RuleMaker } from './rules.js'
import { emptyShape, type Shape } from './shape.js'
import { noteOf, unenforcedUnder, valuesOf } from './values.js'

/** `pointer` picks one schema out of a larger document, such as an OpenAPI one. */
export async function readJsonSchema(
  path: string,
  pointer: string,
  name: string | undefined,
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
  const rules = new RuleMaker()
  const columns = [...properties]
    // A property whose schema is false is one that must not be given.
    .filter(([, property]) => property.limits.types?.length !== 0)
    .map(([key, property]): [ModelColumn, Shape] => [
      withKinds(columnOf(key, property, row.required.has(key), rules), property),
      property,
    ])
  if (columns.length === 0)
    throw faultIn(shape.at, 'every property is forbidden, so there are no columns.')
  warnings.push(...unenforcedWarning(row.unenforced, columns))

  const description = noteOf(root, 'description') ?? noteOf(shape, 'description')
  const stem = basename(path).replace(/(?:\.schema)?\.[^.]*$/i, '')
  const names = [
    noteOf(root, 'title'),
    noteOf(shape, 'title'),
    pointer.split('/').at(-1),
    stem,
    'output',
  ]
  return {
    name: name ?? (names.map((each) => snakeCase(each ?? '')).find(Boolean) as string),
    input: pointer ? `${path}#${pointer}` : path,
    description,
    columns: columns.map(([column]) => column),
    source: { type: 'json-schema', rowTypes: await rowTypes(columns, description) },
    warnings,
  }
}

function withKinds(column: ModelColumn, shape: Shape): ModelColumn {
  if (column.kind !== 'json') return column
  const { types } = valuesOf(shape)
  return {
    ...column,
    takes: (['boolean', 'integer', 'number', 'string'] as const).filter((type) =>
      types.includes(type),
    ),
  }
}

function unenforcedWarning(ofRow: Set<string>, columns: readonly [ModelColumn, Shape][]): string[] {
  const places = new Map([...ofRow].map((keyword) => [keyword, ['the row']]))
  for (const [{ name, kind, rule }, shape] of columns) {
    const keywords = [...unenforcedUnder(shape)]
    // These are about the base64 text, which a call never gives.
    if (kind === 'binary') keywords.push(...Object.keys(rule ?? {}))
    for (const keyword of keywords)
      places.set(keyword, [...(places.get(keyword) ?? []).slice(0, 4), quoted(name)])
  }
  const list = [...places].map(
    ([keyword, where]) =>
      `${keyword} (${where.slice(0, 4).join(', ')}${where.length > 4 ? ' and more' : ''})`,
  )
  return list.length > 0 ? [`The sink does not enforce: ${list.join('; ')}.`] : []
}
