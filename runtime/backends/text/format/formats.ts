// The text formats, which files and streams share.

import type { ColumnSpec, Kind } from '../../../core/column.js'
import { OutputterError, quoted } from '../../../core/error.js'
import type { Format, OptionName, Options } from '../../../core/options.js'
import type { Encoder } from '../../cells/line-encoder.js'
import type { CsvStyle } from './csv-field.js'
import { csvEncoder, jsonlEncoder, textEncoder } from './encoders.js'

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
  encoder(columns: readonly ColumnSpec[], headings: readonly string[], style: CsvStyle): Encoder
}

const csv: TextFormat = {
  options: ['format', 'separator', 'escapeFormulas'],
  separator: ',',
  hasHeader: true,
  ordered: false,
  unmarkedKinds: ['int64', 'binary', 'json'],
  encoder: (columns, headings, style) => csvEncoder(columns, headings, style),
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
    encoder: (columns, _, { lineEnd }) => jsonlEncoder(columns, lineEnd),
  },
  text: {
    options: ['format', 'separator'],
    separator: ' ',
    hasHeader: false,
    ordered: true,
    unmarkedKinds: [],
    encoder: (_, __, style) => textEncoder(style),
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

/** The style of a stream or a device, where there is no existing text to follow. */
export function styleOf(
  format: TextFormat,
  { separator = format.separator, escapeFormulas = true }: Options,
): CsvStyle {
  return { separator, escapeFormulas, lineEnd: '\n' }
}
