import type { Attempt, Resume } from '../core/backend.js'
import type { Schema } from '../core/definition.js'
import type { OptionName, Options } from '../core/options.js'
import type { SinkRoot, SinkState } from '../core/sink.js'
import type { Transport } from '../core/transport.js'
import type { RunRecord } from './runs/record.js'
import type { ReadRequest, Source } from './source.js'

/** What `makeOutput` has settled before it opens any target. */
export interface SinkSetup {
  readonly schema: Schema | undefined
  readonly options: Options
  readonly resume: Resume | undefined
}

/** One place for rows to go, once the user's argument has been recognised. */
export interface Target {
  /** As in "does not apply to a frame". */
  readonly noun: string
  /** The options that it acts on, besides those that every sink has. */
  readonly options: readonly OptionName[]
  /** The rows that it starts with, if it is a frame. */
  readonly startRows?: object
  /** Opening it may remove what is stored, so it waits until the sink's other targets have opened. */
  readonly opensLast?: boolean
  /** It may hold rows from before the sink was made, which `resume` would have to remove. */
  readonly keepsOldRows?: boolean
  /** A flush does not store its rows. */
  readonly needsClosing?: boolean
  /** Its rows end with the program, so `runOnce` has nothing to record. */
  readonly isTransient?: boolean
  /** The sink that it feeds, if it is one. */
  readonly sink?: SinkState
  /** The sinks, made from that one, that it feeds during each attempt at a run. */
  readonly sinksByAttempt?: Map<Attempt, SinkState>
  open(setup: SinkSetup): Transport
  /** What `out()` returns, if not a handle. */
  result?(rowCount: number): unknown
  /** Reads what is stored, for `collect()`. The request's columns are the sink's own. */
  read?(request: Pick<ReadRequest, 'columns' | 'selection'>): Source
  /** Its record of runs, once it is open, if rows can be removed from it again. */
  runs?(): RunRecord | undefined
  /** If it is a table in a database that the caller gave: a `Connection` through that database. */
  connect?(): { readonly connection: unknown; readonly label: string }
}

/** A sink's root as `makeOutput` makes it. */
export interface RootWithTargets extends SinkRoot {
  /** In the order of the channel's transports. */
  readonly targets: readonly Target[]
  readonly hasResumed: boolean
}

export const rootOf = (sink: SinkState): RootWithTargets => sink.root as RootWithTargets

/** Gives the target that an argument stands for, or undefined if it is some other kind of target. */
export type TargetKind = (given: unknown, options: Options) => Target | undefined
