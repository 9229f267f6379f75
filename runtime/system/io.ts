import { closeSync, openSync, readSync, writeSync } from 'node:fs'
import { createRequire } from 'node:module'
import { codeOf, OutputterError } from '../core/error.js'
import { engineFault, locate, manifestOf, runtimeName } from './packages.js'

/** Runs a system call, and gives undefined if it fails with one of these codes. */
export function unless<T>(codes: readonly string[], action: () => T): T | undefined {
  try {
    return action()
  } catch (error) {
    if (codes.includes(codeOf(error) ?? '')) return undefined
    throw error
  }
}

/** The same for an action whose every failure means that there is no answer. */
export function unlessFailing<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}

/** Milliseconds on a clock that never goes back. A thread's first use of `performance` would delay its start. */
export const now = (): number => 1000 * process.uptime()

export function sleep(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds)
}

/** Runs an action on a file's descriptor, and closes that whatever happens. */
export function withFile<T>(path: string, flags: string | number, action: (fd: number) => T): T {
  const fd = openSync(path, flags)
  try {
    return action(fd)
  } finally {
    closeSync(fd)
  }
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

const said = new Set<string>()

/** Warns, unless this thread has done so on this topic. */
export function warnOnce(message: string, topic = message): void {
  if (!said.has(topic)) warn(message)
  said.add(topic)
}

/** Loads a driver or a library when a target first needs it. */
export function load<T>(name: string, purpose: string, install = name): T {
  let fault: string | undefined
  for (const path of locate(name, 'own first')) {
    const ruledOut = engineFault(manifestOf(path, name))
    fault ??= ruledOut
    if (ruledOut) continue
    const loaded = unless(['ERR_REQUIRE_ESM'], () => createRequire(path)(path) as T)
    if (loaded) return loaded
    throw new OutputterError('MISSING_DRIVER', `${purpose} needs Node 20.19, 22.12 or later.`)
  }
  throw new OutputterError(
    'MISSING_DRIVER',
    fault
      ? `${purpose} needs a driver, but ${fault}, and this is ${runtimeName()}.\nInstall a version of ${name} that supports it, or change the version of Node.`
      : `${purpose} needs a driver. Run: npm install ${install}`,
  )
}
