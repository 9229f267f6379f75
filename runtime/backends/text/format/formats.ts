// The text formats, which files and streams share.

import type { ColumnSpec, Kind } from '../../../core/column.js'
import { OutputterError, quoted, shown } from '../../../core/error.js'
import type { Format, OptionName, Options } from '../../../core/options.js'
import { type CsvStyle, csvHeader } from './csv-field.js'
import { csvLine, jsonLine, type Line, textLine } from './lines.js'

export type TextFormatName = Extract<Format, 'csv' | 'tsv' | 'jsonl' | 'text'>

export interface TextFormat {
  /** Those that apply to a stream too. */
  readonly options: readonly OptionName[]
  /** Between fields, unless an option or an existing file says otherwise. */
  readonly separator: string
  /** Its first line names the columns, and its fields may be quoted. */
  readonly hasHeader: boolean
  /** It prints each call's values in the call's own order. */
  readonly ordered: boolean
  /** The kinds that its text does not give away. */
  readonly unmarkedKinds: readonly Kind[]
  line(columns: readonly ColumnSpec[], headings: readonly string[], style: CsvStyle): Line
}

const csv: TextFormat = {
  options: ['format', 'separator', 'escapeFormulas'],
  separator: ',',
  hasHeader: true,
  ordered: false,
  unmarkedKinds: ['int64', 'binary', 'json'],
  line: csvLine,
}

export const TEXT_FORMATS: Record<TextFormatName, TextFormat> = {
  csv,
  tsv: { ...csv, separator: '\t' },
  jsonl: {
    options: ['format'],
    separator: ',',
    hasHeader: false,
    ordered: false,
    unmarkedKinds: ['int64', 'binary', 'json', 'date'],
    line: jsonLine,
  },
  text: {
    options: ['format', 'separator'],
    separator: ' ',
    hasHeader: false,
    ordered: true,
    unmarkedKinds: [],
    line: (_, __, style) => textLine(style),
  },
}

/** Refuses a separator that a reader could not tell from the fields. */
export function checkSeparator(format: TextFormat, { separator = '' }: Options): void {
  if (!format.hasHeader || !/[\w."+\-:\ufeff]/.test(separator)) return
  throw new OutputterError(
    'BAD_OPTION',
    `${quoted(separator)} cannot separate fields, since numbers, dates or quoting use its characters.`,
  )
}

/** The format that a stream's options ask for, and the stream's name in a message. */
export function streamFormat(
  options: Options,
  hasPaths: boolean,
): { format: TextFormat; noun: string } {
  const { format: name = 'text' } = options
  if (!Object.hasOwn(TEXT_FORMATS, name)) {
    const known = Object.keys(TEXT_FORMATS).map(shown).join(', ')
    throw new OutputterError(
      'BAD_OPTION',
      `A stream cannot take the format ${shown(name)}. Use one of ${known}${hasPaths ? ', or give makeOutput a path' : ''}.`,
    )
  }
  const format = TEXT_FORMATS[name as TextFormatName]
  checkSeparator(format, options)
  return { format, noun: `a ${name} stream` }
}

/** The style of a stream or a device, where there is no existing text to follow. */
export function styleOf(
  format: TextFormat,
  { separator = format.separator, escapeFormulas = true }: Options,
): CsvStyle {
  return { separator, escapeFormulas, lineEnd: '\n' }
}

/** The header of a target that takes each byte once. The first columns settle it. */
export class StreamHeader {
  names: readonly string[] = []
  private unsent = ''

  constructor(private readonly style: CsvStyle) {}

  define(columns: readonly ColumnSpec[]): void {
    if (this.names.length === 0 && columns.length > 0) {
      this.names = columns.map(({ name }) => name)
      this.unsent = csvHeader(this.names, this.style) + this.style.lineEnd
    }
    const late = columns.find(({ name }) => !this.names.includes(name))
    if (!late) return
    throw new OutputterError(
      'TARGET_MISMATCH',
      `Column ${quoted(late.name)} is new, but the stream's header is already written. Give every column in the first call, if only as null, or write JSONL.`,
    )
  }

  /** Its line the first time, and after that nothing. */
  take(): string {
    const { unsent } = this
    this.unsent = ''
    return unsent
  }
}
