// The module that a simulation imports: first what users import, and then what the runtime needs.
import type {
  DrizzleSource,
  ModelColumn,
  NestedField,
  TableModel,
} from '../generator/model/table.js'
import { outline } from '../runtime/backends/drizzle/table.js'
import type { Migration, Migrations } from '../runtime/core/definition.js'
import { columnsOf } from '../runtime/nesting/field.js'
import { appendFunctions } from './append.js'
import { isPlainKey, literal, multilineLiteral } from './code.js'
import { fieldLines, nestedRowType } from './nested-row.js'
import { preparation } from './prepare.js'
import { docComment, formatted, importOf, type Statement, sourceFile } from './source-file.js'
import { versionOf } from './version.js'

const RUNTIME = 'outputter-gen/module'

const IMPORTED_TYPES = [
  'ColumnSpec',
  'InputOf',
  'MakeOutput',
  'Migrations',
  'NestedInputOf',
  'ReadOutput',
  'RowWriter',
  'SinkOf',
  'StaticsOf',
  'Stored',
  'Unchecked',
]

/** The names that a schema's own types must keep clear of. */
export const MODULE_TYPE_NAMES = [
  ...IMPORTED_TYPES,
  'Row',
  'NestedRow',
  'Input',
  'Sink',
  'Types',
  'Date',
  'Uint8Array',
  'Exclude',
  'Omit',
  'Object',
  'Array',
  'Number',
  'String',
  'Boolean',
  'BigInt',
  'Promise',
]

const EXPORTS = [
  {
    name: 'makeOutput',
    type: 'MakeOutput<Types>',
    doc: 'Makes a sink. Its target is a path, a URL, a stream, a database or a function; with none, a frame.',
  },
  {
    name: 'readOutput',
    type: 'ReadOutput<Types["stored"]>',
    doc: 'Reads what a path or URL holds into a frame.',
  },
]

export interface ModuleSettings {
  /** The flags that the header records for later runs. */
  readonly keptFlags: readonly string[]
  /** How the module imports a drizzle file. */
  specifierOf(path: string): string
}

const nestedOf = ({ source }: TableModel): readonly NestedField[] =>
  (source.type === 'json-schema' && source.nested) || []

const union = (names: readonly string[]): string => names.map(literal).join(' | ')

const typeArguments = (...types: string[]): string => `<${types.filter(Boolean).join(', ')}>`

function drizzleRowType({ exportPath }: DrizzleSource): string {
  const keys = [...exportPath, '$inferSelect'].map((key) => `[${literal(key)}]`)
  return `/** A row of the drizzle table. */\nexport type Row = (typeof schema)${keys.join('')};`
}

/** `Row`, with the other types that a call may give for some of its columns. */
function givenRow(columns: readonly ModelColumn[]): string {
  const wider = columns.filter(({ alsoTakes }) => alsoTakes)
  if (wider.length === 0) return 'Row'
  const members = wider.map(({ name, required, notNull, alsoTakes }) => {
    const key = literal(name)
    return `${key}${required || notNull ? '' : '?'}: Row[${key}] | ${alsoTakes}`
  })
  return `Omit<Row, ${union(wider.map(({ name }) => name))}> & { ${members.join('; ')} }`
}

/** The types that users import, and `Types`, which gathers them for the runtime. */
function typesOf(model: TableModel): { exported: string[]; gathered: string } {
  const { source, columns } = model
  const nested = nestedOf(model)
  const namesOf = (isChosen: (column: ModelColumn) => unknown): string =>
    union(columns.filter(isChosen).map(({ name }) => name))
  const parts = new Set(nested.flatMap(columnsOf))
  const computed = namesOf(({ databaseFills }) => databaseFills === 'always')
  const given =
    nested.length > 0 ? 'NestedRow' : computed ? `Omit<Row, ${computed}>` : givenRow(columns)
  const single = namesOf(
    ({ name, kind, whole, databaseFills }) =>
      (kind === 'json' || whole) && databaseFills !== 'always' && !parts.has(name),
  )
  const objects = union(nested.filter(({ tuple }) => !tuple).map(({ key }) => key))
  const input = objects
    ? `NestedInputOf${typeArguments(given, objects, single)}`
    : `InputOf${typeArguments(given, single)}`
  const filled = namesOf(({ databaseFills }) => databaseFills)
  return {
    exported: [
      source.type === 'drizzle' ? drizzleRowType(source) : formatted(source.rowTypes),
      ...(nested.length > 0 ? [nestedRowType(columns, nested)] : []),
      `/** What a call takes: any of the columns, each as one value or as a vector. */\nexport type Input = ${input};`,
      '/** What simulation code takes: any sink of these rows, or a plain function. */\nexport type Sink = SinkOf<Input>;',
    ],
    gathered: [
      // An alias, unlike an interface, lets users export a sink from a project that emits declarations.
      'type Types = {',
      '  input: Input;',
      `  statics: StaticsOf${typeArguments(given, single)};`,
      `  stored: Stored${typeArguments('Row', filled)};`,
      '};',
    ].join('\n'),
  }
}

/** Data stands in functions, so that it can come below the exports that need it. */
function returning(signature: string, [first, ...rest]: readonly string[]): string {
  return [`function ${signature} {`, `  return ${first}`, ...rest].join('\n').concat(';\n}')
}

