// A pool terminates its workers, and no exit handler runs. So in a worker, rows are flushed when the
// code that gave them yields. A pool awaits a task before it answers, and that microtask comes later.
import { isMainThread } from 'node:worker_threads'
import type { SinkState, TaskWatcher } from '../core/sink.js'
import type { Transport } from '../core/transport.js'
import { now, warnOnce } from '../system/io.js'

/** The share of the time that these flushes may take. */
const MOST_SHARE = 0.1
/** Until there have been this many, and they have taken this long, their share says little. */
const FEWEST_FLUSHES = 32
const FEWEST_MS = 100
/** The first rows of a sink from `with` are most likely a whole task, so their flush counts for little. */
const WEIGHT_OF_A_TASK = 1 / 20
/** The target may be waiting for this very thread, as for the end of its transaction. */
const LONGEST_WAIT_MS = 10_000

/** One of a sink's targets, once it is open. */
export interface WatchedTarget {
  readonly noun: string
  /** A flush does not store its rows. */
  readonly needsClosing?: boolean
  readonly transport: Transport
}

/** Undefined outside a worker. */
export function watchTasks(targets: readonly WatchedTarget[]): TaskWatcher | undefined {
  const { JEST_WORKER_ID, TINYPOOL_WORKER_ID, VITEST_WORKER_ID, WATCH_REPORT_DEPENDENCIES } =
    process.env
  // Some pools fork processes, which have `send`. So has a main program under `node --watch`.
  const isForked = 'send' in process && !WATCH_REPORT_DEPENDENCIES
  const isWorker =
    !isMainThread || isForked || JEST_WORKER_ID || TINYPOOL_WORKER_ID || VITEST_WORKER_ID
  return isWorker && targets.length > 0 ? new FlushAfterTasks(targets) : undefined
}

function adviseFlushing(reason: string): void {
  warnOnce(
    `${reason}, so rows are lost if this worker is terminated. End each task with \`await out.flush()\`.`,
  )
}

class FlushAfterTasks implements TaskWatcher {
  private readonly openedAt = now()
  private isQueued = false
  private isFlushed = false
  private flushCount = 0
  private flushMs = 0
  private hasGivenUp = false

  constructor(private readonly targets: readonly WatchedTarget[]) {}

  beforeCall(sink: SinkState): void {
    this.isFlushed = false
    // runOnce flushes by itself, and discards the rows of a run that is cut short.
    if (this.isQueued || this.hasGivenUp || sink.settings.attempts) return
    this.isQueued = true
    const [top, weight] = [sink.top(), sink.rowCount === 0 ? WEIGHT_OF_A_TASK : 1]
    const { rowCount } = top
    // Unlike `queueMicrotask`, a promise is out of the reach of a test's fake timers.
    void Promise.resolve().then(() => {
      this.isQueued = false
      if (top.rowCount > rowCount && !top.isClosed()) this.flushAll(weight)
    })
  }

  beforeFlush(): void {
    this.isFlushed = true
  }

  private flushAll(weight: number): void {
    const startedAt = now()
    for (const target of this.targets) this.flush(target)
    this.flushCount += weight
    this.flushMs += weight * (now() - startedAt)
    const mostMs = Math.max(FEWEST_MS, MOST_SHARE * (now() - this.openedAt))
    if (this.flushCount < FEWEST_FLUSHES || this.flushMs < mostMs) return
    this.hasGivenUp = true
    adviseFlushing('Storing rows after every task and every await would take too long')
  }

  private flush({ noun, needsClosing, transport }: WatchedTarget): void {
    if (needsClosing) {
      warnOnce(
        `Only closing stores the rows of ${noun}, so they are lost if this worker is terminated. Call \`out.close()\` before that, or write to a dataset: a path that ends in /.`,
      )
    } else if (!this.isFlushed) {
      const isStalled = transport.flushWithin?.(LONGEST_WAIT_MS) === false
      this.hasGivenUp ||= isStalled
      if (isStalled || transport.flush()) adviseFlushing(`Writing to ${noun} has to be waited for`)
      // No later call may come to throw it.
      const { hasAny, latest } = transport.failures ?? {}
      if (hasAny) warnOnce(`Rows were not stored. ${latest?.message}`)
    }
  }
}
