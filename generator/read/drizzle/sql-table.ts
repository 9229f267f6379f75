// A drizzle table's columns, keys, checks and indexes as SQL, under the names that drizzle-kit gives them.
import { createHash } from 'node:crypto'
import { type DrizzleColumn, inCommonShape } from '../../../runtime/backends/drizzle/column.js'
import { drizzleName, entityKinds, isSql } from '../../../runtime/backends/drizzle/table.js'
import { type Dialect, tableSql } from '../../../runtime/backends/table/dialect.js'
import { checkedCell } from '../../../runtime/core/call.js'
import type { Column } from '../../../runtime/core/column.js'
import type { DialectName, Schema } from '../../../runtime/core/definition.js'
import { printable, quoted } from '../../../runtime/core/error.js'
import { CAPABILITIES, dialectNamed } from '../../model/dialects.js'
import type { SqlColumn, SqlConstraint, SqlEnum, SqlIndex, SqlTable } from '../../model/table.js'
import { badSchema } from '../document.js'

interface Named {
  readonly name: string
  readonly keyAsName: boolean
}

/** A column's name in SQL, after the `casing` setting. */
export type NameOf = (column: Named) => string

/** What the three dialects' `getTableConfig` have in common, and the few things that only one has. */
interface Config {
  readonly columns: readonly FullColumn[]
  readonly primaryKeys: readonly { name?: string; columns: Named[] }[]
  readonly uniqueConstraints: readonly {
    name?: string
    columns: Named[]
    nullsNotDistinct?: boolean
  }[]
  readonly checks: readonly { name: string; value: object }[]
  readonly foreignKeys: readonly {
    onDelete?: string
    onUpdate?: string
    reference(): { name?: string; columns: Named[]; foreignTable: object; foreignColumns: Named[] }
  }[]
  readonly indexes: readonly { config: IndexConfig }[]
  readonly policies?: readonly unknown[]
  readonly enableRLS?: boolean
}

interface IndexConfig {
  readonly name?: string
  readonly unique: boolean
  readonly columns: readonly (Named & {
    indexConfig?: { order?: string; nulls?: string; opClass?: string }
  })[]
  readonly where?: object
  readonly method?: string
  readonly using?: string
  readonly with?: Record<string, unknown>
  readonly concurrently?: boolean
  readonly algorithm?: string
  readonly lock?: string
}

interface FullColumn extends DrizzleColumn {
  readonly autoIncrement?: boolean
  readonly hasOnUpdateNow?: boolean
  readonly fsp?: number
  readonly charSet?: string
  readonly collation?: string
  readonly uniqueName?: string
  readonly uniqueType?: string
  readonly generated?: { as: unknown; mode?: string; type?: string }
  readonly generatedIdentity?: {
    type: string
    sequenceName?: string
    sequenceOptions?: Record<string, unknown>
  }
  readonly enum?: { enumName: string; enumValues: string[]; schema?: string }
}

const CORES = {
  sqlite: () => import('drizzle-orm/sqlite-core'),
  postgres: () => import('drizzle-orm/pg-core'),
  mysql: () => import('drizzle-orm/mysql-core'),
}

const SEQUENCE_WORDS = {
  increment: 'INCREMENT BY',
  minValue: 'MINVALUE',
  maxValue: 'MAXVALUE',
  startWith: 'START WITH',
  cache: 'CACHE',
}

export class SqlTableReader {
  private readonly dialect: Dialect

  static async of(table: object, schema: Schema, nameOf: NameOf): Promise<SqlTableReader> {
    const core: { getTableConfig(table: never): unknown } =
      await CORES[schema.dialect as DialectName]()
    const config = core.getTableConfig(table as never) as Config
    const columns = config.columns.map(inCommonShape)
    return new SqlTableReader({ ...config, columns }, schema, nameOf)
  }

  private constructor(
    private readonly config: Config,
    private readonly schema: Schema,
    private readonly nameOf: NameOf,
  ) {
    this.dialect = dialectNamed(schema.dialect as DialectName)
  }

  warnings(): string[] {
    const { policies = [], enableRLS, indexes, columns } = this.config
    const lost = [
      ...(enableRLS || policies.length > 0 ? ['row-level security and its policies'] : []),
      ...columns
        .filter(({ charSet, collation }) => charSet || collation)
        .map((column) => `the character set and collation of column ${quoted(column.name)}`),
      ...indexes.flatMap(({ config }) =>
        (['concurrently', 'algorithm', 'lock'] as const)
          .filter((option) => config[option])
          .map((option) => `${option}() of index ${quoted(config.name ?? '')}`),
      ),
    ]
    return lost.length > 0
      ? [`The migrations of table ${quoted(this.schema.name)} leave out ${lost.join(', ')}.`]
      : []
  }

