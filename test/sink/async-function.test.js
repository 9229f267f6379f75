import assert from 'node:assert/strict'
import { setTimeout as pause } from 'node:timers/promises'
import { makeOutput, tee } from 'outputter-gen'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import { runScript } from '../support/processes.js'

for (const method of ['flush', 'close']) {
  test(`${method} waits for an async function, which is called at the call`, async () => {
    const [started, stored] = [[], []]
    const store = async ({ i }) => {
      started.push(i)
      await pause(10 - i)
      stored.push(i)
    }
    const out = makeOutput(tee(null, makeOutput(store)))
    out({ i: [1, 2] })
    await pause(1)
    out({ i: 3 })
    assert.deepEqual(started, [1, 2, 3])
    await out[method]()
    assert.deepEqual(stored.toSorted(), [1, 2, 3])
  })

  test(`${method} reports each rejection with its row`, async () => {
    const cause = new Error('odd')
    const out = makeOutput(async ({ i }) => assert.ok(i % 2 === 0, cause))
    out({ i: [1, 2, 3] })
    const error = await rejects(() => out[method](), 'ROW_REJECTED', /odd.*2 rows/)
    assert.deepEqual([error.rows, error.cause], [[{ i: 1 }, { i: 3 }], cause])
  })
}

test('the next call throws a rejection, and the sink goes on', async () => {
  const out = makeOutput(async ({ i }) => assert.notEqual(i, 1))
  out({ i: 1 })
  await pause(1)
  assert.deepEqual(throws(() => out({ i: 2 }), 'ROW_REJECTED').rows, [{ i: 1 }])
  out({ i: 2 })
  await out.close()
})

test('a plain function is still flushed and closed with no promise', () => {
  const out = makeOutput(() => 1)
  out({ i: 1 })
  assert.deepEqual([out.flush(), out.close()], [undefined, undefined])
})

test('a query that runs only when it is awaited does run', async () => {
  const stored = []
  // biome-ignore lint/suspicious/noThenProperty: this is how drizzle's builders are made
  const out = makeOutput((row) => ({ then: (resolve) => resolve(stored.push(row)) }))
  out({ i: 1 })
  await out.close()
  assert.deepEqual(stored, [{ i: 1 }])
})

test('only what is still at work counts towards the bound', async () => {
  const text = 'x'.repeat(2 ** 20)
  const fill = (out) => {
    for (let i = 0; i < 200; i++) out({ text })
  }
  const slow = makeOutput(() => pause(1))
  throws(() => fill(slow), 'QUEUE_FULL', /await out.flush/)
  assert.equal(slow().rowCount, 128)
  await slow.flush()
  slow({ text })
  const prompt = makeOutput(async () => {})
  fill(prompt)
  await Promise.all([slow.close(), prompt.close()])
})

test('at exit, a rejection and unfinished work are reported, and finished work is not', async () => {
  const [rejected, unfinished, finished] = await Promise.all(
    [
      "makeOutput(async () => { throw new Error('no room') })({ i: 1 })",
      'makeOutput(() => new Promise(setImmediate))({ i: [1, 2] }); process.exit()',
      'makeOutput(async () => {})({ i: 1 }); process.exit()',
    ].map((script) => runScript(script)),
  )
  assert.deepEqual([rejected.status, unfinished.status, finished.status], [1, 1, 0])
  assert.match(rejected.stderr, /^outputter-gen: .*no room\. 1 row was not stored/)
  assert.match(unfinished.stderr, /await out.close.*2 rows were not stored/)
})

test.run()
