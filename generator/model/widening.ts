// Which changes of type keep every value, and so need no flag. A migration checks each stored value
// either way, so this only decides what to ask of the user.
import type { DialectName } from '../../runtime/core/definition.js'
import { CAPABILITIES } from './dialects.js'
import type { SqlColumn } from './table.js'

export type Family =
  | 'integer'
  | 'float'
  | 'decimal'
  | 'boolean'
  | 'text'
  | 'enum'
  | 'json'
  | 'time'
  | 'binary'
  | 'other'

const FAMILIES: [RegExp, Family][] = [
  [/\]$/, 'other'],
  [/^(?:(?:tiny|small|medium|big)?int(?:eger)?|(?:small|big)?serial)\b/, 'integer'],
  [/^(?:real|float|double)\b/, 'float'],
  [/^(?:numeric|decimal)\b/, 'decimal'],
  [/^bool/, 'boolean'],
  [/^(?:(?:tiny|medium|long)?text|(?:var)?char)\b/, 'text'],
  [/^(?:enum\(|")/, 'enum'],
  [/^json/, 'json'],
  [/^(?:timestamp|datetime|date)\b/, 'time'],
  [/blob|bytea|binary/, 'binary'],
]

/** The family of a PostgreSQL or MySQL type. */
export function familyOf(type: string): Family {
  return FAMILIES.find(([pattern]) => pattern.test(type.toLowerCase()))?.[1] ?? 'other'
}

const argumentsOf = (type: string): number[] =>
  (/\(([\d, ]+)\)/.exec(type)?.[1]?.split(',') ?? []).map(Number)
const sizeOf = (type: string): number =>
  ({ tiny: 1, smal: 2, medi: 3, bigi: 8, bigs: 8, long: 4 })[type.slice(0, 4)] ?? 0

/** Numbers that are all at least as large for a type that holds at least as much. */
function capacity(type: string, hasSizedText: boolean): number[] {
  const [first, second = 0] = argumentsOf(type)
  switch (familyOf(type)) {
    case 'integer': {
      const isUnsigned = type.includes('unsigned') || (hasSizedText && type === 'serial')
      const bits = 8 * (sizeOf(type) || (hasSizedText && type === 'serial' ? 8 : 4))
      return isUnsigned ? [0, bits] : [bits - 1, bits - 1]
    }
    case 'float':
      return [
        type.startsWith('double') || (hasSizedText && type.startsWith('real')) ? 2 : 1,
        first ?? 99,
      ]
    case 'decimal':
      return first === undefined ? (hasSizedText ? [10, 0] : [1e6, 1e6]) : [first - second, second]
    case 'time':
      return [type === 'date' ? -1 : (first ?? (hasSizedText ? 0 : 6))]
    case 'json':
      return [type === 'json' ? 1 : 0]
    default:
      return [
        first ??
          (type === 'char'
            ? 1
            : hasSizedText
              ? 256 ** (sizeOf(type) || 2)
              : Number.POSITIVE_INFINITY),
      ]
  }
}

function typeWidens(from: string, to: string, hasSizedText: boolean): boolean {
  if (from.endsWith('[]') && to.endsWith('[]'))
    return typeWidens(from.slice(0, -2), to.slice(0, -2), hasSizedText)
  const [before, after] = [familyOf(from), familyOf(to)]
  if (before === 'enum' && to.startsWith('enum(')) {
    const members = (type: string): string[] => type.match(/'(?:[^']|'')*'/g) ?? []
    return members(from).every((member) => members(to).includes(member))
  }
  if (before === 'enum') return to.endsWith('text')
  if (before === 'integer' && after !== 'integer')
    return to.startsWith('double') || to === 'numeric'
  // A fixed length pads text, or loses its trailing spaces.
  if (/^char\b/.test(to)) return false
  if (before !== after || before === 'other' || from.includes('zone') !== to.includes('zone'))
    return false
  const room = capacity(to, hasSizedText)
  return capacity(from, hasSizedText).every((needed, index) => needed <= (room[index] as number))
}

/** Whether the stored values have to be converted or checked. */
export function isRetyped(from: SqlColumn, to: SqlColumn): boolean {
  return from.type !== to.type || from.kind !== to.kind || from.storedAs !== to.storedAs
}

export function widens(from: SqlColumn, to: SqlColumn, dialect: DialectName): boolean {
  const { hasLooseTypes, hasSizedText } = CAPABILITIES[dialect]
  const kinds = `${from.kind} ${to.kind}`
  if (to.kind === 'json' && from.kind !== 'json')
    return to.takes?.includes(from.kind === 'date' ? 'string' : from.kind) ?? false
  if (kinds === 'date string')
    return to.type === 'text' || (!hasLooseTypes && to.type === from.type)
  const kindWidens =
    from.kind === to.kind || kinds === 'integer number' || kinds === 'integer int64'
  if (hasLooseTypes)
    return (
      kindWidens && to.storedAs !== 'seconds' && (to.type !== 'numeric' || from.kind !== 'string')
    )
  if (from.type === to.type) return kinds !== 'int64 integer'
  return (
    (kindWidens || familyOf(to.type) === 'decimal') && typeWidens(from.type, to.type, hasSizedText)
  )
}

/** Bytes convert to nothing else, and a date only to text and JSON, or from text. */
export function canConvert(from: SqlColumn, to: SqlColumn): boolean {
  const kinds = [from.kind, to.kind]
  if (from.kind === to.kind) return true
  if (kinds.includes('binary')) return false
  return (
    !kinds.includes('date') ||
    kinds.includes('string') ||
    to.kind === 'json' ||
    from.type === to.type
  )
}
