import assert from 'node:assert/strict'
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, posix, sep } from 'node:path'
import { test } from 'uvu'
import { contentsOf } from '../support/modules.js'
import { code, runScript, start } from '../support/processes.js'
import { put, ROOT, scratch } from '../support/scratch.js'

/** What a source text imports, types included. `how` is `type`, `static` or `dynamic`. */
function importsIn(text) {
  const found = (pattern, how) =>
    [...text.matchAll(pattern)].map(({ 0: whole, 1: to }) => ({
      to,
      how: /^(?:import type|export type|typeof) /.test(whole) ? 'type' : how,
    }))
  return [
    ...found(/^(?:import|export) (?:[\w\s{},*$]+ from )?'([^']+)'/gm, 'static'),
    ...found(/(?:typeof )?\b(?:import|require)\(\s*['"`]?([^'"`)]+)/g, 'dynamic'),
  ]
}

/** Every import of every source file. `to` is a path from the root, or a package's name. */
const IMPORTS = ['runtime', 'generator', 'templates'].flatMap((top) =>
  Object.entries(contentsOf(join(ROOT, top))).flatMap(([name, text]) => {
    const from = posix.join(top, name.replaceAll(sep, '/'))
    return importsIn(text).map(({ to, how }) => {
      const isOwn = to.startsWith('.')
      const path = posix.join(posix.dirname(from), to).replace(/\.js$/, '.ts')
      return { from, to: isOwn ? path : to, isOwn, how }
    })
  }),
)

const importsOf = (folder) => IMPORTS.filter(({ from }) => from.startsWith(folder))

test('the scan of imports sees each way to write one', () => {
  const text = `import a, { b } from 'a'
import type {
  C,
} from 'c'
import 'd'
export * from 'e'
const f = await import(
  'f'
), g = require("g"), h = import(name)
let i: typeof import('i')`
  assert.deepEqual(
    importsIn(text).map(({ to, how }) => `${how} ${to}`),
    [
      'static a',
      'type c',
      'static d',
      'static e',
      'dynamic f',
      'dynamic g',
      'dynamic name',
      'type i',
    ],
  )
})

test('the core imports nothing outside itself', () => {
  assert.ok(importsOf('runtime/core/').length > 20)
  assert.deepEqual(
    importsOf('runtime/core/').filter(({ to }) => !to.startsWith('runtime/core/')),
    [],
  )
})

test('runOnce, and what the records of runs share, know no format and no dialect', () => {
  const imports = [...importsOf('runtime/sweep/'), ...importsOf('runtime/backends/runs/')]
  const isGeneral = /^runtime\/(?:core|system|sweep|api|backends\/runs|backends)\/[\w-]+\.ts$/
  assert.ok(imports.length > 20)
  assert.deepEqual(
    imports.filter(({ to, isOwn }) => isOwn && !isGeneral.test(to)),
    [],
  )
  for (const folder of ['runtime/sweep', 'runtime/backends/runs'])
    for (const text of Object.values(contentsOf(join(ROOT, folder))))
      assert.doesNotMatch(text, /'(?:csv|tsv|jsonl|parquet|dataset|sqlite|postgres|mysql)'/)
})

test("the runtime imports no generator code, and no library but Parquet's readers, on first use", () => {
  const outward = importsOf('runtime/').filter(({ to, how, isOwn }) =>
    isOwn ? !to.startsWith('runtime/') : !to.startsWith('node:') && how !== 'type',
  )
  assert.deepEqual(
    outward.map(({ from, to, how }) => `${posix.dirname(from)} ${how} ${to}`).sort(),
    [
      'runtime/backends/parquet dynamic hyparquet',
      'runtime/backends/parquet dynamic hyparquet-compressors',
      'runtime/backends/parquet dynamic hyparquet/src/thrift.js',
    ],
  )
})

for (const [unit, unitOf] of Object.entries({ folders: posix.dirname, files: (path) => path })) {
  test(`no circle of imports runs through two ${unit}`, () => {
    const edges = new Map()
    for (const { from, to } of IMPORTS.filter(({ isOwn }) => isOwn)) {
      const [here, there] = [unitOf(from), unitOf(to)]
      if (here !== there) edges.set(here, (edges.get(here) ?? new Set()).add(there))
    }
    const clear = new Set()
    const visit = (name, path) => {
      assert.ok(!path.includes(name), [...path, name].join(' imports '))
      if (clear.has(name)) return
      for (const next of edges.get(name) ?? []) visit(next, [...path, name])
      clear.add(name)
    }
    for (const name of edges.keys()) visit(name, [])
    assert.ok(
      clear.has(unitOf('runtime/core/sink.ts')) && clear.has(unitOf('templates/sql/mysql.ts')),
    )
  })
}

test('a program that fills a frame loads no library, and starts no thread', async () => {
  // With no package beside it, loading one in any way would fail.
  const cwd = mkdtempSync(join(tmpdir(), 'outputter-'))
  try {
    cpSync(join(ROOT, 'dist/runtime'), join(cwd, 'runtime'), { recursive: true })
    put(cwd, {
      'package.json': { type: 'module' },
      'main.js': `import { makeOutput } from './runtime/index.js'
        process.on('worker', () => console.log('a thread'))
        const out = makeOutput()
        out({ a: 1 })
        console.log(out().rowCount, process.moduleLoadList.includes('NativeModule crypto'))`,
    })
    const { stdout, stderr } = await start(process.execPath, ['main.js'], { cwd }).ended
    assert.equal(stdout + stderr, '1 false\n')
  } finally {
    rmSync(cwd, { recursive: true })
  }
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
