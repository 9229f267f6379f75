// Running a user's TypeScript: a schema for the generator, or a program for the run command.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import { CORE } from '../support/drizzle.js'
import { rejects } from '../support/errors.js'
import { build } from '../support/modules.js'
import { cli } from '../support/processes.js'
import { scratch } from '../support/scratch.js'

const TABLE = `${CORE}export const t = sqliteTable('t', { n: integer() })`

test('a faulty tsconfig is named, and so is the line that extends a missing one', async () => {
  for (const [files, message] of [
    [
      { 'tsconfig.json': '{\n  // Shared.\n  "extends": "@tsconfig/absent"\n}' },
      /tsconfig\.json", line 3: it extends "@tsconfig\/absent", which is not installed/,
    ],
    [
      { 'tsconfig.json': { extends: './base' }, 'base.json': '{ "extends": [\n"./gone.json"] }' },
      /base\.json", line 2: it extends "\.\/gone\.json", which does not exist/,
    ],
    [{ 'tsconfig.json': { extends: './tsconfig.json' } }, /tsconfig\.json": Circularity/],
  ])
    await rejects(() => build(TABLE, { files }), 'BAD_SCHEMA', message)
})

test('an export that an import cycle uses too early is named, with the file and line', async () => {
  const schema = `${CORE}import { more } from './more.js'
    export const base = { id: integer() }
    export const t = sqliteTable('t', { ...more })`
  for (const from of ['./schema.js', './all.js']) {
    const files = {
      'all.ts': "export * from './schema.js'",
      'more.ts': `${CORE}import { base } from '${from}'\nexport const more = { ...base, n: integer() }`,
    }
    await rejects(() => build(schema, { files }), 'BAD_SCHEMA', /more\.ts", line 3: "base".*cycle/)
  }
})

test('tables in two files may refer to each other', async () => {
  const file = (own, other, from) => `${CORE}import { ${other} } from '${from}'
    export const ${own} = sqliteTable('${own}', { id: integer().primaryKey(), other: integer().references(() => ${other}.id) })`
  const all = "export * from './a.js'\nexport * from './b.js'"
  for (const [toA, toB] of [
    ['./a.js', './b.js'],
    ['./schema.js', './schema.js'],
  ]) {
    const files = { 'a.ts': file('a', 'b', toB), 'b.ts': file('b', 'a', toA) }
    const { modules, warnings } = await build(all, { files })
    assert.deepEqual([modules.length, warnings], [2, []])
  }
})

test('what a schema throws has its file and line, also in a function that drizzle calls later', async () => {
  for (const fault of [
    'missing()',
    "export const u = sqliteTable('u', { n: integer().references(() => missing.id) })",
    "export const u = sqliteTable('u', { n: integer() }, () => [missing()])",
  ])
    await rejects(
      () => build(`${TABLE}\n${fault}`),
      'BAD_SCHEMA',
      /schema\.ts", line 3: missing is/,
    )
})

test('a default export that has a method called default is imported whole', async () => {
  const files = {
    'part.ts': 'export const other = 1\nexport default { name: "part", default() {} }',
    'again.ts': "export { default } from './part.js'",
    'names.ts': `import alone from './again.js'
      import mixed, { other } from './part.js'
      export const name = [alone.name, mixed.name, other].join('_')`,
    'sim.ts': "import { name } from './names.js'\nconsole.log(name)",
  }
  const schema = `${CORE}import { name } from './names.js'
    export const t = sqliteTable(name, { n: integer() })`
  const { folder, modules } = await build(schema, { files })
  assert.match(modules[0], /part_part_1\.ts$/)
  assert.equal((await cli(['run', 'sim.ts'], { cwd: folder })).stdout, 'part_part_1\n')
})

test('run follows path aliases, passes arguments on, and waits for the program to end', async () => {
  const cwd = scratch({
    'tsconfig.json': { compilerOptions: { paths: { '@/*': ['./src/*'] } } },
    'src/size.ts': 'export enum Size { Small = 2 }',
    'sim.ts': `import { makeOutput } from 'outputter-gen'
      import { Size } from '@/size.js'
      const out = makeOutput(await Promise.resolve('rows.csv'))
      setTimeout(() => out({ n: Size.Small }), 10)
      console.log(process.argv[1].endsWith('sim.ts'), ...process.argv.slice(2))
      process.exitCode = 7`,
  })
  const { status, stdout, stderr } = await cli(['run', 'sim.ts', '--help', '--out', 'x'], { cwd })
  assert.deepEqual([status, stdout, stderr], [7, 'true --help --out x\n', ''])
  assert.equal(readFileSync(join(cwd, 'rows.csv'), 'utf8'), 'n\n2\n')
})

test("run covers a program's worker threads, and theirs", async () => {
  const cwd = scratch({
    'tsconfig.json': { compilerOptions: { paths: { '@/*': ['./src/*'] } } },
    'src/size.ts': 'export enum Size { Small = 2 }',
    'sweep.ts': `import { once } from 'node:events'
      import { isMainThread, Worker, workerData } from 'node:worker_threads'
      if (isMainThread) {
        const worker = new Worker(new URL(import.meta.url), { workerData: 3 as number })
        console.log((await once(worker, 'error'))[0].message)
        await once(new Worker('console.log("eval")', { eval: true }), 'exit')
      } else new Worker(new URL('./inner.js', import.meta.url), { workerData, argv: ['a'] })`,
    'inner.ts': `import { workerData } from 'node:worker_threads'
      import { makeOutput } from 'outputter-gen'
      import { Size } from '@/size.js'
      const out = makeOutput('rows.csv')
      out({ n: Size.Small * workerData, args: process.argv.slice(2).join() })
      await out.close()
      throw new Error('diverged')`,
  })
  const { status, stdout, stderr } = await cli(['run', 'sweep.ts'], { cwd })
  assert.deepEqual([status, stdout, stderr], [0, 'diverged\neval\n', ''])
  assert.equal(readFileSync(join(cwd, 'rows.csv'), 'utf8'), 'n,args\n6,a\n')
})

test('run keeps the rows of a program that throws, and runs it once', async () => {
  const cwd = scratch({
    'sim.mjs': `import { makeOutput } from 'outputter-gen'
      makeOutput('rows.csv')({ n: 1 })
      throw new Error('diverged')`,
    'broken/tsconfig.json': { extends: '@tsconfig/absent' },
    'broken/sim.ts': '',
  })
  for (const [file, message] of [
    ['sim.mjs', /^Error: diverged\n.*sim\.mjs:3:/],
    ['gone.ts', /^outputter-gen: There is no file "gone\.ts"\.\n$/],
    ['broken/sim.ts', /^outputter-gen: .*tsconfig\.json", line 1: .*not installed.*\n$/],
  ]) {
    const { status, stderr } = await cli(['run', file], { cwd })
    assert.match(stderr, message)
    assert.equal(status, 1)
  }
  assert.equal(readFileSync(join(cwd, 'rows.csv'), 'utf8'), 'n\n1\n')
})

test.run()
