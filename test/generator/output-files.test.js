// The generated files as a project meets them: as JavaScript, under a formatter, and in their imports.
import assert from 'node:assert/strict'
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { generate } from 'outputter-gen/generator'
import { chromium } from 'playwright-core'
import { test } from 'uvu'
import {
  ALL_DIALECTS,
  build,
  contentsOf,
  exampleSchema,
  objectOf,
  typeErrors,
} from '../support/modules.js'
import { start } from '../support/processes.js'
import { put, ROOT, scratch } from '../support/scratch.js'

const SCHEMA = objectOf(
  {
    ...exampleSchema('sir').properties,
    'a "b"': { enum: ["it's", 1e21, -0.5, null], description: 'Two\nlines.' },
    1: { type: 'integer', format: 'int64', default: 5 },
    bytes: { type: 'string', format: 'byte' },
    long: { enum: Array.from({ length: 12 }, (_, i) => `member number ${i}`) },
    position: {
      type: 'object',
      properties: {
        x: { type: 'number' },
        at: { type: 'array', prefixItems: [{ type: 'number' }] },
      },
    },
    notes: { type: 'array', items: { type: ['string', 'number'] } },
  },
  { required: ['step'] },
)
const DRIZZLE = `import { integer, sqliteTable } from 'drizzle-orm/sqlite-core'
export const u = sqliteTable('u', { n: integer() })`

const codeIn = (folder) =>
  Object.keys(contentsOf(folder)).filter((path) => !path.startsWith('migrations'))

async function succeeds(command, args, cwd) {
  const { status, stdout, stderr } = await start(command, args, { cwd }).ended
  assert.equal(status, 0, stdout + stderr)
  return stdout + stderr
}

test('with --js, plain node imports the module, also in a worker and from a CommonJS package', async () => {
  const folder = scratch({
    'package.json': { type: 'commonjs' },
    't.json': SCHEMA,
    'db.mjs': DRIZZLE,
    'sim.mjs': `import { isMainThread, Worker } from 'node:worker_threads'
      import { makeOutput } from './generated/t.js'
      import { t } from './generated/t.sqlite.js'
      import * as u from './generated/u.js'
      const out = makeOutput('runs.db')
      out({ step: 1, position: { x: 2 } })
      u.makeOutput()({ n: 1 })
      console.log((await out().collect()).column('position_x').join(), t.step.name)
      await out.close()
      if (isMainThread) new Worker(new URL(import.meta.url))`,
  })
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(ROOT, join(folder, 'node_modules/outputter-gen'), 'junction')
  const inputs = ['t.json', 'db.mjs'].map((name) => join(folder, name))
  const { warnings } = await generate(inputs, {
    out: join(folder, 'generated'),
    js: true,
    flatten: true,
  })
  assert.deepEqual(warnings, [])
  assert.equal(await succeeds(process.execPath, ['sim.mjs'], folder), '2 step\n2,2 step\n')
  const shared = await generate(inputs[0], { out: folder, js: true })
  assert.match(shared.warnings.join(), /"type": "module"/)
})

const executablePath = process.env.OUTPUTTER_TEST_CHROMIUM
;(executablePath ? test : test.skip)(
  'a page imports it with an import map, and no bundler',
  async () => {
    const { out } = await build(SCHEMA, { js: true, flatten: true })
    const html = `<script type="importmap">{ "imports": { "outputter-gen/module": "/dist/runtime/browser.js" } }</script>
    <script type="module">
      import { makeOutput } from '/generated/t.js'
      const out = makeOutput()
      out({ step: 1, position: [{ x: 2 }, { x: 3 }] })
      document.title = out().column('position_x').join()
    </script>`
    // Every request is answered here, and the browser gets no network.
    const args = ['--host-resolver-rules=MAP * ~NOTFOUND', '--no-proxy-server']
    const browser = await chromium.launch({ executablePath, args })
    try {
      const page = await browser.newPage()
      await page.route('**/*', (route) => {
        const { pathname } = new URL(route.request().url())
        if (!pathname.endsWith('.js'))
          return route.fulfill({ contentType: 'text/html', body: html })
        const path = join(pathname.startsWith('/dist/') ? ROOT : join(out, '..'), pathname)
        return route.fulfill({ contentType: 'text/javascript', path })
      })
      await page.goto('http://page.test/', { timeout: 0 })
      assert.equal(await page.title(), '2,3')
    } finally {
      await browser.close()
    }
  },
)

