// The tests run on drizzle-orm 0.45, and .ci/install/drizzle.js runs some again on other versions.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { npmVersion } from 'drizzle-orm/version'
import { generate } from './generator.js'
import { compiled } from './modules.js'
import { ROOT, scratch } from './scratch.js'

export const IS_DRIZZLE_1 = !npmVersion.startsWith('0.')

export const CORE =
  "import { integer, sqliteTable, sqliteView, text } from 'drizzle-orm/sqlite-core'\n"

/** A fixture as drizzle-orm 1.0 spells it. There, each table says that its names are in snake case. */
function inVersion1(text) {
  return text
    .replace(/^ {2}(?:sqlite|pg|mysql)Table,$/m, '  snakeCase,')
    .replace(/^ {2}pgSchema,\n/m, '')
    .replace(/(?:sqlite|pg|mysql)Table\(/g, 'snakeCase.table(')
    .replace('pgSchema(', 'snakeCase.schema(')
    .replace('.array().array()', ".array('[][]')")
    .replace('{ relations, sql }', '{ defineRelations, sql }')
    .replace(/= relations\(.*/, '= defineRelations({ trials, samples })')
}

/** Generates from a dialect's fixture, and loads its tables and the module of `samples`. */
export async function app(dialect) {
  const text = readFileSync(join(ROOT, `test/fixtures/${dialect}-app.ts`), 'utf8')
  const folder = scratch({
    'db/app.ts': IS_DRIZZLE_1 ? inVersion1(text) : text,
    'drizzle.config.ts': "export default { casing: 'snake_case' }",
  })
  const out = join(folder, 'generated')
  await generate(join(folder, 'db/app.ts'), { out })
  return {
    folder,
    out,
    tables: await import(compiled(join(folder, 'db/app.ts'))),
    ...(await import(compiled(join(out, 'samples.ts')))),
  }
}
