import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { PassThrough } from 'node:stream'
import { setTimeout as pause } from 'node:timers/promises'
import { makeOutput, readOutput, tee } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { rejects } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { scratch, scratchFile } from '../support/scratch.js'
import { NAMED, PLACES, testEach } from './places.js'
import { fail, never, ONE, steps, TWO } from './runs.js'

const linesOf = ({ rate, seed }, count, by) =>
  Array.from({ length: count }, (_, step) => `${rate} ${seed} ${step} ${by}`)

testEach(
  test,
  PLACES,
  'a run is stored once, and a failed attempt is removed',
  async ({ open, lines }) => {
    const out = open('model')
    assert.equal(await runOnce(ONE, out, steps(2, 'first')), 'stored')
    await fail(TWO, out, steps(5, 'failed'))
    assert.equal(await runOnce({ rate: 2, seed: 1 }, out, steps(1, 'later')), 'stored')
    await out.close()

    const again = open('model', { statics: { seed: 1 } })
    assert.equal(await runOnce({ rate: 1 }, again, never), 'skipped')
    assert.equal(
      await runOnce({ seed: 2 }, open('model').with({ rate: 1 }), steps(3, 'second')),
      'stored',
    )
    assert.equal(await runOnce({ rate: 2 }, again, never), 'skipped')
    assert.deepEqual(await lines('model'), [
      ...linesOf(ONE, 2, 'first'),
      ...linesOf(TWO, 3, 'second'),
      '2 1 0 later',
    ])
  },
)

testEach(test, PLACES, 'runs at work together keep their rows apart', async ({ open, lines }) => {
  const out = open('model')
  const slowly = (by, fails) => async (sink) => {
    for (let step = 0; step < 3; step++) {
      sink({ step, by })
      out({ rate: 9, seed: 9, step, by })
      await pause(1)
    }
    if (fails) throw new Error('diverged')
  }
  const outcomes = await Promise.allSettled([
    runOnce(ONE, out, slowly('a')),
    runOnce(TWO, out, slowly('b', true)),
  ])
  assert.deepEqual(
    outcomes.map(({ status }) => status),
    ['fulfilled', 'rejected'],
  )
  const nested = async (sink) => {
    assert.equal(await runOnce(TWO, out, never), 'busy')
    sink({ step: 0, by: 'c' })
  }
  assert.equal(await runOnce(TWO, out, nested), 'stored')
  const plain = ['a', 'b'].flatMap((by) => linesOf({ rate: 9, seed: 9 }, 3, by))
  assert.deepEqual(await lines('model'), [...linesOf(ONE, 3, 'a'), '1 2 0 c', ...plain].sort())
})

testEach(
  test,
  PLACES,
  'rows that it did not write stay, also with the same statics',
  async ({ open, lines, kind }) => {
    const out = open('model')
    steps(3, 'before')(out.with(ONE))
    await fail(ONE, out, steps(3, 'failed'))
    steps(3, 'after')(out.with(ONE))
    await out.flush()
    const others = [...linesOf(ONE, 3, 'before'), ...linesOf(ONE, 3, 'after')]
    if (kind.startsWith('mysql')) {
      await rejects(
        () => runOnce(ONE, out, never),
        'TARGET_MISMATCH',
        /wrote 3 rows.*holds 9.*Nothing was removed/,
      )
      assert.deepEqual(await lines('model'), [...others, ...linesOf(ONE, 3, 'failed')].sort())
    } else {
      assert.equal(await runOnce(ONE, out, steps(2, 'run')), 'stored')
      assert.deepEqual(await lines('model'), [...others, ...linesOf(ONE, 2, 'run')].sort())
    }
  },
)

