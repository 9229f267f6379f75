// Runs a schema that is written in TypeScript or JavaScript.
import { resolve } from 'node:path'
import { createJiti } from 'jiti'
import { printable, quoted } from '../../runtime/core/error.js'
import { badSchema, readText } from './document.js'

/** Runs the file afresh, and gives its exports. `sources` gains every file that it was read from. */
export async function loadModule(path: string, sources: Set<string>): Promise<unknown> {
  const filename = resolve(path)
  sources.add(filename)
  const text = readText(path)
  const compiler = createJiti(filename, { fsCache: false })
  const jiti = createJiti(filename, {
    fsCache: false,
    moduleCache: false,
    interopDefault: true,
    tsconfigPaths: true,
    transform(options) {
      if (options.filename && !options.filename.includes('node_modules'))
        sources.add(options.filename)
      return { code: compiler.transform(options) }
    },
  })
  let exported: unknown
  try {
    // Node's own loader would keep the first version of the file for the life of the process.
    exported = await jiti.evalModule(text, { filename, async: true, forceTranspile: true })
  } catch (cause) {
    const reason = String((cause as Error)?.message ?? cause)
      .replace(/\nRequire stack:.*/s, '')
      .replace(/\s+/g, ' ')
      .trim()
    throw badSchema(`Cannot load ${quoted(path)}: ${printable(reason)}`, cause)
  }
  return exported
}
