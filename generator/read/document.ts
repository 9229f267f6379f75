// Reads a schema file as it was saved: any usual encoding, JSON with comments, or YAML.
import { readFileSync, statSync } from 'node:fs'
import {
  createScanner,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser'
import { parseDocument } from 'yaml'
import {
  asOutputterError,
  codeOf,
  OutputterError,
  printable,
  quoted,
} from '../../runtime/core/error.js'
import { decodeText } from './decode.js'

const MOST_BYTES = 16 * 2 ** 20
export const MOST_DEPTH = 256
const MOST_VALUES = 2_000_000

/** Objects are maps, which keep their keys in order, whatever the keys are. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject
export type JsonObject = Map<string, Json>

export function badSchema(message: string, cause?: unknown): OutputterError {
  return new OutputterError('BAD_SCHEMA', message, { cause })
}

export function readText(path: string): string {
  try {
    const stats = statSync(path)
    if (!stats.isFile())
      throw badSchema(
        `${quoted(path)} is ${stats.isDirectory() ? 'a folder' : 'a pipe or a device'}. Name a schema file.`,
      )
    if (stats.size > MOST_BYTES)
      throw badSchema(
        `${quoted(path)} is larger than ${MOST_BYTES / 2 ** 20} MiB, the limit for a schema. For a data file, run: outputter-gen infer`,
      )
    return decodeText(readFileSync(path), path)
  } catch (cause) {
    if (codeOf(cause) === 'ENOENT') throw badSchema(`There is no file ${quoted(path)}.`, cause)
    throw asOutputterError(cause, 'BAD_SCHEMA', `Cannot read ${quoted(path)}`)
  }
}

export function readDocument(path: string): Json {
  const text = readText(path).replace(/^\ufeff+/, '')
  if (text.trim() === '') throw badSchema(`${quoted(path)} is empty. Write a JSON Schema in it.`)
  const isYaml = /\.ya?ml$/i.test(path) || (!/\.json[c5]?$/i.test(path) && !/^\s*[{[/]/.test(text))
  const faultAt = (offset: number, message: string): OutputterError => {
    const lines = text.slice(0, offset).split(/\r\n|\r|\n/)
    const column = (lines.at(-1) as string).length + 1
    return badSchema(`${quoted(path)}, line ${lines.length}, column ${column}: ${message}`)
  }
  return (isYaml ? parseYaml : parseJson)(text, faultAt)
}

type FaultAt = (offset: number, message: string) => OutputterError

const TOO_DEEP = `nesting goes deeper than ${MOST_DEPTH} levels. Flatten the schema.`

const CURES: Record<string, string> = {
  InvalidSymbol: 'this is not JSON. Put keys and text in straight double quotes',
  PropertyNameExpected: 'a key in double quotes is missing',
  ValueExpected: 'a value is missing',
  ColonExpected: 'a colon is missing',
  CommaExpected: 'a comma is missing',
  CloseBraceExpected: 'a closing } is missing',
  CloseBracketExpected: 'a closing ] is missing',
  EndOfFileExpected:
    'more follows the end of the schema. Remove it, or for a data file run: outputter-gen infer',
  UnexpectedEndOfComment: 'a comment is never closed',
  UnexpectedEndOfString: 'a closing quote is missing',
  InvalidEscapeCharacter: 'a backslash starts no JSON escape. Double it',
  InvalidCharacter: 'text holds a tab or another control character. Escape it',
}

function parseJson(text: string, faultAt: FaultAt): Json {
  // The parser recurses, so depth is measured first.
  const scanner = createScanner(text, true)
  for (let depth = 0; scanner.getPosition() < text.length; ) {
    scanner.scan()
    const first = text[scanner.getTokenOffset()]
    if (first === '}' || first === ']') depth = Math.max(depth - 1, 0)
    else if ((first === '{' || first === '[') && ++depth > MOST_DEPTH)
      throw faultAt(scanner.getTokenOffset(), TOO_DEEP)
  }
  const errors: ParseError[] = []
  const tree = parseTree(text, errors, { allowTrailingComma: true })
  // Python writes these for floats that JSON lacks.
  const textAt = ({ offset, length }: ParseError): string => text.slice(offset, offset + length)
  const special = errors.slice(0, 2).find((each) => /^-?Infinity$|^NaN$/.test(textAt(each)))
  if (special)
    throw faultAt(
      special.offset,
      `JSON has no ${textAt(special)}. Remove this keyword: a bound or a default must be finite.`,
    )
  const [error] = errors
  if (error)
    throw faultAt(
      error.offset,
      `${CURES[printParseErrorCode(error.error)] ?? 'this is not valid JSON'}.`,
    )

  const convert = ({ type, children = [], value, offset, length }: Node): Json => {
    if (type === 'array') return children.map(convert)
    if (type === 'number') return exactNumber(text.slice(offset, offset + length))
    if (type !== 'object') return value
    const object: JsonObject = new Map()
    for (const property of children) {
      const [key, item] = property.children as [Node, Node]
      if (object.has(key.value))
        throw faultAt(key.offset, `the key ${quoted(key.value)} is given twice. Remove one.`)
      object.set(key.value, convert(item))
    }
    return object
  }
  return convert(tree as Node)
}

/** An integer that a double would round stays a bigint. */
function exactNumber(text: string): number | bigint {
  const [, digits] = /^(-?\d+)(?:\.0+)?$/.exec(text) ?? []
  return digits && !Number.isSafeInteger(Number(text)) ? BigInt(digits) : Number(text)
}

function parseYaml(text: string, faultAt: FaultAt): Json {
  let parsed: unknown
  try {
    const document = parseDocument(text.replace(/\r(?!\n)/g, '\n'), {
      intAsBigInt: true,
      merge: true,
      prettyErrors: false,
      stringKeys: true,
    })
    const [error] = document.errors
    if (error) throw faultAt(error.pos[0], `this is not valid YAML. ${printable(error.message)}.`)
    // Aliases share their target here. What they would expand to is counted below.
    parsed = document.toJS({ mapAsMap: true, maxAliasCount: -1 })
  } catch (cause) {
    if (cause instanceof OutputterError) throw cause
    throw faultAt(
      0,
      cause instanceof RangeError ? TOO_DEEP : `${printable((cause as Error).message)}.`,
    )
  }
  let count = 0
  const convert = (value: unknown, depth: number): Json => {
    if (depth > MOST_DEPTH) throw faultAt(0, `${TOO_DEEP} To recurse, use $ref and not an alias.`)
    if (++count > MOST_VALUES)
      throw faultAt(0, `its aliases expand to more than ${MOST_VALUES} values. Use $ref.`)
    if (Array.isArray(value)) return value.map((item) => convert(item, depth + 1))
    if (value instanceof Map)
      return new Map([...value].map(([key, item]) => [String(key), convert(item, depth + 1)]))
    if (value instanceof Date) return value.toISOString()
    return typeof value === 'bigint' ? exactNumber(String(value)) : (value as Json)
  }
  return convert(parsed, 0)
}

/** A value as `JSON.parse` would give it. */
export function plain(value: Json): unknown {
  if (Array.isArray(value)) return value.map(plain)
  if (value instanceof Map)
    return Object.fromEntries([...value].map(([key, item]) => [key, plain(item)]))
  return typeof value === 'bigint' ? Number(value) : value
}
