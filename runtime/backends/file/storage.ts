import { statSync } from 'node:fs'
import { OutputterError } from '../../core/error.js'
import { csvFormat } from '../../read/csv-reader.js'
import { JsonlReader } from '../../read/jsonl-reader.js'
import { readNotes } from '../../read/notes.js'
import { TextSource } from '../../read/text-source.js'
import { checkFileName } from '../../system/beside.js'
import { unless } from '../../system/io.js'
import { checkSeparator, TEXT_FORMATS, type TextFormatName } from '../../text/formats.js'
import type { Storage } from '../storage.js'
import { deviceBackend } from './device-backend.js'
import { TextFileBackend, type TextFilePlan } from './text-file-backend.js'

type TextStorage = Storage<TextFilePlan>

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
    readOptions: format.hasHeader ? options : ['format'],
    read,

    describe({ location }) {
      if (isDevice(location))
        return { noun: 'a pipe or device', options, ordered, isWriteOnly: true }
      return {
        noun: `a ${name} file`,
        options: isWriteOnly ? [...options, 'mode'] : [...options, 'mode', 'resume'],
        opensLast: true,
        ordered,
        isWriteOnly,
      }
    },

    plan({ location: path }, { options: given, resume }) {
      checkSeparator(format, given)
      if (!isDevice(path)) checkFileName(path)
      const { mode, separator, escapeFormulas } = given
      return { path, format: name, mode, separator, escapeFormulas, resume }
    },

    makeBackend: (plan) => (isDevice(plan.path) ? deviceBackend(plan) : new TextFileBackend(plan)),
  }
}

function delimitedStorage(name: 'csv' | 'tsv'): TextStorage {
  return textStorage(name, [`.${name}`], ({ location, label }, request) => {
    const lineFormat = csvFormat(location, TEXT_FORMATS[name].separator, request)
    return new TextSource(location, label, lineFormat, request.columns)
  })
}

export const csv = delimitedStorage('csv')

export const tsv = delimitedStorage('tsv')

export const jsonl = textStorage(
  'jsonl',
  ['.jsonl', '.ndjson'],
  ({ location, label }, { columns }) => {
    const lineFormat = (): JsonlReader => new JsonlReader(columns, readNotes(location))
    return new TextSource(location, label, lineFormat, columns)
  },
)

export const text = textStorage('text', ['.txt'], ({ label }) => {
  throw new OutputterError(
    'BAD_TARGET',
    `${label} is text with no header, which cannot be read back. If it is a table, give its format as csv or tsv.`,
  )
})
