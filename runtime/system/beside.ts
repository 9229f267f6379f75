import {
  closeSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { OutputterError, quoted } from '../core/error.js'
import { uniqueId } from './crypto.js'
import { unless, writeAll } from './io.js'

/** A hidden file that belongs to `path`. No reader's glob matches it. */
export function beside(path: string, suffix: string): string {
  // A name may be 255 bytes long, and this one has to fit too.
  let name = basename(path)
  while (Buffer.byteLength(name) > 200) name = name.slice(1).toWellFormed()
  return join(dirname(path), `.${name}.${suffix}`)
}

/**
 * Replaces a file in one step with what `fill` writes, keeping its owner and permissions. If `fill`
 * returns false or throws, the file stays as it was.
 */
export function replaceFile(
  path: string,
  fill: (write: (bytes: Uint8Array) => void) => boolean,
  temporary = beside(path, `${uniqueId()}.tmp`),
): void {
  const old = statSync(path, { throwIfNoEntry: false })
  const fd = openSync(temporary, 'w')
  try {
    try {
      if (old) {
        unless(['EPERM', 'EINVAL'], () => fchownSync(fd, old.uid, old.gid))
        fchmodSync(fd, old.mode)
      }
      if (!fill((bytes) => writeAll(fd, bytes))) return
      fsyncSync(fd)
    } finally {
      closeSync(fd)
    }
    renameSync(temporary, path)
  } finally {
    rmSync(temporary, { force: true })
  }
}

export function fileExists(path: string, cure: string): OutputterError {
  return new OutputterError('FILE_EXISTS', `${quoted(path)} exists already. ${cure}`)
}
