// Keeps track of this thread's open transports, so that none loses its rows when the process ends.
import type { Done } from '../core/backend.js'
import { warn } from '../system/io.js'

export interface OpenTransport {
  readonly settings: { readonly location?: string }
  flush(): Done
  /**
   * Stores what can be stored without waiting, releases the target, and throws any new failure. The
   * sink stays usable, because a later exit handler may call it.
   */
  closeAtExit(): void
}

const open = new Set<OpenTransport>()

/** Once true, a call comes from a later exit handler, and must run `closeAtExit` itself. */
export let isExiting = false

function closeAllAtExit(): void {
  isExiting = true
  for (const transport of open) {
    try {
      transport.closeAtExit()
    } catch (error) {
      warn((error as Error).message.replace(": see this error's rows", ''))
      process.exitCode ||= 1
    }
  }
}

/** Deno emits no `exit` after an uncaught exception, which ends the process unless someone listens for it. */
function closeAllIfUncaught(): void {
  if (process.versions.deno && process.listenerCount('uncaughtException') === 0) closeAllAtExit()
}

/** Node emits `exit` at a normal end, in `process.exit` and after an uncaught exception. */
export function remember(transport: OpenTransport): void {
  if (open.size === 0)
    process.on('exit', closeAllAtExit).on('uncaughtExceptionMonitor', closeAllIfUncaught)
  open.add(transport)
  isExiting ||= (process as { _exiting?: boolean })._exiting === true
}

export function forget(transport: OpenTransport): void {
  open.delete(transport)
  if (open.size === 0)
    process.off('exit', closeAllAtExit).off('uncaughtExceptionMonitor', closeAllIfUncaught)
}

/** Lets a reader or a new sink see the rows that this thread has accepted for a path or URL. */
export function flushAt(location: string): Done[] {
  return [...open]
    .filter(({ settings }) => settings.location === location)
    .map((transport) => transport.flush())
}
