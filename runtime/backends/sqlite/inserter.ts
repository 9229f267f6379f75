// Turns rows of a batch into INSERT statements. Binding values is most of what an insert costs, so
// a statement has many rows, and what SQL can say without a parameter is written into it.
import type { PackedBatch } from '../../core/packed-batch.js'
import type { Insertion } from '../table/connection.js'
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

/** In kB. Rows that only go on the end of a table need little cache, and a small one is faster. */
const SMALL_CACHE = 2000
const LARGE_CACHE = 16_000

/** The `CREATE` statements of a table, and of its indexes and triggers. */
function definitionsOf(driver: SqliteDriver, quotedName: string): string[] {
  const isOnTable = `'"' || replace(tbl_name, '"', '""') || '"' = ${sqlite.text(quotedName)} COLLATE NOCASE`
  const sql = `SELECT coalesce(sql, 'CREATE INDEX') AS sql FROM sqlite_master WHERE ${isOnTable}`
  return Array.from(driver.rows(sql), ([text]) => text as string)
}

/** Inserts into one table, and keeps its statements for the next rows. */
export class Inserter {
  private readonly statements = new Map<string, SqliteStatement>()
  /** By the index of each field, the value that the last long insert had in every row. */
  private readonly lastConstants: (string | undefined)[] = []
  /** False for a view or a virtual table, whose columns convert nothing, whatever their types say. */
  private readonly isTable: boolean
  private readonly verb: string = 'INSERT'

  constructor(
    private readonly driver: SqliteDriver,
    readonly insertion: Insertion,
    isOwnConnection: boolean,
  ) {
    const definitions = definitionsOf(driver, insertion.table)
    const mentions = (words: RegExp): boolean => definitions.some((sql) => words.test(sql))
    this.isTable = mentions(/^CREATE TABLE/)
    // A caller's settings stay as they are, and it can add temporary triggers at any time.
    if (!isOwnConnection) return
    // `OR FAIL` spares SQLite the journal by which it could undo half a statement. We undo the whole
    // transaction. But it would overrule a trigger's or the table's conflict clause.
    if (this.isTable && !mentions(/^CREATE TRIGGER|\bCONFLICT\b/i)) this.verb = 'INSERT OR FAIL'
    const onlyAppends =
      this.isTable && definitions.length === 1 && !mentions(/\b(?:PRIMARY|REFERENCES)\b/i)
    Array.from(driver.rows(`PRAGMA cache_size = -${onlyAppends ? SMALL_CACHE : LARGE_CACHE}`))
  }

  /** If this throws, some of the rows may be in the table until the transaction is rolled back. */
  insert(fields: readonly Field[], batch: PackedBatch, from: number, to: number): void {
    const most = Math.min(MOST_ROWS, Math.ceil(MOST_VALUES / fields.length))
    const bindings = fields.map((field) => bindingOf(field, this.isTable))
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
      statement = this.driver.database.prepare(
        `${this.verb} INTO ${this.insertion.table} ${values}`,
      )
      this.statements.set(key, statement)
    }
    return statement
  }
}
