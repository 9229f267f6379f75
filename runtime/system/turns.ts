/** Runs pieces of asynchronous work one after another, in the order in which they were given. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve()

  /** Starts the work once all earlier work has ended, whether or not that failed. */
  take<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.last.then(work)
    // This keeps neither the error nor the result, which may be many rows.
    this.last = result.then(ignore, ignore)
    return result
  }
}

function ignore(): void {}
