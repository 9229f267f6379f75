import type { Cell } from '../../core/cell.js'
import { type Column, checkColumnName, type Kind } from '../../core/column.js'
import { OutputterError, quoted, shown } from '../../core/error.js'
import { drive } from '../../system/steps.js'
import { fitsDouble, isRoundedInteger, textCell } from '../cells/text-cell.js'
import { arrange, type Consumer, type ReadRequest, type Selection, type Source } from '../source.js'
import type { Connection } from './connection.js'
import { type StoredColumn, sqlNameOf, type TableName, tableSql } from './dialect.js'
import { filterOf } from './filter.js'
import { describeTable } from './ledger.js'

type Value = number | string | Uint8Array

/** Whether a number would round a stored value that has 16 digits or more before its point. */
function isRounded({ sqlType }: Column, { type }: StoredColumn, text: string): boolean {
  // A drizzle schema has asked for the rounding. Floats and text are not exact types.
  if (!/^-?\d{16}/.test(text) || sqlType || /doub|floa|real|char|text/.test(type)) return false
  return text.includes('.') ? !fitsDouble(text) : isRoundedInteger(text)
}

/** Whether a server's text has digits that a Date or a number lacks: those of microseconds, or of a long fraction. */
function losesDigits({ kind, sqlType }: Column, { type }: StoredColumn, text: unknown): boolean {
  if (typeof text !== 'string' || text.length <= 15 || sqlType) return false
  if (kind === 'date') return type.startsWith('timestamp') && /^-?\d+\.\d*[1-9]/.test(text)
  return kind === 'number' && /^(?:numeric|decimal)/.test(type) && !fitsDouble(text)
}

/** Reads a stored value as a column's kind. Undefined if it is not one. */
function storedCell(
  { column, stored }: { column: Column; stored: StoredColumn },
  value: Value,
): Cell {
  const { kind } = column
  if (typeof value === 'object') {
    if (kind === 'binary') return value
    const isText = column.storedAs === 'blob' || column.sqlType !== undefined
    return isText ? textCell(column, Buffer.from(value).toString()) : undefined
  }
  if (typeof value === 'string') {
    if (kind === 'binary' || (kind === 'number' && isRounded(column, stored, value)))
      return undefined
    // A stored time with no offset is UTC, as SQLite's own functions, our tables and drizzle have it.
    if (kind === 'date')
      return textCell(
        column,
        /:\d\d(?:\.\d+)?$/.test(value) && !/[+-]\d\d:\d\d$/.test(value) ? `${value}Z` : value,
      )
    return textCell(column, value)
  }
  if (kind === 'number') return value
  if (kind === 'date')
    return Number.isInteger(value) ? value * (column.storedAs === 'seconds' ? 1000 : 1) : undefined
  if (kind === 'integer') return Number.isSafeInteger(value) ? value : undefined
  return kind === 'binary' ? undefined : textCell(column, String(value))
}

/** The next kind to try for a column that has no schema. Text holds whatever SQLite mixes. */
function wider({ kind }: Column, value: Value): Kind {
  if (typeof value === 'object') return kind === 'unknown' ? 'binary' : 'string'
  const isDigits = typeof value === 'string' && /^-?\d{16,19}$/.test(value)
  if (kind === 'unknown')
    return typeof value === 'string' ? 'string' : Number.isSafeInteger(value) ? 'integer' : 'number'
  const isLong = isDigits && textCell({ name: '', kind: 'int64' }, value) !== undefined
  if (isLong && (kind === 'integer' || kind === 'number')) return 'int64'
  return typeof value === 'number' && (kind === 'integer' || kind === 'boolean')
    ? 'number'
    : 'string'
}

/** The database's tables and views in order of name, without ours and drizzle's own. */
export async function userTables(connection: Connection): Promise<string[]> {
  const rows = await connection.query(connection.dialect.tableNamesSql)
  const names = new Set(rows.map(([name]) => String(name)))
  return [...names].filter((name) => !/^__(?:outputter|drizzle)_/.test(name)).sort()
}

/** The table to read when none is named: `output`, or the only one. */
async function defaultTable(connection: Connection, label: string): Promise<string> {
  const names = await userTables(connection)
  if (names.length === 1) return names[0] as string
  if (names.length === 0 || names.includes('output')) return 'output'
  throw new OutputterError(
    'BAD_OPTION',
    `${label} has several tables, so name one: ${names.slice(0, 20).map(quoted).join(', ')}.`,
  )
}

/** What one pass asks of a table whose rows are numbered. All but `columns` are SQL. */
export interface Scan {
  readonly columns: readonly Column[]
  readonly table: string
  readonly rowid: string
  readonly conditions: readonly string[]
}

/** Keeps a command's place in a table. Without one, each read gives all the rows. */
export interface Bookmark {
  /** Gives the condition for the rows that are new, or undefined to start again. */
  start(connection: Connection, scan: Scan, consumer: Consumer): Promise<string | undefined>
  moveTo(rowid: number): void
}

