// Gives a spool's rows to a backend, on this thread. Cells stay cells, so no value is parsed or rounded.
import { type Backend, type Limits, PartlyStored } from '../../runtime/core/backend.js'
import { layoutOf } from '../../runtime/core/batch.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column } from '../../runtime/core/column.js'
import { OutputterError, quoted, shown } from '../../runtime/core/error.js'
import { heapFor, heapOf, PackedBatch } from '../../runtime/core/packed-batch.js'
import { withinLimits } from '../../runtime/transport/limits.js'
import { stopIfInterrupted } from './signals.js'
import type { Chunk, Spool } from './spool.js'

/** The furthest that a Date can be from 1970, in milliseconds. */
const LAST_TIME = 8.64e15

/** An error that one row has caused. Rows count from 1. */
export class RowError extends Error {
  constructor(
    readonly row: number,
    readonly error: OutputterError,
  ) {
    super(error.message)
  }
}

/** What a target asks of its rows. A storage's `Description` has these. */
export interface Demands {
  readonly limits?: Limits | undefined
  readonly ordered?: boolean | undefined
  readonly batchCells?: number | undefined
}

/** Writes every row and closes the backend. `onProgress` is told how many rows are written. */
export async function copyRows(
  spool: Spool,
  backend: Backend,
  { limits = {}, ordered, batchCells }: Demands,
  onProgress: (rowCount: number) => void,
  columns = spool.columns,
): Promise<void> {
  const layout = layoutOf(columns, ordered, batchCells)
  let batch = new PackedBatch(layout, heapOf(layout))
  let written = 0
  const writeBatch = async (): Promise<void> => {
    try {
      if (batch.length > 0) await backend.write(batch, 0, batch.length)
    } catch (cause) {
      if (!(cause instanceof PartlyStored)) throw cause
      if (cause.error.code !== 'ROW_REJECTED') throw cause.error
      const first = cause.missing.reduce((least, row) => Math.min(least, row))
      throw new RowError(written + first + 1, cause.error)
    }
    written += batch.length
    batch.clear()
    onProgress(written)
    await stopIfInterrupted()
  }
  try {
    await backend.define(columns)
    for (const chunk of spool.chunks()) {
      checkChunk(columns, chunk, limits, written + batch.length)
      const strips = chunk.map((cells, c) => ({
        cells: columns[c]?.kind === 'int64' ? cells.map(asBigint) : cells,
        place: c + 1,
      }))
      const rowCount = chunk[0]?.length ?? 0
      for (let row = batch.add(strips, 0, rowCount); row < rowCount; ) {
        await writeBatch()
        const heapBytes = heapFor(strips, row, batch.heap.length)
        if (heapBytes > batch.heap.length) batch = new PackedBatch(layout, heapBytes)
        row += batch.add(strips, row, rowCount)
      }
    }
    await writeBatch()
    await backend.flush?.(false)
  } catch (error) {
    try {
      await backend.close(true)
    } catch {
      // The first error matters more than one from tidying up.
    }
    throw error
  }
  await backend.close(false)
}

const asBigint = (cell: Cell): Cell => (typeof cell === 'number' ? BigInt(cell) : cell)

/** Throws for the first row that has a value which the target cannot hold. */
function checkChunk(
  columns: readonly Column[],
  chunk: Chunk,
  limits: Limits,
  before: number,
): void {
  if (!faultIn(columns, chunk, limits)) return
  for (let row = 0; ; row++) {
    const alone = chunk.map((cells) => [cells[row]])
    const fault = faultIn(columns, alone, limits)
    if (fault) throw new RowError(before + row + 1, fault)
  }
}

function faultIn(
  columns: readonly Column[],
  chunk: Chunk,
  limits: Limits,
): OutputterError | undefined {
  for (const [c, { name, kind }] of columns.entries()) {
    const odd = chunk[c]?.find((cell) => isUnwritable(kind, cell))
    if (odd === undefined) continue
    const what = kind === 'date' ? 'is no valid date' : 'holds half of a surrogate pair'
    return new OutputterError(
      'BAD_VALUE',
      `Column ${quoted(name)} has ${shown(odd)}, which ${what}.`,
    )
  }
  try {
    const strips = chunk.map((cells) => ({ cells, place: 0 }))
    withinLimits({ columns, strips, rowCount: chunk[0]?.length ?? 0 }, limits, false)
    return undefined
  } catch (error) {
    return error as OutputterError
  }
}

/** Another tool may have stored what a sink refuses at the call, and what no backend expects. */
function isUnwritable(kind: Column['kind'], cell: Cell): boolean {
  if (typeof cell === 'string') return !cell.isWellFormed()
  return kind === 'date' && cell !== null && !(Math.abs(cell as number) <= LAST_TIME)
}
