import type { Target } from '../backends/target.js'
import type { Resume } from '../core/backend.js'
import type { ColumnSet } from '../core/call.js'
import { portable } from '../core/column.js'
import { OutputterError, quoted, shown } from '../core/error.js'
import type { Options } from '../core/options.js'
import { checkScalar, type Statics } from '../core/statics.js'

/** Turns the `resume` option into the cells that a backend compares. */
export function checkResume(
  set: ColumnSet,
  statics: Statics,
  resume: NonNullable<Options['resume']>,
  targets: readonly Target[],
): Resume {
  const { column, cell } = checkScalar(set, resume.column, resume.from)
  const isOrdered = ['number', 'integer', 'int64', 'date'].includes(column.kind)
  if (!isOrdered || cell === null || Number.isNaN(cell)) {
    throw new OutputterError(
      'BAD_OPTION',
      `Option "resume" needs a number or a date, but column ${quoted(column.name)} was given ${shown(resume.from)}.`,
    )
  }
  checkAllResume(targets)
  return {
    column: portable(column),
    from: cell,
    statics: [...statics.values()].map((each) => ({
      column: portable(each.column),
      value: each.cell,
    })),
  }
}

function checkAllResume(targets: readonly Target[]): void {
  const unable = targets.find(
    ({ keepsOldRows, options }) => keepsOldRows && !options.includes('resume'),
  )
  if (!unable) return
  const cure = unable.sink
    ? 'Give that sink the option too.'
    : 'Give it a sink of its own, or use runOnce.'
  throw new OutputterError(
    'BAD_OPTION',
    `Option "resume" cannot remove the old rows of ${unable.noun} in this tee, so rows would be doubled there. ${cure}`,
  )
}
