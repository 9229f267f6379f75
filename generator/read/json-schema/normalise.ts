// Turns schemas of any draft or dialect into shapes, by a list of named rules.
import { basename } from 'node:path'
import { closest } from 'fastest-levenshtein'
import { printable, quoted, shown } from '../../../runtime/core/error.js'
import { compilePattern, isSameJson, type JsonType } from '../../../runtime/core/rule.js'
import { type Json, type JsonObject, plain } from '../document.js'
import {
  COUNTS_UNITS_KEYWORD,
  HELD_AS_KEYWORD,
  type HeldAs,
  NEAR_MULTIPLE_KEYWORD,
  REPLACES_NULL_KEYWORD,
  UNENFORCED_KEYWORD,
  UNSTORABLE_KEYWORD,
} from './notes.js'
import { child, faultIn, type Located, type References } from './references.js'
import { checkExpansion, emptyShape, JSON_TYPES, type Shape } from './shape.js'

/** What a rule may ask of the schema that it is reading. */
class Reading {
  constructor(
    readonly shape: Shape,
    readonly schema: JsonObject,
    readonly shapeAt: (at: Located) => Shape,
    readonly references: References,
  ) {}

  /** A keyword's value, if it is there. Generators write null for a keyword that they leave out. */
  get<T extends Json>(
    keyword: string,
    needs: string,
    passes: (value: Json) => boolean,
  ): T | undefined {
    const value = this.schema.get(keyword) ?? undefined
    if (value === undefined || passes(value)) return value as T | undefined
    throw this.fault(keyword, `"${keyword}" needs ${needs}, but got ${shown(plain(value))}.`)
  }

  number(
    keyword: string,
    needs = 'a number',
    passes: (value: number) => boolean = Number.isFinite,
  ): number | undefined {
    const isNumber = (value: Json): boolean =>
      (typeof value === 'number' || typeof value === 'bigint') && passes(Number(value))
    const value = this.get(keyword, needs, isNumber)
    return value === undefined ? undefined : Number(value)
  }

  one(keyword: string): Shape | undefined {
    const at = child(this.shape.at, keyword)
    return at && at.value !== null ? this.shapeAt(at) : undefined
  }

  list(keyword: string): Shape[] | undefined {
    const at = child(this.shape.at, keyword) as Located
    return this.get<Json[]>(keyword, 'a list of schemas', Array.isArray)?.map((_, index) =>
      this.shapeAt(child(at, index) as Located),
    )
  }

  fault(keyword: string, message: string): Error {
    return faultIn(child(this.shape.at, keyword) as Located, message)
  }
}

const isText = (value: Json): boolean => typeof value === 'string'

/** TypeBox's names for types that JSON lacks. */
const TYPEBOX: Record<string, [JsonType, Shape['hint']?]> = {
  bigint: ['integer', 'int64'],
  Date: ['string', 'date'],
  Uint8Array: ['string', 'binary'],
  undefined: ['null'],
}
const USUAL_SLIPS: Record<string, string> = {
  float: 'number',
  double: 'number',
  int: 'integer',
  str: 'string',
  text: 'string',
  bool: 'boolean',
  list: 'array',
  dict: 'object',
}

const NUMBER_LIMITS = [
  'minimum',
  'maximum',
  'exclusiveMinimum',
  'exclusiveMaximum',
  'multipleOf',
] as const

const UNENFORCED = [
  'not',
  'if',
  'contains',
  'minProperties',
  'maxProperties',
  'patternProperties',
  'dependencies',
  'dependentRequired',
  'dependentSchemas',
  'unevaluatedItems',
  'unevaluatedProperties',
  'uniqueItems',
  'propertyNames',
]

