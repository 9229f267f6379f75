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
