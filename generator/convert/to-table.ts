// A table gets all its new rows in one transaction, so the database itself undoes a failure or a kill.
import { existsSync } from 'node:fs'
import type { Address } from '../../runtime/backends/storage.js'
import type { Connection } from '../../runtime/backends/table/connection.js'
import { checkNames, type StoredColumn } from '../../runtime/backends/table/dialect.js'
import { fitTable, matchColumn } from '../../runtime/backends/table/fit.js'
import { describeTable } from '../../runtime/backends/table/ledger.js'
import { Neighbour } from '../../runtime/backends/table/neighbours.js'
import { RUNS_TABLE } from '../../runtime/backends/table/run-table.js'
import type { TableStorage } from '../../runtime/backends/table/storage.js'
import { TableBackend } from '../../runtime/backends/table/table-backend.js'
import type { TablePlan } from '../../runtime/backends/table/table-plan.js'
import type { Backend } from '../../runtime/core/backend.js'
import { OutputterError, quoted } from '../../runtime/core/error.js'
import { uniqueId } from '../../runtime/system/crypto.js'
import { warn } from '../../runtime/system/io.js'
import { drive, type Maybe, wait } from '../../runtime/system/steps.js'
import { CAPABILITIES } from '../model/dialects.js'
import {
  type Destination,
  hasRows,
  identityOf,
  isSource,
  type Mode,
  overlaps,
  type Place,
  type Rows,
} from './destination.js'
import { holdSignals } from './signals.js'
import { joined } from './stored.js'
import { FileDestination } from './to-file.js'
import { inOneTransaction } from './transaction.js'

const planOf = (name: string): TablePlan => ({
  name,
  migrations: [],
  migrate: false,
  needsMigration: false,
})

async function connected<T>(
  { storage, location }: Address,
  access: 'read' | 'write',
  use: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = (storage as TableStorage).connect(location, access)
  try {
    return await use(connection)
  } finally {
    await connection.close()
  }
}

/** The same for every URL or path that leads to one table. */
async function tableIdentity(
  address: Address,
  table: string,
  access: 'read' | 'write',
): Promise<string> {
  const { dialect } = address.storage as TableStorage
  const sql = CAPABILITIES[dialect.name].identify?.(dialect, table)
  if (sql === undefined) return `${identityOf(address.location)} ${dialect.fold(table)}`
  return JSON.stringify(await connected(address, access, async (session) => session.query(sql)))
}

export class TableDestination implements Destination {
  readonly label: string
  /** A database file that does not exist yet is staged like any new file. */
  private readonly newFile: FileDestination | undefined

  constructor(
    private readonly address: Address,
    private readonly mode: Mode,
    private readonly table: string,
  ) {
    this.label = `table ${quoted(table)} of ${address.label}`
    const isNewFile = !address.storage.schemes && !existsSync(address.location)
    this.newFile = isNewFile ? new FileDestination(address, undefined) : undefined
  }

  async check(source: Place): Promise<void> {
    const { address, table } = this
    checkNames((address.storage as TableStorage).dialect, table, [])
    if (this.newFile) return this.newFile.check(source)
    // Of several hosts, a writer may be given another than a reader.
    const access = address.storage.schemes ? 'write' : 'read'
    const isSame =
      source.table !== undefined && source.address.storage === address.storage
        ? (await tableIdentity(source.address, source.table, 'read')) ===
          (await tableIdentity(address, table, access))
        : !address.storage.schemes && overlaps(source.address.location, address.location)
    if (isSame) throw isSource(this.label)
    await connected(address, access, (connection) => this.checkedForRows(connection))
  }

  async store(rows: Rows): Promise<void> {
    const write = (address: Address): Promise<void> =>
      connected(address, 'write', (connection) => this.storeThrough(connection, rows))
    await (this.newFile?.storeWith(write) ?? write(this.address))
    const { dialect } = this.address.storage as TableStorage
    const row = rows.firstNegativeZero
    // The two are equal, and other tools print -0.0 so often that refusing it would help nobody.
    if (row !== undefined && !CAPABILITIES[dialect.name].keepsNegativeZero)
      warn(
        `${dialect.limits.target} stores -0 as 0. The first is in row ${row.toLocaleString('en')}.`,
      )
  }