for (const how of ['remove', 'empty']) {
  testEach(test, NAMED, `runs are not finished after "${how}"`, async (place) => {
    const sweep = async (runs, by) => {
      const sinks = { model: place.open('model'), agents: place.open('agents') }
      const outcomes = []
      for (const run of runs)
        outcomes.push(await runOnce(run, sinks, (both) => Object.values(both).map(steps(2, by))))
      for (const sink of Object.values(sinks)) await sink.close()
      return outcomes
    }
    await sweep([ONE, TWO], 'old')
    await place[how]('agents')
    // A new run fills the output first, so that it is not empty when the old ones are asked for.
    assert.deepEqual(await sweep([{ rate: 1, seed: 3 }, ONE, TWO, ONE], 'new'), [
      'stored',
      'stored',
      'stored',
      'skipped',
    ])
    const all = [1, 2, 3].flatMap((seed) => linesOf({ rate: 1, seed }, 2, 'new'))
    assert.deepEqual([await place.lines('model'), await place.lines('agents')], [all, all])
  })
}

testEach(
  test,
  { csv: NAMED.csv, jsonl: NAMED.jsonl },
  'overwriting forgets the runs',
  async ({ open, lines }) => {
    await runOnce(ONE, open('model'), steps(2, 'same'))
    const out = open('model', { mode: 'overwrite' })
    steps(2, 'same')(out.with(ONE))
    assert.equal(await runOnce(ONE, out, steps(1, 'new')), 'stored')
    assert.deepEqual(await lines('model'), ['1 1 0 new', '1 1 0 same', '1 1 1 same'])
  },
)

testEach(
  test,
  NAMED,
  'a new column changes nothing about earlier runs',
  async ({ open, lines }) => {
    const out = open('model')
    await runOnce(ONE, out, steps(2, 'two\nlines'))
    await fail(TWO, out, steps(4, 'failed'))
    await runOnce({ rate: 2, seed: 1 }, out, (sink) => sink({ step: 0, by: 'wide', late: 1.5 }))
    assert.equal(await runOnce(ONE, out, never), 'skipped')
    assert.equal(await runOnce(TWO, out, steps(1, 'again')), 'stored')
    assert.deepEqual(await lines('model'), [
      ...linesOf(ONE, 2, 'two\nlines'),
      '1 2 0 again',
      '2 1 0 wide',
    ])
  },
)

testEach(
  test,
  NAMED,
  'statics of every kind name a run, and find its rows',
  async ({ open, read }) => {
    const statics = {
      rate: 0.1 + 0.2,
      name: `it's "é"\\%`,
      at: new Date(1700000000123),
      on: true,
      big: 2n ** 60n,
      none: null,
      more: { a: [1] },
    }
    const out = open('model')
    await fail(statics, out, steps(2, 'failed'))
    assert.equal(
      await runOnce({ ...statics, name: statics.name.toUpperCase() }, out, steps(1, 'other')),
      'stored',
    )
    assert.equal(await runOnce(statics, out, steps(1, 'run')), 'stored')
    assert.equal(
      await runOnce(Object.fromEntries(Object.entries(statics).reverse()), out, never),
      'skipped',
    )
    assert.deepEqual([...(await read('model'))].map(({ by }) => by).sort(), ['other', 'run'])
  },
)

test('a file that another program saved again is recognised, or refused, and never doubled', async () => {
  const path = scratchFile('rows.csv')
  const sweep = async (use) => {
    const out = makeOutput(path)
    await use(out).finally(() => out.close())
  }
  await sweep(async (out) => {
    await runOnce(ONE, out, steps(3, 'done'))
    await fail(TWO, out, steps(3, 'failed'))
  })
  const original = readFileSync(path, 'utf8')
  const log = join(dirname(path), '.rows.csv.runs')
  const logged = readFileSync(log)
  const savedAs = (text) => {
    writeFileSync(path, text)
    writeFileSync(log, logged)
  }

  savedAs(original.replaceAll('\n', '\r\n'))
  await sweep(async (out) => {
    assert.equal(await runOnce(ONE, out, never), 'skipped')
    assert.equal(await runOnce(TWO, out, steps(1, 'again')), 'stored')
  })
  assert.equal((await readOutput(path)).rowCount, 4)

  for (const edited of [
    original.replace(/done|failed/g, '"$&"'),
    original.replace('1,failed,1,2\n', ''),
  ]) {
    savedAs(edited)
    await sweep(async (out) => {
      assert.equal(await runOnce(ONE, out, never), 'skipped')
      await rejects(() => runOnce(TWO, out, never), 'TARGET_MISMATCH', /cannot tell/)
    })
    assert.equal(readFileSync(path, 'utf8'), edited)
  }
})

