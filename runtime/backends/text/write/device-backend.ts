import { closeSync, openSync } from 'node:fs'
import type { Backend } from '../../../core/backend.js'
import { writeAll } from '../../../system/io.js'
import { styleOf, TEXT_FORMATS } from '../format/formats.js'
import { StreamBackend } from '../format/stream-backend.js'
import type { TextFilePlan } from './text-file-backend.js'

/** Writes to a path that is not a regular file, such as a named pipe, which cannot be read back. */
export function deviceBackend({
  path,
  format: name,
  separator,
  escapeFormulas,
}: TextFilePlan): Backend {
  const format = TEXT_FORMATS[name]
  const style = styleOf(format, { separator, escapeFormulas })
  let fd: number | undefined
  const stream = new StreamBackend(format, style, (bytes) => writeAll(fd as number, bytes))
  return {
    define(columns) {
      fd ??= openSync(path, 'a')
      stream.define(columns)
      stream.flush()
    },
    write: (batch, from, to) => stream.write(batch, from, to),
    close() {
      if (fd !== undefined) closeSync(fd)
      fd = undefined
    },
  }
}
