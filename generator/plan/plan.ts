// Extends one dialect's chain with the migrations that bring it to the schemas.
import { createHash } from 'node:crypto'
import { quoted } from '../../runtime/error.js'
import { checkedCell } from '../../runtime/sink/call.js'
import { checkNames, type Dialect, sqlNameOf } from '../../runtime/table/dialect.js'
import { DIALECTS } from '../../runtime/table/dialects.js'
import { ledgerKey } from '../../runtime/table/ledger.js'
import { BREAKPOINT, migrationStatements } from '../../templates/sql/migration.js'
import type { SqlColumn, SqlConstraint, SqlTable, TableModel } from '../model.js'
import { fileStem } from '../names.js'
import { badSchema } from '../read/document.js'
import { diffTable, isEmpty, isRenamed, type TableChange } from './diff.js'
import { type Chain, historyOf, type Snapshot } from './folder.js'
import { type Hints, NO_HINTS, type TableHints, unclear } from './hints.js'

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
    const cell = checkedCell(column, column.default) ?? undefined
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

/** Leaves out hints that the last migration has acted on, so that running a command twice is harmless. */
function unspent(hints: TableHints, last: Snapshot, wanted: SqlTable): TableHints {
  const has = ({ columns }: SqlTable, name: string): boolean =>
    columns.some((column) => column.name === name)
  const isSpent = ([from, to]: [string, string]): boolean =>
    last.renames?.some((done) => done[0] === from && done[1] === to) ?? false
  const rename = new Map([...hints.rename].filter((pair) => !isSpent(pair)))
  for (const name of hints.drop) {
    const isReplaced =
      [...hints.rename.values()].includes(name) ||
      wanted.columns.some((column) => column.name === name && column.generated)
    if (has(last.table, name) && has(wanted, name) && !isReplaced)
      throw unclear(
        `Column ${quoted(name)} of table ${quoted(wanted.name)} is still in the schema. Remove it there to drop it, or write --drop TABLE.COLUMN for another table's.`,
      )
  }
  return { ...hints, rename }
}

interface Job {
  readonly model: TableModel
  readonly wanted: SqlTable
}

type ForeignKey = SqlConstraint & { type: 'foreign' }

const foreignKeys = ({ constraints }: SqlTable): ForeignKey[] =>
  constraints.filter((key) => key.type === 'foreign')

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
    this.dialect = DIALECTS[chain.dialect]
  }

  /** Returns each model's table as the chain now leaves it. */
  plan(models: readonly TableModel[]): Map<TableModel, SqlTable> {
    const jobs = new Map(
      models.map((model) => [ledgerKey(model), { model, wanted: sqlTableOf(model, this.dialect) }]),
    )
    const ordered = parentsFirst(jobs)
    const hints = new Map(ordered.map((job) => [job, this.hintsFor(job)]))
    // SQLite does not look at the table that a key refers to until a row needs it.
    const checksParents = this.dialect.name !== 'sqlite'
    if (checksParents) for (const job of ordered) this.releaseParents(job, jobs, hints)
    for (const [index, job] of ordered.entries()) {
      const existing = new Set(this.last(job)?.table.constraints.map((key) => JSON.stringify(key)))
      const later = new Set(ordered.slice(index + 1).map(({ wanted }) => ledgerKey(wanted)))
      const early = foreignKeys(job.wanted).filter(
        (key) =>
          checksParents && later.has(ledgerKey(key.table)) && !existing.has(JSON.stringify(key)),
      )
      this.step(job, without(job.wanted, early), hints.get(job))
    }
    // Tables that refer to each other get the keys that had to wait.
    return new Map(ordered.map((job) => [job.model, this.step(job, job.wanted)]))
  }

  private last({ wanted }: Job): Snapshot | undefined {
    return historyOf(this.chain, wanted).at(-1)
  }

  private hintsFor(job: Job): TableHints {
    const { model, wanted } = job
    const history = historyOf(this.chain, wanted).map(({ table }) => table)
    const hints = this.hints.of(
      wanted,
      history,
      new Map(model.columns.map((column) => [column.name, sqlNameOf(column)])),
    )
    const last = this.last(job)
    return last ? unspent(hints, last, wanted) : hints
  }

  /** A server will not drop or retype a column while another table's key refers to it. */
  private releaseParents(
    job: Job,
    jobs: ReadonlyMap<string, Job>,
    hints: ReadonlyMap<Job, TableHints>,
  ): void {
    const table = this.last(job)?.table
    const blocking = (table ? foreignKeys(table) : []).filter((key) => {
      const parent = jobs.get(ledgerKey(key.table))
      const typeIn = (of: SqlTable | undefined, name: string): string | undefined =>
        of?.columns.find((column) => column.name === name)?.type
      return (
        parent &&
        parent !== job &&
        key.references.some(
          (name) =>
            typeIn(this.last(parent)?.table, name) !==
            typeIn(parent.wanted, hints.get(parent)?.rename.get(name) ?? name),
        )
      )
    })
    if (table && blocking.length > 0) this.step(job, without(table, blocking))
  }

  /** Adds a migration if the table is not as wanted, and returns the table. */
  private step(job: Job, wanted: SqlTable, hints = NO_HINTS): SqlTable {
    const last = this.last(job)
    if (!last) return this.add(wanted)
    const settle =
      job.model.source.type === 'json-schema'
        ? nullableForOldRows
        : (column: SqlColumn): SqlColumn => column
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
    const statementsWith = (hash: string): string[] =>
      migrationStatements(this.dialect.name, { name, hash, table }, change)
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
