import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { codeOf } from '../core/error.js'
import { sha256 } from './crypto.js'

/** Names one process for good: pids are reused, and mean nothing in another container or host. */
export interface ProcessId {
  readonly host: string
  readonly pid: number
  /** When it started, where the system says so. */
  readonly start: string
}

function orEmpty(read: () => string): string {
  try {
    return read()
  } catch {
    return ''
  }
}

/** Linux's state and start time of a process. */
function status(pid: number): { state: string | undefined; start: string } {
  const fields = orEmpty(() => readFileSync(`/proc/${pid}/stat`, 'utf8'))
    .split(') ')
    .at(-1)
    ?.split(' ')
  return { state: fields?.[0], start: fields?.[19] ?? '0' }
}

let own: ProcessId | undefined

export function ownId(): ProcessId {
  own ??= {
    host: sha256(hostname() + orEmpty(() => readlinkSync('/proc/self/ns/pid'))).slice(0, 12),
    pid: process.pid,
    start: status(process.pid).start,
  }
  return own
}

export function idText({ host, pid, start }: ProcessId): string {
  return `${host}-${pid}-${start}`
}

export function parseId(text: string): ProcessId | undefined {
  const [, host, pid, start] = /^([\da-f]{12})-(\d+)-(\d+)/.exec(text) ?? []
  return host && start ? { host, pid: Number(pid), start } : undefined
}

/** Undefined for a process elsewhere, which cannot be asked. */
export function isRunning({ host, pid, start }: ProcessId): boolean | undefined {
  if (host !== ownId().host) return undefined
  try {
    process.kill(pid, 0)
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return false
  }
  const now = status(pid)
  return now.state !== 'Z' && (now.start === start || now.start === '0')
}
