import type { Done } from '../../core/backend.js'
import { type Steps, wait } from '../../system/steps.js'

/** This thread's table sinks by their path, URL or connection, in the order of opening. */
const byDatabase = new Map<unknown, Neighbour[]>()

/**
 * One of the sinks that share a database. Each fills its own batches, so a row can reach its table
 * before an older row that its foreign key needs. The sink then flushes the others, and tries again.
 */
export class Neighbour {
  private isWaiting = false

  constructor(
    private readonly database: unknown,
    private readonly flushSink: () => Done,
  ) {}

  join(): void {
    const all = byDatabase.get(this.database) ?? []
    if (!all.includes(this)) byDatabase.set(this.database, [...all, this])
  }

  leave(): void {
    const others = byDatabase.get(this.database)?.filter((other) => other !== this) ?? []
    if (others.length > 0) byDatabase.set(this.database, others)
    else byDatabase.delete(this.database)
  }

  /** Stores the rows of the sinks that were opened before this one, or after it. */
  *flushOthers(side: 'earlier' | 'later'): Steps {
    const all = byDatabase.get(this.database) ?? []
    const own = all.indexOf(this)
    this.isWaiting = true
    try {
      for (const other of side === 'earlier' ? all.slice(0, Math.max(own, 0)) : all.slice(own + 1))
        if (!other.isWaiting) yield* wait(other.flushSink())
    } finally {
      this.isWaiting = false
    }
  }
}
