// A holder names one call of `runOnce`: its process, its thread, and a random part.
import { threadId } from 'node:worker_threads'
import { uniqueId } from '../../system/crypto.js'
import { ABANDONED_MS } from '../../system/file-lock.js'
import {
  idText,
  isOwnId,
  isRunning,
  isThreadRunning,
  ownId,
  parseId,
  systemThread,
} from '../../system/process-id.js'

/** This thread's holders that are at work. Two copies of the package share the set. */
function atWork(): Set<string> {
  const key = Symbol.for('outputter-gen.holders')
  const shared = globalThis as { [key: symbol]: Set<string> | undefined }
  shared[key] ??= new Set()
  return shared[key]
}

export function startHolder(): string {
  const holder = [idText(ownId()), threadId, systemThread(), uniqueId().slice(0, 8)].join('-')
  atWork().add(holder)
  return holder
}

export function endHolder(holder: string): void {
  atWork().delete(holder)
}

/** `aliveAt` is the time of the holder's last sign of life. */
export function isAlive(holder: string, aliveAt: number): boolean {
  const id = parseId(holder)
  if (!id) return false
  const [thread, onSystem] = holder.split('-').slice(3)
  if (isOwnId(id) && Number(thread) === threadId) return atWork().has(holder)
  const isProcessRunning = isRunning(id)
  if (isProcessRunning === false) return false
  if (isProcessRunning && thread === '0') return true
  // A worker can be ended while its process goes on.
  const isThere = isProcessRunning && isThreadRunning(id.pid, onSystem)
  return isThere ?? Date.now() - aliveAt < ABANDONED_MS
}
