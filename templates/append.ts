// The straight-line check-and-append of a schema. Common values are checked in place, and
// `writer.checked` takes the rest.
import { type FunctionDeclarationStructure, StructureKind } from 'ts-morph'
import { claimName, pascalCase } from '../generator/model/names.js'
import type { ModelColumn, NestedField } from '../generator/model/table.js'
import { isIdentifier, literal, propertyKey } from './code.js'
import { callFields } from './nested-row.js'
import type { Statement } from './source-file.js'

/** V8 stops optimising, and inlining into, a function that grows too large. */
const COLUMNS_A_FUNCTION = 16
const MOST_COMPARED_MEMBERS = 12
const OWN_NAMES =
  /^(?:row|fill|writer|nested|eachKey|keyCount|Number|Array|BigInt|Uint8Array|(?:column|part|keys)\d+|append[A-Z\d].*)$/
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
  // `writer.checked` stores a null as it is, and does not ask the column's `prepare`.
  const given =
    column.ifNull === undefined ? value : `${value} === null ? ${literal(column.ifNull)} : ${value}`
  const general = `writer.checked(${index}, ${given})`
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

/** A field, with the variable that holds its value. */
interface Part extends NestedField {
  readonly variable: string
}

function declared(
  name: string,
  given: string,
  type: string,
  statements: string[],
): FunctionDeclarationStructure {
  return {
    kind: StructureKind.Function,
    name,
    parameters: [
      { name: given, type },
      { name: 'fill', type: 'readonly unknown[]' },
      { name: 'writer', type: 'RowWriter' },
    ],
    returnType: 'boolean',
    statements: [...statements, 'return true;'],
  }
}

