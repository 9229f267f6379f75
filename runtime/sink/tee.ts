import { OutputterError } from '../error.js'
import type { Target } from '../types.js'

/** What `tee` returns. */
export class Tee<First = unknown> {
  constructor(private readonly targets: readonly [First, ...unknown[]]) {}

  /** @internal The targets inside, at any depth. */
  static flatten(target: unknown): unknown[] {
    return target instanceof Tee ? target.targets.flatMap(Tee.flatten) : [target]
  }
}

/** A target that sends each row to all of these. `out()` answers for the first. */
export function tee<First extends Target<never>>(
  ...targets: [First, ...Target<never>[]]
): Tee<First> {
  if (targets.length === 0)
    throw new OutputterError('BAD_TARGET', 'tee() needs at least one target.')
  return new Tee(targets)
}
