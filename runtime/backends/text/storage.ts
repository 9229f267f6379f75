import { statSync } from 'node:fs'
import { codeOf, OutputterError } from '../../core/error.js'
import type { ReadOptions } from '../../core/options.js'
import { checkFileName } from '../../system/beside.js'
import { unless } from '../../system/io.js'
import type { Storage } from '../storage.js'
import { checkSeparator, TEXT_FORMATS, type TextFormatName } from './format/formats.js'
import { type CsvLayout, csvLayout } from './read/csv-layout.js'
import { CsvReader } from './read/csv-reader.js'
import { JsonlReader } from './read/jsonl-reader.js'
import { readNotes } from './read/notes.js'
import { type LineFormat, TextSource } from './read/text-source.js'
import { TextRecord } from './runs/record.js'
import { deviceBackend } from './write/device-backend.js'
import { hintsFor, type TextFile } from './write/hints.js'
import { TextFileBackend, type TextFilePlan } from './write/text-file-backend.js'

type TextStorage = Storage<TextFilePlan>

function textFile(path: string, format: TextFormatName, options: ReadOptions): TextFile {
  const { separator, headerLine, escapeFormulas } = options
  const mayBeSpaced = format === 'text' || (!options.format && /\.(?:dat|out)$/i.test(path))
  return { path, format, mayBeSpaced, separator, headerLine, escapeFormulas }
}

function isDevice(path: string): boolean {
  return unless(['ENOENT', 'ENOTDIR'], () => statSync(path))?.isFile() === false
}

function textStorage(
  name: TextFormatName,
  extensions: readonly string[],
  read: TextStorage['read'],
): TextStorage {
  const format = TEXT_FORMATS[name]
  const { options, ordered } = format
  const isWriteOnly = name === 'text'
  return {
    name,
    extensions,
    format: name,
    readOptions: name === 'jsonl' ? options : [...TEXT_FORMATS.csv.options, 'headerLine'],
    read,

    describe({ location }) {
      if (isDevice(location))
        return { noun: 'a pipe or device', options, ordered, isWriteOnly: true }
      return {
        noun: `a ${name} file`,
        options: [
          ...options,
          'mode',
          ...(isWriteOnly ? [] : ['resume' as const]),
          ...(name === 'jsonl' ? [] : ['headerLine' as const]),
        ],
        opensLast: true,
        ordered,
        isWriteOnly,
      }
    },

    plan({ location: path }, { options: given, resume }) {
      checkSeparator(format, given)
      if (!isDevice(path)) checkFileName(path)
      return { ...textFile(path, name, given), mode: given.mode, resume }
    },

    ...(!isWriteOnly && {
      runs: ({ location, label }, given) => new TextRecord(textFile(location, name, given), label),
    }),

    planToJoin: ({ mode, resume, ...plan }) => (isDevice(plan.path) ? undefined : plan),

    makeBackend: (plan) => (isDevice(plan.path) ? deviceBackend(plan) : new TextFileBackend(plan)),
  }
}

function tableStorage(name: 'csv' | 'tsv' | 'text', extensions: readonly string[]): TextStorage {
  return textStorage(name, extensions, ({ location, label }, { columns, options, selection }) => {
    const lineFormat: LineFormat<unknown> = (head, decode) => {
      const hints = hintsFor(textFile(location, name, options), columns)
      const find = (): CsvLayout | undefined => csvLayout(head, decode, hints)
      const layout =
        name === 'text' && options.headerLine === undefined ? tableIn(find, label) : find()
      return layout && new CsvReader(layout, columns, hints.notes, hints.escapeFormulas, selection)
    }
    return new TextSource(location, label, lineFormat, columns)
  })
}

/** A sink writes text with no header, whose first line must not be taken for one. */
function tableIn(findLayout: () => CsvLayout | undefined, label: string): CsvLayout {
  let layout: CsvLayout | undefined
  try {
    layout = findLayout()
  } catch (error) {
    // Text that is no table has one error code, whatever shows it.
    throw codeOf(error) === 'BAD_FILE'
      ? new OutputterError('BAD_TARGET', (error as Error).message)
      : error
  }
  if (layout?.isSettled || layout?.typed.length) return layout
  if (layout && layout.width > 1 && (!layout.isSpaced || layout.quotesNames)) return layout
  throw new OutputterError(
    'BAD_TARGET',
    `${label} is text in which nothing tells a header from the rows. If it is a table, give headerLine (--header-line): the header's line, or 0 for none.`,
  )
}

export const csv = tableStorage('csv', ['.csv'])

/** Other tools fill `.dat` and `.out` files with columns apart by spaces. A new one gets tabs. */
export const tsv = tableStorage('tsv', ['.tsv', '.dat', '.out'])

export const text = tableStorage('text', ['.txt'])

export const jsonl = textStorage(
  'jsonl',
  ['.jsonl', '.ndjson'],
  ({ location, label }, { columns, selection }) => {
    const lineFormat = (): JsonlReader => new JsonlReader(columns, readNotes(location), selection)
    return new TextSource(location, label, lineFormat, columns)
  },
)
