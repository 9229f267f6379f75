import { resolve } from 'node:path'
import { toCamelCase, toSnakeCase } from 'drizzle-orm/casing'
import { drizzleName, drizzleSchema } from '../../../runtime/backends/drizzle/table.js'
import { ledgerKey } from '../../../runtime/backends/table/ledger.js'
import type { DialectName } from '../../../runtime/core/definition.js'
import { quoted } from '../../../runtime/core/error.js'
import type { TableModel } from '../../model/table.js'
import { badSchema } from '../document.js'
import { explainFailure } from '../user-module.js'
import type { Casing } from './config.js'
import { casingFor, type Exports } from './load.js'
import { type NameOf, SqlTableReader } from './sql-table.js'

export async function readDrizzle(
  path: string,
  { tables, others }: Exports,
  options: { readonly table?: string | undefined; readonly casing?: Casing | undefined },
  sources: Set<string>,
): Promise<TableModel[]> {
  const namesOf = ([table, keys]: [object, string[]]): unknown[] => [
    drizzleName(table).name,
    ledgerKey(drizzleName(table)),
    keys.at(-1),
  ]
  const chosen = [...tables].filter(
    (entry) => options.table === undefined || namesOf(entry).includes(options.table),
  )
  if (chosen.length === 0) {
    const names = [...tables.keys()].map((table) => quoted(ledgerKey(drizzleName(table))))
    throw badSchema(
      `${quoted(path)} has no table ${quoted(options.table as string)}. It has ${names.join(', ')}.`,
    )
  }
  const casing = casingFor(path, [...tables.keys()], options.casing, sources)
  const convert = casing && { snake_case: toSnakeCase, camelCase: toCamelCase }[casing]
  const nameOf: NameOf = ({ name, keyAsName }) => (keyAsName && convert ? convert(name) : name)
  const leftOut =
    others.length > 0 && options.table === undefined
      ? [`Only tables are generated. Left out: ${others.join(', ')}.`]
      : []
  // Reading a table calls functions of the user's: its references, indexes and checks.
  const explain = (cause: unknown): never => {
    throw explainFailure(path, cause, sources)
  }

  return Promise.all(
    chosen.map(async ([table, exportPath]): Promise<TableModel> => {
      const schema = drizzleSchema(table, (_, column) => nameOf(column))
      const dialect = schema.dialect as DialectName
      const reader = await SqlTableReader.of(table, schema, nameOf).catch(explain)
      return {
        ...drizzleName(table),
        input: path,
        columns: schema.columns,
        source: {
          type: 'drizzle',
          path: resolve(path),
          exportPath,
          dialect,
          sqlTable() {
            try {
              return reader.read()
            } catch (cause) {
              return explain(cause)
            }
          },
        },
        warnings: [...leftOut, ...reader.warnings()],
      }
    }),
  )
}
