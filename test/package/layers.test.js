import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import { test } from 'uvu'
import { contentsOf } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'
import { ROOT, scratch } from '../support/scratch.js'

/** What each source file imports, types included: a path from the root, or a package's name. */
const IMPORTS = ['runtime', 'generator', 'templates'].flatMap((top) =>
  Object.entries(contentsOf(join(ROOT, top))).flatMap(([name, text]) => {
    const from = posix.join(top, name.replaceAll(sep, '/'))
    const statement = /^(?:import|export|\})[^'\n]*\bfrom '([^']+)'$|\bimport\('(\.[^']+)'\)/gm
    return [...text.matchAll(statement)].map(([, named, dynamic]) => {
      const to = named ?? dynamic
      const isOwn = to.startsWith('.')
      const isTypeOnly = new RegExp(`^import type [^']*'${to}'`, 'm').test(text)
      return { from, to: isOwn ? posix.join(posix.dirname(from), to) : to, isOwn, isTypeOnly }
    })
  }),
)

const importsOf = (folder) => IMPORTS.filter(({ from }) => from.startsWith(folder))

test('the core imports nothing outside itself', () => {
  assert.ok(importsOf('runtime/core/').length > 20)
  assert.deepEqual(
    importsOf('runtime/core/').filter(({ to }) => !to.startsWith('runtime/core/')),
    [],
  )
})

test('the runtime imports no generator code, and no library but for its types', () => {
  assert.deepEqual(
    importsOf('runtime/').filter(({ to, isTypeOnly, isOwn }) =>
      isOwn ? !to.startsWith('runtime/') : !to.startsWith('node:') && !isTypeOnly,
    ),
    [],
  )
})

test('no circle of imports runs through two folders', () => {
  const edges = new Map()
  for (const { from, to } of IMPORTS.filter(({ isOwn }) => isOwn)) {
    const [here, there] = [posix.dirname(from), posix.dirname(to)]
    if (here !== there) edges.set(here, (edges.get(here) ?? new Set()).add(there))
  }
  const clear = new Set()
  const visit = (folder, path) => {
    assert.ok(!path.includes(folder), [...path, folder].join(' imports '))
    if (clear.has(folder)) return
    for (const next of edges.get(folder) ?? []) visit(next, [...path, folder])
    clear.add(folder)
  }
  for (const folder of edges.keys()) visit(folder, [])
  assert.ok(clear.has('runtime/core') && clear.has('templates/sql'))
})

test('a program that fills a frame loads no library, and starts no thread', async () => {
  const { stdout } = await runScript(`import { createRequire } from 'node:module'
    process.on('worker', () => console.log('a thread'))
    makeOutput()({ a: 1 })
    const hasCrypto = process.moduleLoadList.includes('NativeModule crypto')
    console.log(...Object.keys(createRequire(import.meta.url).cache).map((path) => path.replace(/.*[/]/, '')), hasCrypto)`)
  assert.equal(stdout, 'outputter-parts.cjs false\n')
})

test("a target loads its own code, and no other target's", async () => {
  const loadedFor = async (name) => {
    const { stdout } = await runScript(`import { createRequire } from 'node:module'
      makeOutput(${code(join(scratch(), name))}, { thread: false })({ a: 1 })
      console.log(Object.keys(createRequire(import.meta.url).cache).join())`)
    return stdout.match(/(?<=outputter-)(?:file|parquet|stream|sqlite|postgres|mysql)(?=\.cjs)/g)
  }
  const loaded = await Promise.all(['a.csv', 'a.parquet', 'a.db'].map(loadedFor))
  assert.deepEqual(loaded, [['file'], ['parquet'], ['sqlite']])
})

test('a driver is loaded only when a target needs it', async () => {
  const { stdout } = await runScript(`import { createRequire } from 'node:module'
    const hasDriver = () => Object.keys(createRequire(import.meta.url).cache).some((path) => /better-sqlite3|drizzle|mysql2|[/]pg[/]/.test(path))
    for (const name of ['a.csv', 'a.db']) console.log(makeOutput(${code(scratch())} + '/' + name, { thread: false }) && hasDriver())`)
  assert.equal(stdout, 'false\ntrue\n')
})

test('each entry point exports what the manual lists, and no more', async () => {
  const exported = async (name) => Object.keys(await import(name))
  assert.deepEqual(await exported('outputter-gen'), [
    'OutputterError',
    'cell',
    'each',
    'makeOutput',
    'readOutput',
    'tee',
  ])
  assert.deepEqual(await exported('outputter-gen/divert'), [
    'captureOutput',
    'diversionDepth',
    'divert',
    'undivert',
  ])
  assert.deepEqual(await exported('outputter-gen/sweep'), ['runOnce'])
  assert.deepEqual(await exported('outputter-gen/generator'), ['generate', 'migrate'])
  assert.deepEqual(await exported('outputter-gen/module'), [
    'defineDrizzleOutput',
    'defineOutput',
    'nestingOf',
  ])
})

test('the manual explains every error code', () => {
  const codes = contentsOf(join(ROOT, 'runtime'))['core/error.ts'].match(/(?<=\| ')[A-Z_]+/g)
  const manual = readFileSync(join(ROOT, 'docs/api.md'), 'utf8')
  assert.ok(codes.length > 20)
  assert.deepEqual(
    codes.filter((name) => !manual.includes(`\`${name}\``)),
    [],
  )
})

test.run()
