import {
  isAltered,
  isNewlyRequired,
  type Pair,
  type TableChange,
} from '../../generator/model/change.js'
import type { SqlColumn, SqlTable } from '../../generator/model/table.js'
import { isRetyped } from '../../generator/model/widening.js'
import { sqlite } from '../../runtime/backends/sqlite/dialect.js'
import { objectsOn, PUT_BACK, SET_ASIDE } from '../../runtime/backends/sqlite/rebuild.js'
import { printable } from '../../runtime/core/error.js'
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
import { sqliteConversions, wouldChange } from './conversion.js'

const { quote, text } = sqlite
const CHECKS = '__outputter_checks'
const COPY = '__outputter_copy'

function columnClause(column: SqlColumn, isKey = false): string {
  const { name, type, autoIncrement, notNull } = column
  return words(
    quote(name),
    type,
    isKey && 'PRIMARY KEY',
    isKey && autoIncrement && 'AUTOINCREMENT',
    defaultClause(column),
    notNull && 'NOT NULL',
    generatedClause(column),
  )
}

/** The column that is the primary key by itself. */
function soleKey({ constraints }: SqlTable): string | undefined {
  return constraints.find(({ type, columns }) => type === 'primary' && columns.length === 1)
    ?.columns[0]
}

function createTable(name: string, table: SqlTable): string {
  const key = soleKey(table)
  const columns = table.columns.map((column) => columnClause(column, column.name === key))
  const constraints = table.constraints.filter(
    ({ type }) => type !== 'primary' || key === undefined,
  )
  return `CREATE TABLE ${quote(name)} ${bracketed([...columns, ...constraints.map((each) => constraintClause(sqlite, each))])}`
}

/**
 * SQLite can raise an error only from a constraint, and its shell carries on after one. So each check
 * is a row in a temporary table, and the ledger row rolls everything back unless all are there.
 */
class Script {
  private readonly body: string[] = []
  private readonly reasons: string[] = []

  run(...statements: string[]): void {
    this.body.push(...statements)
  }

  failIf(condition: string, reason: string, comment?: string): void {
    const insert = `INSERT INTO ${CHECKS} SELECT ${this.reasons.push(reason)}, ${condition}`
    this.run(comment ? `${comment}\n${insert}` : insert)
  }

  statements(entry: Entry): string[] {
    const checks = this.reasons.map(
      (reason, index) =>
        `CONSTRAINT ${quote(printable(reason))} CHECK (step <> ${index + 1} OR NOT failed)`,
    )
    const hash = `(SELECT '${entry.hash}' FROM ${CHECKS} GROUP BY 1 HAVING count(*) = ${checks.length})`
    return [
      'SAVEPOINT outputter_migration',
      `CREATE TEMP TABLE ${CHECKS} ${bracketed(['step integer', 'failed integer', ...checks])}`,
      ...this.body,
      `-- This undoes the whole migration unless every check passed.\nINSERT OR ROLLBACK ${ledgerRow(sqlite, entry, hash)}`,
      `DROP TABLE ${CHECKS}`,
      'RELEASE outputter_migration',
    ]
  }
}

const convert = ({ from, to }: Pair<SqlColumn>): string =>
  isRetyped(from, to) ? sqliteConversions.convert(from, to, quote(to.name)) : quote(to.name)

