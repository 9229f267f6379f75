import { checkedCell } from '../../core/call.js'
import type { ColumnSpec, Kind } from '../../core/column.js'
import { OutputterError, quoted } from '../../core/error.js'
import { type Steps, wait } from '../../system/steps.js'
import type { Connection } from './connection.js'
import {
  type Dialect,
  type Field,
  type Session,
  type StoredColumn,
  sqlNameOf,
  tableSql,
} from './dialect.js'
import { describeTable } from './ledger.js'
import type { TablePlan } from './table-plan.js'

/** Each description's columns by their folded names, so that a wide table is not searched once a column. */
const byFoldedName = new WeakMap<readonly StoredColumn[], Map<string, StoredColumn>>()

export function matchColumn(
  dialect: Dialect,
  table: readonly StoredColumn[],
  column: ColumnSpec,
): StoredColumn | undefined {
  let columns = byFoldedName.get(table)
  if (!columns) {
    columns = new Map(table.map((stored) => [dialect.fold(stored.name), stored] as const).reverse())
    byFoldedName.set(table, columns)
  }
  return columns.get(dialect.fold(sqlNameOf(column)))
}

/** Whether a stored column can take a sink's column without changing a value. */
export function fits(column: ColumnSpec, stored: StoredColumn): boolean {
  const { kind } = column
  if (kind === 'unknown' || column.sqlType !== undefined) return true
  if (!column.inferred) return stored.holds.includes(kind)
  // With no schema a column keeps its kind, though integers and fractions share one.
  const akin: readonly Kind[] = kind === 'number' || kind === 'int64' ? [kind, 'integer'] : [kind]
  if (akin.includes(stored.kind)) return stored.holds.includes(kind) || stored.isIntegral === true
  const isPlainStorage =
    stored.type === 'integer' || stored.type === 'text' || stored.kind === 'unknown'
  return isPlainStorage && !stored.isKnown && stored.holds.includes(kind)
}

/** Creates the table if it is missing, adds what a sink with no schema lacks, and checks the rest. */
export function* fitTable(
  connection: Connection,
  plan: TablePlan,
  columns: readonly ColumnSpec[],
): Steps<Field[]> {
  const { dialect } = connection
  let table = yield* describeTable(connection, plan)
  const fault = table && dialect.tableFault && (yield* dialect.tableFault(connection, plan))
  if (fault) throw mismatch(plan, fault)
  if (columns.length === 0) return []
  if ((yield* changes(connection, plan, table, columns)).length > 0) {
    table = yield* wait(
      connection.exclusive(function* (session) {
        const statements = yield* changes(
          session,
          plan,
          yield* describeTable(session, plan),
          columns,
        )
        // With no transaction to hold them together, they go as one where the engine allows.
        const asOne = session.isShared && dialect.hasTransactionalDdl && statements.length > 1
        for (const sql of asOne ? [statements.join(';\n')] : statements)
          yield* wait(session.query(sql))
        return yield* describeTable(session, plan)
      }),
    )
  }
  const fields = columns.map((column, index) => ({
    index,
    column,
    stored: matchColumn(dialect, table ?? [], column) as StoredColumn,
  }))
  const unfilled = table?.find(
    (stored) =>
      stored.notNull && !stored.hasDefault && !fields.some((field) => field.stored === stored),
  )
  if (unfilled && !columns.some(({ inferred }) => inferred)) {
    throw mismatch(
      plan,
      `its column ${quoted(unfilled.name)} needs a value, and the schema has no such column`,
    )
  }
  return fields
}

function mismatch({ name }: TablePlan, reason: string): OutputterError {
  return new OutputterError(
    'TARGET_MISMATCH',
    `Cannot write to table ${quoted(name)}: ${reason}. Migrate the table, or name another with the table option.`,
  )
}

/** The statements that make the table fit. It throws if none would. */
function* changes(
  session: Session,
  plan: TablePlan,
  table: readonly StoredColumn[] | undefined,
  columns: readonly ColumnSpec[],
): Steps<string[]> {
  const { dialect } = session
  const name = tableSql(dialect, plan)
  if (!table) return createTable(dialect, plan, columns)
  const statements: string[] = []
  for (const column of columns) {
    const stored = matchColumn(dialect, table, column)
    const sqlName = dialect.quote(sqlNameOf(column))
    if (!stored) {
      if (!column.inferred) throw mismatch(plan, `it has no column ${quoted(sqlNameOf(column))}`)
      const { type, after } = dialect.inferredType(name, column)
      statements.push(`ALTER TABLE ${name} ADD COLUMN ${sqlName} ${type}`, ...after)
    } else if (stored.isUntyped && column.kind !== 'unknown') {
      const [first] = yield* wait(
        session.query(`SELECT ${sqlName} FROM ${name} WHERE ${sqlName} IS NOT NULL LIMIT 1`),
      )
      if (!first && (column.inferred || !fits(column, stored)))
        statements.push(...dialect.retype(name, column))
      else if (
        first &&
        column.inferred &&
        (typeof first[0] === 'string') !== ['string', 'json'].includes(column.kind)
      ) {
        throw mismatch(
          plan,
          `its column ${quoted(stored.name)} holds another type of value than ${column.kind}`,
        )
      }
    } else if (!fits(column, stored)) {
      const type = stored.isKnown ? stored.kind : stored.type
      throw mismatch(
        plan,
        `its column ${quoted(stored.name)} has type ${type}, which cannot keep every ${column.kind} value`,
      )
    }
  }
  return statements
}

/** A table of plain columns, for a sink that has no migration to make it with. */
function createTable(dialect: Dialect, plan: TablePlan, columns: readonly ColumnSpec[]): string[] {
  if (plan.needsMigration) {
    throw new OutputterError(
      'TARGET_MISMATCH',
      `Table ${quoted(plan.name)} does not exist, and its keys, indexes or SQL defaults need a migration for ${dialect.limits.target}. Create it first, or use a module generated with migrations.`,
    )
  }
  const name = tableSql(dialect, plan)
  const later: string[] = []
  const lines = columns.map((column) => {
    const sqlName = dialect.quote(sqlNameOf(column))
    if (column.inferred || column.kind === 'unknown') {
      const { type, after } = dialect.inferredType(name, column)
      later.push(...after)
      return `${sqlName} ${type}`
    }
    const type = column.sqlType ?? dialect.types[column.kind]
    const cell = checkedCell(column, column.default) ?? undefined
    const fallback =
      cell === undefined ? '' : ` DEFAULT ${dialect.defaultLiteral(column, cell, type)}`
    return `${sqlName} ${type}${fallback}${column.notNull ? ' NOT NULL' : ''}`
  })
  return [`CREATE TABLE ${name} (${lines.join(', ')})${dialect.tableOptions}`, ...later]
}
