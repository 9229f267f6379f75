import type { Done } from '../../core/backend.js'
import type { Batch } from '../../core/batch.js'
import type { Call } from '../../core/call.js'
import { fromCell } from '../../core/cell.js'
import { type SinkState, stateOf } from '../../core/sink.js'
import { cell, each } from '../../core/vector.js'
import { MemoryTransport } from '../../transport/memory.js'
import type { TargetKind } from '../target.js'

type Row = Record<string, unknown>

/** A function to call with each row, or another sink as a branch of a `tee`. */
export const functionTarget: TargetKind = (given) => {
  if (typeof given !== 'function') return undefined
  const sink = stateOf(given)
  if (!sink) {
    return { noun: 'a function', options: [], open: () => new FunctionTransport(given as never) }
  }
  return {
    noun: 'another sink',
    options: [],
    open: () => new SinkTransport(sink),
    result(rowCount) {
      const own = sink.result() as object
      // A frame is iterable and counts its own rows. A handle counts those of the outer sink.
      return Symbol.iterator in own ? own : { ...own, rowCount }
    },
  }
}

/** Calls a function once a row. What the function throws reaches the caller as it is. */
class FunctionTransport extends MemoryTransport {
  private waiting: Row[] = []

  constructor(private readonly receive: (row: Row) => unknown) {
    super()
  }

  protected rowAt(batch: Batch, row: number): Row {
    return batch.row(row)
  }

  protected take(batch: Batch): void {
    for (let row = 0; row < batch.length; row++) this.waiting.push(this.rowAt(batch, row))
  }

  override endCall(): void {
    // The batch is emptied first, since the function may call this sink again.
    this.nextBatch()
    const { waiting, receive } = this
    this.waiting = []
    for (const row of waiting) receive(row)
  }
}

/** Feeds another sink, which applies its own defaults and statics. */
class SinkTransport extends FunctionTransport {
  constructor(private readonly sink: SinkState) {
    super((row) => sink.write(row))
  }

  /** So that a call which that sink would refuse half-way reaches no branch. */
  check({ columns, strips, rowCount }: Call): void {
    const vectors = columns.flatMap((column, index) => {
      const cells = strips[index]?.cells ?? []
      const length = cells.length > 1 ? rowCount : cells.length
      const values = Array.from({ length }, (_, row) => {
        const value = cells[row % cells.length]
        return value === undefined ? value : cell(fromCell(column, value))
      })
      return values.some((value) => value !== undefined) ? [[column.name, each(values)]] : []
    })
    this.sink.check(Object.fromEntries(vectors))
  }

  protected override rowAt(batch: Batch, row: number): Row {
    const result: Row = {}
    for (const [index, column] of batch.columns.entries()) {
      const value = batch.cell(index, row)
      if (value !== undefined) result[column.name] = cell(fromCell(column, value))
    }
    return result
  }

  override flush(forReading = false): Done {
    return this.sink.onEachOpen((transport) => transport.flush(forReading))
  }

  override throwFailure(): void {
    this.sink.onEachOpen((transport) => transport.throwFailure())
  }

  /** If the outer sink is not made after all, the inner one is still the caller's. */
  override close(isAbandoned = false): Done {
    return isAbandoned ? undefined : this.sink.close()
  }
}
