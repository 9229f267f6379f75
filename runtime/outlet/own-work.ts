/**
 * Runs a driver's calls on the caller's thread. `divert` replaces `run`, so that what a query logger
 * prints does not become another row to insert. Until then, following promises would only cost time.
 */
export const ownWork = { run: <T>(work: () => T): T => work() }
