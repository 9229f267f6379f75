// What the caller's thread and the writer thread say to each other. All of it is plain data.
import type { Attempt } from '../core/backend.js'
import type { Layout } from '../core/batch.js'
import { type ErrorCode, OutputterError } from '../core/error.js'
import type { RingPlan } from './ring.js'

/** Names a backend for the writer thread to make. */
export interface BackendPlan {
  /** The name of its line in the table of targets. */
  readonly storage: string
  readonly plan: unknown
}

/** A batch with a row that is too large for the ring. Its buffer is copied, and not shared. */
export interface LargeBatch {
  readonly layout: Layout
  readonly heapBytes: number
  readonly buffer: ArrayBuffer
  readonly length: number
}

/** What the caller asks of the writer. The writer first writes every accepted row, and then replies. */
export type Request =
  | ({ readonly action: 'open'; readonly label: string } & BackendPlan)
  | { readonly action: 'define' | 'resize'; readonly ring: RingPlan }
  | { readonly action: 'write'; readonly batch: LargeBatch }
  | { readonly action: 'setAttempt'; readonly attempt: Attempt | undefined }
  | { readonly action: 'flush'; readonly forReading: boolean }
  | { readonly action: 'close'; readonly isAbandoned: boolean }
  | { readonly action: 'closeAtExit' }

/** A request or, without one, just word that the sink has sealed a batch. */
export interface Message {
  readonly sink: number
  readonly request?: Request
  /** The caller does not wait, so there is no reply, and an error counts as a failure in the background. */
  readonly isUnattended?: boolean
}

export interface Reply {
  /** Why the request failed. */
  readonly error?: PostedError
  /** What has gone wrong in the background since the last reply. */
  readonly failures: readonly { error: PostedError; rows: Record<string, unknown>[] }[]
  /** A large batch's memory comes back, since an idle writer would not collect it as garbage. */
  readonly spent?: ArrayBuffer
}

// The words that the threads share besides the rings.
/** Counts the writer's replies. */
export const REPLIES = 0
/** Not zero once the writer has ended. */
export const DEAD = 1
/** Counts up for as long as the watchdog runs. */
export const HEARTBEAT = 2

/** Posting an error would drop its class and its code, and those of its cause. */
export interface PostedError {
  readonly code: ErrorCode
  readonly message: string
  readonly cause?: Record<string, unknown>
}

export function postable({ code, message, cause }: OutputterError): PostedError {
  if (!(cause instanceof Error)) return { code, message }
  const fields = Object.entries(cause).filter(([, value]) => Object(value) !== value)
  const { name, stack } = cause
  return {
    code,
    message,
    cause: { ...Object.fromEntries(fields), name, stack, message: cause.message },
  }
}

export function revived({ code, message, cause }: PostedError): OutputterError {
  return new OutputterError(code, message, { cause: cause && Object.assign(new Error(), cause) })
}
