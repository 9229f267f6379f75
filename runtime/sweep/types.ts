import type { ExtraKeys, Inferring, Refusing } from '../api/exact.js'
import type { Closing, Output, RowTypes } from '../api/types.js'

/** A sink that `makeOutput` or `with` made. A plain function has no rows to remove. */
interface AnyOutput {
  (): unknown
  with: unknown
  flush: unknown
}

/** `Sinks`, if that is one sink or an object of them. Otherwise what it should have been. */
type OneOrNamed<Sinks> = Sinks extends AnyOutput
  ? Sinks
  : Sinks extends (...values: never) => unknown
    ? AnyOutput
    : { [Name in keyof Sinks]: AnyOutput }

/** The statics that one sink takes, given that the call passes `Keys`. */
type StaticsFor<Sink, Keys> =
  Sink extends Output<infer Types extends RowTypes, infer _Result, infer Fixed>
    ? Refusing<ExtraKeys<Keys, Types['statics']>, Types['statics'] & Closing<Fixed & Keys>>
    : object

/** The statics that every sink takes. A union of functions takes what all of them take. */
type StaticsForAll<Sinks, Keys> = [Sinks] extends [AnyOutput]
  ? StaticsFor<Sinks, Keys>
  : {
        [Name in keyof Sinks]: (statics: StaticsFor<Sinks[Name], Keys>) => void
      }[keyof Sinks] extends (statics: infer Statics) => void
    ? Statics
    : object

/** The sink that `with` gives for these statics. One of the type `any` keeps it. */
type WithStatics<Sink, Keys extends PropertyKey> = unknown extends Sink
  ? Sink
  : Sink extends Output<infer Types extends RowTypes, infer Result, infer Fixed>
    ? Output<Types, Result, Fixed | Keys>
    : never

/**
 * The same shape, with the statics on each sink. A `makeOutput(...)` that is written in the call is
 * inferred last, and until then `Sinks` is just `object`, which must fit any function.
 */
type AllWithStatics<Sinks, Keys extends PropertyKey> = object extends Sinks
  ? unknown extends Sinks
    ? Sinks
    : never
  : Sinks extends AnyOutput
    ? WithStatics<Sinks, Keys>
    : { [Name in keyof Sinks]: WithStatics<Sinks[Name], Keys> }

/** `T`, with nothing inferred from it. TypeScript has this as `NoInfer` only from 5.4. */
type Settled<T> = [T][T extends unknown ? 0 : never]

export interface RunOptions {
  /** Raise it when the model changes. A run that was finished under a lower one is removed and run again. The default is 1. */
  readonly revision?: number | undefined
}

export type RunOnce = <Sinks extends object, Keys extends PropertyKey = never>(
  statics: Inferring<Partial<Record<Keys, unknown>>, StaticsForAll<Settled<Sinks>, Keys>>,
  sinks: Sinks & OneOrNamed<Settled<Sinks>>,
  run: (sinks: AllWithStatics<Settled<Sinks>, Keys>) => unknown,
  options?: RunOptions,
) => Promise<'stored' | 'skipped' | 'busy'>
