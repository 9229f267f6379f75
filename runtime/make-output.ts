import type { Schema } from './definition.js'
import type { Branch } from './outlet/outlet.js'
import { columnSet } from './sink/call.js'
import { Channel, pour } from './sink/channel.js'
import { checkHonoured, checkOptions } from './sink/options.js'
import { createSink, isSink } from './sink/sink.js'
import { checkStart } from './sink/start-rows.js'
import { addStatics, checkResume } from './sink/statics.js'
import { Tee } from './sink/tee.js'
import { memoryTarget, notATarget, type Recogniser } from './target/target.js'
import type { Options, Output } from './types.js'

/** What differs between Node and a browser. */
export interface Platform {
  /** Recognises the targets beyond frames and functions. */
  readonly target: Recogniser
  /** The sink's schema, where an option or a target may supply one. */
  schema(own: Schema | undefined, options: Options, targets: readonly unknown[]): Schema | undefined
}

export function makeOutput(
  platform: Platform,
  own: Schema | undefined,
  target: unknown,
  given: unknown,
): Output {
  const options = checkOptions(given)
  if (isSink(target)) {
    checkHonoured(options, [{ noun: 'another sink', honours: [] }], ['statics'])
    return (options.statics ? target.with(options.statics) : target) as Output
  }
  const parts = Tee.flatten(target)
  const targets = parts.map((part) => {
    const recognised = memoryTarget(part, options) ?? platform.target(part, options)
    if (!recognised) throw notATarget(part)
    return recognised
  })
  checkHonoured(options, targets)
  const schema = platform.schema(own, options, parts)
  let set = columnSet(schema?.columns ?? [], schema !== undefined)
  const starts = targets.map(({ start }) => {
    const call = start && checkStart(set, start)
    if (call && !set.fixed) set = columnSet(call.columns, false)
    return call
  })
  const statics = addStatics(set, new Map(), options.statics ?? {})
  const resume = options.resume && checkResume(set, statics, options.resume)

  const branches: Branch[] = []
  try {
    const inOrder = [...targets.entries()].sort(([, a], [, b]) => +!!a.opensLast - +!!b.opensLast)
    for (const [index, { open }] of inOrder) {
      const branch = open({ schema, options, resume })
      branches[index] = branch
      branch.outlet.define(set.columns)
      const start = starts[index]
      if (!start) continue
      pour(
        branch.outlet,
        set.columns.map((_, c) => start.strips[c] ?? { cells: [null], place: 0 }),
        start.rowCount,
      )
      branch.outlet.publish()
    }
  } catch (error) {
    for (const { outlet } of branches.filter(Boolean))
      Promise.resolve(attempt(() => (outlet.abandon ?? outlet.close).call(outlet))).catch(() => {})
    throw error
  }
  return createSink(new Channel(set, branches as [Branch], options), statics, schema?.append)
}

/** The error that is on its way out matters more than one from tidying up. */
function attempt(action: () => unknown): unknown {
  try {
    return action()
  } catch {
    return undefined
  }
}
