import type { Done } from '../backend.js'
import type { Strip } from '../batch/batch.js'
import type { Column } from '../column.js'
import type { Branch, Outlet } from '../outlet/outlet.js'
import type { Options } from '../types.js'
import { type Call, type ColumnSet, checkCall, columnSet, withinLimits } from './call.js'

type Values = readonly (readonly [name: string, value: unknown])[]

/** What a sink shares with those made from it by `with`: the columns and the open targets. */
export class Channel {
  /** The outlet that single rows may go straight to, if there is just one and it needs no more. */
  readonly direct: Outlet | undefined

  constructor(
    public set: ColumnSet,
    readonly branches: readonly [Branch, ...Branch[]],
    private readonly options: Options,
  ) {
    const { outlet } = branches[0]
    this.direct = branches.length === 1 && !outlet.batch.layout.ordered ? outlet : undefined
  }

  /** Gives a call's strips for each branch, or throws. Either way it changes nothing. */
  check(values: Values): { call: Call; strips: (readonly Strip[])[] } {
    const { recycle = 'divisors', nonFinite } = this.options
    const call = checkCall(this.set, values, recycle)
    const strips = this.branches.map(({ limits = {} }) =>
      withinLimits(call, limits, nonFinite === 'null'),
    )
    for (const branch of this.branches) branch.check?.(call)
    return { call, strips }
  }

  /** Puts a call's rows in every batch, or throws and changes nothing. */
  add(values: Values): number {
    const { call, strips } = this.check(values)
    if (call.columns !== this.set.columns) this.define(call.columns)
    for (const [index, { outlet }] of this.branches.entries()) {
      pour(outlet, strips[index] as Strip[], call.rowCount)
    }
    return call.rowCount
  }

  /** Runs an action on every outlet, also after one fails, and then throws the first error. */
  onEach(action: (outlet: Outlet) => Done): Done {
    const errors: unknown[] = []
    const waits: Promise<unknown>[] = []
    for (const { outlet } of this.branches) {
      try {
        const done = action(outlet)
        if (done) waits.push(done.catch((error) => errors.push(error)))
      } catch (error) {
        errors.push(error)
      }
    }
    const finish = (): void => {
      if (errors.length > 0) throw errors[0]
    }
    return waits.length > 0 ? Promise.all(waits).then(finish) : finish()
  }

  private define(columns: readonly Column[]): void {
    const changed: Outlet[] = []
    try {
      for (const { outlet } of this.branches) {
        outlet.define(columns)
        changed.push(outlet)
      }
    } catch (error) {
      for (const outlet of changed) outlet.define(this.set.columns)
      throw error
    }
    this.set = columnSet(columns, false)
  }
}

/** Adds a checked call's rows, through as many batches as they need. */
export function pour(outlet: Outlet, strips: readonly Strip[], rowCount: number): void {
  let row = outlet.batch.add(strips, 0, rowCount)
  while (row < rowCount) {
    outlet.rotate(strips, row)
    row += outlet.batch.add(strips, row, rowCount)
  }
}
