// Runs a schema that is written in TypeScript or JavaScript, and says where it failed.
import { relative, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { ModuleCache } from 'jiti'
import { OutputterError, printable, quoted } from '../../runtime/core/error.js'
import { badSchema, readText } from './document.js'
import { isUsersFile, jitiFor } from './jiti.js'
import { tsconfigFault } from './tsconfig.js'

/** Runs the file afresh, and gives its exports. `sources` gains every file that it was read from. */
export async function loadModule(path: string, sources: Set<string>): Promise<unknown> {
  const filename = resolve(path)
  sources.add(filename)
  const text = readText(path)
  try {
    const jiti = jitiFor(filename, { isCached: false, onFile: (file) => sources.add(file) })
    const cache = cycleCheckingCache()
    // Node's own loader would keep the first version of the file for the life of the process.
    return await jiti.evalModule(text, { filename, async: true, forceTranspile: true, cache })
  } catch (cause) {
    throw explainFailure(path, cause, sources)
  }
}

/** The error for something that a user's module threw, with the file and line where there is one. */
export function explainFailure(path: string, cause: unknown, sources: Set<string>): OutputterError {
  if (cause instanceof OutputterError) return cause
  const reason = String((cause as Error)?.message ?? cause)
    .replace(/\nRequire stack:.*/s, '')
    .replace(/\s+/g, ' ')
    .trim()
  const fault = tsconfigFault(cause, sources) ?? `${placeOf(cause)}${printable(reason)}`
  return badSchema(`Cannot load ${quoted(path)}: ${fault}`, cause)
}

/** The innermost line of the user's own code in an error's stack, as the start of a sentence. */
function placeOf(error: unknown): string {
  // A getter only passes on what its module exports from another, so its caller says more.
  const frames = String((error as Error)?.stack).matchAll(
    /^\s+at (?!Object\.get )(?:.*? \(|async )?((?:file:|\/|[a-z]:).+):(\d+):\d+\)?$/gim,
  )
  for (const [, location = '', line] of frames) {
    const file = resolve(location.startsWith('file:') ? fileURLToPath(location) : location)
    if (isUsersFile(file)) return `${quoted(relative('.', file))}, line ${line}: `
  }
  return ''
}

/**
 * In an import cycle, jiti gives `undefined` for an export that has no value yet, where JavaScript
 * itself throws. Spread into a table, that would silently leave columns out. So this cache hands out
 * a module that is still running with exports that throw until they have their values.
 */
function cycleCheckingCache(): ModuleCache {
  return new Proxy({} as ModuleCache, {
    get(modules, filename: string) {
      const module = modules[filename]
      if (!module || module.loaded || !module.exports?.__esModule) return module
      const exports = new Proxy(module.exports, {
        // An `export *` that has yet to run may still add any name.
        has: (target, name) => !module.loaded || name in target,
        get(target, name) {
          const value = name in target ? target[name] : target.default?.[name]
          // The loader itself asks for these two.
          const isProbe = name === 'default' || name === 'then' || typeof name === 'symbol'
          if (value !== undefined || module.loaded || isProbe) return value
          throw new ReferenceError(
            `${quoted(name)} is used before ${quoted(relative('.', filename))} has defined it, because of an import cycle. Move what these files share to one that imports neither.`,
          )
        },
      })
      return { exports }
    },
  })
}
