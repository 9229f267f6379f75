/// <reference lib="esnext.disposable" preserve="true" />
// Diverts console output, as sink() does in R. Importing this changes nothing.
import type { Writable } from 'node:stream'
import type { Output, WritableTarget } from '../api/types.js'
import { OutputterError, shown } from '../core/error.js'
import { type Check, checkAgainst, isName, isRecord, oneOf } from '../core/options.js'
import { warn } from '../system/io.js'
import { commandDestination } from './command.js'
import {
  type Destination,
  fileDestination,
  lineDestination,
  streamDestination,
} from './destinations.js'
import { type OutputType, Route, TAPS } from './router.js'

const MOST_DIVERSIONS = 20

export type { OutputType }

/** The row that a sink gets for each line. */
export interface LogRow {
  time: Date
  type: OutputType
  line: string
}

export type DivertTarget =
  | string
  | { readonly href: string; readonly protocol: string }
  | WritableTarget
  | { readonly command: string; readonly args?: readonly string[] | undefined }
  | ((row: LogRow) => void)

export interface CaptureOptions {
  /** What to take: `output` by default. */
  type?: OutputType | undefined
  /** Also sends it to wherever it went before. */
  split?: boolean | undefined
}

export interface DivertOptions<Result = unknown> extends CaptureOptions {
  /** Adds to a file, which is otherwise overwritten. */
  append?: boolean | undefined
  /** Runs once the diversion has ended. */
  onExit?: (() => Result) | undefined
}

export interface Diversion<Result = unknown> extends Disposable {
  /** How many diversions of this type were open before. `undivert({ to })` returns there. */
  readonly previousDepth: number
  /** Ends this diversion alone, and returns what `onExit` returned. Ending it again does nothing. */
  end(): Result | undefined
}

const CHECKS: Record<keyof DivertOptions | 'to', Check> = {
  type: oneOf('output', 'message'),
  split: oneOf(true, false),
  append: oneOf(true, false),
  onExit: ['a function', (value) => typeof value === 'function'],
  to: ['a depth from 0 up', (value) => Number.isInteger(value) && (value as number) >= 0],
}

const checked = (
  options: unknown,
  ...known: (keyof typeof CHECKS)[]
): DivertOptions & { to?: number } => checkAgainst(CHECKS, options, known)

/** The open diversions, oldest first, each with the function that ends it. */
const open = new Map<Route, (isExit: boolean) => unknown>()

const openOf = (type: OutputType): Route[] =>
  [...open.keys()].filter((route) => route.type === type)

function endAtExit(): void {
  for (const end of [...open.values()].reverse()) {
    try {
      end(true)
    } catch (error) {
      warn((error as Error)?.message ?? String(error))
      process.exitCode ||= 1
    }
  }
}

function destinationOf(target: unknown, route: Route, append: boolean): Destination {
  if (isName(target) || target instanceof URL) return fileDestination(target as string, append)
  if (typeof target === 'function') {
    const sink = target as Output
    // Called with no row, a sink flushes as far as it can without a promise.
    const flush = (): unknown => ('flush' in sink ? sink() : undefined)
    return lineDestination(
      'the sink',
      (line) => sink({ time: new Date(), type: route.type, line }),
      flush,
    )
  }
  const { write, on, command, args = [], ...others } = Object(target)
  if (typeof write === 'function' && typeof on === 'function')
    return streamDestination(target as Writable, route.shielded)
  const isCommand =
    isRecord(target) &&
    isName(command) &&
    Array.isArray(args) &&
    args.every((arg) => typeof arg === 'string')
  if (isCommand && Object.keys(others).length === 0) return commandDestination(command, args)
  throw new OutputterError(
    'BAD_TARGET',
    `Output cannot be diverted to ${shown(target)}. Give a path, a stream, a sink, or { command, args } with only text in it.`,
  )
}

