import type { Cell } from '../../../core/cell.js'
import { type Column, checkColumnName, type Kind } from '../../../core/column.js'
import { printable, shown } from '../../../core/error.js'
import { isRecord } from '../../../core/options.js'
import { isJson, textCell } from '../../cells/text-cell.js'
import { arrange, type Selection, wrongKind } from '../../source.js'
import { NON_FINITE_WORDS } from '../format/encoders.js'
import { badFile } from './csv-layout.js'
import { beyond, MOST_COLUMNS, MOST_DEPTH, MOST_SCATTERED_COLUMNS } from './limits.js'
import type { Notes } from './notes.js'
import type { LineReader, Reading } from './text-source.js'

type JsonRow = Record<string, unknown> | undefined

/** What JSON.parse would round or refuse: long integers, and Python's bare NaN and Infinity. */
const SUSPECT = /[:,[]\s*-?\d{16,}\s*[,}\]]|:\s*(?:NaN|-?Infinity)/
const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|-?\d[\d.eE+-]*|NaN|-?Infinity/g

function parseLine(line: string): unknown {
  if (!SUSPECT.test(line)) return JSON.parse(line)
  const exact: (bigint | number)[] = []
  let depth = 0
  // Each such value of the row itself stands aside for a marker, which no well-formed text equals.
  const marked = line.replace(TOKENS, (token) => {
    if ('[{'.includes(token)) depth++
    else if (']}'.includes(token)) depth--
    const isLong = /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))
    if (depth > 1 && isLong) return jsonDigits(BigInt(token))
    if (depth !== 1 || !(isLong || NON_FINITE_WORDS.has(token))) return token
    return `"\\ud800${exact.push(isLong ? BigInt(token) : Number(token)) - 1}"`
  })
  const row = JSON.parse(marked)
  for (const [key, value] of Object.entries(row)) {
    if (typeof value === 'string' && /^\ud800\d+$/.test(value))
      row[key] = exact[Number(value.slice(1))]
  }
  return row
}

/** The limit that a line is beyond, if any. This is asked before parsing, which could fail in worse ways. */
function excessIn(line: string): string | undefined {
  // It takes a character to go one level deeper, and one more to come back.
  if (line.length <= 2 * MOST_DEPTH) return undefined
  let [depth, columns, isInString] = [0, 1, false]
  for (let at = 0; at < line.length; at++) {
    const character = line[at]
    if (character === '"') isInString = !isInString
    else if (isInString) at += character === '\\' ? 1 : 0
    else if (character === ']' || character === '}') depth--
    else if ((character === '[' || character === '{') && ++depth > MOST_DEPTH)
      return beyond(MOST_DEPTH, 'levels of nesting')
    else if (character === ',' && depth === 1 && line[0] === '{' && ++columns > MOST_COLUMNS)
      return beyond(MOST_COLUMNS, 'columns')
  }
  return undefined
}

const INTEGER = 1
const BIG = 2
const FRACTION = 4
const WORD = 8
const BOOLEAN = 16
const TEXT = 32
const NESTED = 64

function classify(value: unknown): number {
  if (typeof value === 'number')
    return Number.isSafeInteger(value) && !Object.is(value, -0) ? INTEGER : FRACTION
  if (typeof value === 'string') return NON_FINITE_WORDS.has(value) ? WORD : TEXT
  if (typeof value !== 'bigint') return typeof value === 'boolean' ? BOOLEAN : NESTED
  if (BigInt.asIntN(64, value) === value) return BIG
  return String(Number(value)) === String(value) ? FRACTION : TEXT
}

function kindFor(seen: number): Kind {
  const only = (mask: number): boolean => (seen & ~mask) === 0
  if (seen === 0) return 'unknown'
  if (only(INTEGER)) return 'integer'
  if (only(INTEGER | BIG)) return 'int64'
  if (only(INTEGER | FRACTION | WORD)) return 'number'
  if (only(BOOLEAN)) return 'boolean'
  return only(TEXT | WORD) ? 'string' : 'json'
}

/** Reads a JSON value as a kind. Undefined if it is not one. */
function jsonCell(column: Column, value: unknown): Cell {
  if (value === null || value === undefined) return null
  const { kind } = column
  if (kind === 'json') return typeof value === 'bigint' ? jsonDigits(value) : jsonText(value)
  if (
    typeof value === 'number' &&
    (kind === 'number' || (kind === 'integer' && Number.isSafeInteger(value)))
  )
    return value
  if (
    typeof value === 'object' ||
    (kind === 'string' && typeof value !== 'string' && typeof value !== 'bigint')
  )
    return undefined
  return textCell(column, String(value))
}

