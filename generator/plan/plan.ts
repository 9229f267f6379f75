// Extends one dialect's chain with the migrations that bring it to the schemas.

import { createHash } from 'node:crypto'
import { checkNames, type Dialect, sqlNameOf } from '../../runtime/backends/table/dialect.js'
import { ledgerKey } from '../../runtime/backends/table/ledger.js'
import { checkedCell } from '../../runtime/core/call.js'
import { quoted } from '../../runtime/core/error.js'
import { BREAKPOINT, migrationStatements } from '../../templates/sql/migration.js'
import { isRenamed, type TableChange } from '../model/change.js'
import { CAPABILITIES, dialectNamed } from '../model/dialects.js'
import { fileStem } from '../model/names.js'
import {
  foreignKeys,
  type Snapshot,
  type SqlColumn,
  type SqlConstraint,
  type SqlTable,
  type TableModel,
} from '../model/table.js'
import { badSchema } from '../read/document.js'
import { diffTable, isEmpty } from './diff.js'
import { checkFlattening } from './flattening.js'
import { type Chain, historyOf } from './folder.js'
import { type Hints, NO_HINTS, type TableHints, unspent } from './hints.js'
import { cleared, namesIn } from './obstacles.js'
import { inApplyingOrder, numberOf, waitingFor } from './order.js'

/** The table that a model asks for, before its history has a say. */
export function sqlTableOf(model: TableModel, dialect: Dialect): SqlTable {
  checkNames(dialect, model.name, model.columns.map(sqlNameOf))
  if (/^(?:sqlite_|__outputter)/i.test(model.name))
    throw badSchema(
      `A table cannot be called ${quoted(model.name)}, since its prefix is reserved. Choose another name.`,
    )
  if (model.source.type === 'drizzle') return model.source.sqlTable()
  const columns = model.columns.map((column): SqlColumn => {
    const { name, kind, notNull, takes } = column
    const type = dialect.types[kind as keyof Dialect['types']]
    // A required column never falls back on this in a call. It is for old rows, and for other tools.
    const fallback = column.default ?? (column.required ? column.ifNull : undefined)
    const cell = checkedCell(column, fallback) ?? undefined
    return {
      name,
      type,
      kind,
      notNull: notNull || undefined,
      default: cell === undefined ? undefined : dialect.defaultLiteral(column, cell, type),
      takes,
    }
  })
  return { name: model.name, columns, constraints: [], indexes: [] }
}

/** Old rows may have no value for a column that a JSON Schema has come to require. */
function nullableForOldRows(column: SqlColumn, earlier: SqlColumn | undefined): SqlColumn {
  const isFilled = earlier ? earlier.notNull : column.default !== undefined
  return isFilled ? column : { ...column, notNull: undefined }
}

interface Job {
  readonly model: TableModel
  readonly wanted: SqlTable
}

const without = (table: SqlTable, keys: readonly SqlConstraint[]): SqlTable => ({
  ...table,
  constraints: table.constraints.filter((key) => !keys.includes(key)),
})

function parentsFirst(jobs: ReadonlyMap<string, Job>): Job[] {
  const seen = new Set<Job>()
  const visit = (job: Job | undefined): Job[] => {
    if (!job || seen.has(job)) return []
    seen.add(job)
    return [
      ...foreignKeys(job.wanted).flatMap(({ table }) => visit(jobs.get(ledgerKey(table)))),
      job,
    ]
  }
  return [...jobs.values()].flatMap(visit)
}

export class Planner {
  readonly added: Snapshot[] = []
  readonly warnings: string[] = []
  private readonly dialect: Dialect

  constructor(
    private readonly chain: Chain,
    private readonly hints: Hints,
  ) {
    this.dialect = dialectNamed(chain.dialect)
  }

  /** Returns each model's table as the chain now leaves it. */
  plan(models: readonly TableModel[]): Map<TableModel, SqlTable> {
    const jobs = new Map(
      models.map((model) => [ledgerKey(model), { model, wanted: sqlTableOf(model, this.dialect) }]),
    )
    const ordered = parentsFirst(jobs)
    const hints = new Map(ordered.map((job) => [job, this.hintsFor(job)]))
    const moves = ordered.map((job) => ({
      job,
      before: this.last(job)?.table,
      after: job.wanted,
      renames: (hints.get(job) as TableHints).rename,
    }))
    for (const move of moves) {
      if (move.before) this.step(move.job, cleared(move, moves, this.dialect.name))
    }
    const checksParents = CAPABILITIES[this.dialect.name].checksConstraintsEarly
    for (const [index, job] of ordered.entries()) {
      const existing = new Set(this.last(job)?.table.constraints.map((key) => JSON.stringify(key)))
      const later = new Set([
        ...ordered.slice(index + 1).map(({ wanted }) => ledgerKey(wanted)),
        ...waitingFor(job.wanted, this.chain.snapshots),
      ])
      const early = foreignKeys(job.wanted).filter(
        (key) =>
          checksParents && later.has(ledgerKey(key.table)) && !existing.has(JSON.stringify(key)),
      )
      const count = this.added.length
      this.step(job, without(job.wanted, early), hints.get(job))
      if (this.added.length > count) this.lookAround(job, jobs)
    }
    // Tables that refer to each other get the keys that had to wait.
    const tables = new Map(ordered.map((job) => [job.model, this.step(job, job.wanted)]))
    this.warnOfOrder()
    return tables
  }

