import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { build, objectOf } from '../support/modules.js'
import { runScript, start } from '../support/processes.js'
import { put, ROOT, scratch, scratchFile } from '../support/scratch.js'

/** The names of the first two functions in the trace of what an action throws. */
async function topFrames(action) {
  async function callerOfCaller() {
    await action()
  }
  const error = await callerOfCaller().then(assert.fail, (error) => error)
  assert.ok(error.stack.startsWith(`OutputterError: ${error.message}\n`), error.stack)
  return [...error.stack.matchAll(/^ +at (?:async )?(\S+)/gm)].slice(0, 2).map(([, name]) => name)
}

test("an error's trace starts at the user's line, and has that line's callers", async () => {
  const typed = await build(objectOf({ x: { type: 'number' } }))
  const missing = scratchFile('missing.csv')
  const actions = {
    row: () => typed.makeOutput()({ x: [1, 'two'] }),
    statics: () => typed.makeOutput().with({ y: 1 }),
    typedOption: () => typed.makeOutput(null, { mode: 'never' }),
    target: () => makeOutput(join(scratchFile('file', ''), 'below.csv'), { thread: false }),
    reading: async () => void (await readOutput(missing)),
    typedReading: async () => void (await typed.readOutput(missing)),
    collecting: async () => void (await makeOutput(missing)().collect({ columns: 1 })),
  }
  for (const [name, action] of Object.entries(actions))
    assert.deepEqual(await topFrames(action), [name, 'callerOfCaller'])
})

test("a sink inside a function target keeps its own trace, and so does the user's error", async () => {
  const inner = makeOutput()
  const outer = makeOutput(function forward() {
    inner('no row')
  })
  assert.equal((await topFrames(() => outer({ x: 1 })))[0], 'forward')
  const own = new Error('mine')
  const { stack } = own
  const failing = makeOutput(() => assert.fail(own))
  assert.throws(() => failing({ x: 1 }), { stack })
})

test('source maps lead from the bundles to the TypeScript files', async () => {
  const { stdout } = await runScript('makeOutput(() => console.log(new Error().stack))({ x: 1 })', {
    flags: ['--enable-source-maps'],
  })
  assert.match(stdout, /runtime.core.sink\.ts:\d+/)
})

test('the plain output of tsc runs, with the writer thread', async () => {
  const cwd = scratch()
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc')
  execFileSync(process.execPath, [tsc, '--noCheck', '--outDir', cwd], { cwd: ROOT })
  put(cwd, {
    'main.js': `import { makeOutput, readOutput } from './runtime/index.js'
      // On a busy machine, a wait for the writer also starts the watchdog's thread.
      process.once('worker', () => console.log('a thread'))
      for (const path of ['rows.csv', 'rows.db', 'rows/']) {
        makeOutput(path)({ x: [1, 2] })
        console.log((await readOutput(path)).column('x').join())
      }`,
  })
  const { stdout, stderr } = await start(process.execPath, ['main.js'], { cwd }).ended
  assert.equal(stdout + stderr, 'a thread\n1,2\n1,2\n1,2\n')
})

test.run()
