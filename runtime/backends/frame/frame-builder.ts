import type { Batch } from '../../core/batch.js'
import type { Cell } from '../../core/cell.js'
import type { Column } from '../../core/column.js'
import { MemoryTransport } from '../../transport/memory.js'
import { type ColumnBatches, readInto, type Source } from '../source.js'
import { ColumnStore } from './column-store.js'
import { Frame } from './frame.js'

/** Gathers rows for frames: a sink's batches, or a reader's through `add` and `addColumns`. */
export class FrameBuilder extends MemoryTransport {
  private stores: ColumnStore[] = []
  private rowCount = 0

  override define(columns: readonly Column[]): void {
    super.define(columns)
    // A column changes only while it holds nothing but nulls, so a new store loses nothing.
    this.stores = columns.map((column, index) => {
      const store = this.stores[index]
      return store?.column === column ? store : new ColumnStore(column, this.rowCount)
    })
  }

  protected take(batch: Batch): void {
    for (const [index, store] of this.stores.entries()) store.append(batch, index)
    this.rowCount += batch.length
  }

  /** Adds one row: a cell for each column, in order. */
  add(cells: readonly Cell[]): void {
    const { batch } = this
    for (let c = 0; c < this.stores.length; c++) batch.set(c, batch.length, cells[c])
    batch.length++
    this.endCall()
  }

  addColumns(columns: ColumnBatches, rowCount: number): void {
    this.nextBatch()
    for (const [index, store] of this.stores.entries()) store.append(columns[index] as Batch, 0)
    this.rowCount += rowCount
  }

  snapshot(): Frame {
    this.nextBatch()
    return new Frame(this.stores, this.rowCount)
  }
}

/** Reads every stored row into a frame. */
export async function frameOf(source: Source, warn?: (text: string) => void): Promise<Frame> {
  let builder = new FrameBuilder()
  await readInto(source, {
    begin(columns) {
      builder = new FrameBuilder()
      builder.define(columns)
    },
    add: (cells) => builder.add(cells),
    addColumns: (columns, rowCount) => builder.addColumns(columns, rowCount),
    note: (text, isWarning) => isWarning && warn?.(text),
  })
  return builder.snapshot()
}
