import type { Batch } from '../../core/batch.js'
import { stateOf } from '../../core/sink.js'
import { MemoryTransport } from '../../transport/memory.js'
import type { TargetKind } from '../target.js'
import { sinkBranch } from './sink-branch.js'

type Row = Record<string, unknown>

/** A function to call with each row, or another sink as a branch of a `tee`. */
export const functionTarget: TargetKind = (given) => {
  if (typeof given !== 'function') return undefined
  const sink = stateOf(given)
  if (sink) return sinkBranch(sink)
  return {
    noun: 'a function',
    options: [],
    isTransient: true,
    open: () => new FunctionTransport(given as never),
  }
}

/** Calls a function once a row. What the function throws reaches the caller as it is. */
class FunctionTransport extends MemoryTransport {
  private waiting: Row[] = []

  constructor(private readonly receive: (row: Row) => unknown) {
    super()
  }

  protected take(batch: Batch): void {
    for (let row = 0; row < batch.length; row++) this.waiting.push(batch.row(row))
  }

  override endCall(): void {
    // The batch is emptied first, since the function may call this sink again.
    this.nextBatch()
    const { waiting, receive } = this
    this.waiting = []
    for (const row of waiting) receive(row)
  }
}
