// What the compiler accepts and refuses.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { generate } from 'outputter-gen/generator'
import { test } from 'uvu'
import { ALL_DIALECTS, typeErrors } from '../support/modules.js'
import { put, ROOT, scratch } from '../support/scratch.js'

async function project(code) {
  const folder = scratch({ 'use.ts': code })
  await generate(
    ['sir', 'awkward-names'].map((name) => join(ROOT, `schemas/${name}.schema.json`)),
    { out: folder, dialect: ALL_DIALECTS },
  )
  return folder
}

test('right calls compile, with NodeNext and with bundler resolution', async () => {
  const folder = await project(`
    import Database from 'better-sqlite3'
    import { drizzle } from 'drizzle-orm/better-sqlite3'
    import { cell, each, type Frame, makeOutput as free, tee } from 'outputter-gen'
    import { divert } from 'outputter-gen/divert'
    import { makeOutput as awkward } from './2nd_order_run_log.js'
    import { type Input, makeOutput, type Row, readOutput, type Sink } from './sir.js'

    function simulate(out: Sink): void {
      out({ step: 0, agent: [1, 2], x: new Float64Array(2), state: ['infected', null], y: undefined })
      out({ step: 1, agent: each(new Set([1])), alive: cell(true) })
    }
    const partial: Partial<Row> = { step: 1 }
    const out = makeOutput(null, { statics: { run: 1 } })
    simulate(out)
    simulate(out.with({ energy: 1 }))
    simulate((row: Input) => console.log(row))
    simulate(free())
    makeOutput()(partial)
    for (const target of ['a.csv', process.stdout, new Database(), drizzle(new Database()), tee(null, 'a.db'), [{ step: 0, agent: 0 }]]) simulate(makeOutput(target))
    makeOutput((row) => row.step.toFixed())

    export const steps: number[] = out().column('step')
    export const states: (string | null)[] = (await readOutput('a.db')).column('state')
    export const stored: number = (await makeOutput('a.db')().collect()).rowCount
    export const frame: Frame = free(tee(null, 'a.csv'))()
    await using scoped = makeOutput('a.db', { resume: { column: 'step', from: 5 } })
    simulate(scoped)
    awkward()({ 粒子数: [1, 2n], started: '2026-01-01T00:00:00Z', position: [1, 2], phase: '' })
    free('a.csv', { statics: { run: 1 } })({ anything: [1] })
    interface Agent { id: number }
    free()({ id: 1 } as Agent)
    using _log = divert(free('log.db', { statics: { run: 1 } }))`)
  assert.equal(typeErrors(folder), '')
  assert.equal(
    typeErrors(folder, { module: 'ESNext', moduleResolution: 'bundler', declaration: true }),
    '',
  )
})

test('each wrong call is a compile error on its own line, which names the cause', async () => {
  const wrong = [
    ['makeOutput()({ enrgy: 1 })', /enrgy/],
    ["makeOutput()({ energy: 'high' })", /string/],
    ["makeOutput()({ state: 'dead' })", /dead/],
    ["makeOutput()({ state: ['infected', 'dead'] })", /dead/],
    ['makeOutput()({ step: null })', /null/],
    ['makeOutput(null, { statics: { run: 1 } })({ step: 0, run: 2 })', /run|never/],
    ['makeOutput().with({ run: 1 })({ run: 2 })', /run|never/],
    ['makeOutput().with({ run: 1 }).with({ run: 2 })', /run|never/],
    ['makeOutput(null, { statics: { rum: 1 } })', /rum|never/],
    ['makeOutput(null, { statics: { run: [1] } })', /number\[\]/],
    ["makeOutput('a.db', { resume: { column: 'stp', from: 1 } })", /stp/],
    ["makeOutput()().column('enrgy')", /enrgy/],
    ['makeOutput(process.stdout)().collect()', /collect/],
    ['((out: Sink) => out({ enrgy: 1 }))(makeOutput())', /enrgy/],
    ['((out: Sink) => out)(awkward())', /Sink/],
    ['free(null, { statics: { run: 1 } })({ run: 2 })', /run|never/],
  ]
  const imports =
    "import { makeOutput, type Sink } from './sir.js'; import { makeOutput as free } from 'outputter-gen'; import { makeOutput as awkward } from './2nd_order_run_log.js'"
  const folder = put(await project(''), {
    'use.ts': [imports, ...wrong.map(([line]) => line)].join(';\n'),
  })
  const errors = typeErrors(folder).split(/^(?=use\.ts)/m)
  for (const [index, [line, cause]] of wrong.entries())
    assert.match(
      errors.find((error) => error.startsWith(`use.ts(${index + 2},`)) ??
        `compiles: ${line.length}`,
      cause,
      line,
    )
})

test.run()
