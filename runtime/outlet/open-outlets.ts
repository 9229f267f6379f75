import type { Done } from '../backend.js'
import { warn } from '../system.js'

export interface OpenOutlet {
  /** The path or URL, if the target has one. */
  readonly location: string | undefined
  /** Stores what is waiting, and keeps any failure for the outlet's own sink. */
  drain(): Done
  /** Stores what can be stored without waiting, releases the target, and throws what is untold. */
  finish(): void
}

const open = new Set<OpenOutlet>()

/** Once true, each call must finish its outlet itself: it comes from a later exit handler. */
export let exiting = false

function finishAll(): void {
  exiting = true
  for (const outlet of open) {
    try {
      outlet.finish()
    } catch (error) {
      warn((error as Error).message.replace(": see this error's rows", ''))
      process.exitCode ||= 1
    }
  }
}

/** Node emits `exit` at a normal end, in `process.exit` and after an uncaught exception. */
export function remember(outlet: OpenOutlet): void {
  if (open.size === 0) process.on('exit', finishAll)
  open.add(outlet)
  exiting ||= (process as { _exiting?: boolean })._exiting === true
}

export function forget(outlet: OpenOutlet): void {
  open.delete(outlet)
  if (open.size === 0) process.off('exit', finishAll)
}

/** Lets a reader or a new sink see the rows that this thread has accepted for a location. */
export function drainAt(location: string): Done[] {
  return [...open].filter((outlet) => outlet.location === location).map((outlet) => outlet.drain())
}