/** A long integer inside JSON, or among other kinds of value, is kept as text, unless a double prints just so. */
function jsonDigits(value: bigint): string {
  return String(Number(value)) === String(value) ? String(value) : `"${value}"`
}

function jsonText(value: unknown): string {
  return JSON.stringify(
    typeof value === 'number' && !Number.isFinite(value) ? String(value) : value,
  )
}

export class JsonlReader implements LineReader<JsonRow> {
  readonly start = { offset: 0, line: 0 }
  private readonly guesses = new Map<string, { seen: number; hint: Column | undefined }>()
  private widest = 0
  private firstComment: string | undefined

  constructor(
    private readonly expected: readonly Column[],
    private readonly notes: Notes,
    private readonly selection?: Selection,
  ) {}

  study(lines: readonly string[], where: (index: number) => string): JsonRow[] {
    return lines.map((line, index) => {
      // Files that were joined end to end keep their byte-order marks, which trim removes.
      const text = line.trim()
      if (text === '') return undefined
      if (text.startsWith('#') || text.startsWith('//')) {
        this.firstComment ??= where(index)
        return undefined
      }
      const row = this.parse(text, () => where(index))
      let width = 0
      for (const name in row) {
        width++
        const guess = this.guesses.get(name) ?? this.addColumn(name)
        const value = row[name]
        if (value === null) continue
        guess.seen |= classify(value)
        if (guess.hint && jsonCell(guess.hint, value) === undefined) guess.hint = undefined
      }
      if (width > this.widest) this.widest = width
      if (this.guesses.size > MOST_SCATTERED_COLUMNS) this.checkColumnCount(() => where(index))
      return row
    })
  }

  remarks(): string[] {
    return this.firstComment ? [`${this.firstComment} is a comment. Comments were skipped.`] : []
  }

  isWhole(line: string): boolean {
    return !line.trimStart().startsWith('{') || isJson(line.replace(/\bNaN\b|\bInfinity\b/g, '0'))
  }

  reading(): Reading<JsonRow> {
    const stored = [...this.guesses].map(
      ([name, { seen, hint }]) => hint ?? { name, kind: kindFor(seen) },
    )
    const columns = arrange(stored, this.expected).map(({ column }) => column)
    const isNeeded = columns.map((column) => this.selection?.needs(column) ?? true)
    return {
      columns,
      key: JSON.stringify(columns.map(({ name, kind }) => [name, kind])),
      convert(row, cells, where) {
        if (!row) return false
        for (let c = 0; c < columns.length; c++) {
          const column = columns[c] as Column
          cells[c] = isNeeded[c] ? jsonCell(column, row[column.name]) : null
          if (cells[c] === undefined) throw wrongKind(where(), column, row[column.name])
        }
        return true
      },
    }
  }

  private parse(text: string, where: () => string): Record<string, unknown> {
    const excess = excessIn(text)
    if (excess) throw badFile(`${where()} has ${excess}.`)
    let row: unknown
    try {
      row = parseLine(text)
    } catch (cause) {
      throw badFile(
        `${where()} is not JSON: ${printable((cause as Error).message)}. JSONL has one object a line.`,
        cause,
      )
    }
    if (isRecord(row)) return row
    throw badFile(`${where()} holds ${shown(row)}. JSONL has one object a line.`)
  }

  /** Every row gets a cell for every column, so keys that are really data would take forever. */
  private checkColumnCount(where: () => string): void {
    const { size } = this.guesses
    if (size > MOST_COLUMNS)
      throw badFile(`${where()} brings the file to ${beyond(MOST_COLUMNS, 'columns')}.`)
    if (size > 10 * this.widest)
      throw badFile(
        `${where()} brings the file to ${beyond(MOST_SCATTERED_COLUMNS, 'columns that few rows share')}.`,
      )
  }

  private addColumn(name: string): { seen: number; hint: Column | undefined } {
    checkColumnName(name)
    const kind = this.notes.kinds[name]
    const guess = { seen: 0, hint: kind && { name, kind } }
    this.guesses.set(name, guess)
    return guess
  }
}
