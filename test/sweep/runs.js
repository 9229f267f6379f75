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

/** Gives whole numbers below a bound, the same ones for the same seed. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1)
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return Math.floor((state / 2 ** 32) * below)
  }
}

/** Code after which a script kills itself before that call of the file system, of SQLite or of a socket. */
export const dyingAt = (count) => `{
  const { default: fs } = await import('node:fs')
  const changing = [
    [fs, 'appendFileSync', 'renameSync', 'rmSync', 'writeSync', 'truncateSync'],
    [(await import('better-sqlite3')).default.prototype, 'prepare'],
    [(await import('node:net')).Socket.prototype, '_write', '_writev'],
  ]
  const { syncBuiltinESMExports } = await import('node:module')
  let calls = 0
  for (const [owner, ...names] of changing) for (const name of names) {
    const original = owner[name]
    owner[name] = function (...args) {
      if (++calls === ${count}) process.kill(process.pid, 'SIGKILL')
      return original.apply(this, args)
    }
  }
  syncBuiltinESMExports()
}`
