// How each engine converts a stored value to another type, and how to tell that this would change it.

import type { Pair } from '../../generator/model/change.js'
import type { SqlColumn } from '../../generator/model/table.js'
import { familyOf } from '../../generator/model/widening.js'

/** Each method takes and gives SQL expressions. */
export interface Conversions {
  convert(from: SqlColumn, to: SqlColumn, value: string): string
  /** Whether two values of a column are equal. It may be null where they are not. */
  same(column: SqlColumn, a: string, b: string): string
  /** Whether text is a moment with an offset and at most milliseconds. */
  isMoment(text: string): string
  /** Whether text is JSON. It may raise an error where it is not. */
  isJson(text: string): string
}

const SAFE = `BETWEEN -${Number.MAX_SAFE_INTEGER} AND ${Number.MAX_SAFE_INTEGER}`
const MOMENT =
  '^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}([.][0-9]{1,3}0*)?(Z|[+-][0-9]{2}:[0-9]{2})$'

/** Beside a JSON column that is not known to take strings, text means JSON text, to parse or to print. */
function isJsonText(a: SqlColumn, b: SqlColumn): boolean {
  const [json, other] = a.kind === 'json' ? [a, b] : [b, a]
  return (
    json.kind === 'json' &&
    !json.type.endsWith(']') &&
    !json.takes?.includes('string') &&
    other.kind === 'string' &&
    familyOf(other.type) === 'text'
  )
}

/** The conditions under which a JSON column's schema has room for a scalar. */
function isTaken({ from: { kind }, to: { takes } }: Pair<SqlColumn>, value: string): string[] {
  const own = kind === 'date' ? 'string' : kind === 'int64' ? 'integer' : kind
  if (!takes || own === 'json' || takes.includes(own)) return []
  if (own === 'string') return [`substr(ltrim(${value}), 1, 1) IN ('[', '{')`]
  return [own === 'number' && takes.includes('integer') ? `${value} = round(${value})` : 'FALSE']
}

/** The condition that a value does not survive. `back` is `converted` turned to the old type again. */
export function wouldChange(
  sql: Conversions,
  { from, to }: Pair<SqlColumn>,
  value: string,
  converted: string,
  back = sql.convert(to, from, converted),
): string {
  const kinds = `${from.kind} ${to.kind}`
  const holds = isTaken({ from, to }, value)
  // A moment and JSON text have many spellings, and JSON does not always convert back.
  if (kinds === 'string date' && familyOf(from.type) === 'text')
    holds.push(sql.isMoment(value), `${converted} IS NOT NULL`)
  else if (kinds === 'string json' && isJsonText(from, to)) holds.push(sql.isJson(value))
  else if (kinds === 'date json' || (from.type.endsWith(']') && familyOf(to.type) === 'json'))
    holds.push(`${converted} IS NOT NULL`)
  else holds.push(sql.same(from, back, value))
  if ((to.kind === 'integer' && from.kind !== 'integer') || /^(?:number|json) int64$/.test(kinds))
    holds.push(`${converted} ${SAFE}`)
  if (/^int64 (?:number|json)$/.test(kinds)) holds.push(`${value} ${SAFE}`)
  if (kinds === 'number json') holds.push(`abs(${value}) <= 1.7976931348623157e308`)
  return `${value} IS NOT NULL AND (${holds.join(' AND ')}) IS NOT TRUE`
}

/** SQLite has one type for several kinds, so there the kinds decide. */
function sqliteBetweenKinds(from: SqlColumn, to: SqlColumn, value: string): string {
  if (isJsonText(from, to)) return value
  const scalar = from.kind === 'json' ? `json_extract(${value}, '$')` : value
  const asText: Partial<Record<string, string>> = {
    // quote() gives as many digits as the double needs, where CAST may give only 15.
    number: `CASE WHEN ${value} ${SAFE} AND ${value} = CAST(${value} AS integer) THEN CAST(CAST(${value} AS integer) AS text) WHEN ${value} IS NOT NULL THEN quote(${value}) END`,
    boolean: `CASE ${value} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END`,
    date: `strftime('%Y-%m-%dT%H:%M:%fZ', ${value} / 1000.0, 'unixepoch')`,
  }
  const text = asText[from.kind] ?? `CAST(${scalar} AS text)`
  switch (to.kind) {
    case 'string':
      return text
    case 'json':
      return from.kind === 'string' || from.kind === 'date'
        ? `nullif(json_quote(${text}), 'null')`
        : text
    case 'date':
      return `CAST(round((julianday(${scalar}) - 2440587.5) * 86400000) AS integer)`
    case 'boolean':
      return from.kind === 'string' ? `(${value} = 'true')` : `(${scalar} <> 0)`
    default:
      return `CAST(${scalar} AS ${to.kind === 'number' ? 'real' : 'integer'})`
  }
}

