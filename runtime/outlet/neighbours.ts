import type { Done } from '../backend.js'
import { type Steps, wait } from '../steps.js'

/** This thread's sinks by their path, URL or connection, in the order of opening. */
const places = new Map<unknown, Neighbour[]>()

/**
 * One of the sinks that share a database. Each fills its own batches, so a row can reach its table
 * before an older row that its foreign key needs.
 */
export class Neighbour {
  private isWaiting = false

  constructor(
    private readonly place: unknown,
    private readonly drain: () => Done,
  ) {
    places.set(place, [...(places.get(place) ?? []), this])
  }

  /** Stores the rows of the sinks that were opened before this one, or after it. */
  *letThrough(side: 'earlier' | 'later'): Steps {
    const all = places.get(this.place) ?? []
    const own = all.indexOf(this)
    this.isWaiting = true
    try {
      for (const other of side === 'earlier' ? all.slice(0, Math.max(own, 0)) : all.slice(own + 1))
        if (!other.isWaiting) yield* wait(other.drain())
    } finally {
      this.isWaiting = false
    }
  }

  leave(): void {
    const others = places.get(this.place)?.filter((other) => other !== this) ?? []
    if (others.length > 0) places.set(this.place, others)
    else places.delete(this.place)
  }
}
