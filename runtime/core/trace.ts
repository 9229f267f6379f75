// A stack trace has room for ten frames, which our own would fill. So an error of ours starts its
// trace anew as it leaves the package, and then shows the user's line and that line's callers.
import { OutputterError } from './error.js'

/** An error may pass through several sinks. Its trace stays that of the call which failed first. */
const traced = new WeakSet<OutputterError>()

/** Makes the trace of one of our errors start at the caller of `entry`, which must be running. */
export function tracedFromCaller(error: unknown, entry: (...values: never) => unknown): unknown {
  if (!(error instanceof OutputterError) || traced.has(error)) return error
  traced.add(error)
  // Not every browser has this.
  Error.captureStackTrace?.(error, entry)
  return error
}

/** Wraps a function that users call, so that its errors and rejections are traced from its caller. */
export function forUsers<Values extends unknown[], Result>(
  action: (...values: Values) => Result,
): (...values: Values) => Result {
  return function entry(...values: Values): Result {
    try {
      const result = action(...values)
      return result instanceof Promise ? (tracingRejection(result) as Result) : result
    } catch (error) {
      throw tracedFromCaller(error, entry)
    }
  }
}

async function tracingRejection(result: Promise<unknown>): Promise<unknown> {
  try {
    return await result
  } catch (error) {
    throw tracedFromCaller(error, tracingRejection)
  }
}
