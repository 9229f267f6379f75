import { type GenerateResult, generateFrom } from './generate.js'
import type { GenerateOptions } from './options.js'

export { migrate } from './migrate.js'
export type { GenerateOptions, GenerateResult }

/**
 * Does what the command does: reads schema files, and writes their modules and
 * migrations. It rejects with an `OutputterError`, and then has written nothing.
 *
 * @example
 * await generate('sir.schema.json', { out: 'generated', dialect: ['sqlite', 'postgres'] })
 */
export function generate(
  inputs: string | readonly string[],
  options: GenerateOptions = {},
): Promise<GenerateResult> {
  return generateFrom([inputs].flat(), options, new Set())
}
