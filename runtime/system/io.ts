import { readSync, writeSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { codeOf, OutputterError } from '../core/error.js'

/** Runs a system call, and gives undefined if it fails with one of these codes. */
export function unless<T>(codes: readonly string[], action: () => T): T | undefined {
  try {
    return action()
  } catch (error) {
    if (codes.includes(codeOf(error) ?? '')) return undefined
    throw error
  }
}

export function sleep(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds)
}

/** Writes every byte, also to a pipe that is full for now. */
export function writeAll(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; ) {
    const written = unless(['EAGAIN'], () => writeSync(fd, bytes, at))
    if (written === undefined) sleep(1)
    else at += written
  }
}

/** Reads `length` bytes at `position`, or fewer at the end of the file. */
export function readAt(fd: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(length)
  let filled = 0
  for (let count = -1; count !== 0 && filled < length; filled += count) {
    count = readSync(fd, bytes, filled, length - filled, position + filled)
  }
  return bytes.subarray(0, filled)
}

/** Goes straight to the descriptor, which works from any thread, in a busy loop and at exit. */
export function warn(message: string): void {
  unless(['EPIPE', 'EBADF', 'ENOSPC'], () =>
    writeAll(2, Buffer.from(`outputter-gen: ${message}\n`)),
  )
}

/** Loads a driver when a target first needs it. A bundle looks for it in the working folder too. */
export function load<T>(name: string, purpose: string, install = name): T {
  let cause: unknown
  for (const base of [import.meta.url, process.argv[1], join(process.cwd(), 'index.js')]) {
    let path: string
    let require: NodeJS.Require
    try {
      require = createRequire(base as string)
      path = require.resolve(name)
    } catch (error) {
      cause ??= error
      continue
    }
    const loaded = unless(['ERR_REQUIRE_ESM'], () => require(path) as T)
    if (loaded) return loaded
    throw new OutputterError('MISSING_DRIVER', `${purpose} needs Node 20.19, 22.12 or later.`)
  }
  throw new OutputterError(
    'MISSING_DRIVER',
    `${purpose} needs a driver. Run: npm install ${install}`,
    { cause },
  )
}
