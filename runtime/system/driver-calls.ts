/**
 * Runs a sink's calls to the caller's database driver. A driver may log its queries, and if the
 * console is diverted to that same sink, each logged line would become another row to insert. So
 * `divert` replaces `run` with a version that lets such output through. That version has to track
 * promises, which is slow, so it is not the default.
 */
export const driverCalls = { run: <T>(work: () => T): T => work() }
