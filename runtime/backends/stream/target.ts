import type { Writable } from 'node:stream'
import { OutputterError, shown } from '../../core/error.js'
import type { TargetKind } from '../target.js'
import {
  checkSeparator,
  styleOf,
  TEXT_FORMATS,
  type TextFormatName,
} from '../text/format/formats.js'
import { StreamTransport } from './transport.js'

function streamOf(given: unknown): Writable | undefined {
  // Redirected to a file, these would pass for files of our own, to lock, read and replace.
  if (given === '/dev/stdout') return process.stdout
  if (given === '/dev/stderr') return process.stderr
  const { write, on } = Object(given) as Record<string, unknown>
  return typeof write === 'function' && typeof on === 'function' ? (given as Writable) : undefined
}

/** A Node `Writable`. */
export const streamTarget: TargetKind = (given, options) => {
  const stream = streamOf(given)
  if (!stream) return undefined
  const { format: name = 'text' } = options
  if (!Object.hasOwn(TEXT_FORMATS, name)) {
    const known = Object.keys(TEXT_FORMATS).map(shown).join(', ')
    throw new OutputterError(
      'BAD_OPTION',
      `A stream cannot take the format ${shown(name)}. Use one of ${known}, or give makeOutput a path.`,
    )
  }
  const format = TEXT_FORMATS[name as TextFormatName]
  checkSeparator(format, options)
  return {
    noun: `a ${name} stream`,
    options: format.options,
    // This is how `fs.createWriteStream` shows that it appends.
    keepsOldRows: String((stream as { flags?: unknown }).flags).startsWith('a'),
    open: () => new StreamTransport(stream, format, styleOf(format, options)),
  }
}
