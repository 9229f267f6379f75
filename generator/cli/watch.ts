// --watch. Each run has a thread of its own, so that it loads a drizzle file's imports afresh.
import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import { printable } from '../../runtime/core/error.js'
import { unless, warn } from '../../runtime/system/io.js'
import type { GenerateOptions } from '../options.js'
import { BAD_INPUT, BAD_USAGE, DONE, exitCodeOf, print } from './terminal.js'

/** Asking for a file's state sees an editor's save by rename, and works on every file system. */
const POLL_MS = 150

interface Run {
  readonly exitCode: number
  readonly sources: readonly string[]
}

function runOnThread(inputs: readonly string[], options: GenerateOptions): Promise<Run> {
  const worker = new Worker(new URL(import.meta.url), { workerData: { inputs, options } })
  return new Promise<Run>((finish) => {
    worker.on('message', finish)
    worker.on('error', (error) => warn(printable(String(error))))
    worker.on('exit', () => finish({ exitCode: BAD_INPUT, sources: [] }))
  }).finally(() => worker.terminate())
}

/** When a file last changed in any way, or -1 if it is missing. */
function changedAt(path: string): number {
  return unless(['ENOENT', 'ENOTDIR', 'EACCES'], () => statSync(path).ctimeMs) ?? -1
}

export async function watchCommand(
  inputs: readonly string[],
  given: GenerateOptions,
): Promise<number> {
  let options = given
  const seen = new Map(inputs.map((input) => [resolve(input), -1]))
  for (let isFirst = true; ; isFirst = false) {
    const started = Date.now()
    for (const path of seen.keys()) seen.set(path, changedAt(path))
    const { exitCode, sources } = await runOnThread(inputs, options)
    if (exitCode === BAD_USAGE && isFirst) return exitCode
    // A flag is about one change, and must not be taken to allow a later one.
    if (exitCode === DONE) options = { ...options, rename: {}, drop: [], cast: [] }
    // A file that is new to us may have changed during the run.
    for (const path of sources)
      if (!seen.has(path)) seen.set(path, Math.min(changedAt(path), started))
    if (isFirst) print('Watching for changes. Ctrl-C stops.\n')
    while ([...seen].every(([path, time]) => changedAt(path) === time)) await pause(POLL_MS)
    await pause(POLL_MS)
  }
}

if (!isMainThread) {
  const { generateCommand } = await import('./generate.js')
  const sources = new Set<string>()
  const exitCode = await exitCodeOf(() =>
    generateCommand(workerData.inputs, workerData.options, sources),
  )
  parentPort?.postMessage({ exitCode, sources: [...sources] } satisfies Run)
}
