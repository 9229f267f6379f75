// hyparquet misreads some types and names. So it is given a column in a disguise that has none of them,
// and the values that it reads are finished here.
import type * as Library from 'hyparquet'
import { Decimal, jsonText, setField } from './exact-values.js'
import { variantValue } from './variant.js'

function scaleOf(element: Library.SchemaElement): number | undefined {
  if (element.logical_type?.type === 'DECIMAL') return element.logical_type.scale
  return element.converted_type === 'DECIMAL' ? (element.scale ?? 0) : undefined
}

function isMap({ element, children: [entry, ...more] }: Library.SchemaTree): boolean {
  return element.converted_type === 'MAP' && more.length === 0 && entry?.children.length === 2
}

/** The library would round decimals, and turn a map's keys into text in its own way. */
function withoutLossyType(node: Library.SchemaTree): Library.SchemaElement {
  const { converted_type: converted, logical_type: logical, ...bare } = node.element
  if (converted === 'ENUM' || logical?.type === 'ENUM') return { ...bare, converted_type: 'UTF8' }
  if (logical?.type === 'JSON' || logical?.type === 'DATE')
    return { ...bare, converted_type: logical.type }
  const isLossy = scaleOf(node.element) !== undefined || converted === 'UINT_32'
  return isLossy || isMap(node) || logical?.type === 'VARIANT' ? bare : node.element
}

/**
 * One column of a row group, as the library is told of it. It confuses names such as `a.b` and
 * `__proto__`, so the column is called `0`, and each of its fields by its position.
 */
export function disguised(
  column: Library.SchemaTree,
  group: Library.RowGroup,
): Pick<Library.FileMetaData, 'schema' | 'row_groups' | 'num_rows'> {
  const chunks = group.columns.filter(
    (chunk) => chunk.meta_data?.path_in_schema[0] === column.element.name,
  )
  const schema: Library.SchemaElement[] = [{ name: 'root', num_children: 1 }]
  const columns: Library.ColumnChunk[] = []
  const add = (node: Library.SchemaTree, path: string[]): void => {
    schema.push({ ...withoutLossyType(node), name: path.at(-1) as string })
    for (const [index, child] of node.children.entries()) add(child, [...path, String(index)])
    if (node.children.length > 0) return
    const chunk = chunks[columns.length] as Library.ColumnChunk
    const stored = chunk.meta_data as Library.ColumnMetaData
    // DuckDB begins such a page with a value of 33 bits, of which the library's 32-bit way drops one.
    const isWide =
      node.element.converted_type === 'UINT_32' &&
      String(stored.encodings.filter((each) => each !== 'RLE')) === 'DELTA_BINARY_PACKED'
    const type = isWide ? 'INT64' : stored.type
    columns.push({ ...chunk, meta_data: { ...stored, type, path_in_schema: path } })
  }
  add(column, ['0'])
  return { schema, row_groups: [{ ...group, columns }], num_rows: group.num_rows }
}

/** A value that was read in disguise, as it is meant. */
export function finished(node: Library.SchemaTree, value: unknown): unknown {
  const { element, children } = node
  if (value === null || value === undefined) return null
  const [first] = children
  if (Array.isArray(value) && (first || element.repetition_type === 'REPEATED')) {
    // A list has one or two levels of the schema between itself and its items.
    const isList = element.converted_type === 'LIST' && first && first.children.length <= 1
    const item = isList ? (first.children[0] ?? first) : node
    return value.map((each) => finished(item, each))
  }
  if (element.converted_type === 'UINT_32')
    return (typeof value === 'bigint' ? Number(BigInt.asIntN(32, value)) : (value as number)) >>> 0
  if (!first) {
    const scale = scaleOf(element)
    return scale === undefined ? value : new Decimal(value as Uint8Array, scale)
  }
  const fields: Record<string, unknown> = {}
  for (const [index, child] of children.entries())
    setField(fields, child.element.name, finished(child, (value as unknown[])[index]))
  if (element.logical_type?.type === 'VARIANT') return variantValue(fields)
  if (!isMap(node)) return fields
  const [keyName = '', valueName = ''] = first.children.map((child) => child.element.name)
  const entries = (fields[first.element.name] ?? []) as Record<string, unknown>[]
  return Object.fromEntries(entries.map((entry) => [keyText(entry[keyName]), entry[valueName]]))
}

function keyText(key: unknown): string {
  const text = jsonText(key)
  return text.startsWith('"') ? JSON.parse(text) : text
}
