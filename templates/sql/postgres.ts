import { isRenamed, type Pair, type TableChange } from '../../generator/model/change.js'
import type { SqlColumn, SqlTable } from '../../generator/model/table.js'
import { isRetyped } from '../../generator/model/widening.js'
import { postgres } from '../../runtime/backends/postgres/dialect.js'
import { tableSql } from '../../runtime/backends/table/dialect.js'
import { LEDGER } from '../../runtime/backends/table/ledger.js'
import {
  bracketed,
  constraintClause,
  createIndex,
  createLedger,
  defaultClause,
  type Entry,
  generatedClause,
  isRecorded,
  ledgerRow,
  OUT_OF_TURN,
  redoing,
  renameColumn,
  renameSteps,
  type SqlTemplate,
  words,
} from './clauses.js'
import { postgresConversions, postgresType, wouldChange } from './conversion.js'
import { enumStatements } from './postgres-enums.js'

const { quote, text } = postgres

function columnClause(column: SqlColumn): string {
  return words(
    quote(column.name),
    column.type,
    column.identity,
    generatedClause(column),
    defaultClause(column),
    column.notNull && 'NOT NULL',
  )
}

const failIf = (condition: string, reason: string): string =>
  `IF ${condition} THEN\n  RAISE EXCEPTION USING MESSAGE = ${text(reason)};\nEND IF`

/** A migration is one block, so that it is whole or nothing under any tool, psql included. */
function block(entry: Entry, first: readonly string[], statements: readonly string[]): string[] {
  const exists = `to_regclass(${text(tableSql(postgres, entry.table))}) IS NOT NULL`
  const body = [
    ...first,
    `IF ${exists} AND ${isRecorded(postgres, entry, entry.name)} THEN RETURN; END IF`,
    ...statements,
    `INSERT ${ledgerRow(postgres, entry)}`,
  ].join(';\n')
  let tag = '$migration$'
  while (body.includes(tag)) tag = tag.replace(/\$$/, '_$')
  return [`DO ${tag} BEGIN\n${body};\nEND ${tag}`]
}

/** Asking first spares the user the right to create schemas. */
function createSchemas(table: SqlTable): string[] {
  const names = new Set(
    [table, ...table.columns.map((column) => column.enum)].flatMap((each) => each?.namespace ?? []),
  )
  return [...names].map(
    (name) =>
      `IF to_regnamespace(${text(quote(name))}) IS NULL THEN CREATE SCHEMA ${quote(name)}; END IF`,
  )
}

/** The statements that change how a column numbers new rows. The next number is past every stored one. */
function renumbering(
  table: SqlTable,
  { from, to }: Pair<SqlColumn>,
): { before: string[]; after: string[] } {
  const name = tableSql(postgres, table)
  const alter = `ALTER TABLE ${name} ALTER COLUMN ${quote(to.name)}`
  const sequence = `pg_get_serial_sequence(${text(name)}, ${text(to.name)})`
  if (from.identity === to.identity && from.autoIncrement === to.autoIncrement) {
    const resize = `EXECUTE format('ALTER SEQUENCE %s AS ${postgresType(to)}', ${sequence})`
    return { before: [], after: to.autoIncrement && from.type !== to.type ? [resize] : [] }
  }
  const made = tableSql(postgres, {
    name: `${table.name}_${to.name}_seq`,
    namespace: table.namespace,
  })
  const catchUp = `PERFORM setval(${sequence}, max(stored.${quote(to.name)})) FROM ${name} AS stored HAVING max(stored.${quote(to.name)}) >= nextval(${sequence});\nIF NOT FOUND THEN PERFORM setval(${sequence}, currval(${sequence}), false); END IF`
  return {
    before: from.identity
      ? [`${alter} DROP IDENTITY`]
      : from.autoIncrement
        ? [`${alter} DROP DEFAULT`, `EXECUTE 'DROP SEQUENCE ' || ${sequence}`]
        : [],
    after: to.identity
      ? [`${alter} ADD ${to.identity}`, catchUp]
      : to.autoIncrement
        ? [
            `CREATE SEQUENCE ${made} AS ${postgresType(to)} OWNED BY ${name}.${quote(to.name)}`,
            `${alter} SET DEFAULT nextval(${text(made)})`,
            catchUp,
          ]
        : [],
  }
}

