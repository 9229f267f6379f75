import { OutputterError } from '../../core/error.js'
import type { Host } from '../../transport/node-host.js'
import type { TargetKind } from '../target.js'
import { streamFormat, styleOf } from '../text/format/formats.js'
import { WebStreamTransport } from './web-transport.js'

/** A WHATWG `WritableStream`. */
export function webStreamTarget(host?: Host): TargetKind {
  return (given, options) => {
    const stream = given as WritableStream<Uint8Array>
    if (typeof stream?.getWriter !== 'function') return undefined
    const { format, noun } = streamFormat(options, !!host)
    return {
      noun,
      options: format.options,
      open() {
        if (!stream.locked)
          return new WebStreamTransport(stream.getWriter(), format, styleOf(format, options), host)
        throw new OutputterError(
          'BAD_TARGET',
          'The stream is locked by another sink, writer or pipe. Close that first, or share one sink with out.with().',
        )
      },
    }
  }
}
