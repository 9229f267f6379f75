// The entry point under the `browser` condition, for both `outputter-gen` and generated modules.
import type { Definition } from './definition.js'
import { OutputterError } from './error.js'
import { makeOutput as make, schemaOf } from './make-output.js'
import type { Output } from './types.js'

export * from './public.js'

function noPaths(target: unknown): undefined {
  if (typeof target !== 'string' && !(target instanceof URL)) return undefined
  throw new OutputterError(
    'BAD_TARGET',
    'A browser has no paths or database URLs. Write to a frame or a function, and save out().toCSV().',
  )
}

export function makeOutput(target?: unknown, options?: unknown): Output {
  return make(noPaths, undefined, target, options)
}

export async function readOutput(): Promise<undefined> {
  return noPaths('')
}

export function defineOutput(definition: Definition): {
  makeOutput: typeof makeOutput
  readOutput: typeof readOutput
} {
  const schema = schemaOf(definition)
  return { makeOutput: (target, options) => make(noPaths, schema, target, options), readOutput }
}
