// Warnings about a server that a program should see once, however many connections it makes.
import { warn } from '../../system/io.js'

const TOPICS = ['tls', 'schema'] as const
export type Topic = (typeof TOPICS)[number]

/** A flag for each topic. It is shared memory, so a sink's plan can take it to the writer thread. */
export type Notices = Int32Array

const byUrl = new Map<string, Notices>()

export function noticesOf(url: string): Notices {
  const Memory = globalThis.SharedArrayBuffer ?? ArrayBuffer
  const notices = byUrl.get(url) ?? new Int32Array(new Memory(4 * TOPICS.length))
  byUrl.set(url, notices)
  return notices
}

export function warnOnce(notices: Notices, topic: Topic, message: string): void {
  if (Atomics.exchange(notices, TOPICS.indexOf(topic), 1) === 0) warn(message)
}
