// For --flatten: the type of a row as calls give it, and the runtime's map from that to the columns.
import type { ModelColumn, NestedField } from '../generator/model/table.js'
import { columnsOf } from '../runtime/nesting/field.js'
import { isPlainKey, literal, SCALAR_TYPES } from './code.js'
import { docComment } from './source-file.js'

/** A call's own keys in the columns' order: each nested value once, and each other column. */
export function callFields(
  columns: readonly ModelColumn[],
  nested: readonly NestedField[],
): NestedField[] {
  const parents = new Map(nested.flatMap((field) => columnsOf(field).map((name) => [name, field])))
  const fields = columns.map(({ name }) => parents.get(name) ?? { key: name, column: name })
  return [...new Set(fields)]
}

/** What a call may give in place of the stored type. */
const ALSO_TAKEN: Record<string, string> = { date: ' | string', int64: ' | number' }

export function nestedRowType(
  columns: readonly ModelColumn[],
  nested: readonly NestedField[],
): string {
  const byName = new Map<unknown, ModelColumn>(columns.map((column) => [column.name, column]))
  const wider = (name: string): string => {
    const type = byName.get(name)?.alsoTakes
    return type ? ` | ${type}` : ''
  }
  const valueType = ({ name, kind, members, rule }: ModelColumn): string => {
    const simple = members || rule?.enum ? undefined : SCALAR_TYPES[kind]
    return (
      (simple ?? `Exclude<Row[${literal(name)}], null | undefined>`) +
      (ALSO_TAKEN[kind] ?? wider(name))
    )
  }
  const typeOf = (field: NestedField, indent: string): string => {
    const { column, fields = [], tuple, required, notNull } = field
    const others = `${notNull ? '' : ' | null'}${required ? '' : ' | undefined'}`
    if (column !== undefined) return valueType(byName.get(column) as ModelColumn) + others
    if (!tuple) return members(fields, `${indent}  `, typeOf) + others
    // In a tuple's type, only the items after the last required one can be left out.
    const least = fields.findLastIndex((item) => item.required) + 1
    const items = fields.map((item, index) =>
      index < least ? typeOf(item, indent) : `(${typeOf(item, indent)})?`,
    )
    return `readonly [${items.join(', ')}]${others}`
  }
  const members = (fields: readonly NestedField[], indent: string, type: typeof typeOf): string => {
    const lines = fields.flatMap((field) => {
      const { key, column, required } = field
      const description = field.description ?? byName.get(column)?.description
      return [
        ...(description ? [docComment(description, indent)] : []),
        `${indent}${isPlainKey(key) ? key : literal(key)}${required ? '' : '?'}: ${type(field, indent)};`,
      ]
    })
    return ['{', ...lines, `${indent.slice(2)}}`].join('\n')
  }
  const fields = callFields(columns, nested).map((field) => {
    const { required, notNull } = byName.get(field.column) ?? field
    return { ...field, required: !!(required || notNull) }
  })
  const body = members(fields, '  ', (field, indent) =>
    field.fields
      ? typeOf(nested.find(({ key }) => key === field.key) as NestedField, indent)
      : `Row[${literal(field.key)}]${wider(field.key)}`,
  )
  return `/** A row as a call gives it. It is stored as a \`Row\`, with a column for each part. */\nexport interface NestedRow ${body}`
}

/** The lines of a list of fields, as `nestingOf` takes it. */
export function fieldLines(fields: readonly NestedField[], indent: string): string[] {
  return fields.flatMap(({ description, fields: parts, ...field }) =>
    parts
      ? [
          `${indent}${literal(field).slice(0, -2)}, fields: [`,
          ...fieldLines(parts, `${indent}  `),
          `${indent}] },`,
        ]
      : [`${indent}${literal(field)},`],
  )
}
