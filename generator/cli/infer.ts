import { basename } from 'node:path'
import { TableSource } from '../../runtime/backends/table/table-source.js'
import { OutputterError, quoted } from '../../runtime/core/error.js'
import type { ReadOptions } from '../../runtime/core/options.js'
import { warn } from '../../runtime/system/io.js'
import { SchemaInference } from '../inspect/schema.js'
import { open, readWithProgress } from './reading.js'
import { DONE, print } from './terminal.js'

export async function inferCommand(target: string, options: ReadOptions): Promise<number> {
  const opened = open(target, options)
  const { source, address } = opened
  const inference = new SchemaInference()
  await readWithProgress(opened, inference)
  if (inference.columnCount === 0)
    throw new OutputterError('BAD_FILE', `${address.label} has no columns to infer a schema from.`)
  const untyped = inference.untyped()
  if (untyped.length > 0)
    warn(
      `warning: No value shows the type of ${untyped.slice(0, 12).map(quoted).join(', ')}. Fill that in, or it becomes a JSON column.`,
    )
  const title =
    source instanceof TableSource ? source.tableName : basename(target).replace(/\.[^.]*$/, '')
  // A date column would not fit a table's text column, but in JSON a moment has no other form.
  print(inference.text(title, address.storage.name === 'jsonl'))
  return DONE
}
