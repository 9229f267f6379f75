// The module that a simulation imports.
import { relative, sep } from 'node:path'
import { type StatementStructures, StructureKind } from 'ts-morph'
import type { DrizzleSource, ModelColumn, TableModel } from '../generator/model/table.js'
import type { Migration, Migrations } from '../runtime/core/definition.js'
import { outline } from '../runtime/drizzle/table.js'
import { appendFunctions } from './append.js'
import { isPlainKey, literal, multilineLiteral } from './code.js'
import { constant, formatted, importOf, type Statement, sourceFile } from './source-file.js'

const IMPORTED_TYPES = [
  'ColumnSpec',
  'InputOf',
  'MakeOutput',
  'Migrations',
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
  'Input',
  'Sink',
  'Types',
  'Date',
  'Uint8Array',
  'Omit',
  'Object',
  'Array',
  'Number',
  'String',
  'Boolean',
  'BigInt',
  'Promise',
]

function typeAlias(name: string, type: string, doc: string): StatementStructures {
  return { kind: StructureKind.TypeAlias, isExported: true, name, type, docs: [doc] }
}

/** The path as ESM wants it: relative, with forward slashes, and with the compiled file's ending. */
function specifier(folder: string, path: string): string {
  const posix = relative(folder, path)
    .split(sep)
    .join('/')
    .replace(/\.([cm]?)ts$/, '.$1js')
  return posix.startsWith('../') ? posix : `./${posix}`
}

function drizzleRow({ exportPath }: DrizzleSource): Statement[] {
  const access = exportPath
    .map((key) => (isPlainKey(key) ? `.${key}` : `[${literal(key)}]`))
    .join('')
  return [
    constant('table', `schema${access}`),
    typeAlias('Row', 'typeof table.$inferSelect', 'A row of the drizzle table.'),
  ]
}

function migrationsLiteral(migrations: Migrations): string {
  const one = ({ name, hash, needsCommand, statements }: Migration): string[] => [
    '    {',
    `      name: ${literal(name)},`,
    `      hash: ${literal(hash)},`,
    ...(needsCommand ? ['      needsCommand: true,'] : []),
    '      statements: [',
    ...statements.map((sql) => `        ${multilineLiteral(sql, '          ')},`),
    '      ],',
    '    },',
  ]
  const chains = Object.entries(migrations).flatMap(([dialect, chain]) => [
    `  ${dialect}: [`,
    ...chain.flatMap(one),
    '  ],',
  ])
  return ['{', ...chains, '}'].join('\n')
}

/** `folder` is where the module will be. */
export function sinkModule(model: TableModel, migrations: Migrations, folder: string): string {
  const { source, columns } = model
  const isDrizzle = source.type === 'drizzle'
  const hasMigrations = Object.keys(migrations).length > 0
  const namesOf = (isChosen: (column: ModelColumn) => unknown): string =>
    columns
      .filter(isChosen)
      .map(({ name }) => literal(name))
      .join(' | ')
  const typeArguments = (...types: string[]): string => `<${types.filter(Boolean).join(', ')}>`
  const computed = namesOf(({ databaseFills }) => databaseFills === 'always')
  const given = typeArguments(
    computed ? `Omit<Row, ${computed}>` : 'Row',
    namesOf(
      ({ kind, whole, databaseFills }) => (kind === 'json' || whole) && databaseFills !== 'always',
    ),
  )
  const specs = columns.map(
    ({ description, takes, ...column }) => `  ${literal(isDrizzle ? outline(column) : column)},`,
  )
  const definition = [
    'version: 1',
    `name: ${literal(model.name)}`,
    'columns',
    'append',
    hasMigrations && 'migrations',
  ]
  const define = isDrizzle ? 'defineDrizzleOutput' : 'defineOutput'

  return sourceFile([
    [
      importOf('outputter-gen/module', [define]),
      importOf(
        'outputter-gen/module',
        [],
        IMPORTED_TYPES.filter((name) => hasMigrations || name !== 'Migrations'),
      ),
      ...(isDrizzle ? [`import * as schema from ${literal(specifier(folder, source.path))};`] : []),
    ],
    ...(isDrizzle ? drizzleRow(source) : [formatted(source.rowTypes)]),
    typeAlias(
      'Input',
      `InputOf${given}`,
      'What a call takes: any of the columns, each as one value or as a vector.',
    ),
    typeAlias(
      'Sink',
      'SinkOf<Input>',
      'What simulation code takes: any sink of these rows, or a plain function.',
    ),
    {
      kind: StructureKind.Interface,
      name: 'Types',
      properties: [
        { name: 'input', type: 'Input' },
        { name: 'statics', type: `StaticsOf${given}` },
        {
          name: 'stored',
          type: `Stored${typeArguments(
            'Row',
            namesOf(({ databaseFills }) => databaseFills),
          )}`,
        },
      ],
    },
    constant('columns', ['[', ...specs, ']'].join('\n'), { type: 'readonly ColumnSpec[]' }),
    ...appendFunctions(columns),
    ...(hasMigrations
      ? [constant('migrations', migrationsLiteral(migrations), { type: 'Migrations' })]
      : []),
    constant(
      'output',
      `${define}<Types>({ ${definition.filter(Boolean).join(', ')} }${isDrizzle ? ', table' : ''})`,
    ),
    constant('makeOutput', 'output.makeOutput', {
      type: 'MakeOutput<Types>',
      isExported: true,
      doc: 'Makes a sink. Its target is a path, a URL, a stream, a database or a function; with none, a frame.',
    }),
    constant('readOutput', 'output.readOutput', {
      type: 'ReadOutput<Types["stored"]>',
      isExported: true,
      doc: 'Reads what a path or URL holds into a frame.',
    }),
  ])
}
