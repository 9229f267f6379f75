import { schemaFor } from '../backends/drizzle/schema.js'
import type { Frame } from '../backends/frame/frame.js'
import { frameOf } from '../backends/frame/frame-builder.js'
import type { Source } from '../backends/source.js'
import type { Address } from '../backends/storage.js'
import type { Schema } from '../core/definition.js'
import { OutputterError, shown } from '../core/error.js'
import { checkHonoured, checkOptions } from '../core/options.js'
import { warn } from '../system/io.js'
import { flushAt } from '../transport/open-transports.js'
import { selected } from './select.js'

const READ_OPTIONS = [
  'table',
  'format',
  'separator',
  'escapeFormulas',
  'headerLine',
  'columns',
  'where',
]

/** Works out which storage a path or URL names. */
type FindAddress = (pathOrUrl: string | URL, format?: string) => Address

/** Checks a reader's arguments, and opens what they name. `infer` and `show` read this way too. */
export function sourceFor(
  addressOf: FindAddress,
  ownSchema: Schema | undefined,
  pathOrUrl: unknown,
  givenOptions: unknown,
): { source: Source; address: Address } {
  if (typeof pathOrUrl !== 'string' && !(pathOrUrl instanceof URL)) {
    throw new OutputterError(
      'BAD_TARGET',
      `readOutput needs a path or a URL, but got ${shown(pathOrUrl)}. For any other target, use out().collect().`,
    )
  }
  const options = checkOptions(givenOptions, READ_OPTIONS)
  const address = addressOf(pathOrUrl, options.format)
  const { storage, label } = address
  checkHonoured(options, [{ noun: label, options: storage.readOptions }], ['columns', 'where'])
  const schema = schemaFor(ownSchema, options)
  const request = { columns: schema?.columns ?? [], schema, options }
  const source = selected((selection) => storage.read(address, { ...request, selection }), options)
  return { source, address }
}

export async function readOutput(
  addressOf: FindAddress,
  schema: Schema | undefined,
  pathOrUrl: unknown,
  options: unknown,
): Promise<Frame> {
  const { source, address } = sourceFor(addressOf, schema, pathOrUrl, options)
  await Promise.all(flushAt(address.location))
  return frameOf(source, warn)
}
