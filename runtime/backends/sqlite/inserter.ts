// Turns rows of a batch into INSERT statements. Binding values is most of what an insert costs, so
// a statement has many rows, and what SQL can say without a parameter is written into it.
import type { PackedBatch } from '../../core/packed-batch.js'
import type { Field } from '../table/dialect.js'
import { columnList } from '../table/insert-sql.js'
import { sqlite } from './dialect.js'
import type { SqliteDriver, SqliteStatement } from './driver.js'
import { type Binding, bindingOf, constantOf, valuesOf } from './values.js'

/** Longer statements are no faster. */
const MOST_ROWS = 128
const MOST_VALUES = 2000
const MOST_STATEMENTS = 64
/** Fewer rows than this do not repay preparing a statement for the values that they share. */
const LEAST_ROWS_FOR_CONSTANTS = 2000

/** What is known of the table, beyond its columns. */
export interface TableTraits {
  /**
   * No trigger or conflict clause of the table would be overruled by `INSERT OR FAIL`. That spares
   * SQLite the journal by which it could undo half a statement. We undo the whole transaction.
   */
  readonly takesOrFail: boolean
  /** False for a view or a virtual table, whose columns convert nothing, whatever their types say. */
  readonly isTable: boolean
}

/** Inserts into one table, and keeps its statements for the next rows. */
export class Inserter {
  private readonly statements = new Map<string, SqliteStatement>()
  /** By the index of each field, the value that the last long insert had in every row. */
  private readonly lastConstants: (string | undefined)[] = []

  constructor(
    private readonly driver: SqliteDriver,
    private readonly table: string,
    private readonly traits: TableTraits,
  ) {}

  /** If this throws, some of the rows may be in the table until the transaction is rolled back. */
  insert(fields: readonly Field[], batch: PackedBatch, from: number, to: number): void {
    const most = Math.min(MOST_ROWS, Math.ceil(MOST_VALUES / fields.length))
    const bindings = fields.map((field) => bindingOf(field, this.traits.isTable))
    let row = from
    const insertEvery = (count: number, constants: readonly (string | undefined)[] = []): void => {
      if (to - row < count) return
      const statement = this.statement(bindings, constants, count)
      const bound = bindings.filter((_, f) => constants[f] === undefined)
      const nulls = Array.from({ length: count * bound.length }, () => null)
      for (; to - row >= count; row += count)
        statement.run(...valuesOf(bound, batch, row, count, nulls.slice()))
    }
    if (fields.length === 0) {
      insertEvery(1)
      return
    }
    const isLong = to - from >= LEAST_ROWS_FOR_CONSTANTS
    insertEvery(most, isLong ? this.lastingConstants(fields, batch, from, to) : [])
    // The rest goes in powers of two, so that few statements are ever prepared.
    while (row < to) insertEvery(2 ** Math.floor(Math.log2(to - row)))
  }

  release(): void {
    for (const statement of this.statements.values()) statement.finalize?.()
    this.statements.clear()
  }

  /** A value that has not outlasted one insert, such as a step's number, is not worth a statement. */
  private lastingConstants(
    fields: readonly Field[],
    batch: PackedBatch,
    from: number,
    to: number,
  ): (string | undefined)[] {
    return fields.map((field) => {
      const last = this.lastConstants[field.index]
      const constant = constantOf(field, batch, from, to)
      this.lastConstants[field.index] = constant
      return constant === last ? constant : undefined
    })
  }

  private statement(
    bindings: readonly Binding[],
    constants: readonly (string | undefined)[],
    count: number,
  ): SqliteStatement {
    const key = `${count} ${bindings.map(({ field }, f) => `${field.index}=${constants[f] ?? '?'}`)}`
    let statement = this.statements.get(key)
    if (!statement) {
      if (this.statements.size >= MOST_STATEMENTS) this.release()
      const fields = bindings.map(({ field }) => field)
      const row = `(${bindings.map(({ sql }, f) => constants[f] ?? sql)})`
      const values =
        fields.length === 0
          ? 'DEFAULT VALUES'
          : `${columnList(sqlite, fields)} VALUES ${Array(count).fill(row)}`
      const verb = this.traits.takesOrFail ? 'INSERT OR FAIL' : 'INSERT'
      statement = this.driver.database.prepare(`${verb} INTO ${this.table} ${values}`)
      this.statements.set(key, statement)
    }
    return statement
  }
}
