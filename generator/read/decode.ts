import { isUtf8 } from 'node:buffer'
import {
  checkWindows1252,
  encodingOf,
  mixedEncodings,
  windows1252,
} from '../../runtime/backends/text/read/encoding.js'

/** A whole small file as text, in whichever of the usual encodings it was saved. */
export function decodeText(bytes: Buffer, path: string): string {
  const { encoding, start } = encodingOf(bytes, path)
  if (encoding !== 'utf-8' || isUtf8(bytes)) return new TextDecoder(encoding).decode(bytes)
  if (start > 0) throw mixedEncodings(path)
  checkWindows1252(bytes, path)
  return windows1252(bytes, 0, bytes.length)
}
