import { checkStartRows } from '../backends/frame/start-rows.js'
import type { RootWithTargets, Target, TargetKind } from '../backends/target.js'
import { columnSet } from '../core/call.js'
import { addRows, Channel } from '../core/channel.js'
import type { Schema } from '../core/definition.js'
import { OutputterError, shown } from '../core/error.js'
import { checkHonoured, type Options } from '../core/options.js'
import { callable, SinkState, stateOf } from '../core/sink.js'
import { addStatics } from '../core/statics.js'
import { Tee } from '../core/tee.js'
import { checkWhere } from '../core/thin.js'
import { forUsers } from '../core/trace.js'
import type { Transport } from '../core/transport.js'
import type { watchTasks } from '../transport/worker-tasks.js'
import type { collect } from './collect.js'
import type { checkResume } from './resume.js'
import type { Handle, Output } from './types.js'

/** What differs between Node and a browser. */
export interface Platform {
  readonly targetKinds: readonly TargetKind[]
  /** The kinds of target, as a message offers them. */
  readonly targetNouns: string
  checkOptions(options: unknown): Options
  /** The sink's schema, where an option or a target may supply one. */
  schema(own: Schema | undefined, options: Options, targets: readonly unknown[]): Schema | undefined
  /** No target in a browser takes the option `resume`. */
  readonly checkResume?: typeof checkResume
  /** Sees to it that a worker's rows are stored when its task ends. */
  readonly watchTasks?: typeof watchTasks
  /** Reads a sink's target back. No target in a browser can be. */
  readonly collect?: typeof collect
}

/** Checks everything that can be checked, and only then opens the targets: all of them, or none. */
export function makeOutput(
  platform: Platform,
  ownSchema: Schema | undefined,
  given: unknown,
  givenOptions: unknown,
): Output {
  const options = platform.checkOptions(givenOptions)
  const other = stateOf(given)
  if (other) {
    checkHonoured(options, [{ noun: 'another sink', options: [] }], ['statics', 'where'])
    if (!options.statics && !options.where) return given as Output
    const conditions = [
      ...other.settings.conditions,
      ...checkWhere(other.root.channel.set, options.where),
    ]
    return callable(other.with(options.statics ?? {}).derive({ conditions })) as Output
  }
  const parts = Tee.flatten(given)
  const targets = parts.map((part) => recognise(platform, part, options))
  checkHonoured(options, targets)
  const schema = platform.schema(ownSchema, options, parts)
  let set = columnSet(schema?.columns ?? [], schema !== undefined)
  const starts = targets.map(({ startRows }) => {
    const call = startRows && checkStartRows(set, startRows)
    if (call && !set.fixed) set = columnSet(call.columns, false)
    return call
  })
  const statics = addStatics(set, new Map(), options.statics ?? {}, schema?.nesting)
  const conditions = checkWhere(set, options.where)
  const resume = options.resume && platform.checkResume?.(set, statics, options.resume, targets)

  const transports: Transport[] = []
  try {
    const inOrder = [...targets.entries()].sort(([, a], [, b]) => +!!a.opensLast - +!!b.opensLast)
    for (const [index, target] of inOrder) {
      const transport = target.open({ schema, options, resume })
      transports[index] = transport
      transport.define(set.columns)
      const start = starts[index]
      if (!start) continue
      const strips = set.columns.map((_, c) => start.strips[c] ?? { cells: [null], place: 0 })
      addRows(transport, strips, start.rowCount)
      transport.endCall()
    }
  } catch (error) {
    for (const transport of transports.filter(Boolean)) void abandon(transport)
    throw error
  }
  const channel = new Channel(set, transports, options)
  const result = (sink: SinkState): unknown => resultOf(platform, targets[0] as Target, sink)
  // A frame ends with the worker anyway, and another sink has a watcher of its own.
  const watched = targets.flatMap((target, index) =>
    target.result ? [] : { ...target, transport: transports[index] as Transport },
  )
  const root: RootWithTargets = {
    channel,
    append: schema?.append,
    nesting: schema?.nesting,
    watcher: platform.watchTasks?.(watched),
    result,
    targets,
    hasResumed: !!resume,
  }
  return callable(new SinkState(root, { statics, conditions })) as Output
}

function recognise(
  { targetKinds, targetNouns }: Platform,
  given: unknown,
  options: Options,
): Target {
  for (const kind of targetKinds) {
    const target = kind(given, options)
    if (target) return target
  }
  const isOptions =
    typeof given === 'object' && given !== null && ('statics' in given || 'recycle' in given)
  const cure = isOptions
    ? 'Options come second: makeOutput(null, options).'
    : `Give ${targetNouns}.`
  throw new OutputterError('BAD_TARGET', `The target cannot be ${shown(given)}. ${cure}`)
}

async function abandon(transport: Transport): Promise<void> {
  try {
    await transport.close(true)
  } catch {
    // The error that is on its way out of makeOutput matters more than one from tidying up.
  }
}

/** What `out()` returns. */
function resultOf({ collect }: Platform, { result, read }: Target, sink: SinkState): unknown {
  const { rowCount } = sink
  if (result) return result(rowCount)
  if (!read || !collect) return { rowCount } satisfies Handle
  return { rowCount, collect: forUsers((options?: unknown) => collect(sink, read, options)) }
}
