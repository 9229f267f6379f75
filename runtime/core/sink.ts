import type { Attempt, Done } from './backend.js'
import { type ColumnSet, type NamedValues, newColumn } from './call.js'
import type { Channel } from './channel.js'
import type { Condition } from './condition.js'
import type { Append, Nesting } from './definition.js'
import { OutputterError, shown } from './error.js'
import { isRecord } from './options.js'
import { generatedRow, type SingleRow, schemalessRow } from './single-row.js'
import { addStatics, type Statics, staticRepeated } from './statics.js'
import { keptRows, SingleValueTest } from './thin.js'
import { forUsers, tracedFromCaller } from './trace.js'
import type { Transport } from './transport.js'
import { cell } from './vector.js'

/** A registered symbol, so that two copies of the package know each other's sinks. */
const STATE = Symbol.for('outputter-gen.sink')

/** What is left of a call that `where` rules out. Registered for the same reason. */
export const DROPPED = Symbol.for('outputter-gen.dropped')

/** The state behind a sink, or undefined for any other value. */
export function stateOf(value: unknown): SinkState | undefined {
  return typeof value === 'function' && STATE in value ? (value[STATE] as SinkState) : undefined
}

/** Follows a sink's calls where the program may be ended without warning, as in a pool's worker. */
export interface TaskWatcher {
  beforeCall(sink: SinkState): void
  /** The user has asked for a flush, and so will wait for it and get its errors. */
  beforeFlush(): void
}

/** What `makeOutput` settles for a sink, and for all those made from it by `with`. */
export interface SinkRoot {
  readonly channel: Channel
  readonly append: Append | undefined
  readonly nesting: Nesting | undefined
  readonly watcher: TaskWatcher | undefined
  /** What `out()` returns, once the rows are flushed. */
  result(sink: SinkState): unknown
}

/** What sets a sink apart from the others on its channel. */
export interface SinkSettings {
  readonly statics: Statics
  /** From the `where` option. */
  readonly conditions: readonly Condition[]
  /** Inside `runOnce`: the attempt at the run, for each transport. */
  readonly attempts?: readonly (Attempt | undefined)[] | undefined
  /** Inside `runOnce`: hears of a call on the closed sink, and may have a better error for it. */
  readonly refuseLateCall?: () => Error | undefined
}

export class SinkState {
  rowCount = 0
  private readonly channel: Channel
  private closed = false
  private closing: Promise<void> | undefined
  /** The columns that `singleRow` was made for. */
  private set: ColumnSet | undefined
  private singleRow: SingleRow = () => false
  private singleValueTest: SingleValueTest | undefined

  constructor(
    readonly root: SinkRoot,
    readonly settings: SinkSettings,
    private readonly parent?: SinkState,
  ) {
    this.channel = root.channel
  }

  /** The part of a call that `where` keeps, or `DROPPED`. */
  thin(row: unknown): unknown {
    const { channel } = this
    const { conditions, statics } = this.settings
    // `write` refuses what is not a row.
    if (conditions.length === 0 || typeof row !== 'object' || row === null || Array.isArray(row))
      return row
    this.checkOpen()
    if (this.singleValueTest?.set !== channel.set)
      this.singleValueTest = new SingleValueTest(
        conditions,
        channel.set,
        statics,
        this.root.nesting,
      )
    const verdict = this.singleValueTest.test(row as Record<string, unknown>)
    if (typeof verdict === 'boolean') return verdict ? row : DROPPED
    const values = this.valuesOf(row)
    if (values.length === 0) return DROPPED
    const given = values.filter(([name]) => !statics.has(name))
    return keptRows(verdict, channel.set, channel.recycle(values), given) ?? DROPPED
  }

  /** Adds a call's rows. A row of single, valid values goes straight into the batch. */
  write(row: unknown): void {
    const { channel } = this
    const { direct } = channel
    this.checkOpen()
    this.root.watcher?.beforeCall(this)
    if (direct === undefined) channel.endCall()
    if (this.set !== channel.set) this.takeChannel()
    if (direct === undefined) for (const transport of channel.transports) transport.beginCall()
    else {
      direct.beginCall()
      const { batch } = direct
      if (typeof row === 'object' && this.singleRow(row as never, batch)) {
        batch.length++
        this.count(1)
        direct.endCall()
        return
      }
    }
    const values = this.valuesOf(row)
    if (values.length === 0) return
    this.count(channel.add(values))
    channel.endCall()
  }

  /** Throws if `write` would refuse the row, and writes nothing. */
  check(row: unknown): void {
    this.checkOpen()
    const values = this.valuesOf(row)
    if (values.length > 0) this.channel.check(values)
  }

  /** `out()`. It cannot wait, so an asynchronous target's failure is left for the next call. */
  result(): unknown {
    this.onEachOpen((transport) => {
      void transport.flush()
      transport.throwFailure()
    })
    return this.root.result(this)
  }

