// What `runOnce` and the backends agree on about an attempt at a run.
import type { Attempt } from '../../core/backend.js'

/** How often a live attempt says so, for those who cannot ask the system. */
export const LIFE_SIGN_MS = 2000

/** A run's key has no dash, and a holder has several. */
export function attemptId(key: string, holder: string): Attempt {
  return `${key}-${holder}`
}

export function attemptParts(id: Attempt): [key: string, holder: string] {
  const dash = id.indexOf('-')
  return [id.slice(0, dash), id.slice(dash + 1)]
}