test('the .d.ts files type the sink and the drizzle tables as the .ts files do', async () => {
  const options = { dialect: ALL_DIALECTS, flatten: true }
  const { folder } = await build(SCHEMA, { ...options, js: true })
  await generate(join(folder, 'schema.json'), { ...options, out: join(folder, 'typed') })
  const comparisons = ALL_DIALECTS.map(
    (dialect) => `import { t as ${dialect}Js } from './generated/t.${dialect}.js'
      import { t as ${dialect}Ts } from './typed/t.${dialect}.js'
      export const ${dialect}: [Same<typeof ${dialect}Js.$inferSelect, typeof ${dialect}Ts.$inferSelect>, Same<typeof ${dialect}Js.$inferInsert, typeof ${dialect}Ts.$inferInsert>] = [true, true]`,
  )
  put(folder, {
    'use.ts': `import { gt } from 'drizzle-orm'
      import { drizzle } from 'drizzle-orm/better-sqlite3'
      import { makeOutput, type Sink } from './generated/t.js'
      type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A[keyof A] ? false : true) : false
      ${comparisons.join('\n')}
      export const steps: number[] = drizzle('').select().from(sqliteJs).where(gt(sqliteJs.x, 0)).all().map((row) => row.step)
      const out: Sink = makeOutput()
      out({ step: 1, position: { x: 1 } })
      // @ts-expect-error
      out({ step: 'one' })`,
  })
  assert.equal(typeErrors(folder), '')
})

test('later runs keep --js, and a change of language leaves no file of the other', async () => {
  const schema = objectOf({ n: { type: 'number' } })
  const { folder, out } = await build(schema, { dialect: 'postgres', migrations: false })
  const again = (options) => build(schema, { folder, migrations: false, ...options })
  // What a compiler leaves beside the module is not a sign of --js.
  cpSync(join(out, 't.ts'), join(out, 't.js'))
  assert.deepEqual((await again()).changed, [])
  await again({ js: true })
  assert.deepEqual(codeIn(out), ['t.d.ts', 't.js', 't.postgres.d.ts', 't.postgres.js'])
  assert.deepEqual((await again()).changed, [])
  await again({ js: false })
  assert.deepEqual(codeIn(out), ['t.postgres.ts', 't.ts'])
})

test("relative imports are spelt as the project's compiler or runtime wants them", async () => {
  for (const [files, js, ending] of [
    [{}, false, 'js'],
    [{}, true, 'ts'],
    [{ 'deno.json': {} }, false, 'ts'],
    [
      {
        'tsconfig.json': { extends: './base.json' },
        'base.json': { compilerOptions: { allowImportingTsExtensions: true } },
      },
      false,
      'ts',
    ],
  ]) {
    const { modules } = await build(DRIZZLE, { files, js })
    assert.ok(readFileSync(modules[0], 'utf8').includes(`from "../schema.${ending}"`))
  }
})

const FORMATTERS = {
  prettier: [
    '--write',
    '--no-semi',
    '--single-quote',
    '--use-tabs',
    '--quote-props=consistent',
    '--ignore-path=none',
    '.',
  ],
  biome: ['check', '--write', '--config-path=../biome.json', '.'],
}

for (const [tool, args] of Object.entries(FORMATTERS)) {
  test(`what ${tool} has formatted is up to date, until its meaning changes`, async () => {
    const folder = scratch({ 't.json': SCHEMA, 'db.ts': DRIZZLE, 'biome.json': {} })
    const cwd = join(folder, 'all')
    const run = async (options) => {
      const inputs = ['t.json', 'db.ts'].map((name) => join(folder, name))
      const results = [
        await generate(inputs, { out: join(cwd, 'ts'), dialect: ALL_DIALECTS, ...options }),
        await generate(inputs, { out: join(cwd, 'js'), js: true, flatten: true, ...options }),
      ]
      return results.flatMap(({ changed }) => changed)
    }
    await run()
    const plain = contentsOf(cwd)
    await succeeds(join(ROOT, 'node_modules/.bin', tool), args, cwd)
    const formatted = contentsOf(cwd)
    for (const path of ['ts/t.ts', 'js/t.js', 'ts/migrations/sqlite/meta/_journal.json'])
      assert.notEqual(formatted[path], plain[path])
    assert.deepEqual([await run({ check: true }), await run()], [[], []])
    assert.deepEqual(contentsOf(cwd), formatted)
    for (const [from, to] of [
      ['step >= 0', 'step > 0'],
      ['Simulation step', 'A step'],
      ['x?:', 'x:'],
      ['if (!', 'if (+'],
      [/\}\s*$/, ''],
    ]) {
      put(cwd, { 'ts/t.ts': formatted['ts/t.ts'].replace(from, to) })
      assert.deepEqual(await run({ check: true }), [join(cwd, 'ts/t.ts')], to)
    }
  })
}

test('what users import comes before what the runtime needs', async () => {
  const text = readFileSync(join(ROOT, 'docs/examples/generated/sir.ts'), 'utf8')
  assert.ok(text.lastIndexOf('\nexport ') < text.indexOf('\nfunction '))
})

test.run()
