import type { Attempt, Done } from '../../core/backend.js'
import type { Call } from '../../core/call.js'
import { fromCell } from '../../core/cell.js'
import { DROPPED, type SinkState } from '../../core/sink.js'
import { cell, each } from '../../core/vector.js'
import { MemoryTransport } from '../../transport/memory.js'
import { rootOf, type Target } from '../target.js'

/** Another sink as a branch of a `tee`. It applies its own defaults, statics and `where`. */
export function sinkBranch(sink: SinkState): Target {
  const { targets, hasResumed } = rootOf(sink)
  const sinksByAttempt = new Map<Attempt, SinkState>()
  return {
    noun: 'another sink',
    options: [],
    sink,
    sinksByAttempt,
    keepsOldRows:
      !hasResumed &&
      targets.some((target) => target.keepsOldRows || target.options.includes('resume')),
    open: () => new SinkTransport(sink, sinksByAttempt),
    result(rowCount) {
      const own = sink.result() as object
      // A frame is iterable and counts its own rows. A handle counts those of the outer sink.
      return Symbol.iterator in own ? own : { ...own, rowCount }
    },
  }
}

/** Passes each call on whole. It never reads its batch. */
class SinkTransport extends MemoryTransport {
  /** The sink, or one made from it for an attempt at a run. */
  private writer: SinkState
  /** What the sink keeps of the call that was checked last. */
  private kept: unknown = DROPPED

  constructor(
    private readonly sink: SinkState,
    private readonly sinksByAttempt: ReadonlyMap<Attempt, SinkState>,
  ) {
    super()
    this.writer = sink
  }

  /** So that a call which that sink would refuse reaches no branch. */
  check(call: Call): void {
    this.kept = call.rowCount === 0 ? DROPPED : this.sink.thin(asRow(call))
    if (this.kept !== DROPPED) this.sink.check(this.kept)
  }

  protected take(): void {}

  override endCall(): void {
    const { kept } = this
    this.kept = DROPPED
    this.nextBatch()
    if (kept !== DROPPED) this.writer.write(kept)
  }

  setAttempt(attempt: Attempt | undefined): void {
    this.writer = (attempt && this.sinksByAttempt.get(attempt)) || this.sink
    this.sink.root.channel.setAttempts(this.writer.settings.attempts)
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

/** A checked call as values that stand for the same rows in any sink. */
function asRow({ columns, strips, rowCount }: Call): Record<string, unknown> {
  const row: Record<string, unknown> = {}
  let hasVector = rowCount === 1
  for (const [index, column] of columns.entries()) {
    const values = Array.from(strips[index]?.cells ?? [], (value) =>
      value === undefined ? value : cell(fromCell(column, value)),
    )
    if (values.every((value) => value === undefined)) continue
    hasVector ||= values.length > 1
    row[column.name] = values.length === 1 ? values[0] : each(recycled(values, rowCount))
  }
  // The only vectors were of nothing but undefined, so a single value has to carry the length.
  const [first] = hasVector ? [] : Object.keys(row)
  if (first !== undefined) row[first] = each(recycled([row[first]], rowCount))
  return row
}

function recycled(values: readonly unknown[], length: number): unknown[] {
  return Array.from({ length }, (_, row) => values[row % values.length])
}
