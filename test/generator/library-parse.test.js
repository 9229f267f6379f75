// The sink against each library's own `parse`, on the columns and values in test/cases/libraries/.
// Each column either agrees on every value, or is listed in the warning.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { inspect, isDeepStrictEqual } from 'node:util'
import { cell } from 'outputter-gen'
import { test } from 'uvu'
import { VALUES } from '../cases/libraries/values.js'
import { build, contentsOf, typeErrors } from '../support/modules.js'
import { ROOT } from '../support/scratch.js'

const REFUSED = Symbol('refused')

const isPlain = (value) => value?.constructor === Object || Array.isArray(value)

/** The library's value, or REFUSED. To a sink, a key that is undefined and a missing one are alike. */
function parsed(library, schema, value) {
  const rows =
    value === undefined ? [{}, { column: undefined }] : [{ column: structuredClone(value) }]
  if (isPlain(value) && Object.values(value).includes(undefined))
    rows.unshift({ column: JSON.parse(JSON.stringify(value)) })
  const row = rows.map((each) => library.parse(schema, each)).find(Boolean)
  return row ? (row.column ?? null) : REFUSED
}

/** What the library would give if it kept the keys that its schema does not name. */
function withUnknownKeys(result, given) {
  if (!isPlain(result) || !isPlain(given)) return result
  const entries = Object.keys({ ...given, ...result }).map((key) => [
    key,
    key in result ? withUnknownKeys(result[key], given[key]) : given[key],
  ])
  return Array.isArray(result) ? entries.map(([, item]) => item) : Object.fromEntries(entries)
}

/** The library's value as a column of this kind stores it. */
function asStored(kind, result, given) {
  if (result === REFUSED || result === null) return result
  if (kind === 'date') return new Date(result)
  if (kind === 'string' && result instanceof Date) return result.toISOString()
  if (kind !== 'json') return result
  return JSON.parse(
    JSON.stringify(withUnknownKeys(result, given), (_, item) =>
      typeof item === 'bigint' ? `${item}n` : item,
    ),
  )
}

/** Whether the library takes the value only as it takes any array or instance for an empty object. */
function passesForObject(given, parse) {
  const isOther = (value) =>
    typeof value === 'object' && value !== null && value.constructor !== Object
  const emptied = (value) => (isOther(value) ? {} : value)
  if (isOther(given) && parse({}) !== REFUSED) return true
  if (!isPlain(given) || !Object.values(given).some(isOther)) return false
  const entries = Object.entries(given).map(([key, item]) => [key, emptied(item)])
  return parse(Array.isArray(given) ? given.map(emptied) : Object.fromEntries(entries)) !== REFUSED
}

/** The differences that hold for every schema. docs/schemas.md lists them. */
function isInManual(kind, given, stored, parse) {
  if (stored === REFUSED && kind === 'integer')
    return Number.isInteger(given) && !Number.isSafeInteger(given)
  if (stored === REFUSED) return kind === 'json' && passesForObject(given, parse)
  if (given === null)
    return stored === null && parse(null) === REFUSED && parse(undefined) !== REFUSED
  if (kind === 'int64' && typeof given === 'number') return parse(BigInt(given)) === stored
  if (kind === 'date') {
    const other = typeof given === 'string' ? new Date(given) : given?.toJSON?.()
    return other !== undefined && parse(other) !== REFUSED
  }
  if (kind !== 'json' || parse(given) !== REFUSED) return false
  // A Date or a typed array is checked as the JSON that it becomes.
  const asJson = JSON.stringify(given, (_, item) => (ArrayBuffer.isView(item) ? [...item] : item))
  return isDeepStrictEqual(asStored(kind, parse(JSON.parse(asJson)), JSON.parse(asJson)), stored)
}

/** A function that gives what the sink stores for one value in one column, or REFUSED. */
function storing(makeOutput, names) {
  let last
  const out = makeOutput((row) => {
    last = row
  })
  const refusedColumn = (row) => {
    try {
      out(row)
    } catch (error) {
      assert.match(error.code, /^(?:BAD|MISSING)_VALUE$/, error.stack)
      return /^Column "(\w+)"/.exec(error.message)[1]
    }
  }
  // Every other column needs some valid value.
  const others = {}
  const single = (value) =>
    value === undefined || value === null || typeof value !== 'object' ? value : cell(value)
  for (const name of names) {
    const value = VALUES.slice(2).find((each) => refusedColumn({ [name]: single(each) }) !== name)
    others[name] = single(value)
  }
  assert.equal(refusedColumn(others), undefined)
  return (name, value) => {
    const refused = refusedColumn({ ...others, [name]: single(value) })
    assert.ok(refused === undefined || refused === name)
    return refused ? REFUSED : last[name]
  }
}

for (const libraryName of ['zod', 'valibot', 'arktype', 'typebox']) {
  test(`${libraryName}: the sink does what parse does, or the warning lists the column`, async () => {
    const path = join(ROOT, `test/cases/libraries/${libraryName}.js`)
    const library = await import(`../cases/libraries/${libraryName}.js`)
    const { SAME, LISTED } = library
    const { makeOutput, warnings, out } = await build(`
      import { SAME, LISTED, objectOf } from ${JSON.stringify(path)}
      const listed = Object.entries(LISTED).map(([name, [schema]]) => [name, schema])
      export const t = objectOf({ ...SAME, ...Object.fromEntries(listed) })`)
    const store = storing(makeOutput, Object.keys({ ...SAME, ...LISTED }))
    const { table } = JSON.parse(contentsOf(out)['migrations/sqlite/meta/0000_create_t.json'])
    const kinds = new Map(table.columns.map(({ name, kind }) => [name, kind]))
    const faults = []
    const compare = (name, schema, values) => {
      const object = library.objectOf({ column: schema })
      const parse = (value) => parsed(library, object, value)
      const kind = kinds.get(name)
      for (const given of values) {
        const [stored, wanted] = [store(name, given), asStored(kind, parse(given), given)]
        if (isDeepStrictEqual(stored, wanted) || isInManual(kind, given, stored, parse)) continue
        faults.push(`${name}: ${inspect(given)} gives ${inspect(stored)}, not ${inspect(wanted)}`)
      }
    }

    assert.equal(warnings.length, 1)
    const notes = [...warnings[0].matchAll(/(?:: |; |the sink )([^:;(]+) \((.*?)\)/g)]
    const notesOn = (name) =>
      notes.filter(([, , names]) => names.includes(`"${name}"`)).map(([, note]) => note)
    for (const [name, schema] of Object.entries(SAME)) {
      compare(name, schema, VALUES)
      if (notesOn(name).length > 0) faults.push(`${name} is listed under ${notesOn(name)}`)
    }
    for (const [name, [schema, note, ...agreed]] of Object.entries(LISTED)) {
      compare(name, schema, agreed)
      if (!notesOn(name).includes(note))
        faults.push(`${name} is listed under [${notesOn(name)}], not ${note}`)
    }
    assert.ok(faults.length === 0, faults.join('\n'))
    assert.equal(typeErrors(out), '')
  })
}

test.run()
