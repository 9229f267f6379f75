import {
  type Attempt,
  type Backend,
  type Done,
  PartlyStored,
  type Resume,
} from '../../core/backend.js'
import { sortedJson } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import { asOutputterError, OutputterError, printable, quoted } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { drive, type Steps, wait } from '../../system/steps.js'
import { type Connection, type Insertion, RowFault, type Tally } from './connection.js'
import { checkNames, type StoredColumn, sqlNameOf, tableSql } from './dialect.js'
import { fitTable, matchColumn } from './fit.js'
import { checkKept } from './guard.js'
import { describeTable } from './ledger.js'
import { migrateOnOpen } from './migrate.js'
import type { Neighbour } from './neighbours.js'
import { TableAttempt } from './run-table.js'
import type { TablePlan } from './table-plan.js'

/** Stores batches in a table, through any driver. */
export class TableBackend implements Backend {
  private connection: Connection | undefined
  private insertion: Insertion = { table: '', fields: [] }
  private resume: Resume | undefined
  private attempt: TableAttempt | undefined
  private heldTally: Tally | undefined

  constructor(
    private readonly connect: () => Connection,
    private readonly plan: TablePlan,
    private readonly neighbour: Neighbour,
  ) {
    this.resume = plan.resume
  }

  define(columns: readonly ColumnSpec[]): Done {
    return drive(this.defining(columns))
  }

  write(batch: PackedBatch, from: number, to: number): Done {
    return drive(this.writing(batch, from, to))
  }

  async hold(batch: PackedBatch, from: number, to: number): Promise<boolean> {
    this.heldTally = this.attempt?.tally(batch, () => to - 1)
    return (await this.connection?.hold?.(this.insertion, batch, from, to)) ?? false
  }

  async commitHeld(): Promise<boolean> {
    return (await this.connection?.commitHeld?.(this.heldTally)) ?? false
  }

  setAttempt(id: Attempt | undefined): void {
    this.attempt = id === undefined ? undefined : new TableAttempt(this.plan, id)
  }

  tick(): Done {
    return this.connection && drive(this.ticking(this.connection))
  }

  close(): Done {
    const { connection } = this
    this.connection = undefined
    this.neighbour.leave()
    return connection?.close()
  }

  private *ticking(connection: Connection): Steps {
    yield* wait(connection.tick?.())
    yield* wait(this.attempt?.showLife(connection))
  }

  private *defining(columns: readonly ColumnSpec[]): Steps {
    const { plan, resume } = this
    this.neighbour.join()
    this.connection ??= this.connect()
    const { connection } = this
    checkNames(connection.dialect, plan.name, columns.map(sqlNameOf))
    if (plan.migrations.length > 0) yield* migrateOnOpen(connection, plan)
    const fields = yield* fitTable(connection, plan, columns)
    this.insertion = { table: tableSql(connection.dialect, plan), fields }
    if (resume) yield* this.remove(connection, resume)
    this.resume = undefined
  }

  private *remove(connection: Connection, { column, from, statics }: Resume): Steps {
    const { dialect } = connection
    const table = yield* describeTable(connection, this.plan)
    if (!table) return
    const stored = matchColumn(dialect, table, column)
    if (!stored) {
      throw new OutputterError(
        'BAD_OPTION',
        `Cannot resume: table ${quoted(this.plan.name)} has no column ${quoted(column.name)}.`,
      )
    }
    const conditions = [
      `${dialect.comparable?.({ column, stored }) ?? dialect.quote(stored.name)} >= ${dialect.literal(column, from as number, 'numeric')}`,
    ]
    for (const { column: fixed, value } of statics) {
      const match = matchColumn(dialect, table, fixed)
      if (value === null || value === undefined) {
        if (match) conditions.push(`${dialect.quote(match.name)} IS NULL`)
      } else if (!match) return
      else {
        const hasOrder = fixed.kind === 'json' && dialect.name === 'sqlite'
        const values = hasOrder
          ? yield* this.spellingsOf(connection, match, value as string)
          : [value]
        const tests = values.map((each) =>
          dialect.equals(
            { column: fixed, stored: match },
            dialect.literal(fixed, each, match.type),
          ),
        )
        conditions.push(`(${tests.join(' OR ')})`)
      }
    }
    yield* wait(
      connection.query(`DELETE FROM ${this.insertion.table} WHERE ${conditions.join(' AND ')}`),
    )
  }

  /** SQLite compares JSON as text, so each order of the keys that the column has must be named. */
  private *spellingsOf(session: Connection, stored: StoredColumn, json: string): Steps<string[]> {
    const name = session.dialect.quote(stored.name)
    const sql = `SELECT DISTINCT ${name} FROM ${this.insertion.table} WHERE typeof(${name}) = 'text' AND json_valid(${name})`
    const texts = (yield* wait(session.query(sql))).map(([text]) => String(text))
    const wanted = sortedJson(JSON.parse(json))
    return [json, ...texts.filter((text) => sortedJson(JSON.parse(text)) === wanted)]
  }

  /** Halves what it tries after a refusal, until it has the bad row alone, and doubles after a success. */
  private *writing(batch: PackedBatch, from: number, to: number): Steps {
    const connection = this.connection as Connection
    const { name } = this.plan
    const { fields } = this.insertion
    // Rows that are written again after a rollback may be from before the latest columns.
    const insertion =
      fields.length > batch.columns.length
        ? { ...this.insertion, fields: fields.slice(0, batch.columns.length) }
        : this.insertion
    const missing: number[] = []
    // A parent's sink is usually opened first. Flushing the later ones too could overtake our own rows.
    const sides: ('earlier' | 'later')[] = ['earlier', 'later']
    let refusal: Error | undefined
    for (let row = from, size = to - from; row < to; ) {
      const end = Math.min(row + size, to)
      try {
        checkKept(insertion, batch, row, end)
        const tally = this.attempt?.tally(batch, (count) => row + count - 1)
        row += yield* wait(connection.insert(insertion, batch, row, end, tally))
        size = Math.min(2 * size, to)
      } catch (cause) {
        const side = connection.dialect.lacksParent(cause) && sides.shift()
        if (side) {
          yield* this.neighbour.flushOthers(side)
          continue
        }
        if (!(cause instanceof RowFault) && !connection.dialect.isRowError(cause)) {
          if (row === from && !refusal) throw cause
          for (; row < to; row++) missing.push(row)
          const after = refusal ? ` after it refused a row (${printable(refusal.message)})` : ''
          throw new PartlyStored(
            asOutputterError(
              cause,
              'WRITE_FAILED',
              `Cannot write to table ${quoted(name)}${after}`,
            ),
            missing,
          )
        }
        if (end - row === 1) {
          if (missing.length === 0) refusal = cause as Error
          missing.push(row++)
        }
        refusal ??= cause as Error
        size = Math.ceil((end - row) / 2) || 1
      }
    }
    if (missing.length > 0) {
      throw new PartlyStored(
        asOutputterError(refusal, 'ROW_REJECTED', `Table ${quoted(name)} refused a row`),
        missing,
      )
    }
  }
}
