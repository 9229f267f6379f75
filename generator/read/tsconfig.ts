// jiti reads the nearest tsconfig.json for its path aliases, and fails without naming that file.
import { existsSync } from 'node:fs'
import { dirname, join, relative, resolve } from 'node:path'
import { findNodeAtLocation, parseTree } from 'jsonc-parser'
import { quoted } from '../../runtime/core/error.js'
import { readText } from './document.js'

function nearestTsconfig(file: string): string | undefined {
  const folder = dirname(file)
  const config = join(folder, 'tsconfig.json')
  if (existsSync(config)) return config
  return dirname(folder) === folder ? undefined : nearestTsconfig(folder)
}

/** What a tsconfig extends, with the line that says so. */
function parentsOf(config: string): { name: string; line: number }[] {
  const text = readText(config)
  const tree = parseTree(text)
  const setting = tree && findNodeAtLocation(tree, ['extends'])
  return (setting?.children ?? (setting ? [setting] : [])).map(({ value, offset }) => ({
    name: String(value),
    line: text.slice(0, offset).split('\n').length,
  }))
}

/** Explains an error about a tsconfig's `extends`, which arose on loading these files. */
export function tsconfigFault(error: unknown, files: Iterable<string>): string | undefined {
  const missing = /^File '(.+)' not found\.$/.exec((error as Error)?.message)?.[1]
  if (missing === undefined) return undefined
  const configs = new Set([...files].flatMap((file) => nearestTsconfig(file) ?? []))
  // The set grows as it is walked, by the files that its members extend.
  for (const config of configs) {
    for (const { name, line } of parentsOf(config)) {
      if (name === missing) {
        const fault = name.startsWith('.')
          ? 'does not exist. Correct the path'
          : 'is not installed. Install it'
        return `${quoted(relative('.', config))}, line ${line}: it extends ${quoted(name)}, which ${fault}, or remove it from "extends".`
      }
      const parent = resolve(dirname(config), name.endsWith('.json') ? name : `${name}.json`)
      if (existsSync(parent)) configs.add(parent)
    }
  }
  return undefined
}
