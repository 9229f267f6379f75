import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

// Inside the checkout, where a module can import this package and its dependencies by name.
mkdirSync(join(ROOT, '.scratch'), { recursive: true })
const parent = mkdtempSync(join(ROOT, '.scratch/test-'))
process.on('exit', () => rmSync(parent, { recursive: true, force: true, maxRetries: 3 }))

/** A new folder that holds these files. An object is written as JSON. */
export function scratch(files = {}) {
  return put(mkdtempSync(join(parent, 'f')), files)
}

export function put(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const isRaw = typeof content === 'string' || content instanceof Uint8Array
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), isRaw ? content : JSON.stringify(content))
  }
  return folder
}

/** A path in a new folder. With content, the file exists. */
export function scratchFile(name, content) {
  return join(scratch(content === undefined ? {} : { [name]: content }), name)
}
