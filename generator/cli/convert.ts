import { existsSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { dirname } from 'node:path'
import { isatty } from 'node:tty'
import { counted } from '../../runtime/backends/frame/preview.js'
import type { Source } from '../../runtime/backends/source.js'
import type { Address } from '../../runtime/backends/storage.js'
import { TableSource } from '../../runtime/backends/table/table-source.js'
import type { Column } from '../../runtime/core/column.js'
import { asOutputterError, OutputterError, printable, quoted } from '../../runtime/core/error.js'
import type { OptionName, ReadOptions } from '../../runtime/core/options.js'
import { warn } from '../../runtime/system/io.js'
import { addressOf } from '../../runtime/targets.js'
import { copyRows, RowError } from '../convert/copy.js'
import { type Destination, type Mode, type Place, withParents } from '../convert/destination.js'
import { Interrupted } from '../convert/signals.js'
import { Spool } from '../convert/spool.js'
import { DatasetDestination } from '../convert/to-dataset.js'
import { FileDestination } from '../convert/to-file.js'
import { pipeAt, standardOutput } from '../convert/to-pipe.js'
import { TableDestination } from '../convert/to-table.js'
import { firstColumnsOf } from '../inspect/first-rows.js'
import { countsOf, runsAt } from '../inspect/runs.js'
import { type Wanted, whereOf } from '../inspect/where.js'
import { Progress } from './progress.js'
import { explainWhere, open, readWithProgress } from './reading.js'
import { DONE, print } from './terminal.js'

const STANDARD_OUTPUT = ['-', '/dev/stdout']

interface TargetFlags {
  readonly mode?: Mode
  readonly toTable?: string | undefined
  readonly partitionBy?: readonly string[] | undefined
}

interface ConvertOptions extends Omit<ReadOptions, 'where'>, TargetFlags {
  readonly where?: readonly Wanted[]
}

export async function convertCommand(
  from: string,
  to: string,
  { mode, toTable, partitionBy, columns, where: wanted = [], ...reading }: ConvertOptions,
): Promise<number> {
  const address = STANDARD_OUTPUT.includes(to) ? undefined : targetAddress(to)
  const source = await placeOf(from, reading)
  const destination = destinationOf(address, source, { mode, toTable, partitionBy })
  const label = `${source.table === undefined ? '' : `table ${quoted(source.table)} of `}${source.address.label}`
  const where = whereOf(wanted)
  const opened = open(from, { ...reading, table: source.table }, { columns, where })
  let spool: Spool | undefined
  try {
    await destination.check(source)
    const runsBefore = await runsOf(source)
    const rows = new Spool(spoolFolder(address))
    spool = rows
    await readWithProgress(opened, rows)
    const runs = await runsOf(source)
    if (rows.columns.length === 0)
      throw new OutputterError('BAD_FILE', `${label} has no columns, so there is nothing to copy.`)
    await explainWhere(opened, where, rows.rowCount)
    // Rows on the terminal are their own sign of progress.
    await store(rows, destination, address !== undefined || !isatty(1))
    const say = address ? (line: string) => print(`${line}\n`) : warn
    say(`Copied ${counted(rows.rowCount, 'row')} from ${label} to ${destination.label}.`)
    if (runs) say(runs)
    if (runs !== runsBefore)
      say('A sweep was writing to the source meanwhile, so a run may be copied in part.')
    return DONE
  } catch (error) {
    if (error instanceof Interrupted) return endBy(error.signal, destination)
    if (!(error instanceof RowError))
      throw withFlags(
        asOutputterError(error, 'WRITE_FAILED', `Cannot write to ${destination.label}`),
      )
    const among = wanted.length > 0 ? ', among those that --where keeps' : ''
    const message = `Cannot copy row ${error.row.toLocaleString('en')} of ${label}${among}. ${error.message}`
    throw withFlags(new OutputterError(error.error.code, message))
  } finally {
    spool?.close()
  }
}

async function store(
  spool: Spool,
  destination: Destination,
  showsProgress: boolean,
): Promise<void> {
  const { columns, rowCount, firstNegativeZero } = spool
  const progress = new Progress()
  const onProgress = (count: number): void => {
    if (showsProgress) progress.show('Writing', count, count / (rowCount || 1))
  }
  await destination.store({
    columns,
    firstNegativeZero,
    readColumns,
    copyTo: (backend, demands, described) =>
      copyRows(spool, backend, demands, onProgress, described).finally(() => progress.clear()),
  })
}

async function readColumns(source: Source): Promise<readonly Column[]> {
  let columns: readonly Column[] = []
  const begin = (found: readonly Column[]): void => {
    columns = found
  }
  await readWithProgress(
    { source, notes: new Set() },
    { begin, add() {} },
    { doing: 'Checking the target' },
  )
  return columns
}

function targetAddress(target: string): Address {
  try {
    return addressOf(target)
  } catch (cause) {
    throw withFlags(asOutputterError(cause, 'BAD_TARGET', 'Cannot use that path'))
  }
}

/** Finds out which table is meant, and fails early for a source that cannot be opened. */
async function placeOf(from: string, reading: ReadOptions): Promise<Place> {
  const { source, address } = open(from, reading)
  await firstColumnsOf(source)
  return { address, table: source instanceof TableSource ? source.tableName : undefined }
}

/** A target is told from the others by the options that a sink takes for it. */
function destinationOf(
  address: Address | undefined,
  source: Place,
  { mode, toTable, partitionBy }: TargetFlags,
): Destination {
  const { noun = 'standard output', options = [] } = address?.storage.describe(address) ?? {}
  const takes = (option: OptionName): boolean => options.includes(option)
  const keepsRows = takes('table') || takes('partitionBy') || takes('mode')
  const misplaced =
    (toTable !== undefined && !takes('table') && '--to-table') ||
    (partitionBy && !takes('partitionBy') && '--partition-by') ||
    (mode && !keepsRows && '--mode')
  if (misplaced) throw new OutputterError('BAD_OPTION', `${misplaced} does not apply to ${noun}.`)
  if (!address) return standardOutput(print)
  if (takes('table'))
    return new TableDestination(address, mode, toTable ?? source.table ?? 'output')
  if (takes('partitionBy')) return new DatasetDestination(address, mode, partitionBy)
  return keepsRows ? new FileDestination(address, mode) : pipeAt(address)
}

/** The target's own disk where it has one, since the system's temporary folder may be in memory. */
function spoolFolder(address: Address | undefined): string {
  if (!address || address.storage.schemes) return tmpdir()
  const { isWriteOnly, options } = address.storage.describe(address)
  if (isWriteOnly && !options.includes('mode')) return tmpdir()
  return withParents(dirname(address.location)).find(existsSync) ?? tmpdir()
}

/** A sentence on the source's runs, if it has a record of them. */
async function runsOf({ address, table }: Place): Promise<string | undefined> {
  try {
    const runs = countsOf(await runsAt(address, table))
    if (!runs) return undefined
    const { finished, unfinished } = runs
    return unfinished === 0
      ? `The source has ${counted(finished, 'finished run')}, and none unfinished.`
      : `The source has ${counted(finished, 'finished run')} and ${counted(unfinished, 'unfinished run')}, whose rows may be incomplete or missing.`
  } catch (error) {
    return printable(`The source's runs cannot be counted. ${(error as Error).message}`)
  }
}

/** Ends as the signal would have, so that a shell script stops too. */
function endBy(signal: NodeJS.Signals, { label }: Destination): number {
  warn(`Stopped. Nothing was copied to ${label}.`)
  process.kill(process.pid, signal)
  return 128 + constants.signals[signal]
}

/** What a backend advises a program, and what that is on the command line. */
const CURES: readonly (readonly [RegExp, string])[] = [
  [/pass mode: 'overwrite'/, 'give --mode overwrite'],
  [/Pass nonFinite: 'null' .*/, 'Convert to a format that can, or leave it out with --columns.'],
  [/with the table option/, 'with --to-table'],
  [/\bpartitionBy\b/, '--partition-by'],
  [/, end the path with (.*), or name the format/, ', or end the path with $1'],
  // The stage is gone by now.
  [/ \d+ earlier rows are in .*/, ''],
]

function withFlags({ code, message, cause }: OutputterError): OutputterError {
  const reworded = CURES.reduce((text, [advice, flag]) => text.replace(advice, flag), message)
  return new OutputterError(code, reworded, { cause })
}
