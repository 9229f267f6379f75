import type { Schema } from '../definition.js'
import { asOutputterError, OutputterError, shown } from '../error.js'
import { readNotes } from '../file/notes.js'
import { SEPARATORS } from '../format/encoders.js'
import type { Frame } from '../frame/frame.js'
import { FrameBuilder } from '../frame/frame-builder.js'
import { drainAt } from '../outlet/open-outlets.js'
import { ParquetSource } from '../parquet/parquet-source.js'
import { checkHonoured, checkOptions, type OptionName } from '../sink/options.js'
import { schemaFor } from '../sink-schema.js'
import { codeOf } from '../system.js'
import { connect } from '../table/connect.js'
import { tableNameOf } from '../table/table-plan.js'
import { TableSource } from '../table/table-source.js'
import { isTable, type Place, placeOf } from '../target/place.js'
import { csvFormat } from './csv-reader.js'
import { JsonlReader } from './jsonl-reader.js'
import type { Consumer, ReadPlan, Source } from './source.js'
import { TextSource } from './text-source.js'

const OPTIONS = ['table', 'format', 'separator', 'escapeFormulas'] as const

/** The one reader behind `readOutput`, `collect`, `infer` and `show`. */
export function openSource({ type, location, label }: Place, plan: ReadPlan): Source {
  const { columns } = plan
  if (isTable(type))
    return new TableSource(
      () => connect(type, location, 'read'),
      label,
      plan.table,
      columns,
      plan.mayBeMissing,
    )
  if (type === 'parquet' || type === 'dataset')
    return new ParquetSource(location, type === 'dataset', columns)
  if (type === 'jsonl')
    return new TextSource(location, () => new JsonlReader(columns, readNotes(location)), columns)
  if (type !== 'text')
    return new TextSource(location, csvFormat(location, SEPARATORS[type], plan), columns)
  throw new OutputterError(
    'BAD_TARGET',
    `${label} is text with no header, which cannot be read back. If it is a table, give its format as csv or tsv.`,
  )
}

export async function readInto(source: Source, label: string, consumer: Consumer): Promise<void> {
  try {
    await source.read(consumer)
  } catch (cause) {
    if (codeOf(cause) === 'ENOENT')
      throw new OutputterError('READ_FAILED', `There is no ${label}.`, { cause })
    throw asOutputterError(cause, 'READ_FAILED', `Cannot read ${label}`)
  }
}

export async function frameOf(source: Source, label: string): Promise<Frame> {
  let builder = new FrameBuilder()
  await readInto(source, label, {
    begin(columns) {
      builder = new FrameBuilder()
      builder.define(columns)
    },
    add: (cells) => builder.add(cells),
  })
  return builder.snapshot()
}

/** Checks a reader's arguments, and opens what they name. */
export function sourceFor(
  own: Schema | undefined,
  target: unknown,
  given: unknown,
): { source: Source; place: Place } {
  if (typeof target !== 'string' && !(target instanceof URL)) {
    throw new OutputterError(
      'BAD_TARGET',
      `readOutput needs a path or a URL, but got ${shown(target)}. For any other target, use out().collect().`,
    )
  }
  const options = checkOptions(given, OPTIONS)
  const place = placeOf(target, options.format)
  const { type } = place
  const honours: OptionName[] = isTable(type)
    ? ['table']
    : type === 'csv' || type === 'tsv'
      ? OPTIONS.slice(1)
      : ['format']
  checkHonoured(options, [{ noun: place.label, honours }])
  const schema = schemaFor(own, options)
  const { separator, escapeFormulas } = options
  const plan = {
    columns: schema?.columns ?? [],
    table: tableNameOf(schema, options),
    separator,
    escapeFormulas,
  }
  return { source: openSource(place, plan), place }
}

export async function readOutput(
  schema: Schema | undefined,
  target: unknown,
  options: unknown,
): Promise<Frame> {
  const { source, place } = sourceFor(schema, target, options)
  await Promise.all(drainAt(place.location))
  return frameOf(source, place.label)
}
