// What generated modules import. Modules from every earlier release must keep working with it.

import { makeOutput } from './api/make-output.js'
import { readOutput } from './api/read-output.js'
import type { MakeOutput, ReadOutput, RowTypes } from './api/types.js'
import { tableSchemaOf } from './backends/drizzle/schema.js'
import { type Definition, type Schema, schemaOf } from './core/definition.js'
import { forUsers } from './core/trace.js'
import { addressOf, NODE } from './targets.js'

export type { NestedInputOf } from './api/nested-types.js'
export type {
  InputOf,
  MakeOutput,
  ReadOutput,
  SinkOf,
  StaticsOf,
  Stored,
  Unchecked,
} from './api/types.js'
export type { ColumnSpec } from './core/column.js'
export type { Migrations, RowWriter } from './core/definition.js'
export { nestingOf } from './nesting/flatten.js'

interface Bound<Types extends RowTypes> {
  makeOutput: MakeOutput<Types>
  readOutput: ReadOutput<Types['stored']>
}

function bind<Types extends RowTypes>(schema: Schema): Bound<Types> {
  return {
    makeOutput: forUsers(
      (target?: unknown, options?: unknown) => makeOutput(NODE, schema, target, options) as never,
    ),
    readOutput: forUsers(
      (source: unknown, options?: unknown) =>
        readOutput(addressOf, schema, source, options) as never,
    ),
  }
}

/** Binds `makeOutput` and `readOutput` to a schema. For generated code only. */
export function defineOutput<Types extends RowTypes>(definition: Definition): Bound<Types> {
  return bind(schemaOf(definition))
}

/** The same for a drizzle table, which supplies `$defaultFn` and custom types. */
export function defineDrizzleOutput<Types extends RowTypes>(
  definition: Definition,
  table: object,
): Bound<Types> {
  return bind(tableSchemaOf(definition, table))
}
