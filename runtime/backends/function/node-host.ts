import { inspect } from 'node:util'
import { forget, remember } from '../../transport/open-transports.js'
import type { Host } from './transport.js'

export const NODE_HOST: Host = {
  remember,
  forget,
  // The language has no way to ask a promise for its state, but printing one shows it.
  isFulfilled: (promise) =>
    /^Promise \{(?!\s*<(?:pending|rejected)>)/.test(inspect(promise, { depth: 0 })),
}
