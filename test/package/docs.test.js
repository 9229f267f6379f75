// Every code block of the manual is compiled and run, and so is every example.
import assert from 'node:assert/strict'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { codeBlocks } from '../support/code-blocks.js'
import { hasEngine, withDatabase } from '../support/databases.js'
import { compiled, typeErrors } from '../support/modules.js'
import { CLI, code, shell, start } from '../support/processes.js'
import { put, ROOT, scratch, scratchFile } from '../support/scratch.js'
import { slow } from '../support/slow.js'

const EXAMPLES = join(ROOT, 'docs/examples')
const JITI = join(ROOT, 'node_modules/.bin/jiti')
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]
const { scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))

// Here npx means this checkout, and npm only checks that a script exists. .ci/install.js runs the real ones.
const PRELUDE = `set -e
npx() { tool=$1; shift; case $tool in outputter-gen) "$NODE" ${code(CLI)} "$@";; jiti) ${code(JITI)} "$@";; *) false;; esac; }
npm() { case "$1 $2" in "install outputter-gen"|"test "|${Object.keys(scripts)
  .map((name) => `"run ${name}"`)
  .join('|')}) ;; *) false;; esac; }\n`

/** Runs the sweep example by the two commands at its top, and gives the rows that it stored. */
async function runSweep(target, cwd = scratch()) {
  for (const name of ['sweep.ts', 'outbreak.json', 'random.js'])
    cpSync(join(EXAMPLES, name), join(cwd, name))
  const commands = readFileSync(join(cwd, 'sweep.ts'), 'utf8')
    .match(/npx .*/g)
    .join('\n')
  const { status, stderr } = await shell(PRELUDE + commands.replace('[TARGET]', '"$1"'), [target], {
    cwd,
  })
  assert.deepEqual([status, stderr], [0, ''])
  return (await readOutput(target)).toRows()
}

/** A block marked `excerpt` holds lines of the sweep example. The whole example runs in its place. */
async function runExcerpt(text, cwd) {
  const unindented = (lines) => lines.replace(/^ +/gm, '')
  assert.ok(
    unindented(readFileSync(join(EXAMPLES, 'sweep.ts'), 'utf8')).includes(unindented(text)),
    text,
  )
  await runSweep(join(cwd, 'sweep.db'), cwd)
}

for (const page of PAGES) {
  slow(test)(`${page}: its code runs, and prints what it says`, async () => {
    const cwd = scratch()
    const blocks = codeBlocks(join(ROOT, page))
    if (blocks.some((block) => block.code.includes('generated/sir.js')))
      cpSync(join(EXAMPLES, 'generated'), join(cwd, 'generated'), { recursive: true })
    if (blocks.some((block) => block.code.includes('node_modules/outputter-gen'))) {
      mkdirSync(join(cwd, 'node_modules'))
      symlinkSync(ROOT, join(cwd, 'node_modules/outputter-gen'))
    }
    let printed
    for (const [index, { language, file, code: text }] of blocks.entries()) {
      if (file === 'excerpt') await runExcerpt(text, cwd)
      else if (file) put(cwd, { [file]: text })
      else if (language === 'text') assert.equal(printed, text)
      else {
        assert.match(language, /^(?:ts|sh)$/)
        const script =
          language === 'ts' &&
          fileURLToPath(
            compiled(join(put(cwd, { [`block${index}.ts`]: text }), `block${index}.ts`)),
          )
        const { status, stdout, stderr } = await (script
          ? start(process.execPath, [script], { cwd }).ended
          : shell(PRELUDE + text, [], { cwd, env: { COLUMNS: '' } }))
        assert.deepEqual([status, stderr], [0, ''], text + stderr)
        printed = stdout
      }
    }
    if (blocks.some(({ language }) => language === 'ts'))
      assert.equal(typeErrors(cwd, { allowJs: true }), '')
  })

  test(`${page}: its links lead to files`, () => {
    for (const [, link] of readFileSync(join(ROOT, page), 'utf8').matchAll(
      /\]\((?!https:|#)([^)#]+)/g,
    ))
      assert.ok(existsSync(join(ROOT, dirname(page), link)), link)
  })
}

async function example(command, name, target) {
  const { status, stdout, stderr } = await start(command, [join(EXAMPLES, name), target]).ended
  assert.deepEqual([status, stderr], [0, ''])
  return { stdout, rows: (await readOutput(target)).toRows() }
}

test('the demo compiles, and stores an epidemic once however often it runs', async () => {
  const folder = scratch()
  cpSync(EXAMPLES, folder, { recursive: true, filter: (path) => !path.endsWith('sweep.ts') })
  assert.equal(typeErrors(folder, { allowJs: true }), '')
  const target = scratchFile('demo.db')
  await example(JITI, 'epidemic.ts', target)
  const { stdout, rows } = await example(JITI, 'epidemic.ts', target)
  assert.match(stdout, /Frame: 50,000 rows/)
  assert.ok(rows.filter(({ step, state }) => step === 99 && state === 'recovered').length > 50)
})

async function checkSweep(target) {
  const rows = await runSweep(target)
  assert.deepEqual(
    [rows.length, new Set(rows.map(({ rate, seed, step }) => code([rate, seed, step]))).size],
    [1515, 1515],
  )
}

for (const name of ['sweep.db', 'sweep.csv', 'sweep/'])
  slow(test)(`the sweep writes each run to ${name}`, () => checkSweep(scratchFile(name)))
for (const engine of ['postgres', 'mysql'])
  (hasEngine(engine) ? slow(test) : test.skip)(`the sweep writes each run to ${engine}`, () =>
    withDatabase(engine, ({ url }) => checkSweep(url)),
  )

slow(test)("flocc's model is recorded, with its wealth conserved at every tick", async () => {
  const { rows } = await example(process.execPath, 'flocc.js', scratchFile('wealth.db'))
  const totals = Array(50).fill(0)
  for (const { time, wealth } of rows) totals[time - 1] += wealth
  assert.deepEqual(totals, Array(50).fill(500))
  assert.ok(rows.some(({ wealth }) => wealth > 10))
})

test.run()
