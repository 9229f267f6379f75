import type { Writable } from 'node:stream'
import type { TargetKind } from '../target.js'
import { streamFormat, styleOf } from '../text/format/formats.js'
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
  const { format, noun } = streamFormat(options, true)
  return {
    noun,
    options: format.options,
    // This is how `fs.createWriteStream` shows that it appends.
    keepsOldRows: String((stream as { flags?: unknown }).flags).startsWith('a'),
    open: () => new StreamTransport(stream, format, styleOf(format, options)),
  }
}
