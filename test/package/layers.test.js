import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { test } from 'uvu'
import { contentsOf } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'
import { ROOT, scratch } from '../support/scratch.js'

test('the runtime imports no generator code, and only two small libraries', () => {
  const entryPoints = ['index', 'module', 'divert/index', 'thread/writer'].map(
    (name) => `dist/runtime/${name}.js`,
  )
  const { metafile } = buildSync({
    absWorkingDir: ROOT,
    entryPoints,
    outdir: scratch(),
    bundle: true,
    platform: 'node',
    format: 'esm',
    metafile: true,
    write: false,
  })
  const owners = Object.keys(metafile.inputs).map((path) => path.split('/').slice(0, 2).join('/'))
  assert.deepEqual([...new Set(owners)].sort(), [
    'dist/runtime',
    'node_modules/fastest-levenshtein',
    'node_modules/papaparse',
  ])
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
  assert.deepEqual(await exported('outputter-gen/generator'), ['generate'])
  assert.deepEqual(await exported('outputter-gen/module'), ['defineDrizzleOutput', 'defineOutput'])
})

test('the manual explains every error code', () => {
  const codes = contentsOf(join(ROOT, 'runtime'))['error.ts'].match(/(?<=\| ')[A-Z_]+/g)
  const manual = readFileSync(join(ROOT, 'docs/api.md'), 'utf8')
  assert.ok(codes.length > 20)
  assert.deepEqual(
    codes.filter((name) => !manual.includes(`\`${name}\``)),
    [],
  )
})

test.run()
