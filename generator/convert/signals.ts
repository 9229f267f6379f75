// While a conversion has something to undo, Ctrl-C takes effect between two batches, as a failure would.
import { setImmediate } from 'node:timers/promises'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

export class Interrupted extends Error {
  constructor(readonly signal: NodeJS.Signals) {
    super(signal)
  }
}

let received: NodeJS.Signals | undefined

/** A second signal finds no listener, and so ends the process at once. */
function receive(signal: NodeJS.Signals): void {
  received = signal
  for (const each of SIGNALS) process.off(each, receive)
}

/** From now on, a signal waits for `stopIfInterrupted`. */
export function holdSignals(): void {
  if (received) return
  for (const signal of SIGNALS)
    if (!process.listeners(signal).includes(receive)) process.on(signal, receive)
}

export async function stopIfInterrupted(): Promise<void> {
  // A listener runs only when the event loop turns.
  await setImmediate()
  if (received) throw new Interrupted(received)
}
