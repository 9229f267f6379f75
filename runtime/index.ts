import { makeOutput as make } from './api/make-output.js'
import { readOutput as read } from './api/read-output.js'
import type { MakeOutput, NoSchema, ReadOutput } from './api/types.js'
import { forUsers } from './core/trace.js'
import { addressOf, NODE } from './targets.js'

export * from './api/public.js'

/**
 * Makes a sink with no schema: columns appear as they are used. With no target, rows go to a frame.
 *
 * @example
 * const out = makeOutput('runs.csv', { statics: { run: 1 } })
 * out({ step: 0, x: [0.1, 0.2] })
 */
export const makeOutput: MakeOutput<NoSchema> = forUsers(
  (target?: unknown, options?: unknown) => make(NODE, undefined, target, options) as never,
)

/** Reads what a path or URL holds into a frame. */
export const readOutput: ReadOutput<Record<string, unknown>> = forUsers(
  (source: unknown, options?: unknown) => read(addressOf, undefined, source, options) as never,
)
