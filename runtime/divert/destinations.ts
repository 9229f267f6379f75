// Where diverted bytes go: a file, a stream, or something that takes lines.
import { closeSync, constants, mkdirSync, openSync } from 'node:fs'
import { dirname } from 'node:path'
import type { Writable } from 'node:stream'
import { StringDecoder } from 'node:string_decoder'
import { fileURLToPath } from 'node:url'
import { asOutputterError, OutputterError, quoted } from '../core/error.js'
import { writeAll } from '../system/io.js'

export interface Destination {
  /** As a message names it. */
  readonly label: string
  readonly keepsColours?: boolean
  /** It runs the user's code, which may print. */
  readonly mayPrint?: boolean
  /** Throws if the bytes cannot be taken. */
  write(bytes: Buffer): void
  /** Calls back once what was written has been taken, if that is later than `write` returns. */
  afterWrite?(callback: () => void): void
  /** Hands on whatever is held back, as the process ends. Returns false if it takes no more. */
  atExit(): boolean
  close(): void
}

/** Every write goes straight to the file, so nothing is held and a kill loses nothing. */
export function fileDestination(given: string | URL, append: boolean): Destination {
  const label = quoted(String(given))
  try {
    const path = /^file:/i.test(String(given)) ? fileURLToPath(given) : String(given)
    if (/^[a-z][\w+.-]+:\/\//i.test(path))
      throw new OutputterError(
        'BAD_TARGET',
        'Output cannot be diverted to a URL. Pass makeOutput(url) to store it in a table.',
      )
    mkdirSync(dirname(path), { recursive: true })
    // Always appending lets two diversions share a file.
    const fd = openSync(
      path,
      constants.O_WRONLY |
        constants.O_CREAT |
        constants.O_APPEND |
        (append ? 0 : constants.O_TRUNC),
    )
    return {
      label,
      write: (bytes) => writeAll(fd, bytes),
      atExit: () => true,
      close: () => closeSync(fd),
    }
  } catch (cause) {
    throw asOutputterError(cause, 'BAD_TARGET', `Cannot divert to ${label}`)
  }
}

/** `shielded` runs an action so that what it prints passes this diversion by. */
export function streamDestination(
  stream: Writable,
  shielded: <T>(action: () => T) => T,
): Destination {
  const isOpen = (): boolean => !stream.writableEnded && !stream.destroyed
  if (!isOpen()) throw new OutputterError('BAD_TARGET', 'Cannot divert to a stream that has ended.')
  const isStandard = stream === process.stdout || stream === process.stderr
  let failure: Error | undefined
  const onError = (error: Error): void => {
    failure ??= error
  }
  // A stream that is piped to stdout prints while it emits data, which no write of ours may have caused.
  const { emit } = stream
  const ownEmit = Object.getOwnPropertyDescriptor(stream, 'emit')
  const shieldedEmit = (event: string | symbol, ...details: unknown[]): boolean =>
    event === 'data'
      ? shielded(() => emit.call(stream, event, ...details))
      : emit.call(stream, event, ...details)
  if (!isStandard) stream.on('error', onError).emit = shieldedEmit
  const waiting: (() => void)[] = []
  let unconfirmed = 0
  const confirm = (): void => {
    if (--unconfirmed === 0) for (const callback of waiting.splice(0)) callback()
  }

  return {
    label: 'the stream',
    keepsColours: (stream as { isTTY?: boolean }).isTTY === true,
    mayPrint: true,
    write(bytes) {
      if (failure || !isOpen()) throw failure ?? stream.errored ?? new Error('it has ended')
      unconfirmed++
      // The caller may reuse its buffer before the stream gets to it.
      stream.write(Buffer.from(bytes), confirm)
    },
    afterWrite(callback) {
      if (unconfirmed === 0) callback()
      else if (waiting.at(-1) !== callback) waiting.push(callback)
    },
    atExit() {
      if (failure) throw failure
      if (!isStandard && stream.writableLength > 0)
        throw new Error(
          'the process ended before it had taken everything. Divert to a path instead',
        )
      return true
    },
    close() {
      if (stream.emit === shieldedEmit) {
        if (ownEmit) Object.defineProperty(stream, 'emit', ownEmit)
        else Reflect.deleteProperty(stream, 'emit')
      }
      // A stream that has failed may have yet to emit its error.
      if (!stream.errored) stream.off('error', onError)
      if (failure ?? stream.errored) throw failure ?? stream.errored
    },
  }
}

/** Calls `take` with each line, without its line end. A last line with none is taken on closing. */
export function lineDestination(
  label: string,
  take: (line: string) => void,
  flush?: () => void,
): Destination {
  const decoder = new StringDecoder()
  let partial = ''
  let isExiting = false
  const finish = (): void => {
    const line = partial + decoder.end()
    partial = ''
    if (line !== '') take(line)
  }
  return {
    label,
    mayPrint: flush !== undefined,
    write(bytes) {
      const lines = decoder.write(bytes).split('\n')
      lines[0] = partial + lines[0]
      partial = lines.pop() as string
      for (const line of lines) take(line.endsWith('\r') ? line.slice(0, -1) : line)
      if (isExiting) finish()
    },
    atExit() {
      isExiting = true
      finish()
      return true
    },
    close() {
      finish()
      flush?.()
    },
  }
}