const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`)

class AppendWriter {
  readonly statements: Statement[] = []
  private readonly positions: ReadonlyMap<string | undefined, number>
  private readonly functionNames = new Set<string>()

  constructor(
    private readonly columns: readonly ModelColumn[],
    private readonly rowType: string,
  ) {
    this.positions = new Map(columns.map(({ name }, index) => [name, index]))
  }

  /** Adds `append`, and the functions that it calls. */
  addRow(fields: readonly NestedField[]): void {
    this.addInParts('append', 'row', fields, (parts) => {
      const pattern = parts.map((part) => {
        const position = this.positions.get(part.column)
        return `  ${binding(part)}${position === undefined ? '' : ` = fill[${position}]`},`
      })
      return [
        ['const {', ...pattern, '} = row;'].join('\n'),
        ...parts.flatMap((part) => [
          ...(part.notNull ? [`if (${part.variable} === null) return false;`] : []),
          ...this.taking(part, 'append'),
        ]),
      ]
    })
  }

  /** Adds the function for one object or tuple. Where that is undefined, its columns come from `fill`. */
  private addNested(name: string, field: NestedField): void {
    const { fields = [], tuple } = field
    const type = tuple ? '{ [index: number]: unknown }' : '{ [key: string]: unknown }'
    this.addInParts(name, 'nested', fields, (parts, isFirst) => {
      const filled = parts.map(({ column, variable }) => {
        const position = this.positions.get(column)
        return `${variable} = ${position === undefined ? 'undefined' : `fill[${position}]`};`
      })
      const pattern = parts.map((part) =>
        part.required ? binding(part) : `${binding(part)} = ${literal(part.default ?? null)}`,
      )
      const refusals = parts.flatMap(({ required, notNull, variable }) => [
        ...(required ? [`${variable} === undefined`] : []),
        ...(notNull ? [`${variable} === null`] : []),
      ])
      const reading = [
        'if (nested === undefined) {',
        ...indented(filled),
        '} else if (nested !== null) {',
        ...indented([
          ...(isFirst ? this.shapeChecks(field) : []),
          `({ ${pattern.join(', ')} } = nested as ${type});`,
          ...(refusals.length > 0 ? [`if (${refusals.join(' || ')}) return false;`] : []),
        ]),
        '}',
      ]
      return [
        ...parts.map(({ variable }) => `let ${variable}: unknown = null;`),
        reading.join('\n'),
        ...parts.flatMap((part) => this.taking(part, name)),
      ]
    })
  }

  /** Passes only a tuple that is not too long, or an object that has keys and no unknown one. */
  private shapeChecks({ fields = [], tuple }: NestedField): string[] {
    if (tuple) {
      // One that is empty or begins with a null may be a vector of tuples, which the runtime decides.
      return [
        `if (!Array.isArray(nested) || nested.length > ${fields.length}) return false;`,
        'if (nested[0] === undefined || nested[0] === null) return false;',
      ]
    }
    const keys = fields.map(({ key }) => literal(key))
    let isUnknown = keys.map((key) => `eachKey !== ${key}`).join(' && ')
    if (keys.length > MOST_COMPARED_MEMBERS) {
      const list = `keys${this.statements.length}`
      this.statements.push(`const ${list} = [${keys.join(', ')}];`)
      isUnknown = `eachKey !== ${list}[keyCount] && !${list}.includes(eachKey)`
    }
    return [
      'if (typeof nested !== "object" || Array.isArray(nested)) return false;',
      'let keyCount = 0;',
      'for (const eachKey in nested) {',
      `  if (${isUnknown}) return false;`,
      '  keyCount++;',
      '}',
      'if (keyCount === 0) return false;',
    ]
  }

  /** The lines that check and write one value, in the function called `caller`. */
  private taking(part: Part, caller: string): string[] {
    const position = this.positions.get(part.column)
    if (position !== undefined)
      return checks(this.columns[position] as ModelColumn, position, part.variable)
    const name = claimName(`${caller}${pascalCase(part.key) || 'Part'}`, this.functionNames)
    this.addNested(name, part)
    return [`if (!${name}(${part.variable}, fill, writer)) return false;`]
  }

  /** Adds a function, which hands its work to several others if there are many fields. */
  private addInParts(
    name: string,
    given: 'row' | 'nested',
    fields: readonly NestedField[],
    body: (parts: readonly Part[], isFirst: boolean) => string[],
  ): void {
    const add = (own: string, statements: () => string[]): void => {
      // Its place is taken first, so that a function stands above those that it calls.
      const place = this.statements.push('') - 1
      this.statements[place] = declared(
        own,
        given,
        given === 'row' ? this.rowType : 'unknown',
        statements(),
      )
    }
    const parts = fields.map((field, index): Part => {
      const isFree = isIdentifier(field.key) && !OWN_NAMES.test(field.key)
      const position = this.positions.get(field.column)
      const spare = position === undefined ? `part${index}` : `column${position}`
      return { ...field, variable: isFree ? field.key : spare }
    })
    add(name, () => {
      if (parts.length <= COLUMNS_A_FUNCTION) return body(parts, true)
      const calls: string[] = []
      for (let first = 0; first < parts.length; first += COLUMNS_A_FUNCTION) {
        const own = claimName(`${name}From${first}`, this.functionNames)
        add(own, () => body(parts.slice(first, first + COLUMNS_A_FUNCTION), first === 0))
        calls.push(`if (!${own}(${given}, fill, writer)) return false;`)
      }
      return calls
    })
  }
}

function binding({ key, variable }: Part): string {
  return variable === key ? key : `${patternKey(key)}: ${variable}`
}

export function appendFunctions(
  columns: readonly ModelColumn[],
  nested: readonly NestedField[],
): Statement[] {
  const writer = new AppendWriter(columns, `Unchecked<${nested.length > 0 ? 'NestedRow' : 'Row'}>`)
  writer.addRow(callFields(columns, nested))
  const [append, ...others] = writer.statements
  const lines = [
    'Checks and writes a row of single values. On false, the runtime recycles the call or explains the fault.',
    "Columns go by their position, and `fill` has each one's static or default, for when the row leaves it out.",
    ...(columns.some(({ members, kind }) => members || kind === 'boolean')
      ? [
          "An enum member is written as its position in the column's `members`, and a boolean as 0 or 1.",
        ]
      : []),
  ]
  return [{ ...(append as FunctionDeclarationStructure), docs: [lines.join('\n')] }, ...others]
}
