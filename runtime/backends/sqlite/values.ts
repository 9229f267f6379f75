// Turns a batch's cells into the values that a statement binds.
import { PRESENT } from '../../core/batch.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import type { Field } from '../table/dialect.js'
import { convertsNumbers, sqlite, sqliteValue } from './dialect.js'

/** Up to this many choices, SQLite picks an enum's text sooner than a library binds it. */
const MOST_CASES = 8
const LONGEST_LITERAL = 100
/** More text than this in one statement is not worth a second copy. */
const MOST_SLICED_BYTES = 64 * 1024

/** How one field reaches a statement. */
export interface Binding {
  readonly field: Field
  /** Its expression in the statement, which has one parameter. */
  readonly sql: string
  /** `number` and `text` are fast ways for cells that need no conversion. */
  readonly way: 'number' | 'text' | 'converted'
}

export function bindingOf(field: Field, isTable: boolean): Binding {
  const { column, stored } = field
  const { kind, members, storedAs } = column
  if (members && members.length > 0 && members.length <= MOST_CASES) {
    const literals = members.map((_, i) => shortLiteral(field, i))
    const cases = literals.map((literal, i) => `WHEN ${i} THEN ${literal}`)
    if (literals.every(Boolean))
      return { field, sql: `CASE ? ${cases.join(' ')} END`, way: 'number' }
  }
  if (storedAs || members) return { field, sql: '?', way: 'converted' }
  if (kind === 'string' || kind === 'json') return { field, sql: '?', way: 'text' }
  const isNumber = ['number', 'integer', 'boolean', 'date'].includes(kind)
  const isPlain = isNumber && isTable && convertsNumbers(stored.type)
  return { field, sql: '?', way: isPlain ? 'number' : 'converted' }
}

/** A cast from bytes is left out, since it would be wrong in a database whose text is UTF-16. */
function shortLiteral({ column, stored }: Field, cell: number | string): string | undefined {
  const sql = sqlite.literal(column, cell, stored.type)
  return sql.length <= LONGEST_LITERAL && !sql.startsWith('CAST') ? sql : undefined
}

/** The SQL for a value that all these rows share, as they do a static's. */
export function constantOf(
  field: Field,
  batch: PackedBatch,
  from: number,
  to: number,
): string | undefined {
  const { tags, numbers } = batch
  const first = field.index * batch.capacity + from
  const end = first + to - from
  const cell = batch.cell(field.index, from)
  if (cell === null || cell === undefined)
    return tags.subarray(first, end).includes(PRESENT) ? undefined : 'NULL'
  const isText = typeof cell === 'string' && cell.length <= LONGEST_LITERAL
  if (!isText && typeof cell !== 'number') return undefined
  for (let at = first + 1; at < end; at++) {
    if (tags[at] !== PRESENT) return undefined
    if (isText ? !isSameText(batch, first, at) : numbers[at] !== cell) return undefined
  }
  return shortLiteral(field, cell)
}

function isSameText({ heap, spans }: PackedBatch, one: number, other: number): boolean {
  const start = spans[2 * one] as number
  const end = spans[2 * one + 1] as number
  const offset = (spans[2 * other] as number) - start
  if (spans[2 * other + 1] !== end + offset) return false
  for (let at = start; at < end; at++) if (heap[at] !== heap[at + offset]) return false
  return true
}

/** Puts the values of `count` rows, row by row, into an array of nulls. */
export function valuesOf(
  bindings: readonly Binding[],
  batch: PackedBatch,
  from: number,
  count: number,
  values: unknown[],
): unknown[] {
  const { numbers, tags, capacity } = batch
  const width = bindings.length
  let texts: TextSlicer | undefined
  for (let place = 0; place < width; place++) {
    const { field, way } = bindings[place] as Binding
    const first = field.index * capacity + from
    const end = first + count
    if (way === 'number') {
      for (let at = first, to = place; at < end; at++, to += width)
        if (tags[at] === PRESENT) values[to] = numbers[at]
    } else if (way === 'text') {
      texts ??= new TextSlicer(bindings, batch, from, count)
      for (let at = first, to = place; at < end; at++, to += width)
        if (tags[at] === PRESENT) values[to] = texts.textAt(at)
    } else {
      for (let at = first, to = place; at < end; at++, to += width)
        if (tags[at] === PRESENT) values[to] = converted(field, batch, from + at - first)
    }
  }
  return values
}

function converted({ index, column }: Field, batch: PackedBatch, row: number): unknown {
  const value = sqliteValue(column, batch.cell(index, row) as string)
  // The libraries bind a number as a double, which a column with no numeric type would keep as 7.0.
  return Number.isSafeInteger(value) ? BigInt(value as number) : value
}

/**
 * Gives the texts of a few rows. Decoding each from the batch's heap takes a call into Node. So
 * their part of the heap becomes one string, a character a byte, and ASCII texts are slices of it.
 */
class TextSlicer {
  private readonly heap: Buffer
  private readonly view: DataView
  private readonly spans: Uint32Array
  private readonly start: number
  private readonly whole: string | undefined

  constructor(bindings: readonly Binding[], batch: PackedBatch, from: number, count: number) {
    const { heap, spans, tags, capacity } = batch
    let start = heap.length
    let end = 0
    for (const { field, way } of bindings) {
      if (way !== 'text') continue
      const first = field.index * capacity + from
      for (let at = first; at < first + count; at++) {
        if (tags[at] !== PRESENT) continue
        start = Math.min(start, spans[2 * at] as number)
        end = Math.max(end, spans[2 * at + 1] as number)
      }
    }
    this.heap = heap
    this.spans = spans
    this.start = start
    this.whole = end - start <= MOST_SLICED_BYTES ? heap.toString('latin1', start, end) : undefined
    this.view = new DataView(heap.buffer, heap.byteOffset, heap.length)
  }

  textAt(at: number): string {
    const start = this.spans[2 * at] as number
    const end = this.spans[2 * at + 1] as number
    return this.whole !== undefined && this.isAscii(start, end)
      ? this.whole.slice(start - this.start, end - this.start)
      : this.heap.toString(undefined, start, end)
  }

  private isAscii(start: number, end: number): boolean {
    const { view } = this
    let bits = 0
    let at = start
    for (; at + 4 <= end; at += 4) bits |= view.getInt32(at, true)
    for (; at < end; at++) bits |= view.getUint8(at)
    return (bits & 0x80808080) === 0
  }
}
