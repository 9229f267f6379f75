import type { TargetKind } from '../target.js'
import { isFrameData } from './frame.js'
import { FrameBuilder } from './frame-builder.js'

/** No target at all, or the rows that a new frame starts with. */
export const frameTarget: TargetKind = (given) => {
  const hasRows = isFrameData(given) || Array.isArray(given)
  if (!hasRows && given !== undefined && given !== null) return undefined
  const builder = new FrameBuilder()
  return {
    noun: 'a frame',
    options: [],
    isTransient: true,
    ...(hasRows && {
      startRows: given,
      keepsOldRows: (isFrameData(given) ? given.rowCount : given.length) > 0,
    }),
    open: () => builder,
    result: () => builder.snapshot(),
  }
}