  read(): SqlTable {
    const { config, schema } = this
    const constraints = [...this.keys(), ...this.foreignKeys(), ...this.checks()]
    const indexes = config.indexes.map((index) => this.index(index.config))
    const isIndex = ({ type }: SqlConstraint): boolean =>
      type === 'unique' && CAPABILITIES[this.dialect.name].keepsUniqueAsIndex
    for (const { name, columns } of constraints.filter(isIndex))
      indexes.push({
        name,
        unique: true,
        columns,
        definition: `(${columns.map(this.dialect.quote).join(', ')})`,
      })
    return {
      name: schema.name,
      namespace: schema.namespace,
      columns: config.columns.map((column, index) =>
        this.column(column, schema.columns[index] as Column),
      ),
      constraints: constraints.filter((constraint) => !isIndex(constraint)),
      indexes,
    }
  }

  /** `mentioned` gains the columns that the expression names. */
  private expression(value: unknown, mentioned: string[] = []): string {
    const sql = typeof value === 'function' ? value() : value
    if (!isSql(sql)) return String(sql)
    const { quote } = this.dialect
    const text = this.dialect.storedText ?? this.dialect.text
    const refuse = (): never => {
      throw badSchema(
        `Table ${quoted(this.schema.name)} has a placeholder in its SQL, which a migration cannot hold. Write the value out.`,
      )
    }
    // Drizzle writes out every other kind of value.
    const withBigints = Object.assign(Object.create(sql), {
      mapInlineParam: (chunk: unknown, config: unknown) =>
        typeof chunk === 'bigint' ? String(chunk) : sql.mapInlineParam(chunk, config),
    })
    const casing = { getColumnCasing: this.nameOf }
    const query = withBigints.toQuery({
      casing,
      escapeName: quote,
      escapeString: text,
      escapeParam: refuse,
      inlineParams: true,
      invokeSource: 'indexes',
    })
    const words = new Set((query.sql as string).match(/[\p{L}\p{N}_$]+/gu))
    mentioned.push(
      ...this.config.columns
        .map(this.nameOf)
        .filter((name) => words.has(name) || query.sql.includes(quote(name))),
    )
    return query.sql.replace(/\r\n?/g, '\n').trim()
  }

