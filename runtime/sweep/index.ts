import { attemptId } from '../backends/runs/attempt.js'
import { endHolder, startHolder } from '../backends/runs/holder.js'
import { type Run, type RunRecord, runOf } from '../backends/runs/record.js'
import { rootOf, type Target } from '../backends/target.js'
import type { Attempt } from '../core/backend.js'
import { OutputterError, quoted, shown } from '../core/error.js'
import { type Check, checkAgainst, isRecord } from '../core/options.js'
import { callable, type SinkState, stateOf } from '../core/sink.js'
import { addStatics, type Statics } from '../core/statics.js'
import { forUsers } from '../core/trace.js'
import type { Transport } from '../core/transport.js'
import { cell } from '../core/vector.js'
import { attempt, type Outcome, recording, type Share } from './attempt.js'
import { LateCalls } from './late-calls.js'
import { asRecorded } from './old-keys.js'
import type { RunOnce, RunOptions } from './types.js'

const records = new WeakMap<Target, RunRecord>()

/** What one call of `runOnce` gathers as it goes through its targets. */
interface Setup {
  readonly holder: string
  readonly revision: number
  readonly late: LateCalls
  readonly shares: Share[]
  /** The branches of a tee that are sinks, each with the attempt that it has been told of. */
  readonly branches: [Target, Attempt][]
}

const OPTIONS: Record<keyof RunOptions, Check> = {
  revision: [
    'a whole number, 1 or more',
    (value) => Number.isSafeInteger(value) && (value as number) >= 1,
  ],
}

/**
 * Runs one simulation of a sweep, unless it is stored already. Start the same script again after
 * any kill, and the stored rows end up as those of one clean sweep.
 *
 * @example
 * await runOnce({ rate, seed }, out, (out) => simulate(out, rate, seed))
 */
export const runOnce = forUsers(
  async (
    statics: unknown,
    given: unknown,
    simulate: unknown,
    options: unknown,
  ): Promise<Outcome> => {
    const named = sinksOf(given)
    if (typeof simulate !== 'function')
      throw new OutputterError(
        'BAD_OPTION',
        `runOnce needs a function to run, but got ${shown(simulate)}.`,
      )
    const { revision } = checkAgainst<RunOptions>(OPTIONS, options)
    const setup: Setup = {
      holder: startHolder(),
      revision: revision ?? 1,
      late: new LateCalls(),
      shares: [],
      branches: [],
    }
    try {
      const sinks: SinkState[] = []
      for (const parent of named.map(([, sink]) => sink.with(statics)))
        sinks.push(await forAttempt(parent, new Map(), setup))
      const outs = sinks.map(callable)
      const shaped = stateOf(given)
        ? outs[0]
        : Object.fromEntries(named.map(([name], i) => [name, outs[i]]))
      return await attempt({ ...setup, sinks, hasRevision: revision !== undefined }, () =>
        simulate(shaped),
      )
    } finally {
      endHolder(setup.holder)
      for (const [target, id] of setup.branches) target.sinksByAttempt?.delete(id)
      for (const { record } of setup.shares) await record.leave?.()
    }
  },
) as RunOnce

function sinksOf(given: unknown): [name: string, sink: SinkState][] {
  const entries: [string, unknown][] = isRecord(given) ? Object.entries(given) : [['', given]]
  if (entries.length === 0)
    throw new OutputterError(
      'BAD_TARGET',
      'runOnce needs at least one sink, but got an empty object.',
    )
  return entries.map(([name, value]) => {
    const sink = stateOf(value)
    if (sink) return [name, sink]
    throw new OutputterError(
      'BAD_TARGET',
      `runOnce needs a sink from makeOutput, or an object of sinks, but got ${shown(value)}${name && ` as ${quoted(name)}`}.`,
    )
  })
}

/** Makes the sink that an attempt writes to, and adds a share for each of its targets that lasts. */
async function forAttempt(parent: SinkState, outer: Statics, setup: Setup): Promise<SinkState> {
  const { holder, revision, late, shares, branches } = setup
  // The outer run would count as finished whatever became of the inner ones.
  if (parent.settings.attempts?.some(Boolean)) {
    throw new OutputterError(
      'BAD_TARGET',
      'This sink already belongs to a run, and one run cannot hold another. Call runOnce only for the innermost runs, with all their statics.',
    )
  }
  const { targets, channel } = rootOf(parent)
  const statics = new Map([...outer, ...parent.settings.statics])
  const attempts: Attempt[] = []
  const sink = parent.derive({ attempts, refuseLateCall: () => late.refuse() })
  for (const [index, target] of targets.entries()) {
    if (target.sink) {
      const inner = await forAttempt(target.sink, asStaticsOf(target.sink, statics), setup)
      const id = attemptId(String(branches.length), holder)
      target.sinksByAttempt?.set(id, inner)
      branches.push([target, id])
      attempts[index] = id
    } else if (!target.isTransient) {
      const record = recordOf(target)
      const transport = channel.transports[index] as Transport
      const named = { ...runOf(statics, record.scope), revision, columns: channel.set.columns }
      // It is a share already, so that the record is left again whatever happens.
      const share = { record, run: named as Run, sink, transport }
      shares.push(share)
      const [run, ...doubles] = await recording(share, () => asRecorded(record, named))
      share.run = run
      for (const double of doubles) shares.push({ record, run: double, transport })
      attempts[index] = attemptId(run.key, holder)
    }
  }
  return sink
}

function recordOf(target: Target): RunRecord {
  const record = records.get(target) ?? target.runs?.()
  if (!record) {
    throw new OutputterError(
      'BAD_TARGET',
      `runOnce cannot remove an unfinished run's rows from ${target.noun}. Use a database, a CSV, TSV or JSONL file, or a Parquet dataset.`,
    )
  }
  records.set(target, record)
  return record
}

/** A tee's statics as a branch will store them, which may have a schema of its own. */
function asStaticsOf(branch: SinkState, statics: Statics): Statics {
  const values = [...statics].map(([name, { value }]) => [name, cell(value)])
  const { channel, nesting } = branch.root
  return addStatics(channel.set, new Map(), Object.fromEntries(values), nesting)
}
