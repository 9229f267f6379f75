// A changed model: the option `revision`, and what the record knows of the code.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { rejects } from '../support/errors.js'
import { cli, start } from '../support/processes.js'
import { put, ROOT, scratch } from '../support/scratch.js'
import { PLACES, testEach } from './places.js'
import { never, ONE, steps, TWO } from './runs.js'

testEach(
  test,
  PLACES,
  'a run is stored again under a higher revision only',
  async ({ open, lines, read }) => {
    const out = open('model')
    for (const run of [ONE, TWO]) await runOnce(run, out, steps(2, 'first'))
    assert.equal(await runOnce(ONE, out, never, { revision: 1 }), 'skipped')
    await assert.rejects(
      runOnce(ONE, out, (sink) => [steps(3, 'failed')(sink), never()], { revision: 3 }),
    )
    assert.equal(await runOnce(ONE, out, steps(1, 'third'), { revision: 3 }), 'stored')
    for (const revision of [3, 2, undefined])
      assert.equal(await runOnce(ONE, out, never, { revision }), 'skipped')
    assert.deepEqual(await lines('model'), ['1 1 0 third', '1 2 0 first', '1 2 1 first'])
    assert.deepEqual(Object.keys([...(await read('model'))][0]).sort(), [
      'by',
      'rate',
      'seed',
      'step',
    ])
  },
)

test('a revision is a whole number, and an error starts at the line that called', async () => {
  const out = makeOutput()
  for (const revision of [0, 1.5, '2', Number.NaN])
    await rejects(
      () => runOnce(ONE, out, never, { revision }),
      'BAD_OPTION',
      /"revision" needs a whole number/,
    )
  const { stack } = await rejects(
    async () => await runOnce(ONE, out, never, { revison: 2 }),
    'BAD_OPTION',
    /"revision"/,
  )
  assert.match(stack.match(/file:.*/)[0], /revision\.test\.js/)
})

const SWEEP = `import { makeOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { slope } from './model.js'
const out = makeOutput(process.argv[2])
const options = process.argv[3] && { revision: Number(process.argv[3]) }
for (const seed of [1, 2]) console.log(await runOnce({ seed }, out, (sink) => sink({ x: slope * seed }), options || undefined))`

/** A project of its own, which can import this package. */
function project() {
  const cwd = scratch({ 'sweep.js': SWEEP, 'model.js': 'export const slope = 1' })
  const git = (...args) =>
    execFileSync(
      'git',
      [
        '-c',
        'user.name=A',
        '-c',
        'user.email=a@example.org',
        '-c',
        'commit.gpgsign=false',
        ...args,
      ],
      { cwd, encoding: 'utf8', stdio: 'pipe' },
    ).trim()
  const sweep = (args, env) =>
    start(process.execPath, ['sweep.js', ...args], { cwd, env: { ...process.env, ...env } }).ended
  const runs = async (target) =>
    JSON.parse((await cli(['show', target, '--runs', '--json'], { cwd })).stdout).runs
  return { cwd, git, sweep, runs }
}

for (const target of ['rows.csv', 'rows.db', 'rows/']) {
  test(`${target} keeps the commit, the hash and the versions, and other code is told once`, async () => {
    const { cwd, git, sweep, runs } = project()
    const said = async (...args) => {
      const { stdout, stderr } = await sweep([target, ...args])
      return stdout + stderr
    }
    git('init')
    git('add', 'sweep.js')
    git('commit', '-m', 'Start')
    await said()
    const [{ commit, sourceHash, runtime, packageVersion }] = await runs(target)
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json')))
    assert.deepEqual(
      [commit, runtime, packageVersion],
      [git('rev-parse', 'HEAD'), `Node ${process.versions.node}`, version],
    )
    assert.match(sourceHash, /^[\da-f]{16}$/)

    put(cwd, { 'summary.json': { mean: 1 } })
    git('add', '.')
    git('commit', '-m', 'Add the model and the results')
    assert.equal(await said(), 'skipped\nskipped\n')

    put(cwd, { 'model.js': 'export const slope = 2' })
    assert.match(
      await said(),
      /^skipped\nskipped\noutputter-gen: Skipping runs that other code made.*\{ revision: 2 \}.*\n$/,
    )
    assert.equal(await said('1'), 'skipped\nskipped\n')
    assert.equal(await said('2'), 'stored\nstored\n')
  })
}

test('without git the commit and the hash are unknown, and nothing is said', async () => {
  for (const env of [{ PATH: '' }, { GIT_CEILING_DIRECTORIES: join(ROOT, '.scratch') }]) {
    const { cwd, sweep, runs } = project()
    await sweep(['rows.csv'], env)
    put(cwd, { 'model.js': 'export const slope = 2' })
    const { stdout, stderr } = await sweep(['rows.csv'], env)
    const [{ commit, sourceHash }] = await runs('rows.csv')
    assert.deepEqual([stdout + stderr, commit, sourceHash], ['skipped\nskipped\n', null, null])
  }
})

test.run()