  private column(column: FullColumn, spec: Column): SqlColumn {
    const { dialect } = this
    const declared = column.getSQLType()
    const sqlEnum = enumOf(column)
    const members = column.columnType.startsWith('MySqlEnum') ? column.enumValues : undefined
    const type = sqlEnum
      ? tableSql(dialect, sqlEnum) + declared.slice(sqlEnum.name.length)
      : members
        ? `enum(${members.map((member) => `'${member.replace(/['\\]/g, '$&$&')}'`).join(',')})`
        : declared
    const { generated, generatedIdentity: identity } = column
    return {
      name: this.nameOf(column),
      type,
      kind: spec.kind,
      storedAs: spec.storedAs,
      notNull: column.notNull || undefined,
      default: this.defaultOf(column, spec, type),
      autoIncrement: column.autoIncrement || /^(?:small|big)?serial$/.test(type) || undefined,
      identity: identity && this.identityClause(identity),
      onUpdate: column.hasOnUpdateNow
        ? `CURRENT_TIMESTAMP${column.fsp ? `(${column.fsp})` : ''}`
        : undefined,
      generated: generated && {
        as: this.expression(generated.as),
        stored: generated.mode === 'stored' || CAPABILITIES[dialect.name].storesGeneratedColumns,
      },
      enum: sqlEnum,
    }
  }

  private defaultOf(column: FullColumn, spec: Column, type: string): string | undefined {
    if (isSql(column.default)) {
      const sql = this.expression(column.default)
      const isBare =
        !CAPABILITIES[this.dialect.name].bracketsDefaults ||
        /^(?:-?[\d.]+|'[^']*'|\w+|current_timestamp\(\d?\)|\([^()]*(?:\([^()]*\)[^()]*)*\))$/i.test(
          sql,
        )
      return isBare ? sql : `(${sql})`
    }
    try {
      const cell = checkedCell(spec, spec.default) ?? undefined
      return cell === undefined ? undefined : this.dialect.defaultLiteral(spec, cell, type)
    } catch (cause) {
      throw badSchema(
        `Table ${quoted(this.schema.name)} has a wrong default. ${printable((cause as Error).message)}`,
        cause,
      )
    }
  }

  private identityClause({
    type,
    sequenceName,
    sequenceOptions = {},
  }: NonNullable<FullColumn['generatedIdentity']>): string {
    const options = [
      ...(sequenceName
        ? [
            `SEQUENCE NAME ${tableSql(this.dialect, { name: sequenceName, namespace: this.schema.namespace })}`,
          ]
        : []),
      ...Object.entries(SEQUENCE_WORDS).flatMap(([key, words]) =>
        sequenceOptions[key] === undefined
          ? []
          : `${words} ${BigInt(sequenceOptions[key] as string)}`,
      ),
      ...(sequenceOptions.cycle ? ['CYCLE'] : []),
    ]
    return `GENERATED ${type === 'always' ? 'ALWAYS' : 'BY DEFAULT'} AS IDENTITY${options.length > 0 ? ` (${options.join(' ')})` : ''}`
  }

  /** The given name, or one made of these parts. One that is too long ends in a hash instead. */
  private named(given: string | undefined, ...parts: string[]): string {
    const name = given ?? [this.schema.name, ...parts].join('_')
    const { longestName } = CAPABILITIES[this.dialect.name]
    if (name.length <= longestName) return name
    return `${name.slice(0, longestName - 9)}_${createHash('sha256').update(name).digest('hex').slice(0, 8)}`
  }

  private keys(): SqlConstraint[] {
    const { columns: all, primaryKeys, uniqueConstraints } = this.config
    const inline = all
      .filter(({ primary }) => primary)
      .map((column) => ({ name: `${this.schema.name}_pkey`, columns: [column] }))
    if (inline.length + primaryKeys.length > 1)
      throw badSchema(
        `Table ${quoted(this.schema.name)} has more than one primary key. For a key of several columns, use primaryKey({ columns }).`,
      )
    const primary = [...inline, ...primaryKeys].map(({ name, columns: keyed }): SqlConstraint => {
      const columns = keyed.map(this.nameOf)
      return { type: 'primary', name: this.named(name, ...columns, 'pk'), columns }
    })
    const single = all
      .filter(({ isUnique }) => isUnique)
      .map((column) => ({
        name: column.uniqueName,
        columns: [column],
        nullsNotDistinct: column.uniqueType === 'not distinct',
      }))
    const unique = [...single, ...uniqueConstraints].map(
      ({ name, columns, nullsNotDistinct }): SqlConstraint => ({
        type: 'unique',
        name: this.named(name, ...columns.map(this.nameOf), 'unique'),
        columns: columns.map(this.nameOf),
        nullsNotDistinct: nullsNotDistinct || undefined,
      }),
    )
    return [...primary, ...unique]
  }

  private foreignKeys(): SqlConstraint[] {
    return this.config.foreignKeys.map((key) => {
      const { name, columns: own, foreignTable, foreignColumns } = key.reference()
      const [columns, references, table] = [
        own.map(this.nameOf),
        foreignColumns.map(this.nameOf),
        drizzleName(foreignTable),
      ]
      const actions = Object.entries({ DELETE: key.onDelete, UPDATE: key.onUpdate })
        .filter(([, action]) => action && action !== 'no action')
        .map(([event, action]) => ` ON ${event} ${action?.toUpperCase()}`)
        .join('')
      return {
        type: 'foreign',
        name: this.named(name, ...columns, table.name, ...references, 'fk'),
        columns,
        table,
        references,
        actions,
      }
    })
  }

  private checks(): SqlConstraint[] {
    return this.config.checks.map(({ name, value }) => {
      const columns: string[] = []
      return {
        type: 'check',
        name: this.named(name),
        condition: this.expression(value, columns),
        columns,
      }
    })
  }

  private index({
    name,
    unique,
    columns: parts,
    where,
    method = 'btree',
    using,
    with: settings,
  }: IndexConfig): SqlIndex {
    const { quote, text } = this.dialect
    const columns: string[] = []
    const list = parts.map((part) => {
      if (entityKinds(part).includes('SQL')) return this.expression(part, columns)
      columns.push(this.nameOf(part))
      const { order = 'asc', nulls = 'last', opClass } = part.indexConfig ?? {}
      const isUsual = order === 'asc' && nulls === 'last'
      return [
        quote(this.nameOf(part)),
        opClass,
        order === 'desc' && 'DESC',
        !isUsual && `NULLS ${nulls.toUpperCase()}`,
      ]
        .filter(Boolean)
        .join(' ')
    })
    const made = this.named(name, ...columns, 'index')
    const stored = Object.entries(settings ?? {}).map(
      ([key, value]) => `${quote(key)} = ${text(String(value))}`,
    )
    const definition = [
      method !== 'btree' && `USING ${method}`,
      `(${list.join(', ')})`,
      using && `USING ${using.toUpperCase()}`,
      stored.length > 0 && `WITH (${stored.join(', ')})`,
      where && `WHERE ${this.expression(where, columns)}`,
    ]
    return {
      name: made,
      unique,
      definition: definition.filter(Boolean).join(' '),
      columns: [...new Set(columns)],
    }
  }
}

function enumOf(column: FullColumn): SqlEnum | undefined {
  if (column.baseColumn) return enumOf(column.baseColumn as FullColumn)
  return (
    column.enum && {
      name: column.enum.enumName,
      namespace: column.enum.schema,
      values: column.enum.enumValues,
    }
  )
}
