import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'
import { generate } from './generator.js'
import { put, ROOT, scratch } from './scratch.js'

export const ALL_DIALECTS = ['sqlite', 'postgres', 'mysql']

export const exampleSchema = (name) =>
  JSON.parse(readFileSync(join(ROOT, `schemas/${name}.schema.json`), 'utf8'))

/** A schema of these properties, for a table called `t`. */
export const objectOf = (properties, more = {}) => ({
  title: 't',
  type: 'object',
  properties,
  ...more,
})

/** Compiles a TypeScript file with its relative imports, and returns a URL that is new each time. */
export function compiled(path) {
  const outfile = join(scratch(), 'module.js')
  buildSync({ entryPoints: [path], outfile, bundle: true, format: 'esm', packages: 'external' })
  return pathToFileURL(outfile).href
}

/**
 * Generates from a JSON Schema, or from the text of a drizzle file, and loads the first module. Given
 * the `folder` of an earlier call, it generates the next version there.
 */
export async function build(schema, { folder = scratch(), files = {}, ...options } = {}) {
  const input = typeof schema === 'string' ? 'schema.ts' : 'schema.json'
  const out = join(put(folder, { [input]: schema, ...files }), 'generated')
  const result = await generate(join(folder, input), { out, ...options })
  const url = compiled(result.modules[0])
  return { ...result, ...(await import(url)), folder, out, url }
}

/** Type-checks every TypeScript file under a folder, as strictly as the contract promises. */
export function typeErrors(folder, options = {}, compiler = 'typescript') {
  const compilerOptions = {
    strict: true,
    exactOptionalPropertyTypes: true,
    noUncheckedIndexedAccess: true,
    noUnusedLocals: true,
    verbatimModuleSyntax: true,
    target: 'ES2022',
    module: 'NodeNext',
    types: ['node'],
    skipLibCheck: true,
    noEmit: true,
    ...options,
  }
  put(folder, { 'tsconfig.json': { compilerOptions } })
  const { stdout, stderr } = spawnSync(
    process.execPath,
    [join(ROOT, 'node_modules', compiler, 'bin/tsc'), '-p', '.'],
    { cwd: folder, encoding: 'utf8' },
  )
  return stdout + stderr
}

/** Every file under a folder, by its relative path. */
export function contentsOf(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  )
  const paths = files.map((entry) => join(entry.parentPath, entry.name)).sort()
  return Object.fromEntries(
    paths.map((path) => [path.slice(folder.length + 1), readFileSync(path, 'utf8')]),
  )
}
