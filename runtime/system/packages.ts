// Finds installed packages, and tells whether they can run here, without loading them.
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

export interface Manifest {
  readonly name?: string
  readonly version?: string
  readonly engines?: { readonly node?: unknown }
}

const INSIDE_A_PACKAGE = /[\\/]node_modules[\\/].*/

/**
 * The main file of each copy of a package that can be found, best first. A bundle has no packages
 * beside it, so the program's script and the working folder are tried too.
 */
export function* locate(name: string, order: 'own first' | 'application first'): Generator<string> {
  const own: string | undefined = import.meta.url
  const script = process.argv[1]
  // A script inside a package is a runner's, so the project that installed this package stands in.
  const application = [
    INSIDE_A_PACKAGE.test(script ?? '') ? undefined : script,
    own?.replace(INSIDE_A_PACKAGE, '/index.js'),
  ]
  const first = order === 'application first' ? application : []
  for (const base of new Set([...first, own, script, join(process.cwd(), 'index.js')])) {
    const path = base && resolved(name, base)
    if (path) yield path
  }
}

function resolved(name: string, base: string): string | undefined {
  try {
    return createRequire(base).resolve(name)
  } catch {
    return undefined
  }
}

/** The package.json of the package that holds a file. */
export function manifestOf(file: string, name: string): Manifest | undefined {
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    const path = join(folder, 'package.json')
    // A package may have others in its subfolders, which only set the type of its modules.
    const manifest: Manifest = existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : {}
    if (manifest.name !== undefined) return manifest.name === name ? manifest : undefined
  }
  return undefined
}

/** As a message names it, such as "Node 20.19.0". */
export function runtimeName(): string {
  const { bun, deno, node } = process.versions
  return bun ? `Bun ${bun}` : deno ? `Deno ${deno}` : `Node ${node}`
}

/** Says so if a package's `engines` rule out this runtime. A native package would crash the process. */
export function engineFault(manifest: Manifest | undefined): string | undefined {
  const range = manifest?.engines?.node
  if (typeof range !== 'string' || allows(range, process.versions.node)) return undefined
  return `${manifest?.name} ${manifest?.version} needs Node ${range.replaceAll(' || ', ', ')}`
}

/**
 * Whether a version is in one of npm's ranges. What it cannot read, it allows. The semver package
 * would add its loading time to every program's first sink.
 */
export function allows(range: string, version: string): boolean {
  const actual = version.split('.').map((part) => Number.parseInt(part, 10))
  return range.split('||').some((alternative) => {
    const conditions = alternative.replace(/(\S+) +- +(\S+)/, '>=$1 <=$2')
    return [...conditions.matchAll(/([<>]?=?|\^|~) *v?(\d+(?:\.\d+)*)\S*/g)].every(
      ([, operator = '', digits = '']) => meets(actual, operator, digits.split('.').map(Number)),
    )
  })
}

function meets(actual: readonly number[], operator: string, bound: readonly number[]): boolean {
  // Only the parts that the bound gives are compared, so 20.19.0 is equal to "20" and to "20.x".
  const differsAt = bound.findIndex((part, i) => part !== actual[i])
  if (differsAt < 0) return operator !== '<' && operator !== '>'
  const isHigher = (actual[differsAt] ?? 0) > (bound[differsAt] as number)
  if (operator === '^') return isHigher && differsAt > 0
  if (operator === '~') return isHigher && differsAt > 1
  return operator.startsWith(isHigher ? '>' : '<')
}
