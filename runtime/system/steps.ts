/** A value now, or later. */
export type Maybe<T> = T | Promise<T>

/**
 * Work that is written once for synchronous and asynchronous drivers: `yield* wait(x)` stands where
 * `await x` would.
 */
export type Steps<T = void> = Generator<Promise<unknown>, T, unknown>

export function* wait<T>(value: Maybe<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value
}

/** Runs steps to their end. It returns a promise only if one of them waited for one. */
export function drive<T>(steps: Steps<T>): Maybe<T> {
  const first = steps.next()
  return first.done ? first.value : follow(steps, first)
}

async function follow<T>(steps: Steps<T>, first: IteratorResult<Promise<unknown>, T>): Promise<T> {
  let step = first
  while (!step.done) {
    step = await step.value.then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    )
  }
  return step.value
}
