// What `runOnce` and the backends agree on about an attempt at a run.

/** How often a live attempt says so, for those who cannot ask the system. */
export const LIFE_SIGN_MS = 2000

/** A run's key has no dash, and a holder has several. */
export function attemptId(key: string, holder: string): string {
  return `${key}-${holder}`
}

export function attemptParts(id: string): [key: string, holder: string] {
  const dash = id.indexOf('-')
  return [id.slice(0, dash), id.slice(dash + 1)]
}
