// Replaces the runtime's entry points in dist/ with bundles, so that a program loads only what it uses.
//
// Node takes about a millisecond for each module and for each 10 kB of code. So what every sink needs
// is one bundle, and the rest of each folder is a "part": a file that is read when one of its exports
// is first used. A sink opens synchronously, which only `require` can do, so parts are CommonJS. A part
// is a function that is handed what it imports. It names no other file and no module of Node's, so
// there is one copy of every class, and a user's bundler can take parts in whatever its output format.
//
// The generator and the browser build use the separate modules. They share error.js with the bundles.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { posix, relative, resolve, sep } from 'node:path'
import { build, transformSync } from 'esbuild'

const RUNTIME = resolve('dist/runtime')
const ENTRIES = ['index.js', 'module.js', 'divert/index.js', 'sweep/index.js']
const WRITER = 'writer.js'
const PART_LIST = 'outputter-parts.cjs'

/** These modules may use a part inside a function, but not while they load. */
const ALWAYS_LOADED = [
  /^(?:backends\/)?[^/]+$/,
  /^(?:core|transport|nesting|divert|sweep|backends\/frame|backends\/function)\//,
  /\/(?:storage|target|table-plan|libraries)\.js$/,
  /^(?:read\/(?:source|select|notes)|drizzle\/schema|text\/(?:formats|cell-text|csv-field))\.js$/,
  /^system\/(?:io|steps|crypto|packages|beside)\.js$/,
]

/** A module's part is named after its folder. Undefined for one that is always loaded. */
function partOf(path) {
  if (ALWAYS_LOADED.some((pattern) => pattern.test(path))) return undefined
  return path.replace(/^backends\//, '').split('/')[0]
}

const modules = readdirSync(RUNTIME, { recursive: true })
  .map((path) => path.replaceAll(sep, '/'))
  .filter((path) => path.endsWith('.js'))

/** By part, or undefined: each export that is used from outside it, under a name that is unique. */
const usedFromOutside = new Map(
  [undefined, ...modules.map(partOf)].map((part) => [part, new Map()]),
)

/** A module's code, with its imports of Node's modules and from other parts going through `link`. */
function linked(path) {
  const define = {}
  const source = readFileSync(resolve(RUNTIME, path), 'utf8')
  const statement = /^(import|export) (\{[^}]*\}|\*[^'\n]*|\w+) from '([^']+)';$/gm
  const code = source.replace(statement, (whole, keyword, list, specifier) => {
    const [, builtin] = specifier.split(/^node:/)
    const from = posix.join(posix.dirname(path), specifier)
    const part = partOf(from)
    if (!builtin && specifier.startsWith('.') && part === partOf(path)) return whole
    if (keyword !== 'import' || !list.startsWith('{') || !(builtin || specifier.startsWith('.')))
      throw new Error(
        `${path}: only named imports of the runtime's or Node's modules can be linked: ${whole}`,
      )
    const constants = []
    for (const [, name, local = name] of list.matchAll(/([\w$]+)(?: as ([\w$]+))?/g)) {
      const key = `${from.replace(/\W/g, '_')}_${name}`
      const value = builtin
        ? `__link.node_${builtin.replace('/', '_')}.${name}`
        : `__link.${part ?? 'main'}.${key}`
      if (builtin) builtins.add(builtin)
      else usedFromOutside.get(part).set(key, { from, name })
      // A part takes its imports as it loads, which keeps property look-ups out of its loops. The
      // readers are large, though, and writing to a new file needs none of them.
      if (partOf(path) && !builtin && part !== 'read') constants.push(`const ${local} = ${value};`)
      else define[local] = value
    }
    return constants.join(' ')
  })
  const imports = partOf(path) ? '' : "import { link as __link } from 'outputter:link'\n"
  const first = ENTRIES.includes(path)
    ? "import 'outputter:all'\n"
    : path === WRITER
      ? "import 'outputter:shared'\n"
      : ''
  const body = transformSync(code, { define }).code
  return first + (body.includes('__link.') ? imports : '') + body
}

const builtins = new Set()
const sources = new Map(modules.map((path) => [path, linked(path)]))
const parts = [...usedFromOutside.keys()].filter(Boolean)

const exportsOf = (part) =>
  [...usedFromOutside.get(part)]
    .map(([key, { from, name }]) => `export { ${name} as ${key} } from './${from}'`)
    .join('\n')

/** Modules that only the build knows. */
const MADE_UP = {
  link: `import { createRequire } from 'node:module'
    import parts from './${PART_LIST}'
    export const link = { main: undefined }
    function lazily(name, load) {
      const get = () => Object.defineProperty(link, name, { value: load() })[name]
      Object.defineProperty(link, name, { get, configurable: true })
    }
    for (const name in parts) lazily(name, () => parts[name]()(link))
    for (const name of ${JSON.stringify([...builtins])})
      lazily('node_' + name.replace('/', '_'), () => createRequire(process.execPath)('node:' + name))`,
  shared: `import { link } from 'outputter:link'
    import * as main from 'outputter:exports'
    link.main = { ...main }`,
  exports: exportsOf(undefined),
  // What every entry point imports ends up in one file, and not in one for each subset of them.
  all: `import 'outputter:shared'
    import './make-output.js'
    import './read-output.js'
    import './public.js'`,
}

const plugin = {
  name: 'link',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^outputter:/ }, ({ path }) => ({
      path: path.slice(10),
      namespace: 'outputter',
    }))
    onResolve({ filter: /\.cjs$/ }, ({ path }) => ({ path, external: true }))
    onLoad({ filter: /./, namespace: 'outputter' }, ({ path }) => ({
      contents: MADE_UP[path],
      resolveDir: RUNTIME,
    }))
    onLoad({ filter: /\.js$/ }, ({ path }) => ({
      contents: sources.get(relative(RUNTIME, path).replaceAll(sep, '/')),
    }))
  },
}

export async function bundleRuntime() {
  const common = {
    bundle: true,
    platform: 'node',
    packages: 'external',
    minifySyntax: true,
    ignoreAnnotations: true,
    plugins: [plugin],
  }
  const fileOf = (part) => `outputter-${part}.cjs`
  const loaders = parts.map((part) => `  ${part}: () => require('./${fileOf(part)}'),\n`)
  writeFileSync(resolve(RUNTIME, PART_LIST), `module.exports = {\n${loaders.join('')}}\n`)
  await Promise.all([
    ...parts.map((part) =>
      build({
        ...common,
        stdin: { contents: exportsOf(part), resolveDir: RUNTIME },
        outfile: resolve(RUNTIME, fileOf(part)),
        format: 'iife',
        globalName: 'part',
        // The brackets make V8 compile the function at once, and not scan it twice.
        banner: { js: "'use strict'\nmodule.exports = (function (__link) {" },
        footer: { js: 'return { ...part }\n})' },
      }),
    ),
    // The first sink waits for the writer thread, which starts soonest from CommonJS.
    build({
      ...common,
      entryPoints: [resolve(RUNTIME, WRITER)],
      outfile: resolve(RUNTIME, 'outputter-writer.cjs'),
      define: { 'import.meta.url': '__filename' },
      banner: { js: "'use strict'" },
    }),
    build({
      ...common,
      entryPoints: [...ENTRIES, 'core/error.js'].map((path) => resolve(RUNTIME, path)),
      outdir: RUNTIME,
      allowOverwrite: true,
      format: 'esm',
      splitting: true,
    }),
  ])
}
