import type { Done } from '../backend.js'
import type { Batch } from '../batch/batch.js'
import { fromCell } from '../batch/cell.js'
import type { Call } from '../sink/call.js'
import { checkRow } from '../sink/sink.js'
import { cell, each } from '../sink/vector.js'
import type { Output } from '../types.js'
import { MemoryOutlet } from './memory-outlet.js'

type Row = Record<string, unknown>

/** Calls a function once a row. What the function throws reaches the caller as it is. */
export class FunctionOutlet extends MemoryOutlet {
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

  override publish(): void {
    // The batch is emptied first, since the function may call this sink again.
    this.rotate()
    const { waiting, receive } = this
    this.waiting = []
    for (const row of waiting) receive(row)
  }
}

/** Feeds another sink, as a branch of a `tee`. That sink applies its own defaults and statics. */
export class SinkOutlet extends FunctionOutlet {
  constructor(private readonly sink: Output) {
    super((row) => sink(row))
  }

  /** So that a call which that sink would refuse half way reaches no branch. */
  check({ columns, strips, rowCount }: Call): void {
    const vectors = columns.flatMap((column, index) => {
      const cells = strips[index]?.cells ?? []
      const values = Array.from(
        { length: cells.length > 1 ? rowCount : cells.length },
        (_, row) => {
          const value = cells[row % cells.length]
          return value === undefined ? value : cell(fromCell(column, value))
        },
      )
      return values.some((value) => value !== undefined) ? [[column.name, each(values)]] : []
    })
    checkRow(this.sink, Object.fromEntries(vectors))
  }

  /** That sink is still the caller's. */
  abandon(): void {}

  protected override rowAt(batch: Batch, row: number): Row {
    const result: Row = {}
    for (const [index, column] of batch.columns.entries()) {
      const value = batch.cell(index, row)
      if (value !== undefined) result[column.name] = cell(fromCell(column, value))
    }
    return result
  }

  override settle(): void {
    this.sink()
  }

  override flush(): Done {
    return this.sink.flush()
  }

  override close(): Done {
    return this.sink.close()
  }
}