function needsRebuild({ columns, constraints }: TableChange): boolean {
  // ADD COLUMN takes only a constant as a default.
  const isPlain = ({ default: fallback, notNull, generated }: SqlColumn): boolean =>
    !generated && (fallback === undefined ? !notNull : !/^(?:\(|current_)/i.test(fallback))
  const isRewritten = (pair: Pair<SqlColumn>): boolean =>
    isAltered({ ...pair, from: { ...pair.from, kind: pair.to.kind } }) ||
    convert(pair) !== quote(pair.to.name)
  return (
    constraints.removed.length + constraints.added.length > 0 ||
    !columns.added.every(isPlain) ||
    columns.removed.some(({ generated }) => generated) ||
    columns.kept.some(isRewritten)
  )
}

const columnsOf = (table: string): string => `pragma_table_xinfo(${text(table)})`
const isAmong = (names: readonly { name: string }[]): string =>
  `name COLLATE NOCASE IN (${names.map(({ name }) => text(name)).join(', ')})`

/** Follows "Making Other Kinds Of Table Schema Changes" in SQLite's manual. Columns have their new names by now. */
function rebuild(script: Script, change: TableChange, leaving: readonly SqlColumn[]): void {
  const { before, after, columns, constraints } = change
  const table = quote(after.name)
  const known = [...columns.kept.map(({ to }) => to), ...leaving]
  script.failIf(
    `EXISTS (SELECT 1 FROM ${columnsOf(after.name)} WHERE NOT ${isAmong(known)})`,
    'the table has a column that the schema lacks, which a rebuild would lose',
  )
  script.failIf(
    `EXISTS (SELECT 1 ${objectsOn(sqlite, after.name)})`,
    'the table has indexes or triggers of yours, which only outputter-gen migrate can keep',
    SET_ASIDE,
  )
  // Columns that go stay for now, so that DROP COLUMN can refuse if a view, index or trigger needs one.
  script.run(
    createTable(COPY, {
      ...after,
      columns: [...after.columns, ...leaving.map(({ name, type, kind }) => ({ name, type, kind }))],
    }),
  )
  script.failIf(
    `foreign_keys AND EXISTS (SELECT 1 FROM ${table}) AND EXISTS (\n  SELECT 1 FROM sqlite_master AS child, pragma_foreign_key_list(child.name) AS key\n  WHERE child.type = 'table' AND key."table" = ${text(after.name)} COLLATE NOCASE\n) FROM pragma_foreign_keys`,
    'foreign keys are on, so a rebuild would delete or orphan child rows; use outputter-gen migrate',
  )
  if ([before, after].every((each) => each.columns.some(({ autoIncrement }) => autoIncrement)))
    script.run(
      `INSERT INTO sqlite_sequence SELECT '${COPY}', seq FROM sqlite_sequence WHERE name = ${text(after.name)}`,
    )

  const copied = columns.kept.filter(({ to }) => !to.generated)
  const [targets, sources] = [copied.map(({ to }) => quote(to.name)), copied.map(convert)]
  const rowid = ['rowid', '_rowid_', 'oid'].find(
    (alias) => ![...known, ...columns.added].some(({ name }) => name.toLowerCase() === alias),
  )
  const hasOwnRowid = copied.some(({ to }) => to.name === soleKey(after) && to.type === 'integer')
  if (rowid && !hasOwnRowid) for (const list of [targets, sources]) list.unshift(rowid)
  script.run(
    `INSERT INTO ${COPY} (${targets.join(', ')})\nSELECT ${sources.join(', ')} FROM ${table}`,
  )
  script.failIf(
    `(SELECT count(*) FROM ${COPY}) <> (SELECT count(*) FROM ${table})`,
    'not every row was copied',
  )
  script.run(
    `DROP TABLE ${table}`,
    // Otherwise the rename would stop at each view of the table that was just dropped.
    'PRAGMA legacy_alter_table = ON',
    `ALTER TABLE ${COPY} RENAME TO ${table}`,
    `${PUT_BACK}\nPRAGMA legacy_alter_table = OFF`,
  )
  script.failIf(
    `EXISTS (SELECT 1 FROM sqlite_master WHERE name = '${COPY}')`,
    'the new table did not take the place of the old',
  )
  if (constraints.added.some(({ type }) => type === 'foreign'))
    script.failIf(
      `EXISTS (SELECT 1 FROM pragma_foreign_key_check(${text(after.name)}))`,
      'a stored row breaks a foreign key',
    )
}

export const sqliteTemplate: SqlTemplate = {
  create(entry) {
    const { table } = entry
    return [
      createTable(table.name, table),
      ...table.indexes.map((index) => createIndex(sqlite, table, index)),
      createLedger(sqlite),
      `INSERT ${ledgerRow(sqlite, entry)}`,
    ]
  },

  alter(change, entry) {
    const { after, columns } = change
    const table = quote(after.name)
    const script = new Script()
    const isRebuilt = needsRebuild(change)
    const indexes = redoing(change.indexes, () => isRebuilt)
    script.failIf(isRecorded(sqlite, entry, entry.name), 'this migration is applied already')
    script.failIf(`NOT ${isRecorded(sqlite, entry, entry.previous)}`, OUT_OF_TURN)
    script.run(...indexes.removed.map(({ name }) => `DROP INDEX IF EXISTS ${quote(name)}`))

    const isNeeded = (name: string): boolean =>
      after.columns.some((column) => sqlite.fold(column.name) === sqlite.fold(name))
    const leaving = columns.removed.map((from, index) => ({
      from,
      to: isNeeded(from.name) ? { ...from, name: `__outputter_dropped_${index}` } : from,
    }))
    const renames = renameSteps([...leaving, ...columns.kept])
    // Done first and natively, a rename carries over to the user's views, indexes and triggers.
    if (renames.length > 0) script.run('PRAGMA legacy_alter_table = OFF')
    script.run(...renames.map((step) => `ALTER TABLE ${table} ${renameColumn(sqlite, step)}`))
    // SQLite would take the quoted name of a missing column for text.
    const present = [...leaving, ...columns.kept].map(({ to }) => to)
    script.failIf(
      `count(*) <> ${present.length} FROM ${columnsOf(after.name)} WHERE ${isAmong(present)}`,
      'the table lacks a column that earlier migrations gave it',
    )

    for (const pair of columns.kept.filter(
      ({ from, to }) => isRetyped(from, to) && !to.generated,
    )) {
      const changed = wouldChange(sqliteConversions, pair, quote(pair.to.name), convert(pair))
      script.failIf(
        `EXISTS (SELECT 1 FROM ${table} WHERE ${changed})`,
        `a stored value of column ${pair.to.name} would change as ${pair.to.kind}`,
      )
    }
    // An integer primary key would give such a row a number.
    for (const { to } of columns.kept.filter(isNewlyRequired))
      script.failIf(
        `EXISTS (SELECT 1 FROM ${table} WHERE ${quote(to.name)} IS NULL)`,
        `a stored row has no value for ${to.name}`,
      )
    if (isRebuilt)
      rebuild(
        script,
        change,
        leaving.map(({ to }) => to),
      )
    else
      script.run(
        ...columns.added.map((column) => `ALTER TABLE ${table} ADD COLUMN ${columnClause(column)}`),
      )
    script.run(...leaving.map(({ to }) => `ALTER TABLE ${table} DROP COLUMN ${quote(to.name)}`))
    script.run(...indexes.added.map((index) => createIndex(sqlite, after, index)))

    const wrong = [
      columns.added.length > 0 &&
        `(SELECT count(*) FROM ${columnsOf(after.name)} WHERE ${isAmong(columns.added)}) <> ${columns.added.length}`,
      leaving.length > 0 &&
        `EXISTS (SELECT 1 FROM ${columnsOf(after.name)} WHERE ${isAmong(leaving.map(({ to }) => to))})`,
      indexes.added.length > 0 &&
        `(SELECT count(*) FROM pragma_index_list(${text(after.name)}) WHERE ${isAmong(indexes.added)}) <> ${indexes.added.length}`,
    ].filter(Boolean)
    if (wrong.length > 0)
      script.failIf(wrong.join('\n  OR '), 'a column or an index could not be added or dropped')
    return script.statements(entry)
  },
}
