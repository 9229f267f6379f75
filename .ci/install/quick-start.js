// Follows the README's quick start, with the commands that it gives for each package manager.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { codeBlocks } from '../../test/support/code-blocks.js'
import { ROOT } from './project.js'

const README = join(ROOT, 'README.md')
const NPM_INSTALL = 'npm install outputter-gen'

/** The install line and the stand-in for `npx` in a row of the README's table. */
function commandsFor(row) {
  if (row === 'npm') return { install: NPM_INSTALL, npx: 'npx' }
  const found = new RegExp(`^\\| ${row} +\\| \`(.+?)\` +\\| \`(.+?)\``, 'm').exec(
    readFileSync(README, 'utf8'),
  )
  assert.ok(found, `The README has no row for ${row}.`)
  return { install: found[1], npx: found[2] }
}

const DRIZZLE_SCHEMA = `import { integer, real, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import { STATES } from '@/states.js'
export const agents = sqliteTable('agents', { step: integer(), agent: integer('agent_id'), x: real(), state: text({ enum: STATES }), run: integer() })`

const USE_BOTH_TABLES = `import { getTableName } from 'drizzle-orm'
import { makeOutput } from './generated/agents.js'
import { walk } from './generated/walk.sqlite.js'
const out = makeOutput('agents.db')
out({ agent: [1, 2], state: 'infected' })
console.log(getTableName(walk), String((await out().collect()).rowCount))`

const IN_A_WORKER = `import { Worker } from 'node:worker_threads'
new Worker(new URL('./both.ts', import.meta.url))`

/** Then goes further: the emitted drizzle table and a schema with a path alias, in a worker thread. */
export async function followQuickStart(project, row, commands = commandsFor(row)) {
  const { install, npx } = commands
  const blocks = codeBlocks(README)
  const last = blocks.findIndex(({ code }) => code.includes(' show '))
  let printed
  for (const { file, code } of blocks.slice(0, last + 1)) {
    const script = code
      .replace(NPM_INSTALL, () => install.replace('outputter-gen', () => '"$SOURCE"'))
      .replaceAll('npx ', `${npx} `)
    if (file) await project.write(file, code)
    else printed = await project.run(script)
  }
  assert.match(printed, /runs\.db, table walk: 1,000 rows/)

  await project.write('tsconfig.json', '{ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }')
  await project.write('src/states.ts', "export const STATES = ['infected', 'recovered'] as const")
  await project.write('my db/schema.ts', DRIZZLE_SCHEMA)
  await project.write('both.ts', USE_BOTH_TABLES)
  await project.write('threads.ts', IN_A_WORKER)
  await project.run(`${npx} outputter-gen "my db/schema.ts"`)
  // Deno loads a worker's file itself, without the aliases.
  const program = row === 'Deno' ? 'both.ts' : 'threads.ts'
  assert.equal(await project.run(`${npx} outputter-gen run ${program}`), 'walk 2\n')
}
