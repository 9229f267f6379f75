import { setTimeout as pause } from 'node:timers/promises'
import { OutputterError } from '../../runtime/core/error.js'
import type { ReadOptions } from '../../runtime/core/options.js'
import { warn } from '../../runtime/system/io.js'
import type { Axes } from '../inspect/curves.js'
import type { Look } from '../inspect/layout.js'
import { json } from '../inspect/schema.js'
import type { Wanted } from '../inspect/where.js'
import { Board } from './board.js'
import type { Request } from './panel.js'
import { DONE, print } from './terminal.js'

const FOLLOW_MS = 1000
const PIPE_WIDTH = 100
const LEAST_WIDTH = 20

interface ShowOptions extends Omit<ReadOptions, 'where'>, Partial<Axes> {
  readonly where?: readonly Wanted[]
  readonly follow?: boolean
  readonly json?: boolean
  readonly csv?: boolean
}

function requestOf(target: string, options: ShowOptions): Request {
  const { where = [], x, y, by, follow = false, ...others } = options
  const { json: isJson = false, csv: isCsv = false, ...reading } = others
  const axes = x !== undefined && y !== undefined ? { x, y, by } : undefined
  if (!axes && (x ?? y ?? by) !== undefined)
    throw new OutputterError('BAD_OPTION', 'A chart needs both --x and --y.')
  if (isCsv && !axes)
    throw new OutputterError('BAD_OPTION', '--csv needs --x and --y. For the rows, use convert.')
  return { target, reading, where, axes, follows: follow, isJson, isCsv }
}

/** With `fitsScreen`, the height leaves one line of the terminal for the cursor. */
function currentLook(fitsScreen: boolean): Look {
  const { isTTY, columns, rows } = process.stdout
  const { NO_COLOR, TERM, COLUMNS } = process.env
  const width = (isTTY && columns) || Math.floor(Number(COLUMNS)) || PIPE_WIDTH
  return {
    width: Math.min(Math.max(width, LEAST_WIDTH), 1000),
    height: fitsScreen ? (rows || 24) - 1 : Number.POSITIVE_INFINITY,
    hasColour: isTTY && !NO_COLOR && TERM !== 'dumb',
  }
}

export async function showCommand(target: string, options: ShowOptions): Promise<number> {
  const request = requestOf(target, options)
  const board = new Board(request)
  if (request.follows) return follow(board, request.isJson)
  await board.update()
  if (request.isJson) print(`${json(board.json(), 2)}\n`)
  else if (request.isCsv) board.sendFigures(print)
  else {
    // One chart is of most use in one piece. Anything else is printed in full, and may scroll.
    const isOneChart = request.axes !== undefined && board.panelCount === 1
    print(`${board.lines(currentLook(isOneChart && process.stdout.isTTY)).join('\n')}\n`)
  }
  return DONE
}

/** Draws each update over the one before it. */
function redrawing(board: Board): () => void {
  let last = { lineCount: 0, size: '', noteCount: 0 }
  return () => {
    const look = currentLook(true)
    // The cursor cannot go back to lines that have scrolled away.
    const lines = board.lines(look).slice(0, look.height)
    const now = {
      lineCount: lines.length,
      size: `${look.width} ${look.height}`,
      noteCount: board.noteCount,
    }
    // A terminal of a new size has moved the old lines, and a new note stands below them.
    const start =
      last.lineCount === 0 || now.noteCount > last.noteCount
        ? ''
        : now.size === last.size
          ? `\x1b[${last.lineCount}F`
          : '\x1b[H'
    print(`${start}${lines.map((line) => `\x1b[2K${line}\n`).join('')}\x1b[J`)
    last = now
  }
}

/** Prints each update that differs from the one before it. */
function appending(text: () => string): () => void {
  let last = ''
  return () => {
    const now = text()
    if (now !== last) print(now)
    last = now
  }
}

async function follow(board: Board, isJson: boolean): Promise<never> {
  let hasWaited = board.isMissing
  if (hasWaited) warn(`Waiting for ${board.address.label}.`)
  while (board.isMissing) await pause(FOLLOW_MS / 4)
  const draw = isJson
    ? appending(() => `${json(board.json())}\n`)
    : process.stdout.isTTY && process.env.TERM !== 'dumb'
      ? redrawing(board)
      : appending(() => `${board.lines(currentLook(false)).join('\n')}\n\n`)
  for (;;) {
    const started = performance.now()
    if (!board.isMissing) await board.update(hasWaited)
    if (board.panelCount > 0) draw()
    hasWaited = true
    // A server's table is read whole each time, so a slow read is followed by as long a rest.
    await pause(board.isOnServer ? Math.max(FOLLOW_MS, performance.now() - started) : FOLLOW_MS)
  }
}
