// The run command. jiti has a command of its own, but pnpm does not put a dependency's commands on
// the path, and that one leaves out tsconfig's path aliases and worker threads.
import { realpathSync, statSync } from 'node:fs'
import { quoted } from '../../runtime/core/error.js'
import { warn } from '../../runtime/system/io.js'
import { runFile } from './program.js'
import { BAD_INPUT } from './terminal.js'

function stop(message: string): never {
  warn(message)
  process.exit(BAD_INPUT)
}

/** Runs a program in this process, which then ends as it would under `node`. */
export async function runProgram(path: string, args: readonly string[]): Promise<void> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    stop(`There is no file ${quoted(path)}.`)
  const filename = realpathSync(path)
  const files = [filename]
  try {
    await runFile(filename, args, files)
  } catch (error) {
    const fault = (await import('../read/tsconfig.js')).tsconfigFault(error, files)
    if (fault) stop(fault)
    // Node's own report of an uncaught error would start with a line of jiti's minified source.
    console.error(error)
    process.exit(BAD_INPUT)
  }
}