test('a write that a kill cut short is removed whole, before any other row follows it', async () => {
  for (const lost of [1, 14, 20, 39]) {
    const path = scratchFile('rows.csv')
    const log = join(dirname(path), '.rows.csv.runs')
    const first = makeOutput(path)
    await fail(ONE, first, steps(3, 'failed'))
    first.close()
    writeFileSync(path, readFileSync(path).subarray(0, -lost))
    writeFileSync(log, readFileSync(log, 'utf8').replace(/.*\n$/, ''))
    const out = makeOutput(path)
    out({ step: 7, by: 'plain', ...ONE })
    assert.equal(await runOnce(ONE, out, steps(1, 'run')), 'stored')
    out.close()
    assert.equal(readFileSync(path, 'utf8'), 'step,by,rate,seed\n7,plain,1,1\n0,run,1,1\n')
  }
})

test("no reader sees a dataset's run before its function has ended", async () => {
  const folder = `${scratch()}/`
  const out = makeOutput(folder)
  await runOnce(ONE, out, steps(1, 'first'))
  const parts = () =>
    readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.parquet'))
  await runOnce(TWO, out, async (sink) => {
    steps(2, 'second')(sink)
    await sink.flush()
    assert.equal((await readOutput(folder)).rowCount, 1)
    assert.equal(parts().length, 1)
  })
  assert.equal((await readOutput(folder)).rowCount, 3)
  out.close()
})

test('runs that take turns on a dataset make one part each', async () => {
  const folder = `${scratch()}/`
  const out = makeOutput(folder)
  const slowly = async (sink) => {
    for (let step = 0; step < 20; step++) {
      sink({ step })
      await pause(0)
    }
  }
  await Promise.all([ONE, TWO].map((run) => runOnce(run, out, slowly)))
  out.close()
  // The start and the end of one run also end the part that the other has open.
  assert.ok(readdirSync(folder).filter((name) => name.endsWith('.parquet')).length <= 4)
  for (const where of [ONE, TWO]) assert.equal((await readOutput(folder, { where })).rowCount, 20)
})

testEach(test, NAMED, 'a run with no rows stays finished', async ({ open }) => {
  const first = open('model')
  assert.equal(await runOnce(ONE, first, steps(0)), 'stored')
  await first.close()
  const out = open('model')
  assert.equal(await runOnce(ONE, out, never), 'skipped')
  assert.equal(await runOnce(TWO, out, steps(1, 'run')), 'stored')
  assert.equal(await runOnce(ONE, out, never), 'skipped')
})

testEach(
  test,
  { jsonl: NAMED.jsonl },
  'a run with no rows goes with its file',
  async ({ open, remove }) => {
    const first = open('model')
    await runOnce(ONE, first, steps(0))
    first.close()
    remove('model')
    assert.equal(await runOnce(ONE, open('model'), steps(0)), 'stored')
  },
)

test("a run's sink is refused for another run, and other sinks are not", async () => {
  const [out, other] = [makeOutput(scratchFile('a.csv')), makeOutput(scratchFile('b.csv'))]
  const outer = async (sink) => {
    await rejects(() => runOnce({ seed: 1 }, sink, never), 'BAD_TARGET', /already belongs to a run/)
    assert.equal(await runOnce(ONE, { out, other }, (both) => both.out({ step: 0 })), 'stored')
    sink({ step: 1 })
  }
  assert.equal(await runOnce({ rate: 1 }, out, outer), 'stored')
  assert.equal(out().rowCount, 2)
  for (const sink of [out, other]) sink.close()
})

