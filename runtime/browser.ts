// The entry point under the `browser` condition, for both `outputter-gen` and generated modules.

import { makeOutput as make, type Platform } from './api/make-output.js'
import type { Output } from './api/types.js'
import { tableSchemaOf } from './backends/drizzle/schema.js'
import { frameTarget } from './backends/frame/target.js'
import { functionTarget } from './backends/function/target.js'
import { webStreamTarget } from './backends/stream/web-target.js'
import { type Definition, type Schema, schemaOf } from './core/definition.js'
import { OutputterError } from './core/error.js'
import { checkAgainst, isRecord, type Options, PORTABLE_CHECKS } from './core/options.js'

export * from './api/public.js'
export { nestingOf } from './nesting/flatten.js'

const TARGET_NOUNS = 'a WritableStream, rows, a function or nothing'

function noPaths(target: unknown): undefined {
  if (typeof target !== 'string' && !(target instanceof URL)) return undefined
  throw new OutputterError(
    'BAD_TARGET',
    `A browser has no paths or database URLs. Give makeOutput ${TARGET_NOUNS}.`,
  )
}

/** Code that is shared with Node may name one of Node's options, and leave it undefined. */
function withoutUndefined(options: unknown): unknown {
  if (!isRecord(options)) return options
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
}

const BROWSER: Platform = {
  targetKinds: [frameTarget, functionTarget(), webStreamTarget(), noPaths],
  targetNouns: TARGET_NOUNS,
  checkOptions: (options) => checkAgainst(PORTABLE_CHECKS, withoutUndefined(options)) as Options,
  schema: (own) => own,
}

export function makeOutput(target?: unknown, options?: unknown): Output {
  return make(BROWSER, undefined, target, options)
}

export async function readOutput(): Promise<undefined> {
  return noPaths('')
}

interface Bound {
  makeOutput: typeof makeOutput
  readOutput: typeof readOutput
}

function bind(schema: Schema): Bound {
  return { makeOutput: (target, options) => make(BROWSER, schema, target, options), readOutput }
}

export function defineOutput(definition: Definition): Bound {
  return bind(schemaOf(definition))
}

export function defineDrizzleOutput(definition: Definition, table: object): Bound {
  return bind(tableSchemaOf(definition, table))
}
