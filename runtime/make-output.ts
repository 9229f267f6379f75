import type { Definition, Schema } from './definition.js'
import { type DrizzleColumn, drizzleDialect, drizzleSchema, outline } from './drizzle-table.js'
import { OutputterError, quoted, shown } from './error.js'
import type { Branch } from './outlet/outlet.js'
import { columnSet } from './sink/call.js'
import { Channel, pour } from './sink/channel.js'
import { checkHonoured, checkOptions } from './sink/options.js'
import { createSink, isSink } from './sink/sink.js'
import { checkStart } from './sink/start-rows.js'
import { addStatics, checkResume } from './sink/statics.js'
import { Tee } from './sink/tee.js'
import { memoryTarget, notATarget, type Recogniser } from './target/target.js'
import type { Options, Output } from './types.js'

/** A generated module's schema. For a drizzle table, the table itself has the last word. */
export function schemaOf(definition: Definition): Schema {
  const { version, name, columns, append, migrations = {}, table } = definition
  if (version !== 1) {
    throw new OutputterError(
      'STALE_MODULE',
      `Module ${quoted(name)} comes from a newer outputter-gen. Upgrade the package.`,
    )
  }
  if (!table) return { name, columns, append, migrations }
  const sqlNames = new Map(columns.map((column) => [column.name, column.sqlName ?? column.name]))
  const schema = drizzleSchema(
    table,
    (key, column) => (column.keyAsName && sqlNames.get(key)) || column.name,
  )
  if (
    schema.name !== name ||
    JSON.stringify(schema.columns.map(outline)) !== JSON.stringify(columns.map(outline))
  ) {
    throw new OutputterError(
      'STALE_MODULE',
      `The drizzle table ${quoted(name)} has changed since its module was generated. Run outputter-gen again.`,
    )
  }
  return { ...schema, append, migrations }
}

/** A sink with no schema takes the columns of a drizzle table in `options.table`. */
export function schemaFor(
  own: Schema | undefined,
  { table }: Options,
  targets: readonly unknown[] = [],
): Schema | undefined {
  if (typeof table !== 'object') return own
  if (!drizzleDialect(table, 'Table')) {
    throw new OutputterError(
      'BAD_OPTION',
      `Option "table" needs a name or a drizzle table, but got ${shown(table)}.`,
    )
  }
  type Cased =
    { dialect?: { casing?: { getColumnCasing(column: DrizzleColumn): string } } } | undefined
  const casing = targets.map((target) => (target as Cased)?.dialect?.casing).find(Boolean)
  return own ?? drizzleSchema(table, (_, column) => casing?.getColumnCasing(column) ?? column.name)
}

/** `platformTarget` recognises the targets beyond frames and functions. */
export function makeOutput(
  platformTarget: Recogniser,
  own: Schema | undefined,
  target: unknown,
  given: unknown,
): Output {
  const options = checkOptions(given)
  if (isSink(target)) {
    checkHonoured(options, [{ noun: 'another sink', honours: [] }], ['statics'])
    return (options.statics ? target.with(options.statics) : target) as Output
  }
  const parts = Tee.flatten(target)
  const targets = parts.map((part) => {
    const recognised = memoryTarget(part, options) ?? platformTarget(part, options)
    if (!recognised) throw notATarget(part)
    return recognised
  })
  checkHonoured(options, targets)
  const schema = schemaFor(own, options, parts)
  let set = columnSet(schema?.columns ?? [], schema !== undefined)
  const starts = targets.map(({ start }) => {
    const call = start && checkStart(set, start)
    if (call && !set.fixed) set = columnSet(call.columns, false)
    return call
  })
  const statics = addStatics(set, new Map(), options.statics ?? {})
  const resume = options.resume && checkResume(set, statics, options.resume)

  const branches: Branch[] = []
  try {
    const inOrder = [...targets.entries()].sort(([, a], [, b]) => +!!a.opensLast - +!!b.opensLast)
    for (const [index, { open }] of inOrder) {
      const branch = open({ schema, options, resume })
      branches[index] = branch
      branch.outlet.define(set.columns)
      const start = starts[index]
      if (!start) continue
      pour(
        branch.outlet,
        set.columns.map((_, c) => start.strips[c] ?? { cells: [null], place: 0 }),
        start.rowCount,
      )
      branch.outlet.publish()
    }
  } catch (error) {
    for (const { outlet } of branches.filter(Boolean))
      Promise.resolve(attempt(() => (outlet.abandon ?? outlet.close).call(outlet))).catch(() => {})
    throw error
  }
  return createSink(new Channel(set, branches as [Branch], options), statics, schema?.append)
}

/** The error that is on its way out matters more than one from tidying up. */
function attempt(action: () => unknown): unknown {
  try {
    return action()
  } catch {
    return undefined
  }
}