const RULES: Record<string, (reading: Reading) => void> = {
  'A reference is one more schema that holds, beside its siblings'(reading) {
    const { shape, references } = reading
    for (const keyword of ['$ref', '$dynamicRef', '$recursiveRef']) {
      const reference = reading.get<string>(keyword, 'text', isText)
      if (reference === undefined) continue
      const target = reading.shapeAt(references.follow(shape.at, reference))
      target.name ??=
        target.at.pointer.split('/').at(-1) || basename(target.at.file).replace(/\..*/, '')
      shape.allOf.push(target)
    }
  },

  'A type is a list of types'(reading) {
    const { shape, schema } = reading
    if (!schema.has('type') || schema.get('type') === 'any') return
    shape.limits.types = [schema.get('type') as Json].flat().map((given) => {
      // YAML reads a bare null as the value.
      const name = given === null ? 'null' : given
      if (JSON_TYPES.includes(name as JsonType)) return name as JsonType
      if (typeof name !== 'string')
        throw reading.fault(
          'type',
          `"type" needs a type's name or a list of them, but got ${shown(plain(name))}.`,
        )
      if (Object.hasOwn(TYPEBOX, name)) {
        const [type, hint] = TYPEBOX[name] as [JsonType, Shape['hint']]
        if (hint) shape.hint = hint
        return type
      }
      const lower = name.normalize('NFKC').trim().toLowerCase()
      const nearest = Object.hasOwn(USUAL_SLIPS, lower)
        ? USUAL_SLIPS[lower]
        : closest(lower, JSON_TYPES)
      const cure = /^date|^time/.test(lower)
        ? 'Use "string" with "format": "date-time".'
        : `Did you mean "${nearest}"?`
      throw reading.fault('type', `there is no type ${quoted(name)}. ${cure}`)
    })
  },

  'OpenAPI and Swagger say nullable with a flag'({ shape, schema }) {
    shape.nullable = schema.get('nullable') === true || schema.get('x-nullable') === true
  },

  'A const is an enum of one'(reading) {
    const { shape, schema } = reading
    const listed = reading.get<Json[]>('enum', 'a list of values', Array.isArray)
    const constant = schema.get('const')
    // JavaScript prints a large double in its fewest digits, which still mean that double.
    const isDouble = (value: bigint): boolean =>
      BigInt(Number(value)) === value ||
      (String(Number(value)) === String(value) &&
        shape.hint !== 'int64' &&
        schema.get('format') !== 'int64')
    const rounded = [...(listed ?? []), constant].find(
      (value) => typeof value === 'bigint' && !isDouble(value),
    )
    if (rounded !== undefined)
      throw faultIn(
        shape.at,
        `the enum member ${rounded} is more exact than a double. Use bounds, or text.`,
      )
    const members = listed?.map(plain)
    if (constant !== undefined)
      shape.limits.enum = [plain(constant)].filter(
        (value) => members?.some((member) => isSameJson(member, value)) ?? true,
      )
    else if (members) shape.limits.enum = [...new Set(members)]
  },

  'Draft 4 makes a bound exclusive with a flag'(reading) {
    const { shape, schema } = reading
    for (const [inclusive, exclusive] of [
      ['minimum', 'exclusiveMinimum'],
      ['maximum', 'exclusiveMaximum'],
    ] as const) {
      const flag = schema.get(exclusive)
      const bound = reading.number(inclusive)
      if (bound !== undefined) shape.limits[flag === true ? exclusive : inclusive] = bound
      const strict = typeof flag === 'boolean' ? undefined : reading.number(exclusive)
      if (strict !== undefined) shape.limits[exclusive] = strict
    }
  },

  'Steps are above zero, and sizes are counts'(reading) {
    const { limits } = reading.shape
    const step = reading.number(
      'multipleOf',
      'a number above 0',
      (value) => value > 0 && Number.isFinite(value),
    )
    if (step !== undefined) limits.multipleOf = step
    for (const keyword of ['minLength', 'maxLength', 'minItems', 'maxItems'] as const) {
      const size = reading.number(
        keyword,
        'a whole number from 0 up',
        (value) => Number.isInteger(value) && value >= 0,
      )
      if (size !== undefined) limits[keyword] = size
    }
  },

  'A 64-bit column needs the digits that a double would round'({ shape, schema }) {
    for (const keyword of NUMBER_LIMITS) {
      // Draft 4 has an exclusive bound under the name of the inclusive one.
      const isFlagged = schema.get(keyword) === true
      const value = schema.get(isFlagged ? keyword.replace('exclusiveM', 'm') : keyword)
      if (typeof value !== 'bigint' || shape.limits[keyword] === undefined) continue
      const isImplied = keyword === 'maximum' && value === 2n ** 63n - 1n
      if (BigInt(Number(value)) !== value && BigInt.asIntN(64, value) === value && !isImplied)
        shape.exactLimits = { ...shape.exactLimits, [keyword]: value }
    }
  },

  'A pattern must compile'(reading) {
    // Python, and so pydantic, names a group with a P.
    const pattern = reading
      .get<string>('pattern', 'text', isText)
      ?.replace(/\\.|\[(?:\\.|[^\]\\])*\]|\(\?P</gs, (part) => (part === '(?P<' ? '(?<' : part))
    if (pattern === undefined) return
    try {
      compilePattern(pattern)
    } catch (error) {
      throw reading.fault(
        'pattern',
        `${printable((error as Error).message)}. Write it as JavaScript would.`,
      )
    }
    reading.shape.limits.pattern = pattern
  },

  'Three formats choose a kind, and the others are only notes'({ shape, schema }) {
    const [format, media] = [schema.get('format'), schema.get('media')]
    const encodings = [
      format,
      schema.get('contentEncoding'),
      media instanceof Map && media.get('binaryEncoding'),
    ]
    if (format === 'int64') shape.hint = 'int64'
    else if (format === 'date-time') shape.hint = 'date'
    else if (format === 'byte' || encodings.includes('base64')) shape.hint = 'binary'
  },

  'Draft 3 marks a property as required on the property'(reading) {
    const { shape } = reading
    const isList = (value: Json): boolean =>
      typeof value === 'boolean' || (Array.isArray(value) && value.every(isText))
    const listed = reading.get('required', 'a list of names', isList)
    const required = new Set(Array.isArray(listed) ? (listed as string[]) : [])
    const properties = reading.get<JsonObject>(
      'properties',
      'an object with a schema for each name',
      (value) => value instanceof Map,
    )
    const at = child(shape.at, 'properties') as Located
    for (const [name, property] of properties ?? []) {
      shape.properties ??= new Map()
      shape.properties.set(name, reading.shapeAt(child(at, name) as Located))
      if (property instanceof Map && property.get('required') === true) required.add(name)
    }
    if (required.size > 0) shape.limits.required = [...required]
  },

  'Which properties are additional is unknown beside patternProperties'(reading) {
    const additional = reading.one('additionalProperties')
    if (!additional) return
    if (reading.schema.has('patternProperties'))
      reading.shape.unenforced.push('additionalProperties')
    else reading.shape.additionalProperties = additional
  },

  "TypeBox's Record is one pattern that every key matches"({ shape, schema, shapeAt }) {
    const patterns = child(shape.at, 'patternProperties')
    const values =
      patterns &&
      !schema.has('properties') &&
      (child(patterns, '^(.*)$') ?? child(patterns, '^.*$'))
    if (!values || (patterns.value as JsonObject).size > 1) return
    shape.additionalProperties = shapeAt(values)
    shape.unenforced.length = 0
  },

  'Before 2020-12, a list of items is a tuple'(reading) {
    const isTuple = Array.isArray(reading.schema.get('items'))
    const prefixItems = reading.list(isTuple ? 'items' : 'prefixItems')
    const items = reading.one(isTuple ? 'additionalItems' : 'items')
    Object.assign(reading.shape, prefixItems && { prefixItems }, items && { items })
  },

  'A oneOf is checked as an anyOf'(reading) {
    const { shape } = reading
    const [anyOf, oneOf] = [reading.list('anyOf'), reading.list('oneOf')]
    for (const part of reading.list('allOf') ?? []) shape.allOf.push(part)
    if (anyOf) shape.anyOf.push(anyOf)
    if (!oneOf) return
    shape.anyOf.push(oneOf)
    shape.oneOf = oneOf
  },

  'Not anything is nothing, and what else cannot be checked is noted'({ shape, schema }) {
    for (const keyword of UNENFORCED) {
      const value = schema.get(keyword) ?? undefined
      const isEmpty = value instanceof Map && value.size === 0
      const allowsAnyKey =
        keyword === 'propertyNames' &&
        value instanceof Map &&
        value.size === 1 &&
        value.get('type') === 'string'
      if (keyword === 'patternProperties' && shape.additionalProperties) continue
      if (keyword === 'not' && (isEmpty || value === true)) shape.limits.types = []
      else if (
        value !== undefined &&
        !isEmpty &&
        !allowsAnyKey &&
        !(keyword === 'uniqueItems' && !value)
      )
        shape.unenforced.push(keyword)
    }
  },

  'A schema from a library notes what JSON Schema could not say'(reading) {
    const unstorable = reading.get<string>(UNSTORABLE_KEYWORD, 'text', isText)
    if (unstorable !== undefined)
      throw faultIn(
        reading.shape.at,
        `a column cannot hold a value of type ${quoted(unstorable)}. Use a number, bigint, boolean, string, Date, Uint8Array, array or plain object.`,
      )
    const notes = reading.get<Json[]>(UNENFORCED_KEYWORD, 'a list', Array.isArray) ?? []
    reading.shape.unenforced.push(...notes.map((note) => printable(String(note))))
  },

  'A library has its own way to hold a value, to divide and to count'(reading) {
    const { shape, schema } = reading
    shape.heldAs = reading.get<HeldAs>(HELD_AS_KEYWORD, 'text', isText)
    const step = reading.number(NEAR_MULTIPLE_KEYWORD)
    if (step !== undefined) shape.limits.nearMultipleOf = step
    if (schema.has(COUNTS_UNITS_KEYWORD)) shape.limits.countsUnits = true
    for (const { at } of shape.anyOf.flat()) {
      const ifNull = child(at, REPLACES_NULL_KEYWORD) && child(at, 'default')
      if (ifNull) shape.ifNull = ifNull
    }
  },

  'Titles, descriptions and defaults are kept'({ shape, schema }) {
    for (const keyword of ['title', 'description'] as const) {
      const text = schema.get(keyword)
      if (typeof text === 'string' && text.trim() !== '') shape[keyword] = text
    }
    const fallback = child(shape.at, 'default')
    if (fallback && !schema.has(REPLACES_NULL_KEYWORD)) shape.default = fallback
  },
}

/** The shape of a schema. Shapes are read from a queue, so long chains of references need no stack. */
export function normalise(root: Located, references: References): Shape {
  const shapes = new Map<Json, Shape>()
  const shapeAt = (at: Located): Shape => {
    const { value } = at
    if (typeof value === 'boolean') return emptyShape(at, value ? {} : { limits: { types: [] } })
    if (!(value instanceof Map)) {
      const example = JSON_TYPES.includes(value as JsonType) ? value : 'number'
      throw faultIn(
        at,
        `a schema must be an object, such as { "type": "${example}" }, but this is ${shown(plain(value))}.`,
      )
    }
    const shape = shapes.get(value) ?? emptyShape(at)
    shapes.set(value, shape)
    return shape
  }
  const result = shapeAt(root)
  for (const [schema, shape] of shapes) {
    const reading = new Reading(shape, schema as JsonObject, shapeAt, references)
    for (const rule of Object.values(RULES)) rule(reading)
  }
  checkExpansion(shapes.values())
  return result
}
