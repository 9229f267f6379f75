import type { Done } from '../backend.js'
import type { Append } from '../definition.js'
import { OutputterError, shown } from '../error.js'
import type { Handle, Output } from '../types.js'
import { type ColumnSet, newColumn } from './call.js'
import type { Channel } from './channel.js'
import { isRecord } from './options.js'
import { generatedRow, type SingleRow, schemalessRow } from './single-row.js'
import { addStatics, type Statics, staticRepeated } from './statics.js'
import { cell } from './vector.js'

const IS_SINK = Symbol.for('outputter-gen.sink')

export function isSink(value: unknown): value is Output {
  return typeof value === 'function' && IS_SINK in value
}

/** Throws if a sink would refuse a row, and writes nothing. */
export function checkRow(sink: Output, row: unknown): void {
  ;(sink as unknown as Record<symbol, Pick<SinkState, 'check'>>)[IS_SINK]?.check(row)
}

/** The state behind one callable sink. */
class SinkState {
  rowCount = 0
  private closed = false
  private closing: Promise<void> | undefined
  private set: ColumnSet | undefined
  private singleRow: SingleRow = () => false

  constructor(
    private readonly channel: Channel,
    private readonly statics: Statics,
    private readonly append: Append | undefined,
    private readonly parent?: SinkState,
  ) {}

  write(row: unknown): void {
    const { channel } = this
    const outlet = channel.direct
    this.checkOpen()
    if (outlet === undefined) for (const branch of channel.branches) branch.outlet.admit()
    else {
      outlet.admit()
      if (this.set !== channel.set) this.specialise()
      const { batch } = outlet
      if (typeof row === 'object' && this.singleRow(row as never, batch)) {
        batch.length++
        this.count(1)
        outlet.publish()
        return
      }
    }
    const values = this.valuesOf(row)
    if (values.length === 0) return
    this.count(channel.add(values))
    channel.onEach((each) => each.publish())
  }

  check(row: unknown): void {
    this.checkOpen()
    const values = this.valuesOf(row)
    if (values.length > 0) this.channel.check(values)
  }

  result(): unknown {
    if (!this.isClosed()) this.channel.onEach((outlet) => outlet.settle())
    const { result, collect } = this.channel.branches[0]
    if (result) return result(this.rowCount)
    const handle: Handle = { rowCount: this.rowCount }
    if (!collect) return handle
    const collectAll = async (): Promise<unknown> => {
      await this.flush()
      return collect(this.channel.set.columns)
    }
    return { ...handle, collect: collectAll }
  }

  with(statics: unknown): Output {
    this.checkOpen()
    const all = addStatics(this.channel.set, this.statics, statics)
    return callable(new SinkState(this.channel, all, this.append, this))
  }

  flush(): Done {
    if (this.parent) return this.parent.flush()
    return this.closed ? this.closing : this.channel.onEach((outlet) => outlet.flush())
  }

  close(): Done {
    if (this.closed) return this.closing
    this.closed = true
    const done = this.parent ? this.flush() : this.channel.onEach((outlet) => outlet.close())
    // A second close waits for the first, and leaves its error to the first's caller.
    if (done) this.closing = done.catch(() => {})
    return done?.then()
  }

  private isClosed(): boolean {
    for (let sink: SinkState | undefined = this; sink; sink = sink.parent)
      if (sink.closed) return true
    return false
  }

  private checkOpen(): void {
    if (this.isClosed())
      throw new OutputterError('CLOSED', 'The sink is closed, so it takes no more rows.')
  }

  private count(rows: number): void {
    for (let sink: SinkState | undefined = this; sink; sink = sink.parent) sink.rowCount += rows
  }

  private specialise(): void {
    const { set } = this.channel
    this.set = set
    this.singleRow = this.append
      ? generatedRow(set, this.statics, this.append)
      : schemalessRow(set, this.statics)
  }

  /** The values that a call gives, in its order, and then the statics if it gives any. */
  private valuesOf(row: unknown): [string, unknown][] {
    if (!isRecord(row)) {
      const cure = Array.isArray(row) ? ' Call once a row, or give each column a vector.' : ''
      throw new OutputterError(
        'BAD_ROW',
        `A row must be an object of columns, but got ${shown(row)}.${cure}`,
      )
    }
    const { set } = this.channel
    const names = new Set<string>()
    for (const name in row) names.add(name)
    // A schema also reaches a class's getters, which no loop over keys shows.
    if (set.fixed && Object.getPrototypeOf(row) !== Object.prototype) {
      for (const { name } of set.columns) names.add(name)
    }
    const values: [string, unknown][] = []
    for (const name of names) {
      if (!set.positions.has(name)) newColumn(set, name)
      const value = row[name]
      if (value === undefined) continue
      if (this.statics.has(name)) throw staticRepeated(name)
      values.push([name, value])
    }
    if (values.length > 0)
      for (const [name, { value }] of this.statics) values.push([name, cell(value)])
    return values
  }
}

function callable(state: SinkState): Output {
  function out(row?: unknown): unknown {
    // biome-ignore lint/complexity/noArguments: out(undefined) is a wrong row, not a flush
    return arguments.length === 0 ? state.result() : state.write(row)
  }
  return Object.assign(out, {
    [IS_SINK]: { check: (row: unknown) => state.check(row) },
    with: (statics: unknown) => state.with(statics),
    flush: () => state.flush(),
    close: () => state.close(),
    // Compilers fall back on these registered symbols where the engine has no `using`.
    [Symbol.dispose ?? Symbol.for('Symbol.dispose')]: () => void state.close(),
    [Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose')]: async () => state.close(),
  }) as unknown as Output
}

export function createSink(channel: Channel, statics: Statics, append: Append | undefined): Output {
  return callable(new SinkState(channel, statics, append))
}
