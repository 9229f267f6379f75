import type { Frame } from '../backends/frame/frame.js'
import { frameOf } from '../backends/frame/frame-builder.js'
import type { Target } from '../backends/target.js'
import { checkOptions } from '../core/options.js'
import type { SinkState } from '../core/sink.js'
import { selected } from './select.js'

/** `out().collect(options)`: all that the sink's target holds, with the rows that the sink has accepted. */
export async function collect(
  sink: SinkState,
  read: NonNullable<Target['read']>,
  given: unknown,
): Promise<Frame> {
  const options = checkOptions(given, ['columns', 'where'])
  await sink.flush(true)
  const { columns } = sink.root.channel.set
  return frameOf(selected((selection) => read({ columns, selection }), options))
}
