import type * as ChildProcess from 'node:child_process'
import { existsSync, readFileSync, readlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { hostname } from 'node:os'
import { codeOf } from '../core/error.js'
import { sha256 } from './crypto.js'
import { unlessFailing } from './io.js'

/** Names one process for good: pids are reused, and mean nothing in another container or host. */
export interface ProcessId {
  readonly host: string
  readonly pid: number
  /** When it started: in Linux's clock ticks since booting, and elsewhere in milliseconds since 1970. */
  readonly start: string
}

/** In place of a start that is not known. */
const UNKNOWN = '0'
/** Two clocks' ideas of one process's start may differ by this much. */
const SLACK_MS = 2000
/** Asking the system for a start takes a new process, so the answer is used for this long. */
const REMEMBERED_MS = 10_000

const orEmpty = (read: () => string): string => unlessFailing(read) ?? ''

/** A process's state and start, from Linux's /proc. Both are undefined on other systems. */
function status(pid: number): { state: string | undefined; start: string | undefined } {
  const fields = orEmpty(() => readFileSync(`/proc/${pid}/stat`, 'utf8'))
    .split(') ')
    .at(-1)
    ?.split(' ')
  return { state: fields?.[0], start: fields?.[19] }
}

let own: (ProcessId & { readonly hasProc: boolean }) | undefined

export function ownId(): NonNullable<typeof own> {
  if (own) return own
  const { start } = status(process.pid)
  own = {
    host: sha256(hostname() + orEmpty(() => readlinkSync('/proc/self/ns/pid'))).slice(0, 12),
    pid: process.pid,
    start: start ?? String(Math.floor(performance.timeOrigin)),
    hasProc: start !== undefined,
  }
  return own
}

export function idText({ host, pid, start }: ProcessId): string {
  return `${host}-${pid}-${start}`
}

/** This process's id, sure to be the same on all its threads, whose `timeOrigin` may differ. */
export function sharedIdText(): string {
  return idText(ownId().hasProc ? ownId() : { ...ownId(), start: UNKNOWN })
}

export function parseId(text: string): ProcessId | undefined {
  const [, host, pid, start] = /^([\da-f]{12})-(\d+)-(\d+)/.exec(text) ?? []
  return host && start ? { host, pid: Number(pid), start } : undefined
}

/** Whether an id was made by this process, on any of its threads. */
export function isOwnId(id: ProcessId): boolean {
  return id.pid === process.pid && isRunning(id) === true
}

/** Undefined where that cannot be found out, as for a process on another host. */
export function isRunning({ host, pid, start }: ProcessId): boolean | undefined {
  if (host !== ownId().host) return undefined
  try {
    process.kill(pid, 0)
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return false
  }
  if (ownId().hasProc) {
    const now = status(pid)
    return now.state !== 'Z' && (now.start ?? start) === start
  }
  if (start === UNKNOWN) return pid === process.pid || undefined
  // A process that started after the id was made has only been given the same pid.
  const started = startOf(pid)
  return Number.isNaN(started) ? undefined : started <= Number(start) + SLACK_MS
}

let ownThread: string | undefined

/** Linux's number for this thread, or 0 elsewhere. */
export function systemThread(): string {
  ownThread ??=
    orEmpty(() => readlinkSync('/proc/thread-self'))
      .split('/')
      .at(-1) || UNKNOWN
  return ownThread
}

/** For a thread of a process that is running. Undefined if it has no number, or /proc hides the process. */
export function isThreadRunning(pid: number, thread = UNKNOWN): boolean | undefined {
  const isKnown = /^[1-9]\d*$/.test(thread) && existsSync(`/proc/${pid}/task`)
  return isKnown ? existsSync(`/proc/${pid}/task/${thread}`) : undefined
}

const starts = new Map<number, { readonly started: number; readonly asked: number }>()

/** When a running process started, on a system with no /proc. NaN if the system does not say. */
function startOf(pid: number): number {
  if (pid === process.pid)
    return Math.min(performance.timeOrigin, Date.now() - 1000 * process.uptime())
  const known = starts.get(pid)
  if (known && Date.now() - known.asked < REMEMBERED_MS) return known.started
  const asked = Date.now()
  const started = process.platform === 'win32' ? windowsStart(pid) : asked - 1000 * secondsOld(pid)
  starts.set(pid, { started, asked })
  return started
}

function windowsStart(pid: number): number {
  const created = `(Get-CimInstance Win32_Process -Filter ProcessId=${pid}).CreationDate`
  const script = `([DateTimeOffset]${created}).ToUnixTimeMilliseconds()`
  const shell = `${process.env.SystemRoot}\\System32\\WindowsPowerShell\\v1.0\\powershell.exe`
  return Number.parseInt(outputOf(shell, ['-NoProfile', '-Command', script]), 10)
}

/** `ps` gives the age as `[[days-]hours:]minutes:seconds`. */
function secondsOld(pid: number): number {
  const [seconds = Number.NaN, minutes = Number.NaN, hours = 0, days = 0] =
    outputOf('/bin/ps', ['-o', 'etime=', '-p', String(pid)])
      .match(/\d+/g)
      ?.map(Number)
      .reverse() ?? []
  return seconds + 60 * (minutes + 60 * (hours + 24 * days))
}

/** Empty if the program is missing, fails, or may not be started. */
export function outputOf(command: string, args: readonly string[]): string {
  const { execFileSync }: typeof ChildProcess = createRequire(process.execPath)(
    'node:child_process',
  )
  const options = {
    encoding: 'utf8',
    stdio: 'pipe',
    timeout: 5000,
    maxBuffer: 2 ** 28,
    windowsHide: true,
  } as const
  return orEmpty(() => execFileSync(command, args, options))
}
