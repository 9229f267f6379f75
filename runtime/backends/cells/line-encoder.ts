import { PRESENT } from '../../core/batch.js'
import type { Cell } from '../../core/cell.js'
import type { ColumnSpec } from '../../core/column.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { type ByteWriter, Phrase } from './byte-writer.js'
import { NUMBER_BYTES, printNumber } from './print-number.js'

/** Writes rows `from` up to `to` as lines. */
export type Encoder = (batch: PackedBatch, from: number, to: number, writer: ByteWriter) => void

/** What sets CSV and JSONL apart. */
export interface LineSyntax {
  /** The fields in order: the text before each, and its column in the batch, or -1 for none. */
  readonly fields: readonly { readonly before: string; readonly index: number }[]
  /** Gives the text that comes before a line's fields. */
  lineStart?(): string
  readonly lineEnd: string
  /** Starts a line in which every field is null. */
  readonly emptyRow: string
  /** Any cell as a field. The encoder's short cuts give the same bytes as this. */
  field(column: ColumnSpec, cell: Cell): string
  /** Numbers go through `field` too, since it spells them in its own way. */
  readonly spellsNumbers?: boolean
  /** Whether a string is put in quotes even when it is plain. */
  readonly quotesPlainText: boolean
  /** 1 for each byte that may stand in a plain string. */
  readonly plainBytes: Uint8Array
  /** Whether a string of plain bytes is plain as a whole. */
  isPlain(heap: Uint8Array, start: number, end: number): boolean
}

const OTHER = 0
const NUMBER = 1
const CHOICE = 2
const TEXT = 3
const QUOTE = 34

interface Field {
  readonly index: number
  readonly column: ColumnSpec
  readonly way: number
  readonly before: Phrase
  /** These include `before`. */
  readonly gap: Phrase
  readonly choices: readonly Phrase[]
}

/** A table of bytes for `LineSyntax.plainBytes`: all but the controls and these characters. */
export function bytesExcept(characters: string): Uint8Array {
  const plain = new Uint8Array(256).fill(1, 32)
  for (const byte of Buffer.from(characters)) plain[byte] = 0
  return plain
}

function fieldsOf(columns: readonly ColumnSpec[], syntax: LineSyntax): Field[] {
  return syntax.fields.map(({ before, index }) => {
    const column = columns[index] ?? { name: '', kind: 'unknown' }
    const { kind, members } = column
    const choices = Array.from(
      { length: kind === 'boolean' ? 2 : (members?.length ?? 0) },
      (_, choice) => new Phrase(before + syntax.field(column, choice)),
    )
    const isNumber = (kind === 'number' || kind === 'integer') && !syntax.spellsNumbers
    const way = choices.length > 0 ? CHOICE : isNumber ? NUMBER : kind === 'string' ? TEXT : OTHER
    const gap = new Phrase(before + syntax.field(column, null))
    return { index, column, way, before: new Phrase(before), gap, choices }
  })
}

export function lineEncoder(columns: readonly ColumnSpec[], syntax: LineSyntax): Encoder {
  const fields = fieldsOf(columns, syntax)
  const { lineStart } = syntax
  const lineEnd = new Phrase(syntax.lineEnd)
  const emptyLine =
    syntax.emptyRow +
    syntax.fields
      .map(({ before }, i) => before + syntax.field((fields[i] as Field).column, null))
      .join('')
  const longest = ({ gap, choices }: Field): number =>
    choices.reduce((most, { length }) => Math.max(most, length), gap.length + NUMBER_BYTES)
  // Room for a whole line but for its text, which reserves its own.
  const lineBytes = fields.reduce((sum, field) => sum + longest(field), lineEnd.length + 4)

  return (batch, from, to, writer) => {
    const { numbers, tags, capacity } = batch
    for (let row = from; row < to; row++) {
      if (lineStart) writer.text(lineStart())
      writer.reserve(lineBytes)
      const start = writer.length
      let { view, length: at } = writer
      let isEmpty = true
      for (let f = 0; f < fields.length; f++) {
        const field = fields[f] as Field
        const cell = field.index * capacity + row
        if (field.index < 0 || tags[cell] !== PRESENT) {
          at = field.gap.copy(view, at)
          continue
        }
        isEmpty = false
        if (field.way === CHOICE) {
          at = (field.choices[(numbers[cell] as number) | 0] as Phrase).copy(view, at)
          continue
        }
        at = field.before.copy(view, at)
        if (field.way === NUMBER && Number.isFinite(numbers[cell])) {
          at = printNumber(view, at, numbers, cell)
          continue
        }
        writer.length = at
        if (field.way !== TEXT || !copyPlain(batch, cell, writer, syntax)) {
          writer.text(syntax.field(field.column, batch.cell(field.index, row)))
        }
        writer.reserve(lineBytes)
        view = writer.view
        at = writer.length
      }
      if (isEmpty) {
        writer.length = start
        writer.text(emptyLine + syntax.lineEnd)
      } else writer.length = lineEnd.copy(view, at)
    }
  }
}

/** Copies a string's bytes from the batch, if it needs no escaping. */
function copyPlain(
  { heap, spans }: PackedBatch,
  cell: number,
  writer: ByteWriter,
  syntax: LineSyntax,
): boolean {
  const start = spans[2 * cell] as number
  const end = spans[2 * cell + 1] as number
  if (!syntax.isPlain(heap, start, end)) return false
  writer.reserve(end - start + 2)
  const { bytes } = writer
  const { plainBytes, quotesPlainText } = syntax
  let at = writer.length
  if (quotesPlainText) bytes[at++] = QUOTE
  for (let i = start; i < end; i++) {
    const byte = heap[i] as number
    if (plainBytes[byte] === 0) return false
    bytes[at++] = byte
  }
  if (quotesPlainText) bytes[at++] = QUOTE
  writer.length = at
  return true
}
