import type { ColumnSource, SchemaElement } from 'hyparquet-writer'
import { type Batch, PRESENT } from '../../core/batch.js'
import { type Cell, fromCell, isVariable } from '../../core/cell.js'
import type { ColumnSpec, Kind } from '../../core/column.js'

const ELEMENTS: Record<Kind, Omit<SchemaElement, 'name'>> = {
  number: { type: 'DOUBLE' },
  integer: { type: 'INT64' },
  int64: { type: 'INT64' },
  boolean: { type: 'BOOLEAN' },
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
  date: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
  },
  binary: { type: 'BYTE_ARRAY' },
  json: { type: 'BYTE_ARRAY', converted_type: 'JSON', logical_type: { type: 'JSON' } },
  unknown: { type: 'INT32', logical_type: { type: 'NULL' } },
}

export function elementOf({ name, kind, notNull, databaseFills }: ColumnSpec): SchemaElement {
  return {
    name,
    ...ELEMENTS[kind],
    repetition_type: notNull && !databaseFills ? 'REQUIRED' : 'OPTIONAL',
  }
}

/** Counters repeat, and making a bigint for each row costs more than encoding it. */
const smallBigints = new Array<bigint | undefined>(2 ** 16)

function asBigint(value: number): bigint {
  if (value < 0 || value >= smallBigints.length) return BigInt(value)
  smallBigints[value] ??= BigInt(value)
  return smallBigints[value]
}

/** From a batch's number to the value that the library takes, where there is a short way. */
function converterOf({ kind, members }: ColumnSpec): ((value: number) => unknown) | undefined {
  if (members) return (index) => members[index]
  if (kind === 'boolean') return (value) => value === 1
  return kind === 'integer' || kind === 'date' ? asBigint : undefined
}

function includesMinusZero(numbers: Float64Array): boolean {
  for (let i = 0; i < numbers.length; i++) if (Object.is(numbers[i], -0)) return true
  return false
}

/** One column of the next row group. Numbers stay off the JavaScript heap. */
class Values {
  private numbers = new Float64Array(0)
  private present = new Uint8Array(0)
  private readonly objects: Cell[] = []
  private readonly isObject: boolean

  constructor(readonly column: ColumnSpec) {
    this.isObject = isVariable(column) || column.kind === 'int64'
  }

  /** Copies some of a batch's rows to position `at` on, and returns their size in bytes. */
  add(batch: Batch, index: number, rows: Uint32Array, at: number): number {
    this.reserve(at + rows.length)
    const { numbers, present, objects } = this
    const start = index * batch.capacity
    let bytes = 9 * rows.length
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i] as number
      present[at + i] = batch.tags[start + row] === PRESENT ? 1 : 0
      if (!this.isObject) numbers[at + i] = batch.numbers[start + row] as number
      else {
        const cell = batch.cell(index, row)
        objects[at + i] = cell instanceof Uint8Array ? new Uint8Array(cell) : cell
        bytes += 24 + ((cell as string | undefined)?.length ?? 0)
      }
    }
    return bytes
  }

  cell(row: number): Cell {
    return this.present[row] ? (this.isObject ? this.objects[row] : this.numbers[row]) : null
  }

  /** The first `count` values as the library takes them. */
  source(count: number): ColumnSource {
    const { name, kind } = this.column
    this.reserve(count)
    const numbers = this.numbers.subarray(0, count)
    const isFull = !this.present.subarray(0, count).includes(0)
    let data: ColumnSource['data']
    if (isFull && kind === 'number') data = numbers
    else {
      data = new Array(count)
      const convert = converterOf(this.column)
      for (let row = 0; row < count; row++) {
        if (!this.present[row]) data[row] = null
        else
          data[row] = convert
            ? convert(numbers[row] as number)
            : fromCell(this.column, this.cell(row))
      }
    }
    // The library's dictionary takes -0 for 0.
    const hasMinusZero = kind === 'number' && includesMinusZero(numbers)
    return { name, data, ...(hasMinusZero && { encoding: 'PLAIN' }) }
  }

  clear(): void {
    this.present.fill(0)
    this.objects.length = 0
  }

  private reserve(count: number): void {
    if (count <= this.present.length) return
    const [numbers, present] = [
      new Float64Array(this.isObject ? 0 : 2 * count),
      new Uint8Array(2 * count),
    ]
    numbers.set(this.numbers)
    present.set(this.present)
    this.numbers = numbers
    this.present = present
  }
}

/** The rows of the next row group. */
export class RowBuffer {
  rowCount = 0
  bytes = 0
  private values = new Map<string, Values>()

  /** A column that is new, or has only now got its kind, is null in the rows so far. */
  define(columns: readonly ColumnSpec[]): void {
    this.values = new Map(
      columns.map((column) => {
        const earlier = this.values.get(column.name)
        return [column.name, earlier?.column.kind === column.kind ? earlier : new Values(column)]
      }),
    )
  }

  add(batch: Batch, rows: Uint32Array): void {
    for (const [index, { name }] of batch.columns.entries()) {
      this.bytes += this.values.get(name)?.add(batch, index, rows, this.rowCount) ?? 0
    }
    this.rowCount += rows.length
  }

  source(name: string): ColumnSource {
    return (this.values.get(name) as Values).source(this.rowCount)
  }

  rows(): Record<string, unknown>[] {
    return Array.from({ length: this.rowCount }, (_, row) =>
      Object.fromEntries(
        [...this.values].map(([name, values]) => [name, fromCell(values.column, values.cell(row))]),
      ),
    )
  }

  clear(): void {
    for (const values of this.values.values()) values.clear()
    this.rowCount = 0
    this.bytes = 0
  }
}
