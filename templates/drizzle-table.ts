// The drizzle table of a JSON Schema, for querying what its sink stored.

import { pascalCase } from '../generator/model/names.js'
import type { ModelColumn, SqlTable, TableModel } from '../generator/model/table.js'
import type { Kind } from '../runtime/core/column.js'
import type { DialectName } from '../runtime/core/definition.js'
import { isIdentifier, literal, propertyKey } from './code.js'
import { constant, docComment, importOf, sourceFile } from './source-file.js'

/** A column builder, and the settings that follow the column's name. */
type Builder = readonly [name: string, settings?: object]

interface Core {
  readonly module: string
  readonly table: string
  readonly builders: Record<Exclude<Kind, 'unknown'>, Builder>
}

export const CORES: Record<DialectName, Core> = {
  sqlite: {
    module: 'drizzle-orm/sqlite-core',
    table: 'sqliteTable',
    builders: {
      number: ['real'],
      integer: ['integer'],
      int64: ['int64'],
      boolean: ['integer', { mode: 'boolean' }],
      string: ['text'],
      date: ['integer', { mode: 'timestamp_ms' }],
      binary: ['bytes'],
      json: ['text', { mode: 'json' }],
    },
  },
  postgres: {
    module: 'drizzle-orm/pg-core',
    table: 'pgTable',
    builders: {
      number: ['doublePrecision'],
      integer: ['bigint', { mode: 'number' }],
      int64: ['bigint', { mode: 'bigint' }],
      boolean: ['boolean'],
      string: ['text'],
      date: ['timestamp', { withTimezone: true }],
      binary: ['bytes'],
      json: ['jsonb'],
    },
  },
  mysql: {
    module: 'drizzle-orm/mysql-core',
    table: 'mysqlTable',
    builders: {
      number: ['double'],
      integer: ['bigint', { mode: 'number' }],
      int64: ['bigint', { mode: 'bigint' }],
      boolean: ['boolean'],
      string: ['text'],
      date: ['datetime', { fsp: 3 }],
      binary: ['bytes'],
      json: ['json'],
    },
  },
}

/** The builders that drizzle lacks, given their SQL type. */
const CUSTOM: Record<string, (type: string) => { doc?: string; code: string }> = {
  int64: (type) => ({
    doc: "A value beyond 2^53 is selected exactly only with the driver's defaultSafeIntegers().",
    code: `customType<{ data: bigint; driverData: bigint | number }>({\n  dataType: () => ${literal(type)},\n  fromDriver: (value) => BigInt(value),\n})`,
  }),
  bytes: (type) => ({
    code: `customType<{ data: Uint8Array }>({\n  dataType: () => ${literal(type)},\n  fromDriver: (value) => new Uint8Array(value as Uint8Array),\n})`,
  }),
}

function defaultCode({ kind, default: value }: ModelColumn): string {
  if (kind === 'date')
    return `new Date(${literal(new Date(String(value).toUpperCase().replace(' ', 'T')).toISOString())})`
  return literal(kind === 'int64' ? BigInt(value as number) : value)
}

/** The table's name in camelCase, unless that is no identifier or the file uses it for a builder. */
export function exportNameOf({ name, columns }: TableModel, dialect: DialectName): string {
  const { table, builders } = CORES[dialect]
  const used = columns.flatMap(({ kind }) => {
    const [builder] = builders[kind as keyof Core['builders']]
    return builder in CUSTOM ? [builder, 'customType'] : [builder]
  })
  const wanted = pascalCase(name).replace(/^./, (first) => first.toLowerCase())
  return isIdentifier(wanted) && ![table, ...used].includes(wanted) ? wanted : 'table'
}

/** `sink` is the specifier of the sink's module. */
export function drizzleTable(
  model: TableModel,
  table: SqlTable,
  dialect: DialectName,
  sink: string,
): string {
  const core = CORES[dialect]
  const imported = new Set([core.table])
  const custom = new Map<string, { doc?: string; code: string }>()
  const lines = model.columns.flatMap((column, index) => {
    const { name, kind, members, description } = column
    const stored = table.columns[index]
    const [builder, usual] = core.builders[kind as keyof Core['builders']]
    const made = CUSTOM[builder]?.(stored?.type ?? '')
    if (made) custom.set(builder, made)
    imported.add(made ? 'customType' : builder)
    const settings = members ? { enum: members } : usual
    const calls = [
      `${builder}(${literal(name)}${settings ? `, ${literal(settings)}` : ''})`,
      kind === 'json' && `$type<Exclude<Row[${literal(name)}], undefined>>()`,
      stored?.notNull && 'notNull()',
      column.default !== undefined &&
        `default(${defaultCode(column)}${kind === 'json' ? ' as never' : ''})`,
    ]
    const doc = description ? [docComment(description, '  ')] : []
    return [...doc, `  ${propertyKey(name)}: ${calls.filter(Boolean).join('.')},`]
  })
  const hasJson = model.columns.some(({ kind }) => kind === 'json')
  return sourceFile([
    [
      importOf(core.module, [...imported].sort()),
      ...(hasJson ? [importOf(sink, [], ['Row'])] : []),
    ],
    ...[...custom].map(([name, { code, doc }]) => constant(name, code, { doc })),
    constant(
      exportNameOf(model, dialect),
      [`${core.table}(${literal(model.name)}, {`, ...lines, '})'].join('\n'),
      {
        isExported: true,
        doc: model.description,
      },
    ),
  ])
}
