// A row belongs to at most one run. Only rows that the record proves to be a run's are removed, and
// where it cannot know, it refuses with a cure that works.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import Database from 'better-sqlite3'
import { makeOutput, readOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { rejects } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'
import { scratchFile } from '../support/scratch.js'
import { NAMED, PLACES, testEach } from './places.js'
import { fail, never, ONE, steps, TWO } from './runs.js'
import { toolsFor } from './tools.js'

const { csv, jsonl, dataset, sqlite, postgres, mysql } = NAMED
const KINDS = { csv, jsonl, dataset, sqlite, postgres, mysql }
const TREATED = { ...ONE, drug: 'a' }
const AGAIN = { revision: 2 }

const tagsIn = async ({ read }) => (await read('model')).column('by').toSorted().join(' ')

/** One start of a sweep. */
async function started({ open }, use) {
  const out = open('model')
  try {
    return await use(out)
  } finally {
    await out.close()
  }
}

const once = (place, statics, simulate, options) =>
  started(place, (out) => runOnce(statics, out, simulate, options))
const pilot = (place, by) => started(place, (out) => steps(2, by)(out.with(ONE)))

testEach(test, KINDS, 'a pilot is not taken for a run whose rows were deleted', async (place) => {
  const tools = toolsFor(place)
  await pilot(place, 'pilot1')
  await once(place, ONE, steps(2, 'old1'))
  await tools.deleteRows((by) => by === 'old1')
  await tools.query?.("UPDATE __outputter_runs SET state = 'unfinished'")
  assert.equal(await once(place, ONE, steps(2, 'new1')), 'stored')
  assert.equal(await tagsIn(place), 'new1 new1 pilot1 pilot1')
})

testEach(
  test,
  { csv, sqlite, postgres, mysql },
  'nor is a pilot that has the very same rows',
  async (place) => {
    const tools = toolsFor(place)
    await pilot(place, 'same1')
    await once(place, ONE, steps(2, 'same1'))
    const lastTwo = {
      sqlite: 'DELETE FROM model WHERE rowid > 2',
      postgres: 'DELETE FROM model WHERE ctid IN (SELECT ctid FROM model OFFSET 2)',
      mysql: 'DELETE FROM model LIMIT 2',
    }[place.kind]
    if (lastTwo) {
      await tools.query(lastTwo)
      const { message } = await rejects(
        () => once(place, ONE, never, AGAIN),
        'TARGET_MISMATCH',
        /cannot tell/,
      )
      await tools.forget(message)
    } else {
      const [path] = place.argumentsOf('model')
      writeFileSync(path, readFileSync(path, 'utf8').replace(/.*\n.*\n$/, ''))
    }
    assert.equal(await once(place, ONE, steps(2, 'new1'), AGAIN), 'stored')
    assert.equal(await tagsIn(place), 'new1 new1 same1 same1')
  },
)

for (const when of ['before the run', "in the place of the run's rows"]) {
  testEach(
    test,
    { sqlite, postgres, mysql },
    `a pilot that differs only by a further column is kept, if stored between two starts ${when}`,
    async (place) => {
      const tools = toolsFor(place)
      const notedPilot = () =>
        started(place, (out) => steps(2, 'same1')(out.with({ ...ONE, note: 'pilot' })))
      await once(place, { ...TWO, note: 'swept' }, steps(2, 'other1'))
      if (when === 'before the run') await notedPilot()
      await once(place, ONE, steps(2, 'same1'))
      await tools.query('DELETE FROM model WHERE note IS NULL')
      if (when !== 'before the run') await notedPilot()
      const { message } = await rejects(
        () => once(place, ONE, never, AGAIN),
        'TARGET_MISMATCH',
        /cannot tell/,
      )
      await tools.forget(message)
      assert.equal(await once(place, ONE, steps(2, 'new1'), AGAIN), 'stored')
      assert.equal(await tagsIn(place), 'new1 new1 other1 other1 same1 same1')
    },
  )
}

testEach(
  test,
  { sqlite, postgres, mysql },
  'a pilot with other statics, kept or deleted, is no obstacle',
  async (place) => {
    const tools = toolsFor(place)
    await pilot(place, 'pilot1')
    await once(place, TWO, steps(2, 'old1'))
    await tools.deleteRows((by) => by === 'pilot1')
    await tools.saveAgain()
    assert.equal(await once(place, TWO, steps(2, 'new1'), AGAIN), 'stored')
    assert.equal(await tagsIn(place), 'new1 new1')
  },
)

testEach(test, PLACES, 'a control and its treatment keep their own rows', async (place) => {
  const tools = toolsFor(place)
  await started(place, async (out) => {
    // The treatment's rows lie among those of the control.
    const control = async (sink) => {
      sink({ step: 0, by: 'failed1' })
      await runOnce(TREATED, out, steps(2, 'treated1'))
      sink({ step: 1, by: 'failed1' })
      throw new Error('diverged')
    }
    await assert.rejects(runOnce(ONE, out, control), /diverged/)
    assert.equal(await runOnce(ONE, out, steps(2, 'control1')), 'stored')
  })
  await tools.deleteRows((by) => by === 'control1')
  assert.equal(await once(place, ONE, steps(2, 'control2'), AGAIN), 'stored')
  assert.equal(await once(place, TREATED, never), 'skipped')
  assert.equal(await tagsIn(place), 'control2 control2 treated1 treated1')
})

testEach(
  test,
  { csv, sqlite },
  "a treatment's rows in the place of a deleted control's do not pass for them",
  async (place) => {
    await once(place, TWO, steps(2, 'other1'))
    await once(place, ONE, steps(2, 'same1'))
    await toolsFor(place).deleteRows((by) => by === 'same1')
    await once(place, TREATED, steps(2, 'same1'))
    assert.equal(await once(place, ONE, steps(2, 'new1')), 'stored')
    assert.equal(await tagsIn(place), 'new1 new1 other1 other1 same1 same1')
  },
)

testEach(
  test,
  { sqlite, postgres, mysql },
  "a control whose rows have its treatment's static is never doubled",
  async (place) => {
    await once(place, TREATED, steps(2, 'treated1'))
    await started(place, (out) =>
      fail(ONE, out, (sink) => sink({ step: [0, 1], by: 'failed1', drug: 'a' })),
    )
    if (place.kind === 'mysql') {
      await rejects(() => once(place, ONE, never), 'TARGET_MISMATCH', /cannot tell/)
      await toolsFor(place).deleteRows((by) => by === 'failed1')
    }
    assert.equal(await once(place, ONE, steps(1, 'control1')), 'stored')
    assert.equal(await tagsIn(place), 'control1 treated1 treated1')
  },
)

testEach(
  test,
  KINDS,
  'the order of the keys in a static means nothing, to a run or to where',
  async (place) => {
    const [one, other] = [
      { a: 1, b: { c: 2, d: 3 } },
      { b: { d: 3, c: 2 }, a: 1 },
    ]
    await started(place, (out) => fail({ rate: 1, cfg: one }, out, steps(2, 'failed1')))
    assert.equal(await once(place, { rate: 1, cfg: other }, steps(1, 'run1')), 'stored')
    assert.equal(await once(place, { rate: 1, cfg: one }, never), 'skipped')
    assert.equal(
      await once(place, { rate: 1, cfg: { ...one, a: 2 } }, steps(1, 'other1')),
      'stored',
    )
    assert.equal(await tagsIn(place), 'other1 run1')
    const [target, { table }] = place.argumentsOf('model')
    for (const cfg of [one, other])
      assert.deepEqual((await readOutput(target, { table, where: { cfg } })).column('by'), ['run1'])
  },
)

test('runs whose long seeds differ in the last digit stay apart beside an object', async () => {
  const path = scratchFile('rows.db')
  for (const seed of [2n ** 60n, 2n ** 60n + 1n]) {
    const out = makeOutput(new Database(path))
    assert.equal(await runOnce({ seed, cfg: { b: 1, a: 2 } }, out, steps(1, 'run')), 'stored')
    out.close()
  }
})

test('a refusal on one target leaves the others as they were', async () => {
  const [first, second] = [scratchFile('first.csv'), scratchFile('second.csv')]
  const sinks = { first: makeOutput(first), second: makeOutput(second) }
  await runOnce(ONE, sinks, (both) => Object.values(both).map(steps(2, 'old')))
  writeFileSync(first, readFileSync(first, 'utf8').replaceAll('old', '"old"'))
  await rejects(() => runOnce(ONE, sinks, never, AGAIN), 'TARGET_MISMATCH', /Nothing was removed/)
  assert.equal((await readOutput(second)).rowCount, 2)
  for (const sink of Object.values(sinks)) sink.close()
})

testEach(
  test,
  { csv, jsonl },
  'a file that was saved without its warm-up, or rounded, is refused until it is put back',
  async (place) => {
    const [path] = place.argumentsOf('model')
    const tools = toolsFor(place)
    const odd = { rate: 0.1 + 0.2, seed: 1 }
    await once(place, odd, (sink) => sink({ step: [0, 1, 2], by: ['warm1', 'run1', 'run1'] }))
    const original = readFileSync(path)
    const edits = [
      () => tools.saveAgain({ rounds: true }),
      () => {
        tools.deleteRows((by) => by === 'warm1')
        tools.saveAgain()
      },
    ]
    for (const edit of edits) {
      edit()
      const edited = readFileSync(path)
      await rejects(() => once(place, odd, never), 'TARGET_MISMATCH', /wrote 3 rows.*cannot tell/)
      assert.deepEqual(readFileSync(path), edited)
      writeFileSync(path, original)
      assert.equal(await once(place, odd, never), 'skipped')
    }
    assert.equal(await once(place, odd, steps(1, 'new1'), AGAIN), 'stored')
    assert.equal(await tagsIn(place), 'new1')
  },
)

testEach(
  test,
  { csv, jsonl },
  "a row that sorting has put among a run's is not removed with them",
  async (place) => {
    const [path] = place.argumentsOf('model')
    await once(place, ONE, steps(3, 'one1'))
    await once(place, TWO, steps(3, 'two1'))
    const lines = readFileSync(path, 'utf8').split('\n')
    const middle = lines.findIndex((line) => line.includes('one1')) + 1
    const sorted = lines.with(middle, lines[middle + 3]).with(middle + 3, lines[middle])
    writeFileSync(path, sorted.join('\n'))
    await rejects(() => once(place, ONE, never, AGAIN), 'TARGET_MISMATCH', /cannot tell/)
    toolsFor(place).deleteRows((by) => by === 'one1')
    assert.equal(await once(place, ONE, steps(1, 'new1'), AGAIN), 'stored')
    assert.equal(await once(place, TWO, never), 'skipped')
    assert.equal(await tagsIn(place), 'new1 two1 two1 two1')
  },
)

testEach(
  test,
  { sqlite, postgres },
  'as many older rows do not pass for those of a deleted run of version 1',
  async (place) => {
    const tools = toolsFor(place)
    await pilot(place, 'pilot1')
    await once(place, ONE, steps(2, 'old1'))
    await tools.query('UPDATE __outputter_runs SET version = 1, last_row = NULL, other_rows = NULL')
    await tools.deleteRows((by) => by === 'old1')
    const again = (simulate) => once(place, ONE, simulate, AGAIN)
    const { message } = await rejects(() => again(never), 'TARGET_MISMATCH', /cannot tell/)
    await tools.forget(message)
    assert.equal(await again(steps(2, 'new1')), 'stored')
    assert.equal(await tagsIn(place), 'new1 new1 pilot1 pilot1')
  },
)

test('after an unchanged save, a restart reads the file once and not once a run', async () => {
  const path = scratchFile('rows.csv')
  const sweep = `import fs from 'node:fs'
    import { syncBuiltinESMExports } from 'node:module'
    import { makeOutput } from 'outputter-gen'
    import { runOnce } from 'outputter-gen/sweep'
    const out = makeOutput(${code(path)}, { thread: false })
    const { readSync } = fs
    let [bytes, skipped] = [0, 0]
    fs.readSync = (...args) => { const count = readSync(...args); bytes += count; return count }
    syncBuiltinESMExports()
    for (let seed = 0; seed < 40; seed++)
      skipped += await runOnce({ seed }, out, (sink) => sink({ step: Array(2000).fill(0), by: 'run' })) === 'skipped'
    console.log(skipped, Math.round(bytes / fs.statSync(${code(path)}).size))`
  await runScript(sweep)
  writeFileSync(path, readFileSync(path, 'utf8').replaceAll('run', '"run"'))
  const [skipped, passes] = (await runScript(sweep)).stdout.split(' ').map(Number)
  assert.equal(skipped, 40)
  assert.ok(passes < 20, `${passes} passes`)
})

testEach(test, { dataset }, 'runs whose parts were merged are not stored again', async (place) => {
  for (const run of [ONE, TREATED]) await once(place, run, steps(2, 'old1'))
  await toolsFor(place).saveAgain()
  await rejects(() => once(place, ONE, never), 'TARGET_MISMATCH', /cannot tell.*merged-0/)
  assert.equal(await tagsIn(place), 'old1 old1 old1 old1')
})

testEach(
  test,
  { csv },
  'a kill at each step of a cut, and then a copy of the folder, doubles nothing',
  async (place) => {
    const [path] = place.argumentsOf('model')
    await once(place, TWO, steps(2, 'before1'))
    // A cut renames the file, and then its log.
    for (const rename of [1, 2]) {
      await started(place, (out) => fail(ONE, out, steps(2, 'failed1')))
      await started(place, (out) => out({ ...ONE, step: 0, by: `plain${rename}` }))
      const { signal } = await runScript(`import fs from 'node:fs'
      import { syncBuiltinESMExports } from 'node:module'
      import { makeOutput } from 'outputter-gen'
      import { runOnce } from 'outputter-gen/sweep'
      const out = makeOutput(${code(path)})
      const { renameSync } = fs
      let calls = 0
      fs.renameSync = (...args) => ++calls === ${rename} ? process.kill(process.pid, 'SIGKILL') : renameSync(...args)
      syncBuiltinESMExports()
      await runOnce(${code(ONE)}, out, () => {})`)
      assert.equal(signal, 'SIGKILL')
      toolsFor(place).copyFolder()
    }
    assert.equal(await once(place, ONE, steps(2, 'run1')), 'stored')
    assert.equal(await once(place, TWO, never), 'skipped')
    assert.equal(await tagsIn(place), 'before1 before1 plain1 plain2 run1 run1')
    assert.deepEqual(readdirSync(dirname(path)).sort(), ['.model.csv.runs', 'model.csv'])
  },
)

for (const [tool, start, numbers] of [
  ['pandas', ',step,by,rate,seed\n0,0,pilot,9,9\n', '0 1 2 3 4 5'],
  ['R', '"","step","by","rate","seed"\n"1",0,"pilot",9,9\n', '"1" "2" "3" "4" "5" "6"'],
]) {
  test(`a run is cut from the middle of a file that ${tool} numbered, and the numbers close up`, async () => {
    const path = scratchFile('rows.csv', start)
    const out = makeOutput(path)
    await fail(ONE, out, steps(12, 'failed'))
    await runOnce(TWO, out, steps(2, 'two\n7 lines'))
    out({ step: 0, by: 'plain' })
    assert.equal(await runOnce(ONE, out, steps(1, 'run')), 'stored')
    assert.equal(await runOnce(TWO, out, steps(3, 'two\n7 lines'), AGAIN), 'stored')
    out.close()
    assert.equal(
      readFileSync(path, 'utf8')
        .match(/^"?\d+"?(?=,)/gm)
        .join(' '),
      numbers,
    )
    assert.deepEqual((await readOutput(path)).column('by'), [
      'pilot',
      'plain',
      'run',
      ...Array(3).fill('two\n7 lines'),
    ])
  })
}

test('rows are counted again by headerLine', async () => {
  const path = scratchFile('rows.csv', 'a,b,c,d\nstep,by,rate,seed\n')
  const place = { open: () => makeOutput(path, { headerLine: 2 }) }
  await once(place, ONE, steps(2, 'run'))
  writeFileSync(path, readFileSync(path, 'utf8').replaceAll('run', '"run"'))
  assert.equal(await once(place, ONE, never), 'skipped')
})

test("a sweep's CSV file gains a schema's new column, and no refusal tells it to overwrite", async () => {
  const path = scratchFile('rows.csv')
  const columns = {
    rate: { type: 'number' },
    seed: { type: 'integer' },
    step: { type: 'integer' },
    by: { type: 'string' },
  }
  const placeOf = async (properties) => {
    const { makeOutput: typed } = await build(objectOf(properties))
    return { open: () => typed(path) }
  }
  await once(await placeOf(columns), ONE, steps(1, 'old'))
  const wider = await placeOf({ ...columns, energy: { type: 'number' } })
  assert.equal(await once(wider, ONE, never), 'skipped')
  await once(wider, TWO, (sink) => sink({ step: 0, by: 'new', energy: 0.5 }))
  assert.equal(readFileSync(path, 'utf8'), 'rate,seed,step,by,energy\n1,1,0,old,\n1,2,0,new,0.5\n')
  const other = await placeOf({ rate: { type: 'number' }, size: { type: 'number' } })
  const { message } = await rejects(other.open, 'TARGET_MISMATCH', /lacks "size"/)
  assert.doesNotMatch(message, /pass mode: 'overwrite'/)
})

test.run()
