import { inspect } from 'node:util'
import { forget, isExiting, type OpenTransport, remember } from './open-transports.js'

/** What Node offers, and a browser does not. Code that runs in both is given it, and imports only its type. */
export interface Host {
  /** Has `closeAtExit` called, until `forget`. */
  remember(transport: OpenTransport): void
  forget(transport: OpenTransport): void
  isExiting(): boolean
  /** Tells without yielding. */
  isFulfilled(promise: PromiseLike<unknown>): boolean
}

export const NODE_HOST: Host = {
  remember,
  forget,
  isExiting: () => isExiting,
  // The language has no way to ask a promise for its state, but printing one shows it.
  isFulfilled: (promise) =>
    /^Promise \{(?!\s*<(?:pending|rejected)>)/.test(inspect(promise, { depth: 0 })),
}