/**
 * Sends what `console` and `process.stdout` print to a file, a stream, a command or a sink.
 *
 * @example
 * const diversion = divert('run.log', { split: true })
 * console.log('to the file, and to the terminal')
 * diversion.end()
 */
export function divert<Result = undefined>(
  target: DivertTarget,
  options?: DivertOptions<Result>,
): Diversion<Result> {
  const {
    type = 'output',
    split = false,
    append = false,
    onExit,
  } = checked(options, 'type', 'split', 'append', 'onExit')
  const previousDepth = openOf(type).length
  if (previousDepth >= MOST_DIVERSIONS)
    throw new OutputterError(
      'TOO_MANY_DIVERSIONS',
      `${MOST_DIVERSIONS} diversions of ${type} are open, which is the most. End one first.`,
    )
  const route = new Route(type, split, false)
  const destination = destinationOf(target, route, append)
  route.destination = destination

  let result: unknown
  const end = (isExit: boolean): unknown => {
    if (!open.delete(route)) return result
    if (open.size === 0) process.off('exit', endAtExit)
    // At exit the route stays where it can, for what later exit handlers print.
    let stays = false
    try {
      route.finish(() => {
        if (isExit) stays = destination.atExit()
        else destination.close()
      })
    } finally {
      if (!stays) TAPS[type].delete(route)
      result = stays && onExit ? route.shielded(onExit) : onExit?.()
    }
    return result
  }
  if (open.size === 0) process.on('exit', endAtExit)
  open.set(route, end)
  TAPS[type].add(route)
  const handle = {
    previousDepth,
    end: () => end(false),
    [Symbol.dispose ?? Symbol.for('Symbol.dispose')]: () => void end(false),
  }
  return handle as unknown as Diversion<Result>
}

/** Ends the last diversion, or all down to depth `to`. Returns what the last `onExit` returned. */
export function undivert(options?: {
  type?: OutputType | undefined
  to?: number | undefined
}): unknown {
  const { type = 'output', to = -1 } = checked(options, 'type', 'to')
  const routes = openOf(type)
  if (routes.length === 0)
    process.emitWarning(`There is no diversion of ${type} to end.`, 'OutputterWarning')
  const errors: unknown[] = []
  let result: unknown
  for (const route of routes.slice(to).reverse()) {
    try {
      const value = open.get(route)?.(false)
      if (value !== undefined) result = value
    } catch (error) {
      errors.push(error)
    }
  }
  if (errors.length > 0) throw errors[0]
  return result
}

/** How many diversions of a type are open. */
export function diversionDepth(type: OutputType = 'output'): number {
  checked({ type }, 'type')
  return openOf(type).length
}

/** Runs a function and returns the lines that it printed. Concurrent captures each get only their own. */
export function captureOutput(
  action: () => PromiseLike<unknown>,
  options?: CaptureOptions,
): Promise<string[]>
export function captureOutput(action: () => unknown, options?: CaptureOptions): string[]
export function captureOutput(
  action: () => unknown,
  options?: CaptureOptions,
): string[] | Promise<string[]> {
  const { type = 'output', split = false } = checked(options, 'type', 'split')
  if (typeof action !== 'function')
    throw new OutputterError(
      'BAD_OPTION',
      `captureOutput needs a function, but got ${shown(action)}.`,
    )
  const lines: string[] = []
  const route = new Route(type, split, true)
  route.destination = lineDestination('a capture', (line) => lines.push(line))
  const finish = (): void => {
    TAPS[type].delete(route)
    route.finish(route.destination.close)
  }
  TAPS[type].add(route)
  let pending: PromiseLike<unknown> | undefined
  try {
    const result = route.capturing(action) as Partial<PromiseLike<unknown>> | undefined
    if (typeof result?.then === 'function') pending = result as PromiseLike<unknown>
  } finally {
    if (!pending) finish()
  }
  return pending
    ? Promise.resolve(pending)
        .finally(finish)
        .then(() => lines)
    : lines
}
