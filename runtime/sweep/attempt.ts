// One attempt at a run: claim it on every target, clear its old rows, run it, and mark it finished.
import { LIFE_SIGN_MS } from '../backends/runs/attempt.js'
import type { Run, RunRecord, StoredRun } from '../backends/runs/record.js'
import { asOutputterError, type OutputterError } from '../core/error.js'
import type { SinkState } from '../core/sink.js'
import type { Transport } from '../core/transport.js'
import type { LateCalls } from './late-calls.js'
import { noteHolder, sayIfOtherCode, sayOuterSink } from './notices.js'
import { provenance } from './provenance.js'

export type Outcome = 'stored' | 'skipped' | 'busy'

/** A run's share in one target that lasts. */
export interface Share {
  readonly record: RunRecord
  readonly run: Run
  readonly transport: Transport
  /** The sink that feeds the transport during this attempt. A share that only has rows to remove has none. */
  readonly sink?: SinkState
}

/** What one call of `runOnce` has settled. */
export interface Plan {
  readonly holder: string
  readonly shares: readonly Share[]
  /** The sinks that the function gets. */
  readonly sinks: readonly SinkState[]
  readonly late: LateCalls
  /** The program gives a revision, and so decides for itself when its code has changed. */
  readonly hasRevision: boolean
}

export async function attempt(plan: Plan, simulate: () => unknown): Promise<Outcome> {
  const { shares, holder, late } = plan
  if (shares[0]) noteHolder(shares[0].run)
  if (await areFinished(shares, plan)) return 'skipped'
  // The record must see the earlier rows. Their failure is not this run's, and shows before it starts.
  for (const sink of plan.sinks) await sink.flush()
  const held: Share[] = []
  const lifeSigns = setInterval(() => {
    for (const share of held)
      void recording(share, () => share.record.showLife?.(share.run, holder)).catch(() => {})
  }, LIFE_SIGN_MS).unref()
  try {
    // Everyone claims in the same order, so that two rivals cannot each stop the other.
    const place = ({ record, run }: Share): string => record.order + run.key
    for (const share of shares.toSorted((a, b) => (place(a) < place(b) ? -1 : 1))) {
      const claim = await recording(share, () => share.record.claim(share.run, holder))
      if (claim === 'taken') held.push(share)
      else if (claim !== 'repeated') {
        noteHolder((shares[0] as Share).run, claim.heldBy)
        return 'busy'
      }
    }
    // Someone may have finished the run since the first look.
    if (await areFinished(held, plan)) return 'skipped'
    // A table's children are usually given after it, and their rows have to go first.
    const toBegin = shares.filter((share) => held.includes(share)).reverse()
    // A refusal must come before any target has changed.
    for (const share of toBegin.slice(1))
      await recording(share, () => share.record.check(share.run))
    await beginAll(toBegin, holder)
    await store(plan, simulate)
    // The first claim goes last, so that a rival stops there until every target is marked.
    for (const share of held.toReversed()) {
      const same = shares.filter((other) => place(other) === place(share))
      const rowCount = same.reduce((sum, { sink }) => sum + (sink?.rowCount ?? 0), 0)
      await recording(share, () => share.record.finish(share.run, holder, rowCount))
      held.pop()
      late.finished.push(share)
    }
    await late.throwIfAny()
    return 'stored'
  } finally {
    clearInterval(lifeSigns)
    for (const share of held.toReversed()) {
      // A claim that stays behind ends with this process, and the error that led here matters more.
      await recording(share, () => share.record.release(share.run, holder)).catch(() => {})
    }
  }
}

async function areFinished(shares: readonly Share[], { hasRevision }: Plan): Promise<boolean> {
  const stored: StoredRun[] = []
  for (const share of shares) {
    const run = await recording(share, () => share.record.finished(share.run))
    if (!run) return false
    stored.push(run)
  }
  if (!hasRevision) sayIfOtherCode(stored)
  return shares.length > 0
}

/** A foreign key may hold one table's old rows until another's are gone, so a failure gets another turn. */
async function beginAll(shares: readonly Share[], holder: string): Promise<void> {
  const failed: Share[] = []
  for (const share of shares) {
    try {
      await recording(share, () => share.record.begin(share.run, holder, provenance()))
    } catch (error) {
      failed.push(share)
      const mayPass = (error as OutputterError).code === 'WRITE_FAILED'
      if (!mayPass || failed.length === shares.length) throw error
    }
  }
  if (failed.length > 0) await beginAll(failed, holder)
}

/** Runs the function, and returns only if every row that it wrote is stored. */
async function store({ shares, sinks, late }: Plan, simulate: () => unknown): Promise<void> {
  // A failure of rows that came meanwhile is not this run's either.
  for (const sink of sinks) await sink.flush()
  const earlier = shares.map(({ transport }) => transport.failures?.latest)
  const plainTurns = (): number =>
    shares.reduce((sum, { sink }) => sum + (sink?.root.channel.plainTurns ?? 0), 0)
  const plainBefore = plainTurns()
  const errors: unknown[] = []
  try {
    // From here on, the writer shows that the run is alive, also while it writes nothing.
    for (const sink of sinks) sink.root.channel.setAttempts(sink.settings.attempts)
    await simulate()
  } catch (error) {
    errors.push(error)
  }
  late.hasFunctionEnded = true
  if (plainTurns() > plainBefore) sayOuterSink((shares[0] as Share).run)
  for (const sink of sinks) {
    try {
      await sink.close()
      // The function may have closed the sink itself, and written nothing since.
      await sink.flush()
    } catch (error) {
      errors.push(error)
    }
    sink.root.channel.setAttempts(undefined)
  }
  // The function may have caught the error for a refused row, or another run may have been given it.
  for (const [index, { transport }] of shares.entries())
    if (transport.failures?.latest !== earlier[index]) errors.push(transport.failures?.latest)
  if (errors.length > 0) throw errors[0]
  await late.throwIfAny()
}

export async function recording<T>(
  { record }: Pick<Share, 'record'>,
  work: () => T | Promise<T>,
): Promise<T> {
  try {
    return await work()
  } catch (cause) {
    throw asOutputterError(
      cause,
      'WRITE_FAILED',
      `Cannot keep the record of runs for ${record.label}`,
    )
  }
}
