// Version 1 of the record named a run by the order of the keys inside a static that is an object.
// Such a run keeps that name, and may have been stored under several.
import { keyOf, type Run, type RunRecord, type StoredRun } from '../backends/runs/record.js'
import { sortedJson } from '../core/cell.js'

/** By place, so that a program which opens a sink for each run lists the record only once. */
const known = new Map<string, Map<string, StoredRun[]>>()
const knownByRecord = new WeakMap<RunRecord, Map<string, StoredRun[]>>()

/** Long integers are put in quotes first, since parsing would round them. */
const nameOf = (json: string): string =>
  sortedJson(
    JSON.parse(
      json.replace(/"(?:[^"\\]|\\.)*"|(?<=:)(-?\d{16,})(?=[,}])/g, (all, long) =>
        long ? `"${long}"` : all,
      ),
    ),
  )

const hasOrder = (value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  ((!Array.isArray(value) && Object.keys(value).length > 1) || Object.values(value).some(hasOrder))

/** Each run under its name, and under its key. */
async function runsIn(record: RunRecord): Promise<Map<string, StoredRun[]>> {
  const place = record.location && record.location + record.scope
  let runs = place ? known.get(place) : knownByRecord.get(record)
  if (runs) return runs
  runs = new Map()
  for (const run of await record.list())
    for (const name of [nameOf(run.statics), run.key])
      runs.set(name, [...(runs.get(name) ?? []), run])
  if (place) known.set(place, runs)
  else knownByRecord.set(record, runs)
  return runs
}

/** The run under the key that its record has for it, and then its doubles that a higher revision has to remove. */
export async function asRecorded(record: RunRecord, run: Run): Promise<[Run, ...Run[]]> {
  const objects = run.statics.filter(({ column }) => column.kind === 'json')
  if (!objects.some(({ cell }) => cell && hasOrder(JSON.parse(cell as string)))) return [run]
  const runs = await runsIn(record)
  const found = new Set(
    [nameOf(run.json), keyOf(record.scope, run.json)].flatMap((name) => runs.get(name) ?? []),
  )
  const rank = ({ state, rowCount }: StoredRun): number =>
    Math.sign(rowCount) * (state === 'finished' ? 2 : 1)
  const [main = run, ...doubles] = [...found].sort((a, b) => rank(b) - rank(a))
  const outdated = doubles.filter(({ revision }) => revision < run.revision)
  return [{ ...run, key: main.key }, ...outdated.map(({ key }) => ({ ...run, key }))]
}
