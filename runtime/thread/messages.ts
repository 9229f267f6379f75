import { type ErrorCode, OutputterError } from '../error.js'
import type { OwnedTarget } from '../target/owned.js'
import type { RingPlan } from './ring.js'

/** What the caller asks of the writer. Each gets one reply. */
export type Request =
  | { readonly action: 'open'; readonly target: OwnedTarget }
  | { readonly action: 'define' | 'resize'; readonly ring: RingPlan }
  | { readonly action: 'flush' | 'expose' | 'finish' | 'abandon' | 'close' }

/** A request, or without one just word that the sink has a full batch. */
export interface Message {
  readonly sink: number
  readonly request?: Request
}

export interface Reply {
  readonly error?: PostedError
  readonly losses: readonly { error: PostedError; rows: Record<string, unknown>[] }[]
}

/** The words that the threads share besides the rings. */
export const REPLIES = 0
export const DEAD = 1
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
