// The straight-line check-and-append of a schema. Common values are checked in place, and
// `writer.checked` takes the rest.
import { type FunctionDeclarationStructure, StructureKind } from 'ts-morph'
import type { ModelColumn } from '../generator/model/table.js'
import { isIdentifier, literal, propertyKey } from './code.js'

/** V8 stops optimising, and inlining into, a function that grows too large. */
const COLUMNS_A_FUNCTION = 16
const MOST_COMPARED_MEMBERS = 12
const OWN_NAMES = /^(?:row|fill|writer|Number|column\d+)$/
const COMPARISONS: Record<string, string> = {
  minimum: '>=',
  maximum: '<=',
  exclusiveMinimum: '>',
  exclusiveMaximum: '<',
}

/** Conditions on the value, each with the call that takes it. */
function shortCuts(column: ModelColumn, index: number, value: string): [string, string][] {
  const { kind, members, rule = {} } = column
  const limits = Object.entries(rule)
  if (column.encode || column.databaseFills === 'always') return []
  if (
    (kind === 'number' || kind === 'integer') &&
    limits.every(([keyword]) => keyword in COMPARISONS)
  ) {
    const conditions = [
      `typeof ${value} === "number"`,
      `Number.${kind === 'number' ? 'isFinite' : 'isSafeInteger'}(${value})`,
      ...limits.map(([keyword, bound]) => `${value} ${COMPARISONS[keyword]} ${bound}`),
    ]
    return [[conditions.join(' && '), `writer.${kind}(${index}, ${value})`]]
  }
  if (limits.length > 0) return []
  if (kind === 'boolean')
    return [[`typeof ${value} === "boolean"`, `writer.number(${index}, ${value} ? 1 : 0)`]]
  if (!members || members.length > MOST_COMPARED_MEMBERS) return []
  return members.map((member, position) => [
    `${value} === ${literal(member)}`,
    `writer.number(${index}, ${position})`,
  ])
}

function checks(column: ModelColumn, index: number, value: string): string[] {
  const general = `writer.checked(${index}, ${value})`
  if (
    column.kind === 'string' &&
    !column.members &&
    !column.rule &&
    !column.encode &&
    column.databaseFills !== 'always'
  )
    return [
      `if (!(typeof ${value} === "string" ? writer.text(${index}, ${value}) : ${general})) return false;`,
    ]
  const branches = shortCuts(column, index, value).map(
    ([condition, call]) => `if (${condition}) ${call};`,
  )
  return [...branches, `if (!${general}) return false;`].map((line, position) =>
    position > 0 ? `else ${line}` : line,
  )
}

/** esbuild, and so tsx, may print a key that holds quotes as a template literal, which no pattern allows. */
function patternKey(name: string): string {
  return /["'\n]/.test(name) ? `[${literal(name)}]` : propertyKey(name)
}

function body(columns: readonly ModelColumn[], first: number): string[] {
  const variables = columns.map(({ name }, offset) =>
    isIdentifier(name) && !OWN_NAMES.test(name) ? name : `column${first + offset}`,
  )
  const pattern = columns.map(({ name }, offset) => {
    const variable = variables[offset] as string
    return `  ${variable === name ? name : `${patternKey(name)}: ${variable}`} = fill[${first + offset}],`
  })
  return [
    ['const {', ...pattern, '} = row;'].join('\n'),
    ...columns.flatMap((column, offset) =>
      checks(column, first + offset, variables[offset] as string),
    ),
    'return true;',
  ]
}

function declared(name: string, statements: string[]): FunctionDeclarationStructure {
  return {
    kind: StructureKind.Function,
    name,
    parameters: [
      { name: 'row', type: 'Unchecked<Row>' },
      { name: 'fill', type: 'readonly unknown[]' },
      { name: 'writer', type: 'RowWriter' },
    ],
    returnType: 'boolean',
    statements,
  }
}

export function appendFunctions(columns: readonly ModelColumn[]): FunctionDeclarationStructure[] {
  const docs = [
    'Checks and writes a row of single values. On false, the runtime recycles the call or explains the fault.',
  ]
  if (columns.length <= COLUMNS_A_FUNCTION)
    return [{ ...declared('append', body(columns, 0)), docs }]
  const parts: FunctionDeclarationStructure[] = []
  for (let first = 0; first < columns.length; first += COLUMNS_A_FUNCTION)
    parts.push(
      declared(`appendFrom${first}`, body(columns.slice(first, first + COLUMNS_A_FUNCTION), first)),
    )
  const calls = parts.map(({ name }) => `if (!${name}(row, fill, writer)) return false;`)
  return [{ ...declared('append', [...calls, 'return true;']), docs }, ...parts]
}
