// MySQL cannot roll back a change of shape. So every check comes first, on a temporary copy, and the
// change itself is one ALTER TABLE wherever the engine allows.

import {
  isAltered,
  isNewlyRequired,
  isRenamed,
  type Pair,
  type TableChange,
} from '../../generator/model/change.js'
import type { SqlColumn, SqlConstraint, SqlIndex } from '../../generator/model/table.js'
import { isRetyped } from '../../generator/model/widening.js'
import { isTable, mysql } from '../../runtime/backends/mysql/dialect.js'
import { CHECK } from '../../runtime/backends/mysql/resumable.js'
import { tableSql } from '../../runtime/backends/table/dialect.js'
import {
  bracketed,
  constraintClause,
  createLedger,
  defaultClause,
  type Entry,
  generatedClause,
  isRecorded,
  ledgerRow,
  OUT_OF_TURN,
  redoing,
  renameColumn,
  type SqlTemplate,
  words,
} from './clauses.js'
import { mysqlConversions, wouldChange } from './conversion.js'

const { quote, text } = mysql
const TRIAL = '__outputter_trial'

/** `serial` would bring a new unique index each time that it is named. */
const plainType = ({ type }: SqlColumn): string => (type === 'serial' ? 'bigint unsigned' : type)

function columnClause(column: SqlColumn, isNew = true): string {
  const { name, type, generated, notNull, autoIncrement, onUpdate } = column
  if (isNew && type === 'serial') return `${quote(name)} serial`
  // MariaDB takes no NOT NULL on a generated column, and may make a timestamp NOT NULL unless told.
  const nullability = generated
    ? undefined
    : notNull
      ? 'NOT NULL'
      : type.startsWith('timestamp') && 'NULL'
  return words(
    quote(name),
    plainType(column),
    generatedClause(column),
    nullability,
    defaultClause(column),
    onUpdate && `ON UPDATE ${onUpdate}`,
    autoIncrement && 'AUTO_INCREMENT',
  )
}

const indexClause = ({ name, unique, definition }: SqlIndex): string =>
  words(unique && 'UNIQUE', 'INDEX', quote(name), definition)

function dropClause({ type, name }: SqlConstraint): string {
  return type === 'primary'
    ? 'DROP PRIMARY KEY'
    : `DROP ${{ unique: 'INDEX', check: 'CONSTRAINT', foreign: 'FOREIGN KEY' }[type]} ${quote(name)}`
}

/** Outside a stored program only a constraint can raise an error, and its column's name gives the reason. */
function failIf(condition: string, reason: string): string[] {
  return [
    `DROP TEMPORARY TABLE IF EXISTS ${CHECK}`,
    `CREATE TEMPORARY TABLE ${CHECK} (${quote(reason.slice(0, 64).trimEnd())} int NOT NULL)`,
    `INSERT INTO ${CHECK} VALUES (IF(${condition}, NULL, 1))`,
  ]
}

/**
 * MariaDB's `source` carries on after an error, and would drop a column whose check has just failed.
 * So an error makes the session read-only to the end of the file. To MySQL these lines are comments.
 */