test('a nested static names a run, also in a branch of a tee that flattens it', async () => {
  const at = { type: 'object', properties: { x: { type: 'number' } }, additionalProperties: false }
  const schema = objectOf({ at, step: { type: 'integer' }, by: { type: 'string' } })
  const { makeOutput: typed } = await build(schema, { flatten: true })
  const path = scratchFile('rows.db')
  const branch = typed(path)
  const out = makeOutput(tee(branch, null))
  await fail({ at: { x: 1 } }, out, steps(2, 'failed'))
  assert.equal(await runOnce({ at: { x: 1 } }, out, steps(1, 'run')), 'stored')
  assert.equal(await runOnce({ at: { x: 1 } }, branch, never), 'skipped')
  out.close()
  assert.deepEqual([...(await readOutput(path))], [{ at_x: 1, step: 0, by: 'run' }])
})

test('each branch of a tee is cleared and marked, with its own statics and where', async () => {
  const [csv, db, dataset] = [scratchFile('all.csv'), scratchFile('some.db'), `${scratch()}/`]
  const seen = []
  const thinned = makeOutput(db, {
    where: { step: (step) => step % 2 === 0 },
    statics: { kind: 'even' },
  })
  const out = makeOutput(tee(csv, thinned, dataset, null, (row) => seen.push(row)))
  await fail(ONE, out, steps(6, 'failed'))
  assert.equal(await runOnce(ONE, out, steps(4, 'run')), 'stored')
  assert.equal(await runOnce(ONE, out, never), 'skipped')
  out.close()
  const counts = await Promise.all(
    [csv, db, dataset].map(async (place) => (await readOutput(place)).rowCount),
  )
  assert.deepEqual([...counts, seen.length], [4, 2, 4, 10])
})

test('one target may stand behind several of the sinks', async () => {
  for (const path of [scratchFile('rows.csv'), scratchFile('rows.db'), `${scratch()}/`]) {
    const out = makeOutput(path)
    const sinks = { a: out, b: out, c: out.with({ kind: 'c' }) }
    const all = (each) => Object.values(each).map(steps(2, 'x'))
    await fail(ONE, sinks, all)
    assert.deepEqual(
      [await runOnce(ONE, sinks, all), await runOnce(ONE, sinks, never)],
      ['stored', 'skipped'],
    )
    out.close()
    assert.equal((await readOutput(path)).rowCount, 6)
  }
})

test('a refused row leaves the run unfinished, also if the function catches the error', async () => {
  const place = await NAMED.sqlite()
  await place.database.query(
    'CREATE TABLE model (rate real, seed real, step real CHECK (step <> 1), "by" text)',
  )
  const out = makeOutput(...place.argumentsOf('model'))
  const careless = (sink) => {
    steps(3, 'careless')(sink)
    assert.throws(() => sink.flush())
  }
  await rejects(() => runOnce(ONE, out, careless), 'ROW_REJECTED')
  await rejects(() => runOnce(ONE, out, steps(3, 'again')), 'ROW_REJECTED')
  assert.equal(await runOnce(ONE, out, steps(1, 'good')), 'stored')
  out.close()
  assert.deepEqual([...(await place.read('model'))], [{ ...ONE, step: 0, by: 'good' }])
  place.drop()
})

