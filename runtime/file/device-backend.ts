import { closeSync, openSync } from 'node:fs'
import type { Backend } from '../backend.js'
import { SEPARATORS } from '../format/encoders.js'
import { StreamBackend } from '../stream/stream-backend.js'
import { writeAll } from '../system.js'
import type { TextFilePlan } from './text-file-backend.js'

/** Writes to a path that is not a regular file, such as a named pipe, which cannot be read back. */
export function deviceBackend({
  path,
  format,
  separator = SEPARATORS[format],
  escapeFormulas = true,
}: TextFilePlan): Backend {
  const fd = openSync(path, 'a')
  const backend = new StreamBackend(format, { separator, escapeFormulas, lineEnd: '\n' }, (bytes) =>
    writeAll(fd, bytes),
  )
  return Object.assign(backend, { close: () => closeSync(fd) })
}
