// `show --runs`: a line for each run that `runOnce` has recorded.
import { statSync } from 'node:fs'
import { cellText } from '../../runtime/backends/cells/cell-text.js'
import type { StoredRun } from '../../runtime/backends/runs/record.js'
import { TableSource } from '../../runtime/backends/table/table-source.js'
import { csvField, csvHeader, STANDARD_CSV } from '../../runtime/backends/text/format/csv-field.js'
import { JsonlReader } from '../../runtime/backends/text/read/jsonl-reader.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column } from '../../runtime/core/column.js'
import { asOutputterError, OutputterError, quoted } from '../../runtime/core/error.js'
import type { ReadOptions } from '../../runtime/core/options.js'
import { unknownName } from '../../runtime/core/suggest.js'
import { aligned, sideBySide } from '../inspect/layout.js'
import { runsAt } from '../inspect/runs.js'
import { json } from '../inspect/schema.js'
import { type Wanted, whereOf } from '../inspect/where.js'
import { tablesAt } from './board.js'
import { open } from './reading.js'
import { DONE, print } from './terminal.js'

const SHORT_COMMIT = 7
const WIDEST_STATIC = 60

interface RunsOptions extends Omit<ReadOptions, 'where'> {
  readonly where?: readonly Wanted[]
  readonly json?: boolean
  readonly csv?: boolean
}

type ListedRun = StoredRun & { readonly table: string | undefined }

/** One column of the list, with a cell for each run. */
interface Field {
  readonly column: Column
  readonly cells: readonly Cell[]
}

async function runsOf(target: string, options: RunsOptions): Promise<ListedRun[]> {
  const { source, address } = open(target, options)
  const { location, label } = address
  if (!location.includes('://') && !statSync(location, { throwIfNoEntry: false }))
    throw new OutputterError('READ_FAILED', `There is no ${label}.`)
  const named = options.table as string | undefined
  const tables =
    source instanceof TableSource && named === undefined ? await tablesAt(address) : [named]
  const runs: ListedRun[][] = []
  for (const table of tables) {
    const found = await runsAt(address, table).catch((cause) => {
      throw asOutputterError(cause, 'READ_FAILED', `Cannot read the record of runs of ${label}`)
    })
    const start = ({ startedAt = '', statics }: StoredRun): string => startedAt + statics
    runs.push(
      found.sort((a, b) => (start(a) < start(b) ? -1 : 1)).map((run) => ({ ...run, table })),
    )
  }
  if (runs.some(({ length }) => length > 0)) return runs.flat()
  const place = named === undefined ? label : `Table ${quoted(named)} of ${label}`
  throw new OutputterError('READ_FAILED', `${place} has no record of runs. Only runOnce keeps one.`)
}

/** They are read as the lines of a JSONL file are, which keeps every digit of a long integer. */
function staticsOf(runs: readonly ListedRun[]): Field[] {
  const reader = new JsonlReader([], { kinds: {} })
  const where = (): string => 'A run of the record'
  const rows = reader.study(
    runs.map(({ statics }) => statics),
    where,
  )
  const { columns, convert } = reader.reading()
  const lines = rows.map((row) => {
    const cells: Cell[] = []
    convert(row, cells, where)
    return cells
  })
  return columns.map((column, c) => ({ column, cells: lines.map((cells) => cells[c] ?? null) }))
}

function secondsOf({ state, startedAt, finishedAt }: StoredRun): number | null {
  const isTimed = state === 'finished' && startedAt && finishedAt
  return isTimed ? (Date.parse(finishedAt) - Date.parse(startedAt)) / 1000 : null
}

/** The statics, and around them what the record knows. A static keeps its name, and the other column gives way. */
function fieldsOf(
  runs: readonly ListedRun[],
  statics: readonly Field[],
  commitLength?: number,
): Field[] {
  const field = (wanted: string, kind: Column['kind'], cellOf: (run: ListedRun) => Cell): Field => {
    let name = wanted
    while (statics.some(({ column }) => column.name === name)) name = `run_${name}`
    return { column: { name, kind }, cells: runs.map((run) => cellOf(run) ?? null) }
  }
  const hasTables = new Set(runs.map(({ table }) => table)).size > 1
  return [
    ...(hasTables ? [field('table', 'string', ({ table }) => table)] : []),
    ...statics,
    field('state', 'string', ({ state }) => state),
    field('rows', 'integer', ({ rowCount }) => rowCount),
    field('seconds', 'number', secondsOf),
    field('revision', 'integer', ({ revision }) => revision),
    field('commit', 'string', ({ provenance }) => provenance?.commit?.slice(0, commitLength)),
  ]
}

/** The positions of the runs that pass. */
function kept(fields: readonly Field[], wanted: readonly Wanted[]): number[] {
  const names = fields.map(({ column }) => column.name)
  let lines = [...(fields[0] as Field).cells.keys()]
  for (const [name, condition] of Object.entries(whereOf(wanted))) {
    const field = fields[names.indexOf(name)]
    if (!field) throw unknownName('UNKNOWN_COLUMN', 'column', name, names)
    lines = lines.filter((line) => condition.passes(field.column, field.cells[line]))
  }
  return lines
}

function runJson(run: ListedRun, statics: readonly Field[], line: number): object {
  const { table, state, rowCount, startedAt = null, finishedAt, revision, provenance = {} } = run
  const { commit = null, sourceHash = null, runtime = null, packageVersion = null } = provenance
  const own = JSON.parse(run.statics)
  const values = statics.flatMap(({ column, cells }) => {
    const value = column.kind === 'int64' ? cells[line]?.toString() : own[column.name]
    return column.name in own ? [[column.name, value ?? null]] : []
  })
  const times = {
    startedAt,
    finishedAt: (state === 'finished' && finishedAt) || null,
    seconds: secondsOf(run),
  }
  return {
    table,
    statics: Object.fromEntries(values),
    state,
    rowCount,
    ...times,
    revision,
    commit,
    sourceHash,
    runtime,
    packageVersion,
  }
}

function csvLines(fields: readonly Field[], lines: readonly number[]): string[] {
  const header = csvHeader(
    fields.map(({ column }) => column.name),
    STANDARD_CSV,
  )
  const rows = lines.map((line) =>
    fields.map(({ column, cells }) => csvField(column, cells[line], STANDARD_CSV)).join(),
  )
  return [header, ...rows]
}

function textLines(fields: readonly Field[], lines: readonly number[]): string[] {
  const columns = fields.map(({ column, cells }) => {
    const texts = lines.map((line) =>
      cells[line] === null ? '' : cellText(column, cells[line] as NonNullable<Cell>),
    )
    const isNumeric = ['number', 'integer', 'int64'].includes(column.kind)
    return aligned([column.name, ...texts], isNumeric ? 'right' : 'left', WIDEST_STATIC)
  })
  return sideBySide(columns).map((line) => line.trimEnd())
}

export async function showRunsCommand(target: string, options: RunsOptions): Promise<number> {
  const runs = await runsOf(target, options)
  const statics = staticsOf(runs)
  const fields = fieldsOf(runs, statics, SHORT_COMMIT)
  const lines = kept(fields, options.where ?? [])
  if (options.json)
    print(
      `${json({ runs: lines.map((line) => runJson(runs[line] as ListedRun, statics, line)) }, 2)}\n`,
    )
  else
    print(
      `${(options.csv ? csvLines(fieldsOf(runs, statics), lines) : textLines(fields, lines)).join('\n')}\n`,
    )
  return DONE
}
