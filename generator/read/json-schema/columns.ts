import { textCell } from '../../../runtime/backends/cells/text-cell.js'
import { Fault, toCell } from '../../../runtime/core/check.js'
import { checkColumnName, type Kind } from '../../../runtime/core/column.js'
import { quoted, shown } from '../../../runtime/core/error.js'
import type { JsonType, Rule } from '../../../runtime/core/rule.js'
import type { ModelColumn } from '../../model/table.js'
import { plain } from '../document.js'
import type { HeldAs } from './notes.js'
import { faultIn, type Located } from './references.js'
import type { RuleMaker } from './rules.js'
import { type Shape, shapesUnder } from './shape.js'
import { noteOf, type Values, valuesOf } from './values.js'

const SCALAR_TYPES = ['boolean', 'integer', 'number', 'string'] as const

function kindOf({ types, members, hint, saysNumber }: Values): [Kind, JsonType?] {
  switch (types.filter((type) => type !== 'null').join()) {
    case 'integer':
      if (members && saysNumber) return ['number', 'number']
      if (hint === 'int64') return [hint, 'integer']
      // A member such as 1e18 is whole, but too large for an integer column.
      return members?.every(Number.isSafeInteger) === false
        ? ['number', 'number']
        : ['integer', 'integer']
    case 'number':
    case 'integer,number':
      return ['number', 'number']
    case 'boolean':
      return ['boolean', 'boolean']
    case 'string':
      return [!members && (hint === 'date' || hint === 'binary') ? hint : 'string', 'string']
    default:
      return ['json']
  }
}

/** The default in the form that a call would give it. */
export function defaultOf(column: ModelColumn, at: Located): unknown {
  const { kind, name } = column
  const given = kind === 'int64' && typeof at.value === 'bigint' ? at.value : plain(at.value)
  const bytes = kind === 'binary' && typeof given === 'string' ? textCell(column, given) : undefined
  const value = bytes ? new Uint8Array(bytes as Uint8Array) : given
  const cell = toCell(column, value)
  if (cell instanceof Fault || (typeof cell === 'number' && !Number.isFinite(cell))) {
    const needs = cell instanceof Fault ? cell.needs : 'a finite number'
    throw faultIn(
      at,
      `column ${quoted(name)} needs ${needs}, but its default is ${shown(given)}. Correct or remove the default.`,
    )
  }
  return value
}

/** Whether a call must give a property, whether it may give null, and where its default is. */
export function presenceOf(
  shape: Shape,
  isRequired: boolean,
): { required?: true; notNull?: true; fallback?: Located } {
  const isNullable = valuesOf(shape).types.includes('null')
  const notNull = isRequired && !isNullable && { notNull: true as const }
  const fallback = noteOf(shape, 'default')
  // pydantic gives an optional field a null default whether or not its type allows one.
  if (fallback && fallback.value !== null) return { ...notNull, fallback }
  return { ...(isRequired && !(fallback && isNullable) && { required: true }), ...notNull }
}

/** Whether the program may have this type for the shape's value, or for a value inside it. */
export const isHeldAs = (shape: Shape, type: HeldAs): boolean =>
  shapesUnder(shape).some(({ heldAs }) => heldAs === type)

/** `keptKind` gives the kind that the column has so far, if it exists and is not to be cast. */
export function columnOf(
  name: string,
  shape: Shape,
  isRequired: boolean,
  rules: RuleMaker,
  keptKind?: () => Kind | undefined,
): ModelColumn {
  try {
    checkColumnName(name)
  } catch (error) {
    throw faultIn(shape.at, `${(error as Error).message} Rename it.`)
  }
  const values = valuesOf(shape)
  if (values.types.length === 0)
    throw faultIn(
      shape.at,
      `column ${quoted(name)} allows no value: its types or enum members exclude each other. Correct them.`,
    )
  const [hinted, type] = kindOf(values)
  // What the program has as text is a string column. Releases went by its format, and their columns stay.
  const isText = (hinted === 'date' || hinted === 'binary') && isHeldAs(shape, 'string')
  const kind =
    isText && !isHeldAs(shape, 'Uint8Array') && keptKind?.() !== hinted ? 'string' : hinted
  let rule: Rule = type
    ? rules.scalar(shape, type, values.members !== undefined, kind === 'int64')
    : rules.json(shape)
  let members = values.members
  if (members && type) {
    // A member that breaks another keyword is no member, and then the list says everything.
    const whole = rules.scalar(shape, type, false)
    members = members.filter((member) => {
      const value = kind === 'int64' ? BigInt(member as number) : member
      return !(toCell({ name, kind, rule: whole }, value) instanceof Fault)
    })
    rule = kind === 'string' ? {} : { enum: members }
    if (members.length === 0)
      throw faultIn(
        shape.at,
        `no enum member of column ${quoted(name)} keeps its other rules. Correct them.`,
      )
  }
  const { required, notNull, fallback } = presenceOf(shape, isRequired)
  const column: ModelColumn = {
    name,
    kind,
    ...(kind === 'string' && members && { members: members as string[] }),
    ...(notNull && { notNull }),
    ...(Object.keys(rule).length > 0 && { rule }),
    ...(required && { required }),
    ...(kind === 'json' && { takes: SCALAR_TYPES.filter((each) => values.types.includes(each)) }),
    ...(kind === 'string' && isHeldAs(shape, 'Date') && { alsoTakes: 'Date' }),
    ...(kind === 'binary' && isText && { alsoTakes: 'string' }),
    description: noteOf(shape, 'description'),
  }
  const ifNull = noteOf(shape, 'ifNull')
  return {
    ...column,
    ...(fallback && { default: defaultOf(column, fallback) }),
    ...(ifNull && { ifNull: defaultOf(column, ifNull) }),
  }
}
