// What a sweep says on standard error. Each thing is said once.
import type { Run, StoredRun } from '../backends/runs/record.js'
import { printable } from '../core/error.js'
import { warn, warnOnce } from '../system/io.js'
import { isOwnId, parseId } from '../system/process-id.js'
import { provenance } from './provenance.js'

const MOST_NAMED = 5

export function sayIfOtherCode(stored: readonly StoredRun[]): void {
  const differs = (hash?: string): boolean =>
    hash !== undefined && hash !== (provenance().sourceHash ?? hash)
  if (!stored.some((run) => differs(run.provenance?.sourceHash))) return
  const revision = Math.max(...stored.map((run) => run.revision))
  warnOnce(
    `Skipping runs that other code made: the source files have changed since. If the model has changed, give runOnce { revision: ${revision + 1} } as its fourth argument to run them again. If not, give it { revision: ${revision} }.`,
    'other code',
  )
}

export function sayOuterSink({ json }: Run): void {
  warnOnce(
    `Rows went to the outer sink during run ${printable(json)}. They are not the run's, so they are stored again if it is cut short, and it stays finished without them. Write to the sink that runOnce gives your function.`,
    'outer sink',
  )
}

/** The statics of the runs that were busy in another process, when this thread last asked for them. */
const leftToOthers = new Set<string>()

function sayLeftToOthers(): void {
  const runs = [...leftToOthers]
  const more = runs.length > MOST_NAMED ? ` and ${runs.length - MOST_NAMED} more` : ''
  warn(
    `Left to other processes, and perhaps unfinished: ${printable(runs.slice(0, MOST_NAMED).join(', '))}${more}. One that died on another host, or in an earlier container, keeps its run for 20 seconds. Start again after that, or check with \`outputter-gen show --runs\`.`,
  )
}

/** `heldBy` is the holder of a run that is busy. Without it, the run is no longer left to anyone. */
export function noteHolder({ json }: Run, heldBy?: string): void {
  const id = parseId(heldBy ?? '')
  if (id && !isOwnId(id)) leftToOthers.add(json)
  else if (!leftToOthers.delete(json)) return
  process.off('exit', sayLeftToOthers)
  if (leftToOthers.size > 0) process.on('exit', sayLeftToOthers)
}
