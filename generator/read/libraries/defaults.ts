// A library writes `default(() => new Date())` as whatever the function gave that once. Storing that
// in every row would be wrong, so such defaults are found and left out. The function is out of reach,
// but it shows itself by giving another value when the schema is converted again.
import { isDeepStrictEqual } from 'node:util'
import type { Json } from '../document.js'
import { UNENFORCED_KEYWORD } from '../json-schema/notes.js'
import { innerRole } from './json.js'

/** Enough that a random choice between two values all but surely gives both. */
const CONVERSIONS = 24
const MORE_THAN_A_YEAR_MS = 400 * 86_400_000 + 3_661_001

/** Runs synchronous code with the clock set ahead, so that a default of today's date changes too. */
function later<T>(run: () => T): T {
  const RealDate = Date
  const now = (): number => RealDate.now() + MORE_THAN_A_YEAR_MS
  globalThis.Date = new Proxy(RealDate, {
    construct: (_, given) => Reflect.construct(RealDate, given.length > 0 ? given : [now()]),
    get: (_, key) => (key === 'now' ? now : Reflect.get(RealDate, key)),
  })
  try {
    return run()
  } finally {
    globalThis.Date = RealDate
  }
}

/** Each schema that has a default, by where it stands. */
function withDefaults(value: Json, holds = 'schema', path = ''): [string, Map<string, Json>][] {
  if (holds === 'data' || typeof value !== 'object' || value === null) return []
  const inner = [...value.entries()].flatMap(([key, item]) =>
    withDefaults(item, innerRole(holds, String(key)), `${path}/${key}`),
  )
  const hasDefault = holds === 'schema' && value instanceof Map && value.has('default')
  return hasDefault ? [[path, value], ...inner] : inner
}

/** `loadedAt` is when the file began to run: a default of a time since then is `new Date()` too. */
export function withoutComputedDefaults(convert: () => Json, loadedAt: number): Json {
  const result = convert()
  const schemas = withDefaults(result)
  if (schemas.length === 0) return result
  const others = later(() =>
    Array.from({ length: CONVERSIONS }, () => new Map(withDefaults(convert()))),
  )
  for (const [path, schema] of schemas) {
    const value = schema.get('default')
    const time = typeof value === 'string' ? Date.parse(value) : value
    const isNow = typeof time === 'number' && time >= loadedAt && time <= Date.now()
    const isSame = (other: (typeof others)[number]): boolean =>
      isDeepStrictEqual(other.get(path)?.get('default'), value)
    if (!isNow && others.every(isSame)) continue
    schema.delete('default')
    const notes = (schema.get(UNENFORCED_KEYWORD) as Json[] | undefined) ?? []
    schema.set(UNENFORCED_KEYWORD, [...notes, 'computed default'])
  }
  return result
}
