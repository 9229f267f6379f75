import { existsSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'
import { TableSource } from '../../runtime/backends/table/table-source.js'
import type { ReadOptions } from '../../runtime/core/options.js'
import { warn } from '../../runtime/system/io.js'
import { summaryJson, summaryLines } from '../inspect/report.js'
import { json } from '../inspect/schema.js'
import { Summary } from '../inspect/summary.js'
import { type Opened, open, readWithProgress } from './reading.js'
import { DONE, print } from './terminal.js'

const FOLLOW_MS = 1000
const PIPE_WIDTH = 100

interface ShowOptions extends ReadOptions {
  readonly follow?: boolean
  readonly json?: boolean
}

function linesFor(summary: Summary, { source, address }: Opened, rate?: number): string[] {
  const { isTTY, columns } = process.stdout
  const { NO_COLOR, TERM, COLUMNS } = process.env
  const width = Math.max((isTTY && columns) || Math.floor(Number(COLUMNS)) || PIPE_WIDTH, 20)
  const label =
    address.label.replace(/^"(.*)"$/s, '$1') +
    (source instanceof TableSource ? `, table ${source.tableName}` : '')
  return summaryLines(summary, label, {
    width,
    hasColour: isTTY && !NO_COLOR && TERM !== 'dumb',
    rate,
  })
}

function jsonFor(summary: Summary, { notes }: Opened, rate?: number): object {
  return { ...summaryJson(summary, rate), ...(notes.size > 0 && { notes: [...notes] }) }
}

export async function showCommand(target: string, options: ShowOptions): Promise<number> {
  const opened = open(target, options)
  const summary = new Summary()
  if (options.follow) return follow(opened, summary, options.json === true)
  await readWithProgress(opened, summary)
  print(
    `${options.json ? json(jsonFor(summary, opened), 2) : linesFor(summary, opened).join('\n')}\n`,
  )
  return DONE
}

async function follow(opened: Opened, summary: Summary, asJson: boolean): Promise<never> {
  const { source, address } = opened
  const isMissing = (): boolean =>
    !address.location.includes('://') && !existsSync(address.location)
  if (isMissing()) warn(`Waiting for ${address.label}.`)
  while (isMissing()) await pause(FOLLOW_MS / 4)
  if (source instanceof TableSource) source.mayBeMissing = true
  const redraws = process.stdout.isTTY && !asJson && process.env.TERM !== 'dumb'
  let started = performance.now()
  await readWithProgress(opened, summary)
  let rate = 0
  let drawn = 0
  let last = ''
  for (;;) {
    let lines = asJson
      ? [json(jsonFor(summary, opened, Math.round(rate)))]
      : linesFor(summary, opened, rate)
    if (redraws) {
      // The cursor cannot go back to lines that have scrolled away.
      lines = lines.slice(0, (process.stdout.rows || 24) - 1)
      print(
        `${drawn > 0 ? `\x1b[${drawn}F` : ''}${lines.map((line) => `\x1b[2K${line}\n`).join('')}\x1b[J`,
      )
      drawn = lines.length
    } else if (lines.join('\n') !== last) print(`${lines.join('\n')}\n${asJson ? '' : '\n'}`)
    last = lines.join('\n')

    // A server's table is read whole each time, so a slow read is followed by as long a rest.
    const took = performance.now() - started
    await pause(address.location.includes('://') ? Math.max(FOLLOW_MS, took) : FOLLOW_MS)
    const [earlier, since] = [summary.rowCount, started]
    started = performance.now()
    if (!isMissing()) await readWithProgress(opened, summary)
    rate = (1000 * Math.max(summary.rowCount - earlier, 0)) / (started - since)
  }
}
