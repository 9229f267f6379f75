import type { Attempt, Done } from './backend.js'
import type { Strip } from './batch.js'
import { type Call, type ColumnSet, checkCall, columnSet, type NamedValues } from './call.js'
import type { Column } from './column.js'
import type { Options } from './options.js'
import type { Transport } from './transport.js'

/** What a sink shares with those made from it by `with`: the columns, and a transport for each target. */
export class Channel {
  /** The transport that single rows may go straight to, if it is the only one and needs no more than their cells. */
  readonly direct: Transport | undefined
  /** Grows when a sink that belongs to no run writes after one that does. */
  plainTurns = 0
  /** The transports that have a call's rows, and have yet to be told that the call has ended. */
  private unended: Transport[] = []
  private attempts: readonly (Attempt | undefined)[] | undefined

  constructor(
    public set: ColumnSet,
    readonly transports: readonly Transport[],
    private readonly options: Options,
  ) {
    const [first] = transports
    const isPlain = transports.length === 1 && !first?.batch.layout.ordered && !first?.check
    this.direct = isPlain ? first : undefined
  }

  /** Tells each transport which attempt at a run, if any, the next rows belong to. */
  setAttempts(attempts: readonly (Attempt | undefined)[] | undefined): void {
    if (attempts === this.attempts) return
    this.attempts = attempts
    // A sink looks at the set on every call anyway, so a new one tells it at no extra cost.
    this.set = { ...this.set }
    for (const [index, transport] of this.transports.entries())
      transport.setAttempt?.(attempts?.[index])
  }

  /** Checks a call against the columns alone, whatever its targets can hold. */
  recycle(values: NamedValues): Call {
    return checkCall(this.set, values, this.options.recycle ?? 'divisors')
  }

  /** Gives a call's strips for each transport, or throws. Either way it changes nothing. */
  check(values: NamedValues): { call: Call; strips: (readonly Strip[])[] } {
    const { nonFinite } = this.options
    const call = this.recycle(values)
    const strips = this.transports.map(
      (transport) => transport.stripsFor?.(call, nonFinite === 'null') ?? call.strips,
    )
    for (const transport of this.transports) transport.check?.(call)
    return { call, strips }
  }

  /** Puts a call's rows in every batch and returns how many, or throws and changes nothing. */
  add(values: NamedValues): number {
    const { call, strips } = this.check(values)
    if (call.columns !== this.set.columns) this.define(call.columns)
    for (const [index, transport] of this.transports.entries()) {
      addRows(transport, strips[index] as Strip[], call.rowCount)
    }
    this.unended = [...this.transports]
    return call.rowCount
  }

  /**
   * Ends the last call on every transport. One of them may run the user's code, which may use the
   * sink again. That use comes here first, so the other transports have the earlier rows by then.
   */
  endCall(): void {
    const errors: unknown[] = []
    for (let next = this.unended.shift(); next; next = this.unended.shift()) {
      try {
        next.endCall()
      } catch (error) {
        errors.push(error)
      }
    }
    if (errors.length > 0) throw errors[0]
  }

  /** Runs an action on every transport, also after one fails, and then throws the first error. */
  onEach(action: (transport: Transport) => Done): Done {
    this.endCall()
    const errors: unknown[] = []
    const waits: Promise<unknown>[] = []
    for (const transport of this.transports) {
      try {
        const done = action(transport)
        if (done) waits.push(done.catch((error) => errors.push(error)))
      } catch (error) {
        errors.push(error)
      }
    }
    const throwFirst = (): void => {
      if (errors.length > 0) throw errors[0]
    }
    return waits.length > 0 ? Promise.all(waits).then(throwFirst) : throwFirst()
  }

  private define(columns: readonly Column[]): void {
    const changed: Transport[] = []
    try {
      for (const transport of this.transports) {
        transport.define(columns)
        changed.push(transport)
      }
    } catch (error) {
      for (const transport of changed) transport.define(this.set.columns)
      throw error
    }
    this.set = columnSet(columns, false)
  }
}

/** Adds a checked call's rows, through as many batches as they need. */
export function addRows(transport: Transport, strips: readonly Strip[], rowCount: number): void {
  let row = transport.batch.add(strips, 0, rowCount)
  while (row < rowCount) {
    transport.nextBatch(strips, row)
    row += transport.batch.add(strips, row, rowCount)
  }
}
