// jiti reads the nearest tsconfig.json for its path aliases, and fails without naming that file.
import { existsSync } from 'node:fs'
import { dirname, join, relative, resolve } from 'node:path'
import { createJiti } from 'jiti'
import { findNodeAtLocation, parseTree } from 'jsonc-parser'
import { printable, quoted } from '../../runtime/core/error.js'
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

function failureOf(config: string): string | undefined {
  try {
    createJiti(config, { fsCache: false, tsconfigPaths: config })
    return undefined
  } catch (error) {
    return (error as Error).message
  }
}

/** Explains an error that arose on loading these files, if one of their tsconfigs is its cause. */
export function tsconfigFault(error: unknown, files: Iterable<string>): string | undefined {
  const { message } = Object(error) as Error
  const config = [...new Set([...files].map(nearestTsconfig))].find(
    (each) => each && message && failureOf(each) === message,
  )
  if (!config) return undefined
  const missing = /^File '(.+)' not found\.$/.exec(message)?.[1]
  return (
    (missing && missingParent(config, missing)) ||
    `${quoted(relative('.', config))}: ${printable(message)}`
  )
}

function missingParent(first: string, missing: string): string | undefined {
  const configs = new Set([first])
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
