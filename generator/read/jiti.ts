// jiti, which runs a user's TypeScript, set up alike for schemas and for the run command.
import { fileURLToPath } from 'node:url'
import { createJiti, type Jiti } from 'jiti'

/** The folder of this package's own code, which is outside node_modules when the package is linked. */
const OWN_CODE = fileURLToPath(new URL('../..', import.meta.url))

export const isUsersFile = (path: string): boolean =>
  !path.includes('node_modules') && !path.startsWith(OWN_CODE)

type Import = (...args: unknown[]) => Promise<object>

/**
 * If a default export has a method called `default`, as a zod schema does, jiti imports that method
 * in its place. This wraps jiti's import function to undo that. Its text goes into each module, so it
 * must use nothing else from this file.
 */
function keepingDefaults(load: Import): Import {
  return async (...args) => {
    const module = await load(...args)
    const property = Object.getOwnPropertyDescriptor(Object(module), 'default')
    const own = property?.get ? property.get() : property?.value
    if (typeof own?.default !== 'function' || own.__esModule) return module
    return new Proxy(module, {
      get: (_, name) => (name === 'default' ? own : Reflect.get(module, name)),
    })
  }
}

// All on the module's first line, so that the line numbers in errors stay right.
const STRICT = '"use strict";'
const PROLOGUE = `${STRICT}jitiImport = (${keepingDefaults})(jitiImport);`.replace(/\r?\n/g, ' ')

/** With `isCached`, compiled code is kept on disk and modules in memory. `onFile` hears of each file. */
export function jitiFor(
  filename: string,
  { isCached, onFile }: { isCached: boolean; onFile(file: string): void },
): Jiti {
  const compiler = createJiti(filename, isCached ? {} : { fsCache: false })
  return createJiti(filename, {
    fsCache: false,
    moduleCache: isCached,
    interopDefault: true,
    tsconfigPaths: true,
    transform(options) {
      if (options.filename && isUsersFile(options.filename)) onFile(options.filename)
      const code = compiler.transform(options)
      return { code: code.startsWith(STRICT) ? PROLOGUE + code.slice(STRICT.length) : code }
    },
  })
}
