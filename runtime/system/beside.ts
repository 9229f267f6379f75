import {
  cpSync,
  existsSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs'
import { basename, dirname, join, parse } from 'node:path'
import { codeOf, OutputterError, quoted } from '../core/error.js'
import { sha256, uniqueId } from './crypto.js'
import { sleep, unless, withFile, writeAll } from './io.js'

/** How long a file that another program has open is waited for. */
const BUSY_MS = 5000

/** A name may be 255 bytes long, and a hidden file's has a suffix too. */
const LONGEST_NAME = 200

/** A hidden file that belongs to `path`. No reader's glob matches it. */
export function beside(path: string, suffix: string): string {
  const [folder, name] = [dirname(path), basename(path)]
  const hidden = (stem: string): string => join(folder, `.${stem}.${suffix}`)
  const ending = lastBytes(name, LONGEST_NAME)
  if (ending === name) return hidden(name)
  const hashed = (long: string): string =>
    hidden(`${sha256(long).slice(0, 32)}-${lastBytes(long, 160)}`)
  const old = hidden(ending)
  if (!existsSync(old)) return hashed(name)
  // Earlier releases went by the ending alone. Each file with that ending inherits what they left.
  const heirs = readdirSync(folder)
    .filter((other) => lastBytes(other, LONGEST_NAME) === ending)
    .filter((other) => statSync(join(folder, other), { throwIfNoEntry: false })?.size)
    .map((other) => (other === ending ? old : hashed(other)))
  const isDone = unless(['EACCES', 'EPERM', 'EROFS'], () => passOn(old, heirs) ?? true)
  return isDone ? hashed(name) : old
}

function lastBytes(name: string, count: number): string {
  let ending = name
  while (Buffer.byteLength(ending) > count) ending = ending.slice(1).toWellFormed()
  return ending
}

/** Moves a file or folder to each of these paths that is free. Another thread may be doing the same. */
function passOn(from: string, paths: readonly string[]): void {
  for (const [index, to] of paths.entries()) {
    if (existsSync(to)) continue
    const isStillNeeded = index < paths.length - 1 || paths.includes(from)
    unless(['ENOENT'], () =>
      isStillNeeded ? cpSync(from, to, { recursive: true }) : renameSync(from, to),
    )
  }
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
  try {
    const isFilled = withFile(temporary, 'w', (fd) => {
      if (old) {
        unless(['EPERM', 'EINVAL'], () => fchownSync(fd, old.uid, old.gid))
        // A FAT drive or a network share may have no permissions to set.
        unless(['EPERM', 'ENOTSUP'], () => fchmodSync(fd, old.mode))
      }
      if (!fill((bytes) => writeAll(fd, bytes))) return false
      fsyncSync(fd)
      return true
    })
    if (isFilled) renameWhenFree(temporary, path)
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
