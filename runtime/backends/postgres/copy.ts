// The two formats of COPY FROM, as the PostgreSQL manual's page on COPY defines them.
import { PRESENT } from '../../core/batch.js'
import { quoted } from '../../core/error.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { type ByteWriter, Phrase } from '../cells/byte-writer.js'
import { RowFault } from '../table/connection.js'
import type { Field } from '../table/dialect.js'
import { postgresText } from './dialect.js'

/** Timestamps count microseconds from the year 2000. */
const EPOCH_MS = 946_684_800_000n

const DOUBLE = 0
const INT8 = 1
const INT4 = 2
const INT2 = 3
const BIGINT = 4
const BOOLEAN = 5
const TIMESTAMP = 6
const MEMBER = 7
const BYTES = 8
const JSONB = 9

function binaryWay({ column: { kind, members }, stored: { type } }: Field): number | undefined {
  const isText = type === 'text' || /^character(?: varying)?(?:\(\d+\))?$/.test(type)
  switch (kind) {
    case 'number':
    case 'integer':
      return { 'double precision': DOUBLE, bigint: INT8, integer: INT4, smallint: INT2 }[type]
    case 'int64':
      return type === 'bigint' ? BIGINT : undefined
    case 'boolean':
      return type === 'boolean' ? BOOLEAN : undefined
    case 'date':
      return /^timestamp.*zone$/.test(type) ? TIMESTAMP : undefined
    case 'string':
      return isText ? (members ? MEMBER : BYTES) : undefined
    case 'binary':
      return type === 'bytea' ? BYTES : undefined
    case 'json':
      return type === 'jsonb' ? JSONB : type === 'json' || isText ? BYTES : undefined
    case 'unknown':
      return BYTES
  }
}

export type CopyFormat = 'binary' | 'text'

/** Binary if every field's type has an encoder here. */
export const copyFormat = (fields: readonly Field[]): CopyFormat =>
  fields.map(binaryWay).includes(undefined) ? 'text' : 'binary'

export const BINARY_HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1')
export const BINARY_TRAILER = Buffer.from([0xff, 0xff])

export const COPY_ENCODERS = { binary: encodeBinary, text: encodeText }

function encodeText(
  fields: readonly Field[],
  batch: PackedBatch,
  from: number,
  to: number,
  writer: ByteWriter,
): void {
  for (let row = from; row < to; row++)
    writer.text(`${fields.map((field) => textField(field, batch, row)).join('\t')}\n`)
}

const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' }

function textField({ index, column, stored }: Field, batch: PackedBatch, row: number): string {
  const cell = batch.cell(index, row)
  if (cell === null || cell === undefined) return '\\N'
  return postgresText(column, cell, stored.type).replace(
    /[\\\t\n\r]/g,
    (character) => ESCAPES[character] as string,
  )
}

function encodeBinary(
  fields: readonly Field[],
  batch: PackedBatch,
  from: number,
  to: number,
  writer: ByteWriter,
): void {
  const { numbers, tags, capacity, heap } = batch
  const ways = fields.map(binaryWay)
  const members = fields.map(
    ({ column }) => column.members?.map((member) => new Phrase(member)) ?? [],
  )
  const rowBytes = members.reduce(
    (sum, phrases) => sum + 16 + Math.max(0, ...phrases.map(({ length }) => length)),
    2,
  )
  // The whole heap is the most that the text and bytes of these rows can take.
  writer.reserve((to - from) * rowBytes + heap.length)
  const { view, bytes } = writer
  let at = writer.length
  for (let row = from; row < to; row++) {
    view.setInt16(at, fields.length)
    at += 2
    for (let f = 0; f < fields.length; f++) {
      const field = fields[f] as Field
      const cell = field.index * capacity + row
      const value = numbers[cell] as number
      const start = at + 4
      let size = 8
      switch (tags[cell] === PRESENT ? ways[f] : undefined) {
        case DOUBLE:
          view.setFloat64(start, value)
          break
        case INT8:
          view.setInt32(start, Math.floor(value / 2 ** 32))
          view.setUint32(start + 4, value >>> 0)
          break
        case INT4:
          if ((value | 0) !== value) throw outOfRange(field, value)
          view.setInt32(start, value)
          size = 4
          break
        case INT2:
          if ((value << 16) >> 16 !== value) throw outOfRange(field, value)
          view.setInt16(start, value)
          size = 2
          break
        case BIGINT:
          view.setBigInt64(start, batch.bigints[cell] as bigint)
          break
        case BOOLEAN:
          view.setUint8(start, value)
          size = 1
          break
        case TIMESTAMP:
          view.setBigInt64(start, (BigInt(value) - EPOCH_MS) * 1000n)
          break
        case MEMBER:
          size = ((members[f] as Phrase[])[value] as Phrase).copy(view, start) - start
          break
        case BYTES:
          size = copyBytes(batch, cell, bytes, start)
          break
        case JSONB:
          bytes[start] = 1
          size = 1 + copyBytes(batch, cell, bytes, start + 1)
          break
        default:
          size = -1
      }
      view.setInt32(at, size)
      at = start + Math.max(size, 0)
    }
  }
  writer.length = at
}

function copyBytes({ heap, spans }: PackedBatch, cell: number, bytes: Buffer, at: number): number {
  const start = spans[2 * cell] as number
  const end = spans[2 * cell + 1] as number
  if (end - start > 64) return heap.copy(bytes, at, start, end)
  for (let i = start; i < end; i++) bytes[at + i - start] = heap[i] as number
  return end - start
}

function outOfRange({ stored }: Field, value: number): RowFault {
  return new RowFault(
    `${value} is out of range for column ${quoted(stored.name)}, of type ${stored.type}`,
  )
}