  /** Whether the table has rows. If it has, a mode is needed. */
  private async checkedForRows(connection: Connection): Promise<boolean> {
    const { dialect } = connection
    if (!(await drive(dialect.describe(connection, { name: this.table })))) return false
    const found = await connection.query(`SELECT 1 FROM ${dialect.quote(this.table)} LIMIT 1`)
    if (found.length > 0 && this.mode === undefined) throw hasRows(this.label)
    if (found.length > 0 && this.mode === 'overwrite') await this.checkNoDependents(connection)
    return found.length > 0
  }

  private async checkNoDependents(connection: Connection): Promise<void> {
    const { dialect } = connection
    const [row] = await connection.query(CAPABILITIES[dialect.name].dependents(dialect, this.table))
    if (!row) return
    throw new OutputterError(
      'TARGET_MISMATCH',
      `Overwriting ${this.label} would also delete or change rows of table ${quoted(String(row[0]))}, through its foreign key. Delete the old rows yourself, or name another table with --to-table.`,
    )
  }

  private async storeThrough(connection: Connection, rows: Rows): Promise<void> {
    const { table } = this
    const { dialect } = connection
    const stored = await drive(describeTable(connection, { name: table }))
    if (stored || dialect.hasTransactionalDdl) return this.fill(connection, table, stored, rows)
    // Creating a table cannot be rolled back here, so it gets its name only when it is full.
    const unfinished = `__outputter_unfinished_${uniqueId().slice(0, 8)}`
    const change = (sql: string): Maybe<unknown> =>
      connection.exclusive((session) => wait(session.query(sql)))
    checkNames(
      dialect,
      table,
      rows.columns.map(({ name }) => name),
    )
    await drive(fitTable(connection, planOf(unfinished), rows.columns))
    try {
      await this.fill(connection, unfinished, undefined, rows)
      await change(`ALTER TABLE ${unfinished} RENAME TO ${dialect.quote(table)}`)
    } catch (error) {
      await Promise.resolve(change(`DROP TABLE ${unfinished}`)).catch(() => {})
      throw error
    }
  }

  private fill(
    connection: Connection,
    name: string,
    stored: readonly StoredColumn[] | undefined,
    rows: Rows,
  ): Promise<void> {
    const { address } = this
    const { dialect } = connection
    const columns = joined(
      this.label,
      rows.columns,
      (column) => stored && matchColumn(dialect, stored, column)?.kind,
    )
    return inOneTransaction(connection, async (inside) => {
      const plan = planOf(name)
      const table = new TableBackend(() => inside, plan, new Neighbour(inside, () => {}))
      // The old rows go only when the table is known to fit, and to be one that can roll back.
      const backend: Backend = {
        define: async () => {
          const hadRows = await this.checkedForRows(inside)
          await table.define(columns)
          await this.removeOld(inside, hadRows)
          holdSignals()
        },
        write: (batch, from, to) => table.write(batch, from, to),
        close: () => table.close(),
      }
      await rows.copyTo(backend, address.storage.describe(address), columns)
    })
  }

  /** A run whose rows are gone must not be taken for the owner of new rows with its statics. */
  private async removeOld(connection: Connection, hadRows: boolean): Promise<void> {
    const { dialect } = connection
    if (hadRows && this.mode === 'append') return
    if (hadRows) await connection.query(`DELETE FROM ${dialect.quote(this.table)}`)
    if (!(await drive(dialect.describe(connection, { name: RUNS_TABLE })))) return
    const runs = `table_name = ${dialect.text(this.table)}${hadRows ? '' : ' AND row_count > 0'}`
    await connection.query(`DELETE FROM ${RUNS_TABLE} WHERE ${runs}`)
  }
}
