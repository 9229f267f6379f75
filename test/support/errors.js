import assert from 'node:assert/strict'
import { OutputterError } from 'outputter-gen'

function checked(error, code, message) {
  assert.ok(error instanceof OutputterError, error ?? `expected ${code}, but nothing was thrown`)
  assert.equal(error.code, code, `${error.code}: ${error.message}`)
  if (message) assert.match(error.message, message)
  return error
}

/** Asserts that an action throws one of our errors, and returns it. */
export function throws(action, code, message) {
  try {
    action()
  } catch (error) {
    return checked(error, code, message)
  }
  return checked(undefined, code)
}

/** The same, for an action that may throw at once or later. */
export async function rejects(action, code, message) {
  try {
    await action()
  } catch (error) {
    return checked(error, code, message)
  }
  return checked(undefined, code)
}

/**
 * Asserts that a database refused something, in words that match. The errors of ours or of drizzle's
 * around its own are passed over: they quote the SQL, which could match by itself.
 */
export function refusedFor(promise, reason) {
  return assert.rejects(promise, (error) => {
    let first = error
    while (first.cause) first = first.cause
    assert.match(first.message, reason)
    return true
  })
}
