// The run command. jiti has a command of its own, but pnpm does not put a dependency's commands on
// the path, and that one leaves out tsconfig's path aliases.
import { readFileSync, realpathSync } from 'node:fs'
import { codeOf, quoted } from '../../runtime/core/error.js'
import { decodeText } from '../../runtime/read/encoding.js'
import { warn } from '../../runtime/system/io.js'
import { jitiFor } from '../read/jiti.js'
import { BAD_INPUT } from './terminal.js'

function stop(message: string): never {
  warn(message)
  process.exit(BAD_INPUT)
}

/** Runs a program in this process, which then ends as it would under `node`. */
export async function runProgram(path: string, args: readonly string[]): Promise<void> {
  let filename: string
  let text: string
  try {
    filename = realpathSync(path)
    text = decodeText(readFileSync(filename), path)
  } catch (error) {
    if (codeOf(error) === 'ENOENT') stop(`There is no file ${quoted(path)}.`)
    stop(`Cannot read ${quoted(path)}: ${(error as Error).message}`)
  }
  process.argv = [process.argv[0] as string, filename, ...args]
  const files = [filename]
  try {
    const jiti = jitiFor(filename, { isCached: true, onFile: (file) => files.push(file) })
    // Without `forceTranspile`, jiti gives a JavaScript file to Node, and runs it again if it throws.
    await jiti.evalModule(text, { filename, async: true, forceTranspile: true })
  } catch (error) {
    const fault = (await import('../read/tsconfig.js')).tsconfigFault(error, files)
    if (fault) stop(fault)
    // Node's own report of an uncaught error would start with a line of jiti's minified source.
    console.error(error)
    process.exit(BAD_INPUT)
  }
}
