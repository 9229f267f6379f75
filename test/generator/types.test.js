// What the compiler accepts and refuses. The programs are in test/cases/types/, and those that were
// written against a release are in test/fixtures/.
import assert from 'node:assert/strict'
import { cpSync, existsSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { generate } from 'outputter-gen/generator'
import { test } from 'uvu'
import { ALL_DIALECTS, contentsOf, objectOf, typeErrors } from '../support/modules.js'
import { put, ROOT, scratch } from '../support/scratch.js'
import { slowUnless } from '../support/slow.js'

const PROGRAMS = contentsOf(join(ROOT, 'test/cases/types'))
const RELEASES = ['typed-program-1', 'typed-program-2']
const COMPILERS = ['typescript', 'typescript-5.9']

const fixture = (...path) => join(ROOT, 'test/fixtures', ...path)

/** Adds these programs to a folder, with the modules that they import. */
async function addCases(folder, names) {
  put(folder, Object.fromEntries(names.map((name) => [`${name}.ts`, PROGRAMS[`${name}.ts.txt`]])))
  await generate(
    ['sir', 'awkward-names'].map((name) => join(ROOT, `schemas/${name}.schema.json`)),
    { out: folder, dialect: ALL_DIALECTS },
  )
  const position = objectOf(
    { x: { type: 'number' }, y: { type: 'number' } },
    { title: 'Position', additionalProperties: false },
  )
  put(folder, { 'flat.json': objectOf({ position }, { title: 'flat' }) })
  await generate(join(folder, 'flat.json'), { out: folder, flatten: true })
  await generate(join(folder, 'sir.sqlite.ts'), { out: join(folder, 'from-table') })
}

/** Adds a release's program three times: with today's modules, and with those of each release. */
async function addReleased(folder, release) {
  const today = join(folder, release, 'today')
  const out = join(today, 'generated')
  cpSync(fixture(release), today, { recursive: true, filter: (path) => !path.endsWith('.ts') })
  renameSync(join(today, 'program.ts.txt'), join(today, 'program.ts'))
  await generate([join(today, 'agents.json'), join(today, 'totals.json')], { out })
  if (existsSync(join(today, 'flat.json')))
    await generate(join(today, 'flat.json'), { out, flatten: true })
  for (const generator of RELEASES) {
    const copy = join(folder, release, generator)
    cpSync(today, copy, { recursive: true })
    cpSync(fixture(generator, 'generated'), join(copy, 'generated'), { recursive: true })
  }
}

// One project holds them all, since most of a compiler's time goes to the libraries' types.
const project = scratch()
await addCases(project, ['calls', 'manual', 'sweep', 'wrong'])
for (const release of RELEASES) await addReleased(project, release)

const errorsOf = (compiler, options) => typeErrors(project, options, compiler).split(/^(?=\S)/m)
const inRightPrograms = (errors) => errors.filter((error) => !error.startsWith('wrong.ts')).join('')

for (const compiler of COMPILERS) {
  const add = slowUnless(compiler === 'typescript', test)
  let errors

  add(`${compiler}: right programs compile, and so do those of each release`, () => {
    errors ??= errorsOf(compiler)
    assert.equal(inRightPrograms(errors), '')
  })

  add(`${compiler}: each wrong call is an error on its own line, which names the cause`, () => {
    errors ??= errorsOf(compiler)
    for (const [index, line] of PROGRAMS['wrong.ts.txt'].split('\n').entries()) {
      const [, cause = '^$'] = line.split(' // ')
      const found = errors.filter((error) => error.startsWith(`wrong.ts(${index + 1},`)).join('')
      assert.match(found, new RegExp(cause, 's'), `${line}\n${found}`)
    }
  })
}

test('right programs compile with bundler resolution, and emit declarations', () => {
  const errors = errorsOf('typescript', {
    module: 'ESNext',
    moduleResolution: 'bundler',
    declaration: true,
    exactOptionalPropertyTypes: false,
  })
  assert.equal(inRightPrograms(errors), '')
})

test.run()
