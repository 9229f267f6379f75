// A command's standard input. A thread of its own feeds it, so that a loop which never yields can
// wait for the command to catch up, and so that ending can wait for it, also at exit.
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads'
import { OutputterError, printable, quoted } from '../core/error.js'
import type { Destination } from './destinations.js'

const STATE = 0
const QUEUED = 1
const HAS_STARTED = 2
const STARTING = 0
const RUNNING = 1
const SUCCEEDED = 2
const FAILED = 3
const MOST_QUEUED_BYTES = 2 ** 20
/** What a message costs beyond its bytes. */
const MESSAGE_BYTES = 256

const FEEDER = `
const { command, args, env, port, signals } = require('node:worker_threads').workerData
const signal = (word, value) => {
  Atomics.store(signals, word, value)
  Atomics.notify(signals, ${STATE})
  Atomics.notify(signals, ${QUEUED})
}
const finish = (failure) => {
  if (Atomics.load(signals, ${STATE}) >= ${SUCCEEDED}) return
  if (failure) port.postMessage(failure)
  signal(${STATE}, failure ? ${FAILED} : ${SUCCEEDED})
  port.close()
}
process.on('uncaughtException', (error) => finish(error.message))
const child = require('node:child_process').spawn(command, args, { env, stdio: ['pipe', 'inherit', 'inherit'] })
child.on('error', (error) => finish(error.code === 'ENOENT' ? 'there is no such command' : error.message))
child.on('spawn', () => {
  Atomics.store(signals, ${HAS_STARTED}, 1)
  signal(${STATE}, ${RUNNING})
})
child.on('exit', (code, cause) => finish(cause ? 'it was stopped by ' + cause : code ? 'it exited with code ' + code : ''))
// A command may stop reading, as head does. Its exit code says whether that is a failure.
child.stdin.on('error', () => {})
port.on('message', (text) => {
  if (text === null) return child.stdin.end()
  child.stdin.write(text, 'latin1', () => {
    Atomics.sub(signals, ${QUEUED}, text.length + ${MESSAGE_BYTES})
    Atomics.notify(signals, ${QUEUED})
  })
})`

export function commandDestination(command: string, args: readonly string[]): Destination {
  const label = `command ${quoted(command)}`
  const signals = new Int32Array(new SharedArrayBuffer(12))
  const { port1: port, port2 } = new MessageChannel()
  new Worker(FEEDER, {
    eval: true,
    execArgv: [],
    env: { NODE_OPTIONS: '' },
    // Otherwise Node would pipe the thread's output to ours, and so add listeners to those streams.
    stdout: true,
    stderr: true,
    workerData: { command, args, env: { ...process.env }, port: port2, signals },
    transferList: [port2],
  }).unref()

  const state = (): number => Atomics.load(signals, STATE)
  let failure: Error | undefined
  const checkNotFailed = (): void => {
    if (state() !== FAILED) return
    failure ??= new Error(receiveMessageOnPort(port)?.message)
    throw failure
  }
  const close = (): void => {
    port.postMessage(null)
    while (state() === RUNNING) Atomics.wait(signals, STATE, RUNNING)
    try {
      checkNotFailed()
    } finally {
      port.close()
    }
  }

  Atomics.wait(signals, STATE, STARTING)
  try {
    // A command that starts and then fails is reported on ending, however quickly it fails.
    if (Atomics.load(signals, HAS_STARTED) === 0) close()
  } catch (cause) {
    throw new OutputterError(
      'BAD_TARGET',
      `Cannot divert to ${label}: ${printable((cause as Error).message)}.`,
      { cause },
    )
  }

  return {
    label,
    write(bytes) {
      for (let at = 0; at < bytes.length; at += MOST_QUEUED_BYTES) {
        for (
          let queued = Atomics.load(signals, QUEUED);
          queued > MOST_QUEUED_BYTES && state() === RUNNING;
          queued = Atomics.load(signals, QUEUED)
        )
          Atomics.wait(signals, QUEUED, queued, 100)
        if (state() !== RUNNING) return checkNotFailed()
        // A string crosses with less garbage than a buffer, which would bring its whole pool along.
        const text = bytes.toString('latin1', at, at + MOST_QUEUED_BYTES)
        Atomics.add(signals, QUEUED, text.length + MESSAGE_BYTES)
        port.postMessage(text)
      }
    },
    atExit() {
      close()
      return false
    },
    close,
  }
}
