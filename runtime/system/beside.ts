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
import { basename, dirname, join, parse } from 'node:path'
import { codeOf, OutputterError, quoted } from '../core/error.js'
import { uniqueId } from './crypto.js'
import { sleep, unless, writeAll } from './io.js'

/** How long a file that another program has open is waited for. */
const BUSY_MS = 5000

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
        // A FAT drive or a network share may have no permissions to set.
        unless(['EPERM', 'ENOTSUP'], () => fchmodSync(fd, old.mode))
      }
      if (!fill((bytes) => writeAll(fd, bytes))) return
      fsyncSync(fd)
    } finally {
      closeSync(fd)
    }
    renameWhenFree(temporary, path)
  } finally {
    rmSync(temporary, { force: true })
  }
}

/**
 * Runs a system call, and tries again for a few seconds while it fails with one of these codes.
 * Windows refuses much to a file that is open elsewhere, if only in a virus scanner for a moment.
 */
export function whenFree<T>(path: string, codes: readonly string[], action: () => T): T {
  if (process.platform !== 'win32') return action()
  for (const deadline = Date.now() + BUSY_MS; ; sleep(20)) {
    try {
      return action()
    } catch (cause) {
      const code = codeOf(cause) ?? ''
      if (!codes.includes(code)) throw cause
      if (Date.now() < deadline) continue
      throw new OutputterError(
        'WRITE_FAILED',
        `Cannot change ${quoted(path)} (${code}): it is read-only, or another program has it open. Close it there.`,
        { cause },
      )
    }
  }
}

/** Renames a file, over the one at `to` if there is one. */
export function renameWhenFree(from: string, to: string): void {
  whenFree(to, ['EPERM', 'EACCES', 'EBUSY'], () => renameSync(from, to))
}

/**
 * On Windows, refuses a path that does not name an ordinary file there. With a colon in its name, for
 * example, the rows would go to a hidden stream of another file.
 */
export function checkFileName(path: string): void {
  if (process.platform !== 'win32') return
  const name = path
    .slice(parse(path).root.length)
    .split(/[\\/]/)
    .find((part) => /[<>:"|?*\p{Cc}]|[. ]$|^(?:con|prn|aux|nul|com\d|lpt\d) *(?:\.|$)/iu.test(part))
  if (name === undefined) return
  throw new OutputterError(
    'BAD_TARGET',
    `${quoted(name)} cannot name a file or folder on Windows, which reserves the characters < > : " | ? *, a point or space at the end, and names such as CON, AUX and NUL.`,
  )
}

export function fileExists(path: string, cure: string): OutputterError {
  return new OutputterError('FILE_EXISTS', `${quoted(path)} exists already. ${cure}`)
}
