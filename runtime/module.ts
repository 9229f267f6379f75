// What generated modules import. Modules from every earlier release must keep working with it.
import type { Definition } from './definition.js'
import { makeOutput, schemaOf } from './make-output.js'
import { readOutput } from './read/read-output.js'
import { nodeTarget } from './target/node-targets.js'
import type { MakeOutput, ReadOutput, RowTypes } from './types.js'

export type { ColumnSpec } from './column.js'
export type { Migrations, RowWriter } from './definition.js'
export type {
  InputOf,
  MakeOutput,
  ReadOutput,
  Sink as SinkOf,
  StaticsOf,
  Stored,
  Unchecked,
} from './types.js'

/** Binds `makeOutput` and `readOutput` to a schema. For generated code only. */
export function defineOutput<Types extends RowTypes>(
  definition: Definition,
): {
  makeOutput: MakeOutput<Types>
  readOutput: ReadOutput<Types['stored']>
} {
  const schema = schemaOf(definition)
  return {
    makeOutput: (target?: unknown, options?: unknown) =>
      makeOutput(nodeTarget, schema, target, options) as never,
    readOutput: (source, options) => readOutput(schema, source, options) as never,
  }
}
