// What the package exports in Node and in a browser alike.
import { OutputterError } from '../core/error.js'
import { Tee } from '../core/tee.js'
import type { Target } from './types.js'

export type { Frame } from '../backends/frame/frame.js'
export { type ErrorCode, OutputterError } from '../core/error.js'
export type { Options, ReadOptions } from '../core/options.js'
export { cell, each } from '../core/vector.js'
export type { Handle, Output, ReadableHandle, Sink, Target } from './types.js'

/** A target that sends each row to all of these. `out()` answers for the first. */
export function tee<First extends Target<never>>(
  ...targets: [First, ...Target<never>[]]
): Tee<First> {
  if (targets.length === 0)
    throw new OutputterError('BAD_TARGET', 'tee() needs at least one target.')
  return new Tee(targets)
}
