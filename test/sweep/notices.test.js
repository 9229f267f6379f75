// What keeps a short run from passing for a finished one, and what a sweep says on standard error.
import assert from 'node:assert/strict'
import { renameSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { rejects } from '../support/errors.js'
import { code, runScript } from '../support/processes.js'
import { NAMED, PLACES, testEach } from './places.js'
import { ONE, steps } from './runs.js'
import { toolsFor } from './tools.js'

const { csv, dataset, sqlite, postgres, mysql } = NAMED

/** Runs a script that has `out`, `runOnce`, and `sweep` for two small runs. */
function withSink({ argumentsOf }, body, more = {}) {
  const [target, options] = argumentsOf('model')
  return runScript(`import { makeOutput } from 'outputter-gen'
    import { runOnce } from 'outputter-gen/sweep'
    const out = makeOutput(${code(target)}, ${code({ ...options, ...more })})
    const sweep = async (simulate = (sink) => sink({ step: 0, by: 'run' })) => {
      for (const seed of [1, 2]) console.log(await runOnce({ rate: 1, seed }, out, simulate))
    }
    ${body}`)
}

testEach(
  test,
  { csv, dataset, sqlite, postgres, mysql },
  'a missing await that ends the program leaves the run unfinished',
  async (place) => {
    const { status, stdout, stderr } = await withSink(
      place,
      `let goOn
    async function simulate(sink) {
      sink({ step: 0, by: 'short' })
      await new Promise((resolve) => { goOn = resolve })
      sink({ step: 1, by: 'short' })
    }
    console.log(await runOnce(${code(ONE)}, out, (sink) => { simulate(sink) }))
    await out.close()
    goOn()`,
    )
    assert.deepEqual([status, stdout], [1, 'stored\n'])
    assert.match(stderr, /left unfinished. An `await` or a `return` is probably missing/)
    assert.equal(await runOnce(ONE, place.open('model'), steps(1, 'whole')), 'stored')
    assert.deepEqual(await place.lines('model'), ['1 1 0 whole'])
  },
)

testEach(
  test,
  { csv, 'mysql drizzle': PLACES['mysql drizzle'] },
  'a late call before runOnce has ended makes it reject',
  async ({ open, lines }) => {
    const out = open('model')
    const simulate = async (sink) => {
      sink({ step: 0, by: 'short' })
      for (let i = 0; i < 5; i++) await null
      assert.throws(() => sink({ step: 1, by: 'short' }), /`await`/)
    }
    await rejects(() => runOnce(ONE, out, (sink) => void simulate(sink)), 'CLOSED', /`await`/)
    assert.equal(await runOnce(ONE, out, steps(1, 'whole')), 'stored')
    assert.deepEqual(await lines('model'), ['1 1 0 whole'])
  },
)

testEach(
  test,
  { csv },
  'a call on a sink that the function has closed itself is only refused',
  async ({ open }) => {
    const out = open('model')
    const closing = async (sink) => {
      sink.close()
      await pause(0)
      await rejects(() => sink({ step: 0 }), 'CLOSED', /^The sink is closed/)
    }
    assert.deepEqual(
      [await runOnce(ONE, out, closing), await runOnce(ONE, out, closing)],
      ['stored', 'skipped'],
    )
  },
)

testEach(
  test,
  { sqlite },
  'writing to the outer sink is said once, and only during a run',
  async (place) => {
    assert.match(
      (await withSink(place, "await sweep(() => out({ step: 0, by: 'outer' }))")).stderr,
      /^[^\n]*Rows went to the outer sink during run \{"rate":1,"seed":1\}.*\n(?!.*outer sink)/,
    )
    const between =
      'await runOnce({ seed: 3 }, out, (sink) => sink({ step: 0 })); out({ step: 0 }); await runOnce({ seed: 4 }, out, (sink) => sink({ step: 0 }))'
    assert.doesNotMatch((await withSink(place, between)).stderr, /outer sink/)
  },
)

testEach(test, { sqlite }, 'the runs that were left to others are named at exit', async (place) => {
  await withSink(place, 'await sweep()')
  await place.database.query(
    `UPDATE __outputter_runs SET state = 'unfinished', holder = 'abcdefabcdef-1-1-0-0-0', alive_at = ${Date.now() + 600_000} WHERE statics LIKE '%2}'`,
  )
  const { status, stdout, stderr } = await withSink(place, 'await sweep()')
  assert.deepEqual([status, stdout], [0, 'skipped\nbusy\n'])
  assert.match(
    stderr,
    /^outputter-gen: Left to other processes, and perhaps unfinished: \{"rate":1,"seed":2\}\. /,
  )
})

const UNRECORDED = /^outputter-gen: .* has rows that no record of runs accounts for.*\n$/

testEach(
  test,
  { csv, dataset, sqlite, postgres, mysql },
  'rows with no record are spoken of before any is added',
  async (place) => {
    assert.equal((await withSink(place, 'await sweep()')).stderr, '')
    await toolsFor(place).loseRecord()
    const { stderr } = await withSink(place, 'await sweep(() => process.exit())')
    assert.match(stderr, UNRECORDED)
    assert.equal((await place.lines('model')).length, 2)
  },
)

testEach(test, { csv }, 'so are those of a file that was away for one start', async (place) => {
  const [path] = place.argumentsOf('model')
  await withSink(place, 'await sweep()')
  renameSync(path, `${path}.away`)
  await withSink(
    place,
    "await runOnce({ rate: 2, seed: 1 }, out, (sink) => sink({ step: 0, by: 'meanwhile' }))",
  )
  renameSync(`${path}.away`, path)
  assert.match((await withSink(place, 'await sweep(() => process.exit())')).stderr, UNRECORDED)
})

testEach(test, { sqlite }, 'so are those whose statics were changed', async (place) => {
  await withSink(place, 'await sweep()')
  await place.database.query('UPDATE model SET rate = 1.5')
  assert.match((await withSink(place, 'await sweep(() => process.exit())')).stderr, UNRECORDED)
})

testEach(test, { csv }, "mode: 'overwrite' says when it discards a sweep", async (place) => {
  const said = async (body) => (await withSink(place, body, { mode: 'overwrite' })).stderr
  assert.equal(await said('await sweep()'), '')
  assert.match(
    await said('out({ step: 0 })'),
    /^outputter-gen: mode: 'overwrite' discards the runs that are stored in .*\n$/,
  )
  assert.equal(await said('out({ step: 0 })'), '')
})

test.run()
