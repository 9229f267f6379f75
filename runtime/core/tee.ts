/** What `tee` returns: several targets that stand where one would. */
export class Tee<First = unknown> {
  constructor(private readonly targets: readonly [First, ...unknown[]]) {}

  /** @internal The targets inside, at any depth. */
  static flatten(target: unknown): unknown[] {
    return target instanceof Tee ? target.targets.flatMap(Tee.flatten) : [target]
  }
}