  /** Says so if a new migration must be applied before one with a lower number. */
  private warnOfOrder(): void {
    const order = inApplyingOrder(this.chain.dialect, this.chain.snapshots)
    for (const snapshot of this.added) {
      const overtaken = order
        .slice(order.indexOf(snapshot))
        .find(({ name }) => numberOf(name) < numberOf(snapshot.name))
      if (overtaken)
        this.warnings.push(
          `Migration ${quoted(overtaken.name)} needs the newer ${quoted(snapshot.name)}. The migrate command and drizzle's migrate() apply that first. If you run the files yourself, follow meta/_journal.json.`,
        )
    }
  }

  private last({ wanted }: Job): Snapshot | undefined {
    return historyOf(this.chain, wanted).at(-1)
  }

  private hintsFor(job: Job): TableHints {
    const { model, wanted } = job
    const history = historyOf(this.chain, wanted)
    const hints = this.hints.of(
      wanted,
      history.map(({ table }) => table),
      new Map(model.columns.map((column) => [column.name, sqlNameOf(column)])),
    )
    return history.length > 0 ? unspent(hints, history, wanted) : hints
  }

  /** Warns of what the migrations rely on, or collide with, in tables that are not being planned. */
  private lookAround({ wanted }: Job, jobs: ReadonlyMap<string, Job>): void {
    const standing = new Map(this.chain.snapshots.map(({ table }) => [ledgerKey(table), table]))
    for (const { table } of foreignKeys(wanted)) {
      if (!jobs.has(ledgerKey(table)) && !standing.has(ledgerKey(table)))
        this.warnings.push(
          `Table ${quoted(wanted.name)} refers to table ${quoted(table.name)}, which no migration here creates. Export and generate that too, or create it first.`,
        )
    }
    if (!CAPABILITIES[this.dialect.name].sharesIndexNames) return
    for (const [key, other] of standing) {
      const shared = other.indexes.find(({ name }) => namesIn(wanted).includes(name))
      if (shared && !jobs.has(key) && other.namespace === wanted.namespace)
        this.warnings.push(
          `Table ${quoted(other.name)} stays in the database, and has an index ${quoted(shared.name)} too. Drop that one before migrating table ${quoted(wanted.name)}.`,
        )
    }
  }

  /** Adds a migration if the table is not as wanted, and returns the table. */
  private step(job: Job, wanted: SqlTable, hints = NO_HINTS): SqlTable {
    const last = this.last(job)
    if (!last) return this.add(wanted)
    const { source } = job.model
    if (source.type === 'json-schema') checkFlattening(source, last.table, wanted, hints)
    const settle =
      source.type === 'json-schema' ? nullableForOldRows : (column: SqlColumn): SqlColumn => column
    const change = diffTable(last.table, wanted, this.dialect, hints, settle)
    for (const { name, notNull, default: fallback, autoIncrement, identity, generated } of change
      .columns.added) {
      if (notNull && !(fallback ?? autoIncrement ?? identity ?? generated))
        this.warnings.push(
          `The new column ${quoted(name)} is not null and has no SQL default, so its migration fails if table ${quoted(wanted.name)} has rows.`,
        )
    }
    return isEmpty(change) ? change.after : this.add(change.after, change)
  }

  private add(table: SqlTable, change?: TableChange): SqlTable {
    const { snapshots } = this.chain
    const name = `${String(snapshots.length).padStart(4, '0')}_${change ? 'alter' : 'create'}_${fileStem(table.name).normalize('NFC')}`
    const previous = historyOf(this.chain, table).at(-1)?.name
    const statementsWith = (hash: string): string[] =>
      migrationStatements(this.dialect.name, { name, hash, table, previous }, change)
    const unhashed = statementsWith('').join('\n')
    if (unhashed.includes(BREAKPOINT))
      throw badSchema(
        `Table ${quoted(table.name)} has ${quoted(BREAKPOINT)} in a name or a default, where drizzle would cut its migration. Change that text.`,
      )
    const hash = createHash('sha256').update(unhashed).digest('hex').slice(0, 32)
    const renames = change?.columns.kept
      .filter(isRenamed)
      .map(({ from, to }) => [from.name, to.name] as const)
    const snapshot: Snapshot = {
      name,
      hash,
      ...(change?.needsCommand && { needsCommand: true }),
      ...(renames?.length && { renames }),
      table,
      statements: statementsWith(hash),
    }
    snapshots.push(snapshot)
    this.added.push(snapshot)
    return table
  }
}