/** What to do to a kept column before its enum changes, and after. */
function alterColumn(
  table: SqlTable,
  pair: Pair<SqlColumn>,
): { before: string[]; after: string[] } {
  const { from, to } = pair
  const name = tableSql(postgres, table)
  const alter = `ALTER TABLE ${name} ALTER COLUMN ${quote(to.name)}`
  const hasNewType = postgresType(from) !== postgresType(to)
  const hasNewDefault = hasNewType || from.default !== to.default
  const value = `stored.${quote(to.name)}`
  const changed = wouldChange(
    postgresConversions,
    pair,
    value,
    postgresConversions.convert(from, to, value),
  )
  const reason = `a stored value of column ${to.name} would change as ${to.kind === from.kind ? to.type : to.kind}`
  const numbering = renumbering(table, pair)
  const only = (statements: (string | false | undefined)[]): string[] =>
    statements.filter((sql) => typeof sql === 'string')
  return {
    before: only([
      ...numbering.before,
      from.generated && !to.generated && `${alter} DROP EXPRESSION`,
      hasNewDefault && from.default && `${alter} DROP DEFAULT`,
    ]),
    after: only([
      isRetyped(from, to) &&
        failIf(`EXISTS (SELECT 1 FROM ${name} AS stored WHERE ${changed})`, reason),
      hasNewType &&
        `${alter} TYPE ${postgresType(to)} USING ${postgresConversions.convert(from, to, quote(to.name))}`,
      hasNewDefault && to.default && `${alter} SET DEFAULT ${to.default}`,
      from.notNull !== to.notNull && `${alter} ${to.notNull ? 'SET' : 'DROP'} NOT NULL`,
      ...numbering.after,
    ]),
  }
}

function alterTable(change: TableChange): string[] {
  const { after } = change
  const alter = `ALTER TABLE ${tableSql(postgres, after)}`
  const retyped = change.columns.kept
    .filter(({ from, to }) => from.type !== to.type)
    .map(({ to }) => to.name)
  // A generated column cannot change, nor can the type of one that it is made from.
  const recomputed = change.columns.kept
    .filter(
      ({ from, to }) =>
        to.generated &&
        (from.generated?.as !== to.generated.as ||
          retyped.some((name) => name === to.name || to.generated?.as.includes(name))),
    )
    .map(({ to }) => to.name)
  const mentions = (item: { columns: readonly string[] }, names: string[]): boolean =>
    item.columns.some((name) => names.includes(name))
  const columns = redoing(change.columns, ({ name }) => recomputed.includes(name))
  const constraints = redoing(
    change.constraints,
    (each) => mentions(each, recomputed) || (each.type === 'check' && mentions(each, retyped)),
  )
  const indexes = redoing(change.indexes, (index) => mentions(index, [...recomputed, ...retyped]))
  const altered = columns.kept.map((pair) => alterColumn(after, pair))
  const generatedLast = (list: readonly SqlColumn[]): SqlColumn[] =>
    [...list].sort((a, b) => Number(!!a.generated) - Number(!!b.generated))
  const keysFirst = [...constraints.added].sort(
    (a, b) => Number(a.type === 'foreign') - Number(b.type === 'foreign'),
  )

  const building = [
    ...altered.flatMap((steps) => steps.after),
    ...generatedLast(columns.added).map((column) => `${alter} ADD COLUMN ${columnClause(column)}`),
    ...indexes.added.map((index) => createIndex(postgres, after, index)),
    ...keysFirst.map((constraint) => `${alter} ADD ${constraintClause(postgres, constraint)}`),
  ]
  return [
    ...[...constraints.removed]
      .reverse()
      .map(({ name }) => `${alter} DROP CONSTRAINT ${quote(name)}`),
    ...indexes.removed.map(
      ({ name }) =>
        `DROP INDEX IF EXISTS ${tableSql(postgres, { name, namespace: after.namespace })}`,
    ),
    ...generatedLast(columns.removed)
      .reverse()
      .map(({ name }) => `${alter} DROP COLUMN ${quote(name)}`),
    ...renameSteps(columns.kept).map((step) => `${alter} ${renameColumn(postgres, step)}`),
    ...renameSteps(constraints.kept.filter(isRenamed)).map(
      ({ from, to }) => `${alter} RENAME CONSTRAINT ${quote(from)} TO ${quote(to)}`,
    ),
    ...altered.flatMap((steps) => steps.before),
    ...createSchemas({ ...after, namespace: undefined }),
    ...enumStatements(change.before, after, building),
    ...building,
  ]
}

export const postgresTemplate: SqlTemplate = {
  create(entry) {
    const { table } = entry
    const lines = [
      ...table.columns.map(columnClause),
      ...table.constraints.map((each) => constraintClause(postgres, each)),
    ]
    const building = [
      `CREATE TABLE ${tableSql(postgres, table)} ${bracketed(lines)}`,
      ...table.indexes.map((index) => createIndex(postgres, table, index)),
    ]
    const ledger = `IF to_regclass('${LEDGER}') IS NULL THEN\n  ${createLedger(postgres)};\nEND IF`
    return block(
      entry,
      [ledger],
      [...createSchemas(table), ...enumStatements(undefined, table, building), ...building],
    )
  },

  alter: (change, entry) =>
    block(
      entry,
      [],
      [
        failIf(`NOT ${isRecorded(postgres, entry, entry.previous)}`, OUT_OF_TURN),
        ...alterTable(change),
      ],
    ),
}
