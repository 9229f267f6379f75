// A look at the start of a source, which stops it before it reads the rest.
import { type Consumer, readInto, type Source } from '../../runtime/backends/source.js'
import type { Column } from '../../runtime/core/column.js'

/** Reads until the consumer calls `stop`. */
export async function readUntil(
  source: Source,
  consumerOf: (stop: () => never) => Consumer,
): Promise<void> {
  let isStopped = false
  const stop = (): never => {
    isStopped = true
    throw new Error('Enough was read.')
  }
  await readInto(source, consumerOf(stop)).catch((error) => {
    if (!isStopped) throw error
  })
}

/** A source's columns, as they seem before any row is read. A later row may widen their kinds. */
export async function firstColumnsOf(source: Source): Promise<readonly Column[]> {
  let columns: readonly Column[] = []
  await readUntil(source, (stop) => ({
    begin(found) {
      columns = found
      stop()
    },
    add() {},
  }))
  return columns
}
