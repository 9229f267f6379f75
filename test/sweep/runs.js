// Small runs for the tests of runOnce.
import assert from 'node:assert/strict'
import { runOnce } from 'outputter-gen/sweep'

export const ONE = { rate: 1, seed: 1 }
export const TWO = { rate: 1, seed: 2 }
export const never = () => assert.fail('the function must not be called')

export const steps = (count, by) => (out) => {
  for (let step = 0; step < count; step++) out({ step, by })
}

/** An attempt that stores rows, and then fails. */
export async function fail(statics, sinks, simulate) {
  const error = new Error('diverged')
  const failing = (out) => {
    simulate(out)
    throw error
  }
  await assert.rejects(runOnce(statics, sinks, failing), (thrown) => thrown === error)
}
