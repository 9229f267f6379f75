// Has json-schema-to-typescript write the row's types, from a schema with nothing in it but types.
import { compile, type JSONSchema } from 'json-schema-to-typescript'
import type { JsonType } from '../../../runtime/core/rule.js'
import { commentText, literal, SCALAR_TYPES } from '../../../templates/code.js'
import { MODULE_TYPE_NAMES } from '../../../templates/sink-module.js'
import { claimName, pascalCase } from '../../model/names.js'
import type { ModelColumn } from '../../model/table.js'
import { isShared, type Shape } from './shape.js'
import { noteOf, valuesOf } from './values.js'

/** Goes before the keys that the library would not take for text, and comes off afterwards. */
const GUARD = '\uf8ff key '
const guarded = (key: string): string =>
  key === '[k: string]' || key in Object.prototype || key.startsWith('$') ? GUARD + key : key

const union = (values: readonly unknown[]): JSONSchema => ({
  tsType: values.map((value) => literal(value)).join(' | ') || 'never',
})

const described = (schema: JSONSchema, description: string | undefined): JSONSchema =>
  description === undefined ? schema : { ...schema, description: commentText(description) }

function combined(
  keyword: 'allOf' | 'anyOf',
  schemas: JSONSchema[],
  otherwise: string,
): JSONSchema {
  return schemas.length > 1 ? { [keyword]: schemas } : (schemas[0] ?? { tsType: otherwise })
}

class TypeSchemas {
  readonly names = new Map<Shape, string>()
  private readonly taken = new Set(MODULE_TYPE_NAMES)

  of(shape: Shape): JSONSchema {
    if (!isShared(shape)) return this.spelt(shape)
    if (!this.names.has(shape))
      this.names.set(
        shape,
        claimName(pascalCase(shape.name as string).replace(/^(?=\d|$)/, 'Value'), this.taken),
      )
    return { tsType: this.names.get(shape) as string }
  }

  spelt(shape: Shape): JSONSchema {
    const { types, members } = valuesOf(shape)
    if (members?.every((member) => typeof member !== 'object'))
      return union([...members, ...(types.includes('null') ? [null] : [])])
    const parts = [
      ...shape.allOf.map((part) => this.of(part)),
      ...shape.anyOf.map((choices) =>
        combined(
          'anyOf',
          choices.map((choice) => this.of(choice)),
          'never',
        ),
      ),
    ]
    const implied: JsonType[] | undefined =
      shape.properties || shape.additionalProperties
        ? ['object']
        : shape.items || shape.prefixItems
          ? ['array']
          : undefined
    // Beside parts that say more, a bare "object" would only let misspelt keys through.
    const own =
      !implied && parts.length > 0 && types.includes('object')
        ? undefined
        : (shape.limits.types ?? implied)
    if (own)
      parts.unshift(
        combined(
          'anyOf',
          own.map((type) => this.ofType(shape, type)),
          'never',
        ),
      )
    const schema = combined(
      'allOf',
      parts.filter(({ tsType }) => tsType !== 'unknown'),
      'unknown',
    )
    return shape.nullable ? { anyOf: [schema, { type: 'null' }] } : schema
  }

  private ofType(shape: Shape, type: JsonType): JSONSchema {
    const { properties, additionalProperties: others, prefixItems, items, limits } = shape
    const isNever = (each: Shape | undefined): boolean =>
      each !== undefined && valuesOf(each).types.length === 0
    if (type === 'array') {
      const rest = items ? this.of(items) : { tsType: 'unknown' }
      if (!prefixItems?.length) return { type, items: rest }
      const isClosed =
        isNever(items) || (limits.maxItems ?? Number.POSITIVE_INFINITY) <= prefixItems.length
      const minItems = Math.min(limits.minItems ?? 0, prefixItems.length)
      return {
        type,
        items: prefixItems.map((item) => this.of(item)),
        minItems,
        ...(isClosed ? { maxItems: prefixItems.length } : { additionalItems: rest }),
      }
    }
    if (type !== 'object') return { type }
    if (!properties) return { type, additionalProperties: others ? this.of(others) : true }
    return {
      type,
      properties: Object.fromEntries(
        [...properties].map(([name, property]) => [
          guarded(name),
          described(this.of(property), noteOf(property, 'description')),
        ]),
      ),
      required: (limits.required ?? []).filter((name) => properties.has(name)).map(guarded),
      // An index signature has to fit the named properties too, so it can be no narrower.
      additionalProperties: others !== undefined && !isNever(others),
    }
  }
}

async function declaration(name: string, schema: JSONSchema): Promise<string> {
  const options = {
    bannerComment: '',
    format: false,
    $refOptions: { resolve: { external: false } },
  }
  // The library has its own ideas of a type's name, so it gets one that it leaves alone.
  const text = await compile(schema, 'Row', options)
  return text
    .replace(/^export (interface|type) Row\b/m, `export $1 ${name}`)
    .replaceAll(`"${GUARD}`, '"')
    .trim()
}

export async function rowTypes(
  columns: readonly (readonly [ModelColumn, Shape])[],
  description: string | undefined,
): Promise<string> {
  const schemas = new TypeSchemas()
  const typeOf = ({ kind, required, notNull }: ModelColumn, shape: Shape): JSONSchema => {
    const { types, members } = valuesOf(shape)
    // A flattened column is null also when its parent is.
    const gainsNull = required && !notNull && !types.includes('null')
    if (kind === 'json')
      return gainsNull ? { anyOf: [schemas.of(shape), { type: 'null' }] } : schemas.of(shape)
    const isListed = members && ['string', 'number', 'integer', 'boolean'].includes(kind)
    return {
      tsType: `${isListed ? union(members).tsType : SCALAR_TYPES[kind]}${gainsNull || types.includes('null') ? ' | null' : ''}`,
    }
  }
  const row: JSONSchema = {
    type: 'object',
    properties: Object.fromEntries(
      columns.map(([column, shape]) => [
        guarded(column.name),
        described(typeOf(column, shape), column.description),
      ]),
    ),
    required: columns
      .filter(([{ required, notNull }]) => required || notNull)
      .map(([{ name }]) => guarded(name)),
    additionalProperties: false,
  }
  const declarations = [await declaration('Row', described(row, description))]
  for (const [shape, name] of schemas.names)
    declarations.push(await declaration(name, described(schemas.spelt(shape), shape.description)))
  return declarations.join('\n\n')
}