testEach(
  test,
  { sqlite: NAMED.sqlite, postgres: NAMED.postgres, mysql: NAMED.mysql },
  'a holder on another host is believed for 20 seconds, and a replaced one stores nothing',
  async ({ open, database, lines }) => {
    const out = open('model')
    const giveAway = (age) =>
      database.query(
        `UPDATE __outputter_runs SET holder = 'abcdefabcdef-1-1-0-0-0', alive_at = ${Date.now() - age}`,
      )
    const replaced = async (sink) => {
      sink({ step: 0, by: 'replaced' })
      await sink.flush()
      await giveAway(0)
      sink({ step: 1, by: 'replaced' })
    }
    await rejects(() => runOnce(ONE, out, replaced), 'LOCKED', /took the run for dead/)
    assert.deepEqual(await lines('model'), ['1 1 0 replaced'])
    assert.equal(await runOnce(ONE, open('model'), never), 'busy')
    await giveAway(21_000)
    assert.equal(await runOnce(ONE, open('model'), steps(1, 'run')), 'stored')
    assert.deepEqual(await lines('model'), ['1 1 0 run'])
  },
)

test('the record holds the statics, the state, the row count and the times', async () => {
  const place = await NAMED.sqlite()
  const { makeOutput: typed } = await build(
    objectOf({
      rate: { type: 'number' },
      seed: { type: 'integer' },
      step: { type: 'integer' },
      by: { type: 'string' },
    }),
  )
  const out = typed(place.database.url)
  await runOnce({ seed: 1, rate: 0.5 }, out, steps(3, 'run'))
  await fail(TWO, out, steps(2, 'failed'))
  out.close()
  const [done, failed] = await place.database.query('SELECT * FROM __outputter_runs ORDER BY state')
  const summary = (line) => [
    line.version,
    line.table_name,
    line.statics,
    line.state,
    line.row_count,
    line.holder,
  ]
  assert.deepEqual(summary(done), [2, 't', '{"rate":0.5,"seed":1}', 'finished', 3, null])
  assert.deepEqual(summary(failed), [2, 't', '{"rate":1,"seed":2}', 'unfinished', 2, null])
  assert.ok(Date.parse(done.started_at) <= Date.parse(done.finished_at))
  await place.database.query('UPDATE __outputter_runs SET version = 3')
  const later = typed(place.database.url)
  await rejects(() => runOnce(TWO, later, never), 'BAD_FILE', /version 3.*Upgrade/)
  later.close()
  place.drop()
})

test('on a frame or a function it just runs, and the sink that it gives ends with the run', async () => {
  const frame = makeOutput()
  let given
  for (const _ of [1, 2]) {
    const simulate = (sink) => {
      given = sink
      sink({ step: 0 })
    }
    assert.equal(await runOnce(ONE, frame, simulate), 'stored')
  }
  assert.deepEqual(
    [...frame()],
    [
      { step: 0, ...ONE },
      { step: 0, ...ONE },
    ],
  )
  await rejects(() => given({ step: 1 }), 'CLOSED')
})

test('other targets and bad arguments are refused before the function is called', async () => {
  const csv = scratchFile('rows.csv')
  for (const target of [
    new PassThrough(),
    scratchFile('a.txt'),
    scratchFile('a.parquet'),
    tee(csv, new PassThrough()),
  ]) {
    const out = makeOutput(target)
    await rejects(
      () => runOnce(ONE, out, never),
      'BAD_TARGET',
      /cannot remove an unfinished run's rows from/,
    )
    await out.close()
  }
  assert.ok(!existsSync(join(dirname(csv), '.rows.csv.runs')))
  const out = makeOutput(null, { statics: { rate: 1 } })
  await rejects(() => runOnce(ONE, out, never), 'STATIC_REPEATED')
  await rejects(() => runOnce({ seed: [1, 2] }, out, never), 'BAD_VALUE')
  await rejects(
    () => runOnce({}, { model: () => {} }, never),
    'BAD_TARGET',
    /a function as "model"/,
  )
  await rejects(() => runOnce({}, {}, never), 'BAD_TARGET', /at least one/)
  await rejects(() => runOnce({}, out), 'BAD_OPTION', /needs a function/)
})

test.run()
