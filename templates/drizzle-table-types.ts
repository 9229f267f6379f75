// For --js: the .d.ts of a JSON Schema's drizzle table. In TypeScript, drizzle infers these types.
// It names only types that drizzle-orm 0.x and 1.0 both have.
import type { SqlTable, TableModel } from '../generator/model/table.js'
import type { DialectName } from '../runtime/core/definition.js'
import { isPlainKey, literal } from './code.js'
import { CORES, exportNameOf } from './drizzle-table.js'
import { docComment, importOf, sourceFile } from './source-file.js'

/** How drizzle's types begin, and what they call the dialect. */
const SPELLINGS: Record<DialectName, [prefix: string, dialect: string]> = {
  sqlite: ['SQLite', 'sqlite'],
  postgres: ['Pg', 'pg'],
  mysql: ['MySql', 'mysql'],
}

/** `sink` is the specifier of the sink's module. */
export function drizzleTableTypes(
  model: TableModel,
  table: SqlTable,
  dialect: DialectName,
  sink: string,
): string {
  const [prefix, dialectName] = SPELLINGS[dialect]
  const columns = model.columns.flatMap(({ name, description, default: value }, index) => [
    ...(description ? [docComment(description, '    ')] : []),
    `    ${isPlainKey(name) ? name : literal(name)}: Column<${literal(name)}, ${!!table.columns[index]?.notNull}, ${value !== undefined}>;`,
  ])
  return sourceFile([
    [
      importOf(CORES[dialect].module, [], [`Any${prefix}Column`, `${prefix}TableWithColumns`]),
      importOf(sink, [], ['Row']),
    ],
    [
      ...(model.description ? [docComment(model.description)] : []),
      `export declare const ${exportNameOf(model, dialect)}: ${prefix}TableWithColumns<{`,
      `  name: ${literal(model.name)};`,
      '  schema: undefined;',
      `  dialect: ${literal(dialectName)};`,
      '  isAlias: false;',
      '  columns: {',
      ...columns,
      '  };',
      '}>;',
    ].join('\n'),
    `type Column<Name extends keyof Row & string, NotNull extends boolean, HasDefault extends boolean> = Any${prefix}Column<{
  name: Name;
  tableName: ${literal(model.name)};
  data: Exclude<Row[Name], null | undefined>;
  notNull: NotNull;
  hasDefault: HasDefault;
  isPrimaryKey: false;
  isAutoincrement: false;
  hasRuntimeDefault: false;
  identity: undefined;
  generated: undefined;
}>;`,
    'export {};',
  ])
}