function stoppingAtErrors(statements: readonly string[]): string[] {
  const stop =
    "/*M! EXECUTE IMMEDIATE IF(@@error_count, 'SET SESSION TRANSACTION READ ONLY', 'DO 0') */"
  const last = statements.at(-1)
  return statements.flatMap((sql) => {
    if (sql === last) return [sql, '/*M! SET SESSION TRANSACTION READ WRITE */']
    return /^(?:INSERT|UPDATE|ALTER|CREATE TABLE `)/.test(sql) ? [sql, stop] : [sql]
  })
}

/** Converts a copy of the column there and back. */
function trial(table: string, pair: Pair<SqlColumn>): string[] {
  const { from, to } = pair
  const converted = quote(to.name)
  const columns = [
    `__outputter_old ${plainType(from)} NULL`,
    // A JSON column would refuse bad text before the check can say why.
    `${converted} ${to.type === 'json' ? 'longtext' : plainType(to)} NULL`,
    `__outputter_back ${plainType(from)} NULL`,
  ]
  const changed = wouldChange(
    mysqlConversions,
    pair,
    '__outputter_old',
    converted,
    '__outputter_back',
  )
  return [
    `DROP TEMPORARY TABLE IF EXISTS ${TRIAL}`,
    `CREATE TEMPORARY TABLE ${TRIAL} (${columns.join(', ')})${mysql.tableOptions}`,
    `INSERT INTO ${TRIAL} SELECT ${quote(from.name)}, ${mysqlConversions.convert(from, to, quote(from.name))}, NULL FROM ${table}`,
    ...(changed.includes('__outputter_back')
      ? [`UPDATE ${TRIAL} SET __outputter_back = ${mysqlConversions.convert(to, from, converted)}`]
      : []),
    ...failIf(
      `EXISTS (SELECT 1 FROM ${TRIAL} WHERE ${changed})`,
      `a stored value would change in ${to.name}`,
    ),
    `DROP TEMPORARY TABLE ${TRIAL}`,
  ]
}

/** Its values are copied to a new column, because no change of type in place would convert them. */
function isReplaced({ from, to }: Pair<SqlColumn>): boolean {
  return (
    !to.generated &&
    (from.generated?.stored === false || mysqlConversions.convert(from, to, '') !== '')
  )
}

function checks({ before, after, columns }: TableChange, entry: Entry): string[] {
  const table = tableSql(mysql, after)
  const anyRow = (condition: string): string => `EXISTS (SELECT 1 FROM ${table} WHERE ${condition})`
  const replaced = columns.kept.filter(isReplaced).map(({ from }) => text(from.name))
  const ours = [
    'PRIMARY',
    ...[...before.constraints, ...before.indexes].map(({ name }) => name),
  ].map(text)
  const theirs = `EXISTS (SELECT 1 FROM information_schema.statistics WHERE ${isTable(after)} AND column_name IN (${replaced.join(', ')}) AND index_name NOT IN (${ours.join(', ')}))`
  return [
    ...failIf(`NOT ${isRecorded(mysql, entry, entry.previous)}`, OUT_OF_TURN),
    // Running these twice would not fail by itself, but swap or convert the values again.
    ...(replaced.length > 0 || columns.kept.some(isRenamed)
      ? failIf(isRecorded(mysql, entry, entry.name), 'this migration is applied already')
      : []),
    ...(replaced.length > 0
      ? failIf(theirs, 'drop your own index on the converted column first')
      : []),
    ...columns.kept
      .filter(({ from, to }) => isRetyped(from, to) && !to.generated)
      .flatMap((pair) => trial(table, pair)),
    // MySQL would fill these with zeros and empty text.
    ...columns.kept
      .filter(isNewlyRequired)
      .flatMap(({ from }) =>
        failIf(anyRow(`${quote(from.name)} IS NULL`), `a stored row has no value for ${from.name}`),
      ),
    ...columns.kept
      .filter(({ from, to }) => to.autoIncrement && !from.autoIncrement)
      .flatMap(({ from }) =>
        failIf(anyRow(`${quote(from.name)} = 0`), `a stored 0 would be renumbered in ${from.name}`),
      ),
    ...columns.added
      .filter(
        (column) => column.notNull && !(column.default ?? column.autoIncrement ?? column.generated),
      )
      .flatMap(({ name }) => failIf(anyRow('TRUE'), `a stored row has no value for ${name}`)),
  ]
}

function alterations(change: TableChange): string[] {
  const table = tableSql(mysql, change.after)
  const alter = (clauses: readonly string[]): string[] =>
    clauses.length > 0 ? [`ALTER TABLE ${table}\n  ${clauses.join(',\n  ')}`] : []
  const replaced = change.columns.kept.filter(isReplaced)
  const spare = (pair: Pair<SqlColumn>): string => `__outputter_new_${replaced.indexOf(pair)}`
  const recomputed = change.columns.kept
    .filter(({ from, to }) => to.generated && to.generated.stored !== from.generated?.stored)
    .map(({ to }) => to)
  const isRemade = ({ columns: names }: { columns: readonly string[] }): boolean =>
    [...recomputed, ...replaced.map(({ to }) => to)].some(({ name }) => names.includes(name))
  const columns = redoing(change.columns, (column) => recomputed.includes(column))
  const isForeign = ({ type }: SqlConstraint): boolean => type === 'foreign'
  // A foreign key needs an index, and makes its own only when it is added.
  const losesIndex = (key: SqlConstraint): boolean =>
    isForeign(key) &&
    [...change.indexes.removed, ...change.constraints.removed].some(
      ({ columns: [first] }) => first === key.columns[0],
    )
  const constraints = redoing(change.constraints, (each) => isRemade(each) || losesIndex(each))
  const indexes = redoing(change.indexes, isRemade)
  const copies = [
    ...replaced.map(
      (pair) =>
        `${spare(pair)} = ${mysqlConversions.convert(pair.from, pair.to, quote(pair.from.name))}`,
    ),
    // Naming such a column keeps the copy from touching it.
    ...change.before.columns
      .filter(({ onUpdate }) => onUpdate)
      .map(({ name }) => `${quote(name)} = ${quote(name)}`),
  ]
  const changeClauses = (pair: Pair<SqlColumn>): string[] => {
    const { from, to } = pair
    if (replaced.includes(pair))
      return [
        `DROP COLUMN ${quote(from.name)}`,
        `CHANGE COLUMN ${spare(pair)} ${columnClause(to, false)}`,
      ]
    // Under RENAME COLUMN, MariaDB's check on a JSON column would keep the old name.
    if (isAltered(pair) || (isRenamed(pair) && to.type === 'json'))
      return [`CHANGE COLUMN ${quote(from.name)} ${columnClause(to, false)}`]
    return isRenamed(pair) ? [renameColumn(mysql, { from: from.name, to: to.name })] : []
  }
  // A foreign key cannot go and come back under its name in one statement.
  const early = constraints.removed.filter(
    (key) => isForeign(key) && constraints.added.some(({ name }) => name === key.name),
  )
  return [
    ...alter([
      ...early.map(dropClause),
      ...replaced.map(
        (pair) =>
          `ADD COLUMN ${spare(pair)} ${plainType(pair.to)} NULL AFTER ${quote(pair.from.name)}`,
      ),
    ]),
    ...(replaced.length > 0 ? [`UPDATE ${table} SET ${copies.join(', ')}`] : []),
    ...alter([
      ...constraints.removed.filter((key) => !early.includes(key)).map(dropClause),
      ...indexes.removed.map(({ name }) => `DROP INDEX ${quote(name)}`),
      ...columns.removed.map(({ name }) => `DROP COLUMN ${quote(name)}`),
      ...columns.kept.flatMap(changeClauses),
      ...columns.added.map((column) => `ADD COLUMN ${columnClause(column)}`),
      ...constraints.kept
        .filter((pair) => isRenamed(pair) && pair.to.type === 'unique')
        .map(({ from, to }) => `RENAME INDEX ${quote(from.name)} TO ${quote(to.name)}`),
      ...indexes.added.map((index) => `ADD ${indexClause(index)}`),
      ...constraints.added.map((constraint) => `ADD ${constraintClause(mysql, constraint)}`),
    ]),
  ]
}

export const mysqlTemplate: SqlTemplate = {
  create(entry) {
    const { table } = entry
    const lines = [
      ...table.columns.map((column) => columnClause(column)),
      ...table.constraints.map((each) => constraintClause(mysql, each)),
      ...table.indexes.map(indexClause),
    ]
    return stoppingAtErrors([
      createLedger(mysql),
      ...(table.namespace ? [`CREATE DATABASE IF NOT EXISTS ${quote(table.namespace)}`] : []),
      `CREATE TABLE ${tableSql(mysql, table)} ${bracketed(lines)}${mysql.tableOptions}`,
      `INSERT ${ledgerRow(mysql, entry)}`,
    ])
  },

  alter: (change, entry) =>
    stoppingAtErrors([
      ...checks(change, entry),
      ...alterations(change),
      `INSERT ${ledgerRow(mysql, entry)}`,
    ]),
}
