import { stateOf } from '../../core/sink.js'
import type { Host } from '../../transport/node-host.js'
import type { TargetKind } from '../target.js'
import { sinkBranch } from './sink-branch.js'
import { FunctionTransport } from './transport.js'

/** A function to call with each row, or another sink as a branch of a `tee`. */
export function functionTarget(host?: Host): TargetKind {
  return (given) => {
    if (typeof given !== 'function') return undefined
    const sink = stateOf(given)
    if (sink) return sinkBranch(sink)
    return {
      noun: 'a function',
      options: [],
      isTransient: true,
      open: () => new FunctionTransport(given as never, host),
    }
  }
}
