// Installs the package as users do, outside the checkout, and runs the README's quick start there.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { codeBlocks } from '../test/support/code-blocks.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const work = mkdtempSync(join(tmpdir(), 'outputter-'))
process.on('exit', () => rmSync(work, { recursive: true, force: true }))

function sh(cwd, script, env = {}) {
  return execFileSync('sh', ['-ec', script], {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 2],
    env: { ...process.env, ...env },
  })
}

function project(name) {
  const folder = join(work, name)
  mkdirSync(folder)
  sh(folder, 'npm init -y')
  return folder
}

const MILLION_ROWS = `import assert from 'node:assert/strict'
import { makeOutput as fromJson } from './generated/sir.js'
import { makeOutput as fromDrizzle } from './generated/agents.js'
for (const [name, makeOutput] of Object.entries({ fromJson, fromDrizzle })) {
  const stored = []
  for (const target of [null, name + '.csv', name + '.db']) {
    const out = makeOutput(target, { statics: { run: 1 } })
    for (let i = 0, x = 0.3; i < 1e6; i++) out({ step: i >> 10, agent: i & 1023, x: (x = 3.99 * x * (1 - x)), state: x > 0.9 ? 'infected' : 'recovered' })
    const result = out()
    stored.push(target ? await result.collect() : result)
    await out.close()
  }
  assert.equal(stored[0].rowCount, 1e6)
  for (const frame of stored.slice(1)) assert.deepEqual(frame.toColumns(), stored[0].toColumns())
}`

const DRIZZLE_TABLE = `import { integer, real, sqliteTable, text } from 'drizzle-orm/sqlite-core'
export const agents = sqliteTable('agents', { step: integer(), agent: integer('agent_id'), x: real(), state: text({ enum: ['infected', 'recovered'] }), run: integer() })`

const USE = `const out = makeOutput(process.argv[1]); out({ n: [1, 2] }); out.close(); readOutput(process.argv[1]).then((frame) => console.log(frame.rowCount))`

function check(title, folder, source, { driver, env = {} }) {
  const run = (script) => sh(folder, script, { ...env, SOURCE: source })
  const blocks = codeBlocks(join(root, 'README.md'))
  let printed
  run('rm -rf generated ./*.db ./*.csv ./*.parquet')
  for (const { file, code } of blocks.slice(
    0,
    blocks.findIndex((block) => block.code.includes(' show ')) + 1,
  )) {
    if (file) writeFileSync(join(folder, file), code)
    else printed = run(code.replace('npm install outputter-gen', 'npm install "$SOURCE"'))
  }
  assert.match(printed, /runs\.db, table walk: 1,000 rows/)
  assert.match(
    JSON.parse(readFileSync(join(folder, 'node_modules/better-sqlite3/package.json'))).version,
    driver,
  )

  assert.equal(
    run(
      `node --input-type=module -e "import { makeOutput, readOutput } from 'outputter-gen'; ${USE}" a.parquet`,
    ),
    '2\n',
  )
  assert.equal(
    run(
      `node -e "const { makeOutput, readOutput } = require('outputter-gen'); require('outputter-gen/divert'); require('outputter-gen/generator'); ${USE}" b.db`,
    ),
    '2\n',
  )
  for (const [scheme, cure] of [
    ['postgres', 'pg pg-copy-streams'],
    ['mysql', 'mysql2'],
  ])
    assert.match(
      run(
        `node -e "try { require('outputter-gen').makeOutput('${scheme}://127.0.0.1/x') } catch (error) { console.log(error.message) }"`,
      ),
      new RegExp(`npm install ${cure}`),
    )

  mkdirSync(join(folder, 'my db'), { recursive: true })
  writeFileSync(join(folder, 'my db/schema.ts'), DRIZZLE_TABLE)
  writeFileSync(join(folder, 'million.ts'), MILLION_ROWS)
  run(
    'npx outputter-gen node_modules/outputter-gen/schemas/sir.schema.json "my db/schema.ts" && npx jiti million.ts',
  )
  console.log(`ok   ${title}, on Node ${run('node -v').trim()}`)
}

const tarball = join(
  work,
  sh(root, `npm pack --silent --pack-destination "${work}"`).trim().split('\n').at(-1),
)
sh(
  root,
  `npx publint run --strict "${tarball}" >&2 && npx attw "${tarball}" --profile esm-only >&2`,
)

const older = project('a project')
check('the tarball', older, tarball, { driver: /^12\./ })

// The same folder again, without the package, keeps the driver that took minutes to compile.
sh(older, 'npm install better-sqlite3@12 && npm uninstall outputter-gen')
check('a git URL', older, `git+${pathToFileURL(root)}`, { driver: /^12\./ })

const tools = project('tools')
sh(tools, 'npm install node@24')
const PATH = join(tools, 'node_modules/node/bin') + delimiter + process.env.PATH
check('the tarball', project('a newer project'), tarball, { driver: /^13\./, env: { PATH } })