  with(statics: unknown): SinkState {
    return this.derive({
      statics: addStatics(this.channel.set, this.settings.statics, statics, this.root.nesting),
    })
  }

  /** A sink on the same channel with some other settings. It ends when this one is closed. */
  derive(changes: Partial<SinkSettings>): SinkState {
    this.checkOpen()
    return new SinkState(this.root, { ...this.settings, ...changes }, this)
  }

  flush(forReading = false): Done {
    if (this.parent) return this.parent.flush(forReading)
    if (this.closed) return this.closing
    this.root.watcher?.beforeFlush()
    return this.channel.onEach((transport) => {
      const done = transport.flush(forReading)
      return done ? done.then(() => transport.throwFailure()) : transport.throwFailure()
    })
  }

  close(): Done {
    if (this.closed) return this.closing
    this.closed = true
    const done = this.parent ? this.flush() : this.channel.onEach((transport) => transport.close())
    // A second close waits for the first, and leaves its error to the first's caller.
    if (done) this.closing = done.catch(() => {})
    return done?.then()
  }

  /** Runs an action on each of the sink's transports, unless the sink is closed. */
  onEachOpen(action: (transport: Transport) => Done): Done {
    return this.isClosed() ? undefined : this.channel.onEach(action)
  }

  /** The sink that `makeOutput` made. It counts every row, and closes the targets. */
  top(): SinkState {
    return this.parent?.top() ?? this
  }

  isClosed(): boolean {
    for (let sink: SinkState | undefined = this; sink; sink = sink.parent)
      if (sink.closed) return true
    return false
  }

  private checkOpen(): void {
    if (this.isClosed())
      throw (
        this.settings.refuseLateCall?.() ??
        new OutputterError('CLOSED', 'The sink is closed, so it takes no more rows.')
      )
  }

  private count(rows: number): void {
    for (let sink: SinkState | undefined = this; sink; sink = sink.parent) sink.rowCount += rows
  }

  /** Catches up with a channel whose columns have changed, or that another run has used. */
  private takeChannel(): void {
    const { statics, attempts } = this.settings
    const { append, nesting } = this.root
    this.channel.setAttempts(attempts)
    if (!attempts) this.channel.plainTurns++
    const { set } = this.channel
    this.set = set
    this.singleRow = append
      ? generatedRow(set, statics, append, nesting)
      : schemalessRow(set, statics)
  }

  /** The values that a call gives, in its order, and then the statics if it gives any. */
  private valuesOf(given: unknown): NamedValues {
    if (!isRecord(given)) {
      const cure = Array.isArray(given) ? ' Call once a row, or give each column a vector.' : ''
      throw new OutputterError(
        'BAD_ROW',
        `A row must be an object of columns, but got ${shown(given)}.${cure}`,
      )
    }
    const { set } = this.channel
    const { statics } = this.settings
    const row = this.root.nesting?.flatten(given) ?? given
    const names = new Set<string>()
    for (const name in row) names.add(name)
    // A schema also reaches a class's getters, which no loop over keys shows.
    if (set.fixed && Object.getPrototypeOf(row) !== Object.prototype) {
      for (const { name } of set.columns) names.add(name)
    }
    const values: [string, unknown][] = []
    for (const name of names) {
      // This throws for a name that cannot be a column, also when its value is undefined.
      if (!set.positions.has(name)) newColumn(set, name)
      const value = row[name]
      if (value === undefined) continue
      if (statics.has(name)) throw staticRepeated(name)
      values.push([name, value])
    }
    if (values.length > 0) for (const [name, { value }] of statics) values.push([name, cell(value)])
    return values
  }
}

/** The function that users call. `runtime/api/types.ts` has its type, `Output`. */
export function callable(state: SinkState): unknown {
  const isThinned = state.settings.conditions.length > 0
  function out(row?: unknown): unknown {
    // This is `forUsers` written out, since every row comes through here.
    try {
      // biome-ignore lint/complexity/noArguments: out(undefined) is a wrong row, not a flush
      if (arguments.length === 0) return state.result()
      const kept = isThinned ? state.thin(row) : row
      return kept === DROPPED ? undefined : state.write(kept)
    } catch (error) {
      throw tracedFromCaller(error, out)
    }
  }
  // Not enumerable, so that printing a sink does not print its buffers.
  Object.defineProperty(out, STATE, { value: state })
  return Object.assign(out, {
    with: forUsers((statics: unknown) => callable(state.with(statics))),
    flush: forUsers(() => state.flush()),
    close: forUsers(() => state.close()),
    // Compilers fall back on these registered symbols where the engine has no `using`.
    [Symbol.dispose ?? Symbol.for('Symbol.dispose')]: forUsers(() => void state.close()),
    [Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose')]: forUsers(async () => state.close()),
  })
}
