// What the compiler accepts and refuses. The programs are in test/cases/types/.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { generate } from 'outputter-gen/generator'
import { test } from 'uvu'
import { ALL_DIALECTS, contentsOf, objectOf, typeErrors } from '../support/modules.js'
import { put, ROOT, scratch } from '../support/scratch.js'

const PROGRAMS = contentsOf(join(ROOT, 'test/cases/types'))

/** A folder with these programs, and the modules that they import. */
async function project(...names) {
  const folder = scratch(
    Object.fromEntries(names.map((name) => [`${name}.ts`, PROGRAMS[`${name}.ts.txt`]])),
  )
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
  return folder
}

test('right programs compile, with NodeNext and with bundler resolution', async () => {
  const folder = await project('calls', 'manual', 'sweep')
  assert.equal(typeErrors(folder), '')
  const bundled = { module: 'ESNext', moduleResolution: 'bundler', declaration: true }
  assert.equal(typeErrors(folder, { ...bundled, exactOptionalPropertyTypes: false }), '')
})

test('each wrong call is a compile error on its own line, which names the cause', async () => {
  const errors = typeErrors(await project('wrong')).split(/^(?=\S)/m)
  for (const [index, line] of PROGRAMS['wrong.ts.txt'].split('\n').entries()) {
    const [, cause = '^$'] = line.split(' // ')
    const found = errors.filter((error) => error.startsWith(`wrong.ts(${index + 1},`)).join('')
    assert.match(found, new RegExp(cause, 's'), `${line}\n${found}`)
  }
})

test.run()