function migrationsFunction(migrations: Migrations): string {
  const one = ({ name, hash, needsCommand, statements }: Migration): string[] => [
    '      {',
    `        name: ${literal(name)},`,
    `        hash: ${literal(hash)},`,
    ...(needsCommand ? ['        needsCommand: true,'] : []),
    '        statements: [',
    ...statements.map((sql) => `          ${multilineLiteral(sql, '            ')},`),
    '        ],',
    '      },',
  ]
  const chains = Object.entries(migrations).flatMap(([dialect, chain]) => [
    `    ${dialect}: [`,
    ...chain.flatMap(one),
    '    ],',
  ])
  return returning('migrations(): Migrations', ['{', ...chains, '  }'])
}

function columnsFunction({ columns, source }: TableModel): string {
  const specs = columns.map((column) => {
    const { description, takes, ifNull, alsoTakes, ...data } = column
    const spec = literal(source.type === 'drizzle' ? outline(data) : data)
    const prepare = preparation(column)
    return `    ${prepare ? `${spec.slice(0, -2)}, prepare: ${prepare} }` : spec},`
  })
  const type = columns.some(preparation)
    ? '(ColumnSpec & { prepare?: (value: unknown) => unknown })'
    : 'ColumnSpec'
  return returning(`columns(): ${type}[]`, ['[', ...specs, '  ]'])
}

function nestingFunction(nested: readonly NestedField[]): string {
  const lines = ['runtime.nestingOf(columns(), [', ...fieldLines(nested, '    '), '  ])']
  return `/** Says which column stores each part of a nested value. */\n${returning('nesting()', lines)}`
}

/** The runtime's import, and the call that binds it to the schema. */
function binding(model: TableModel, hasMigrations: boolean): { imports: Statement; call: string } {
  const { name, source } = model
  const isNested = nestedOf(model).length > 0
  const fields = [
    `version: ${versionOf(model.columns, isNested)}`,
    `name: ${literal(name)}`,
    'columns: columns()',
    'append',
    isNested && 'nesting',
    hasMigrations && 'migrations: migrations()',
  ]
  const definition = `{ ${fields.filter(Boolean).join(', ')} }`
  // A named import of `nestingOf` would stop an older runtime before it could say that it is too old.
  if (isNested)
    return {
      imports: `import * as runtime from ${literal(RUNTIME)};`,
      call: `runtime.defineOutput<Types>(${definition})`,
    }
  if (source.type !== 'drizzle')
    return {
      imports: importOf(RUNTIME, ['defineOutput']),
      call: `defineOutput<Types>(${definition})`,
    }
  const keys = source.exportPath.map((key) => (isPlainKey(key) ? `.${key}` : `[${literal(key)}]`))
  return {
    imports: importOf(RUNTIME, ['defineDrizzleOutput']),
    call: `defineDrizzleOutput<Types>(${definition}, schema${keys.join('')})`,
  }
}

/** `isUsed` picks the runtime's types that a file needs, since an unused import is an error to some. */
function typeImport(model: TableModel, isUsed: (name: string) => boolean): Statement {
  const hasObjects = nestedOf(model).some(({ tuple }) => !tuple)
  const unused = hasObjects ? 'InputOf' : 'NestedInputOf'
  return importOf(
    RUNTIME,
    [],
    IMPORTED_TYPES.filter((name) => name !== unused && isUsed(name)),
  )
}

function schemaImport({ source }: TableModel, settings: ModuleSettings, how: string): string[] {
  if (source.type !== 'drizzle') return []
  return [`${how} * as schema from ${literal(settings.specifierOf(source.path))};`]
}

export function sinkModule(
  model: TableModel,
  migrations: Migrations,
  settings: ModuleSettings,
): string {
  const nested = nestedOf(model)
  const hasMigrations = Object.keys(migrations).length > 0
  const { exported, gathered } = typesOf(model)
  const { imports, call } = binding(model, hasMigrations)
  const sections = [
    [
      imports,
      typeImport(model, (name) => hasMigrations || name !== 'Migrations'),
      ...schemaImport(model, settings, 'import'),
    ],
    ...exported,
    `const output = ${call};`,
    ...EXPORTS.map(
      ({ name, type, doc }) =>
        `${docComment(doc)}\nexport const ${name}: ${type} = output.${name};`,
    ),
    `// The rest of this file is for the runtime.\n\n${columnsFunction(model)}`,
    gathered,
    ...(nested.length > 0 ? [nestingFunction(nested)] : []),
    ...appendFunctions(model.columns, nested),
    ...(hasMigrations ? [migrationsFunction(migrations)] : []),
  ]
  return sourceFile(sections, settings.keptFlags)
}

/** For --js: the module's .d.ts file. */
export function sinkModuleTypes(model: TableModel, settings: ModuleSettings): string {
  const { exported, gathered } = typesOf(model)
  return sourceFile([
    [
      typeImport(model, (name) => !/^(?:ColumnSpec|Migrations|RowWriter|Unchecked)$/.test(name)),
      ...schemaImport(model, settings, 'import type'),
    ],
    ...exported,
    ...EXPORTS.map(
      ({ name, type, doc }) => `${docComment(doc)}\nexport declare const ${name}: ${type};`,
    ),
    gathered,
    // Without this, a .d.ts file exports all that it declares.
    'export {};',
  ])
}
