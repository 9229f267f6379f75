// The code that is generated for one table: its module, and its drizzle table in each dialect.
import { join, resolve } from 'node:path'
import type { DialectName, Migrations } from '../../runtime/core/definition.js'
import { drizzleTable } from '../../templates/drizzle-table.js'
import { drizzleTableTypes } from '../../templates/drizzle-table-types.js'
import { withoutTypes } from '../../templates/javascript.js'
import { sinkModule, sinkModuleTypes } from '../../templates/sink-module.js'
import type { SqlTable, TableModel } from '../model/table.js'
import type { File, GeneratedFolder } from './folder.js'

export class TableFiles {
  readonly isJavaScript: boolean
  readonly hasMigrations: boolean
  readonly modulePath: string
  private readonly wasJavaScript: boolean

  /** `stem` is how the files' names begin. An option that is undefined stays as it was in the last run. */
  constructor(
    readonly model: TableModel,
    readonly stem: string,
    private readonly folder: GeneratedFolder,
    { js, migrations }: { js?: boolean | undefined; migrations?: boolean | undefined },
  ) {
    const kept = folder.keptFlags(stem)
    this.hasMigrations = migrations ?? !kept.includes('--no-migrations')
    this.wasJavaScript = kept.includes('--js')
    this.isJavaScript = js ?? this.wasJavaScript
    this.modulePath = join(folder.path, `${stem}.${this.isJavaScript ? 'js' : 'ts'}`)
  }

  /** The file that declares the table to drizzle: the user's, or the generated one. */
  drizzlePath(dialect: DialectName): string {
    const { source } = this.model
    if (source.type === 'drizzle') return source.path
    return resolve(this.folder.path, `${this.stem}.${dialect}.${this.isJavaScript ? 'js' : 'ts'}`)
  }

  hasDrizzleTable(dialect: DialectName): boolean {
    return this.folder.has(`${this.stem}.${dialect}`)
  }

  drizzleTable(table: SqlTable, dialect: DialectName): File[] {
    const parts = [this.model, table, dialect, this.specifierOf(resolve(this.modulePath))] as const
    return this.written(`${this.stem}.${dialect}`, drizzleTable(...parts), () =>
      drizzleTableTypes(...parts),
    )
  }

  module(migrations: Migrations): File[] {
    const { model, isJavaScript } = this
    const isFlattened = model.source.type === 'json-schema' && model.source.nested
    const settings = {
      keptFlags: [...(isFlattened ? ['--flatten'] : []), ...(isJavaScript ? ['--js'] : [])],
      specifierOf: (path: string) => this.specifierOf(path),
    }
    return this.written(this.stem, sinkModule(model, migrations, settings), () =>
      sinkModuleTypes(model, settings),
    )
  }

  private specifierOf(path: string): string {
    return this.folder.specifierOf(path, this.isJavaScript)
  }

  /** The files in the other language go, because an import could find them first. */
  private written(name: string, typescript: string, types: () => string): File[] {
    const { folder } = this
    const [ts, js, declarations] = [`${name}.ts`, `${name}.js`, `${name}.d.ts`]
    if (!this.isJavaScript)
      return [
        [join(folder.path, ts), typescript],
        ...(this.wasJavaScript ? folder.removing(js, declarations) : []),
      ]
    return [
      [join(folder.path, js), withoutTypes(typescript, declarations)],
      [join(folder.path, declarations), types()],
      ...folder.removing(ts),
    ]
  }
}