export const sqliteConversions: Conversions = {
  convert(from, to, value) {
    const kinds = [from.kind, to.kind]
    const areWhole = kinds.every((kind) => ['integer', 'int64', 'date'].includes(kind))
    if (from.kind !== to.kind && areWhole) return value
    const plain =
      from.storedAs === 'seconds'
        ? `(${value} * 1000)`
        : from.storedAs
          ? `CAST(${value} AS text)`
          : value
    const converted = from.kind === to.kind ? plain : sqliteBetweenKinds(from, to, plain)
    if (to.storedAs)
      return to.storedAs === 'seconds' ? `(${converted} / 1000)` : `CAST(${converted} AS blob)`
    const changesAffinity = from.type !== to.type && [from.type, to.type].includes('numeric')
    return changesAffinity ? `CAST(${converted} AS ${to.type})` : converted
  },

  same({ kind }, a, b) {
    if (kind !== 'json') return `${a} = ${b}`
    const [type, scalar] = [
      (json: string) => `replace(json_type(CAST(${json} AS text)), 'integer', 'real')`,
      (json: string) => `json_extract(CAST(${json} AS text), '$')`,
    ]
    return `${type(a)} = ${type(b)} AND ${scalar(a)} = ${scalar(b)}`
  },

  isMoment: (text) =>
    `(${text} GLOB '????-??-??[T ]??:??*Z' OR ${text} GLOB '????-??-??[T ]??:??*[+-]??:??') AND ${text} NOT GLOB '*.[0-9][0-9][0-9]*[1-9]*[Z+-]*' AND date(substr(${text}, 1, 10), '+0 days') = substr(${text}, 1, 10)`,
  isJson: (text) => `json_valid(${text})`,
}

/** A serial type is a way to declare a column, and not a type to convert to. */
export function postgresType({ type }: SqlColumn): string {
  return { smallserial: 'smallint', serial: 'integer', bigserial: 'bigint' }[type] ?? type
}

export const postgresConversions: Conversions = {
  convert(from, to, value) {
    const type = postgresType(to)
    const [before, after] = [familyOf(from.type), familyOf(to.type)]
    const hasZone = (column: SqlColumn): boolean => column.type.includes('with time zone')
    const inUtc = hasZone(from) ? `(${value} AT TIME ZONE 'UTC')` : `${value}::timestamp`
    const text =
      before === 'time' && from.kind === 'date'
        ? `replace(to_char(${inUtc}, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), '000Z', 'Z')`
        : `${value}::text`
    if (type === postgresType(from)) return value
    if (isJsonText(from, to)) return `${text}::${type}`
    // A change of type allows no subquery. Where this garbles a string, the way back shows it.
    if (before === 'json' && type.endsWith(']')) return `translate(${text}, '[]', '{}')::${type}`
    if (after === 'json')
      return before === 'json'
        ? `${value}::${type}`
        : `to_jsonb(${before === 'time' ? text : value})::${type}`
    if (before === 'json') return `(${value} #>> '{}')::${type}`
    if (after === 'time' && (before === 'time' || to.kind === 'date')) {
      const moment = before === 'time' ? inUtc : `(${text}::timestamptz AT TIME ZONE 'UTC')`
      return hasZone(to) ? `(${moment} AT TIME ZONE 'UTC')::${type}` : `${moment}::${type}`
    }
    const isNumeric = (family: string): boolean => ['integer', 'float', 'decimal'].includes(family)
    if (before === 'boolean' && isNumeric(after)) return `${value}::integer::${type}`
    if (after === 'boolean' && isNumeric(before)) return `(${value} <> 0)`
    // A direct cast from double precision to numeric keeps only 15 digits.
    return isNumeric(before) && after === 'integer' ? `${value}::${type}` : `${text}::${type}`
  },

  same({ type }, a, b) {
    const as = { json: '::jsonb', other: '::text' }[familyOf(type) as string] ?? ''
    return `${a}${as} = ${b}${as}`
  },

  isMoment: (text) => `${text} ~ '${MOMENT}'`,
  isJson: (text) => `${text}::json IS NOT NULL`,
}

/** Where this gives the value as it is, assigning it to the new type converts it. */
export const mysqlConversions: Conversions = {
  convert(from, to, value) {
    const [before, after] = [familyOf(from.type), familyOf(to.type)]
    if (before === after) return value
    const asWord = (of: string): string => `CAST(${of} AS CHAR CHARACTER SET utf8mb4)`
    if (isJsonText(from, to)) return asWord(value)
    const asText: Partial<Record<string, string>> = {
      boolean: `ELT(${value} + 1, 'false', 'true')`,
      json: `JSON_UNQUOTE(${value})`,
      time:
        from.kind === 'date'
          ? `REPLACE(DATE_FORMAT(${value}, '%Y-%m-%dT%H:%i:%s.%fZ'), '000Z', 'Z')`
          : value,
    }
    const text = asText[before] ?? value
    const isWord = ['text', 'enum', 'time'].includes(before)
    if (after === 'json') return isWord ? `JSON_QUOTE(${asWord(text)})` : asWord(text)
    if (after === 'boolean')
      return isWord || before === 'json' ? `(${text} = 'true')` : `(${value} <> 0)`
    if (after === 'time' && to.kind === 'date') {
      const local = `CAST(REPLACE(REGEXP_REPLACE(${text}, '(Z|[+-]..:..)$', ''), 'T', ' ') AS DATETIME(6))`
      return `${local} - INTERVAL IF(${text} LIKE '%Z', '0:0', RIGHT(${text}, 6)) HOUR_MINUTE`
    }
    // Beside a number, an enum member would count as its position.
    if ([before, after].includes('enum') && ![before, after].includes('text')) return asWord(text)
    return after === 'text' || after === 'enum' || before === 'json' ? text : value
  },

  // The usual collations ignore case, accents and trailing spaces.
  same: (_, a, b) => `CAST(${a} AS BINARY) = CAST(${b} AS BINARY)`,
  isMoment: (text) => `${text} REGEXP '${MOMENT}'`,
  isJson: (text) => `JSON_VALID(${text})`,
}
