import { quoted } from '../../../core/error.js'
import { readAt } from '../../../system/io.js'
import { badFile } from './csv-layout.js'
import { chunksOf, type Decode } from './records.js'

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be'

/** Reads the byte-order mark or, without one, the zero bytes that ASCII has in UTF-16. */
export function encodingOf(head: Buffer, path: string): { encoding: Encoding; start: number } {
  const mark = head.toString('hex', 0, 4)
  if (mark === 'fffe0000' || mark === '0000feff')
    throw badFile(`${quoted(path)} is UTF-32. Save it as UTF-8.`)
  if (mark.startsWith('efbbbf')) return { encoding: 'utf-8', start: 3 }
  if (mark.startsWith('fffe')) return { encoding: 'utf-16le', start: 2 }
  if (mark.startsWith('feff')) return { encoding: 'utf-16be', start: 2 }
  if (/^(?:(?!00)..00){2}$/.test(mark)) return { encoding: 'utf-16le', start: 0 }
  if (/^(?:00(?!00)..){2}$/.test(mark)) return { encoding: 'utf-16be', start: 0 }
  const binary = Object.entries(SIGNATURES).find(([signature]) =>
    head.toString('hex', 0, 16).startsWith(signature),
  )
  if (binary) throw badFile(`${quoted(path)} is ${binary[1]}, not text.`)
  return { encoding: 'utf-8', start: 0 }
}

const SIGNATURES = {
  '1f8b': 'compressed with gzip',
  '504b0304': 'a zip archive or a spreadsheet',
  d0cf11e0: 'a spreadsheet',
  '5041523115': 'a Parquet file',
  '53514c69746520666f726d6174203300': 'a SQLite database',
}

export function fileEncoding(fd: number, path: string): { encoding: Encoding; start: number } {
  return encodingOf(readAt(fd, 0, 16), path)
}

/** A file's bytes in an encoding in which ASCII is itself: UTF-16 becomes UTF-8. */
export function* asciiChunks(
  fd: number,
  from: number,
  to: number,
  encoding: Encoding,
): Generator<Buffer> {
  if (encoding === 'utf-8') return yield* chunksOf(fd, from, to)
  const decoder = new TextDecoder(encoding)
  for (const chunk of chunksOf(fd, from, to))
    yield Buffer.from(decoder.decode(chunk, { stream: true }))
}

/** Characters 0x80 to 0x9f. Some versions of Node's own decoder treat them as Latin-1's controls. */
const WINDOWS_EXTRAS = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

export const windows1252: Decode = (bytes, start, end) =>
  bytes
    .toString('latin1', start, end)
    .replace(
      /[\x80-\x9f]/g,
      (character) => WINDOWS_EXTRAS[character.charCodeAt(0) - 0x80] as string,
    )

/** Bytes that are not UTF-8 are taken for Windows-1252, unless they look like something else. */
export function checkWindows1252(bytes: Buffer, path: string): void {
  const text = bytes.toString('latin1')
  // How UTF-8 spells accented letters, dashes and quotes.
  if (/[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]/.test(text)) throw mixedEncodings(path)
  // Western words have few accented letters in a row. Cyrillic, Greek and East Asian ones have no other.
  for (const [run] of text.matchAll(/[\x80-\x9f\xa1-\xff]{4,}/g)) {
    if (new Set(run).size > 2)
      throw badFile(`${quoted(path)} is neither UTF-8 nor Windows-1252. Save it as UTF-8.`)
  }
}

export function mixedEncodings(path: string): Error {
  return badFile(`${quoted(path)} mixes UTF-8 with another encoding. Save it all as UTF-8.`)
}
