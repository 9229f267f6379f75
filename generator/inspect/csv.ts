// CSV on standard output is what a file would get, with the formula guard.
import { styleOf, TEXT_FORMATS } from '../../runtime/backends/text/format/formats.js'
import { StreamBackend } from '../../runtime/backends/text/format/stream-backend.js'
import { layoutOf } from '../../runtime/core/batch.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column } from '../../runtime/core/column.js'
import { heapFor, heapOf, PackedBatch } from '../../runtime/core/packed-batch.js'

export type Send = (bytes: Uint8Array) => void

export const csvBackend = (send: Send): StreamBackend =>
  new StreamBackend(TEXT_FORMATS.csv, styleOf(TEXT_FORMATS.csv, {}), send)

/** Sends a header, and a line for each row of cells. */
export function sendCsv(
  columns: readonly Column[],
  rows: Iterable<readonly Cell[]>,
  send: Send,
): void {
  const backend = csvBackend(send)
  const layout = layoutOf(columns)
  let batch = new PackedBatch(layout, heapOf(layout))
  backend.define(columns)
  for (const cells of rows) {
    const strips = cells.map((cell) => ({ cells: [cell], place: 0 }))
    if (batch.add(strips, 0, 1) === 1) continue
    backend.write(batch, 0, batch.length)
    batch = new PackedBatch(layout, heapFor(strips, 0, heapOf(layout)))
    batch.add(strips, 0, 1)
  }
  backend.write(batch, 0, batch.length)
}