export class TableSource implements Source {
  /** The table that the last read chose. */
  tableName = ''
  mayBeMissing: boolean
  bookmark: Bookmark | undefined
  private readonly expected: readonly Column[]
  private readonly selection: Selection | undefined
  /** Kinds that the values have shown to be wider than their declared types. */
  private readonly widened = new Map<string, Kind>()

  constructor(
    private readonly connect: () => Connection,
    readonly label: string,
    private readonly table: TableName | undefined,
    request: Pick<ReadRequest, 'columns' | 'mayBeMissing' | 'selection'>,
  ) {
    this.expected = request.columns
    this.mayBeMissing = request.mayBeMissing ?? false
    this.selection = request.selection
  }

  async read(consumer: Consumer): Promise<void> {
    const connection = this.connect()
    try {
      const table = this.table ?? { name: await defaultTable(connection, this.label) }
      this.tableName = table.name
      const stored = await drive(describeTable(connection, table))
      if (stored) await this.pass(connection, table, stored, consumer)
      else if (this.mayBeMissing) consumer.begin(this.expected)
      else
        throw new OutputterError('READ_FAILED', `${this.label} has no table ${quoted(table.name)}.`)
    } finally {
      await connection.close()
    }
  }

  /** Reads the rows, and reads them again if a kind had to be widened. */
  private async pass(
    connection: Connection,
    table: TableName,
    stored: readonly StoredColumn[],
    consumer: Consumer,
  ): Promise<void> {
    const { dialect } = connection
    const natural = stored.map(({ name, kind }) => ({ name, kind: this.widened.get(name) ?? kind }))
    const isSame = (a: Column, b: Column): boolean =>
      dialect.fold(a.name) === dialect.fold(sqlNameOf(b))
    const plan = arrange(natural, this.expected, isSame).map(({ column, from }) => {
      checkColumnName(column.name)
      // A sink with no schema knows that, say, an integer column of someone else's holds its booleans.
      const own = this.expected.find((other) => other.inferred && isSame(column, other))
      const knowsBetter = own && own.kind !== 'unknown' && !this.widened.has(column.name)
      return {
        column: knowsBetter ? { ...column, kind: own.kind } : column,
        stored: stored[from],
        isFixed: from < 0 || !natural.includes(column),
      }
    })
    const name = tableSql(dialect, table)
    const rowid = dialect.rowOrder && (await drive(dialect.rowOrder(connection, table)))
    const { selection, bookmark } = this
    const conditions = filterOf(dialect, plan, selection)
    const columns = plan.map(({ column }) => column)
    const scan = rowid && { columns, table: name, rowid, conditions }
    const isNew = scan && (await bookmark?.start(connection, scan, consumer))
    if (isNew) conditions.push(isNew)
    else consumer.begin(columns)

    const needed = plan.flatMap((field, place) =>
      field.stored && (selection?.needs(field.column) ?? true)
        ? { ...field, stored: field.stored, place }
        : [],
    )
    const selected = needed.map(
      ({ column, stored }, i) => `${dialect.select(stored, column)} AS c${i}`,
    )
    const sql = [
      `SELECT ${[...selected, `${rowid ?? 0} AS place`].join(', ')} FROM ${name}`,
      conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '',
      rowid ? ` ORDER BY ${rowid}` : '',
    ].join('')

    const cells: Cell[] = []
    let fits = true
    const rounded = new Set<string>()
    const visit = (row: unknown[]): void => {
      for (let place = 0; place < plan.length; place++) cells[place] = null
      for (let c = 0; c < needed.length; c++) {
        if (row[c] === null) continue
        const field = needed[c] as (typeof needed)[number]
        const value = dialect.parse(field.stored, field.column, row[c])
        const cell = field.column.kind === 'unknown' ? undefined : storedCell(field, value)
        cells[field.place] = cell
        if (losesDigits(field.column, field.stored, row[c])) rounded.add(field.column.name)
        if (cell !== undefined) continue
        const kind = wider(field.column, value)
        if (field.isFixed || kind === field.column.kind) {
          throw new OutputterError(
            'READ_FAILED',
            `Table ${quoted(table.name)} has ${shown(value)} in column ${quoted(field.column.name)}, whose type is ${field.column.kind}.`,
          )
        }
        this.widened.set(field.stored.name, kind)
        field.column = { ...field.column, kind }
        fits = false
      }
      if (fits) consumer.add(cells)
      if (rowid) bookmark?.moveTo(Number(row[needed.length]))
    }
    await connection.each(sql, visit)
    if (!fits) return this.pass(connection, table, stored, consumer)
    for (const column of rounded)
      consumer.note?.(
        `Column ${quoted(column)} has more digits than a number or a Date holds, so they are left out. To keep them, read a view that casts it to text.`,
        true,
      )
  }
}
