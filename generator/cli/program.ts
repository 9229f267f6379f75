// Runs a user's program on this thread, and makes the worker threads that it starts do the same.
import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import threads, { type WorkerOptions } from 'node:worker_threads'
import { decodeText } from '../read/decode.js'
import { isUsersFile, jitiFor } from '../read/jiti.js'

/** `files` gains each file of the user's that is compiled. */
export async function runFile(
  filename: string,
  args: readonly string[],
  files: string[] = [],
): Promise<void> {
  const text = decodeText(readFileSync(filename), filename)
  process.argv = [process.argv[0] as string, filename, ...args]
  // The workers of Bun and Deno run TypeScript themselves.
  if (!process.versions.bun && !process.versions.deno) coverWorkers()
  const jiti = jitiFor(filename, { isCached: true, onFile: (file) => files.push(file) })
  // Without `forceTranspile`, jiti gives a JavaScript file to Node, and runs it again if it throws.
  await jiti.evalModule(text, { filename, async: true, forceTranspile: true })
}

/** Node would load a worker's file itself, so a file of the user's is started through ours. */
function coverWorkers(): void {
  const starter = new URL('./program-worker.js', import.meta.url)
  threads.Worker = class Worker extends threads.Worker {
    constructor(entry: string | URL, options: WorkerOptions = {}) {
      const file = options.eval ? undefined : usersFileOf(entry)
      const argv = [file, ...(options.argv ?? [])]
      super(file ? starter : entry, file ? { ...options, argv } : options)
    }
  }
  syncBuiltinESMExports()
}

function usersFileOf(entry: string | URL): string | undefined {
  if (typeof entry !== 'string' && entry?.protocol !== 'file:') return undefined
  const path = typeof entry === 'string' ? resolve(entry) : fileURLToPath(entry)
  // As in an import, `worker.js` may stand for `worker.ts`.
  const found = [path, path.replace(/\.([cm]?)js$/, '.$1ts')].find(existsSync)
  const file = found && realpathSync(found)
  return file && isUsersFile(file) ? file : undefined
}
