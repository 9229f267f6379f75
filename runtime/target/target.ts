import type { Resume } from '../backend.js'
import type { Schema } from '../definition.js'
import { OutputterError, shown } from '../error.js'
import { Frame } from '../frame/frame.js'
import { FrameBuilder } from '../frame/frame-builder.js'
import { FunctionOutlet, SinkOutlet } from '../outlet/function-outlet.js'
import type { Branch } from '../outlet/outlet.js'
import type { OptionName } from '../sink/options.js'
import { isSink } from '../sink/sink.js'
import type { Options, ReadableHandle } from '../types.js'

/** What is settled before any target is opened. */
export interface Setting {
  readonly schema: Schema | undefined
  readonly options: Options
  readonly resume: Resume | undefined
}

/** A target that is recognised, and not opened yet. */
export interface Recognised {
  /** As in "does not apply to a frame". */
  readonly noun: string
  readonly honours: readonly OptionName[]
  /** The rows that a frame starts with. */
  readonly start?: Frame<object> | readonly unknown[]
  /** Opening it may remove what is stored, so it waits until the sink's other targets have opened. */
  readonly opensLast?: boolean
  open(setting: Setting): Branch
}

export type Recogniser = (target: unknown, options: Options) => Recognised | undefined

/** The targets that exist wherever JavaScript runs. */
export const memoryTarget: Recogniser = (target) => {
  if (target === undefined || target === null || target instanceof Frame || Array.isArray(target)) {
    return {
      noun: 'a frame',
      honours: [],
      ...(target && { start: target }),
      open() {
        const outlet = new FrameBuilder()
        return { outlet, result: () => outlet.snapshot() }
      },
    }
  }
  if (isSink(target)) {
    const result = (rowCount: number): unknown => {
      const own = target() as Frame | ReadableHandle
      return own instanceof Frame ? own : { ...own, rowCount }
    }
    return {
      noun: 'another sink',
      honours: [],
      open() {
        const outlet = new SinkOutlet(target)
        return { outlet, result, check: (call) => outlet.check(call) }
      },
    }
  }
  if (typeof target !== 'function') return undefined
  return {
    noun: 'a function',
    honours: [],
    open: () => ({ outlet: new FunctionOutlet(target as () => void) }),
  }
}

export function notATarget(target: unknown): OutputterError {
  const isOptions =
    typeof target === 'object' && target !== null && ('statics' in target || 'recycle' in target)
  const cure = isOptions
    ? 'Options come second: makeOutput(null, options).'
    : 'Give a path, a database URL, a stream, a drizzle or better-sqlite3 database, rows, a function or nothing.'
  return new OutputterError('BAD_TARGET', `The target cannot be ${shown(target)}. ${cure}`)
}
