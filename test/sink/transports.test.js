// What must hold whichever way a batch reaches its backend.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import { setTimeout as pause } from 'node:timers/promises'
import Database from 'better-sqlite3'
import { makeOutput, readOutput, tee } from 'outputter-gen'
import { test } from 'uvu'
import { throws } from '../support/errors.js'
import { build, objectOf } from '../support/modules.js'
import { code, runScript } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { scratch, scratchFile } from '../support/scratch.js'

const upTo = (count) => Array.from({ length: count }, (_, i) => i)

/** A CSV sink on a stream that runs `inner` from inside its `write` number `when`. */
function reentrant(when, inner, options = { format: 'csv' }, wrap = (stream) => stream) {
  const chunks = []
  const stream = new Writable({
    write(chunk, _, done) {
      if (chunks.push(String(chunk)) === when) inner(out)
      done()
    },
  })
  const out = makeOutput(wrap(stream), options)
  return { out, lines: () => chunks.join('').trimEnd().split('\n') }
}

for (const count of [3, 6007, 6008, 6009, 20_000]) {
  for (const innerCount of [1, 7000]) {
    test(`a stream that calls its sink with ${innerCount} rows, during a call of ${count}`, async () => {
      const inner = upTo(innerCount).map((i) => -1 - i)
      const row = { a: innerCount === 1 ? -1 : inner, b: -7 }
      for (const when of [1, 2]) {
        const { out, lines } = reentrant(when, (sink) => sink(row))
        out({ a: upTo(count), b: 7 })
        await out.close()
        const wanted = [...upTo(count).map((a) => `${a},7`), ...inner.map((a) => `${a},-7`)]
        assert.deepEqual(lines(), ['a,b', ...wanted])
      }
    })
  }
}

test('a call from inside a stream may add a column, and reaches every branch of a tee', async () => {
  const path = scratchFile('rows.jsonl')
  const { out, lines } = reentrant(
    1,
    (sink) => sink({ late: 'x' }),
    { format: 'jsonl' },
    (stream) => tee(stream, path),
  )
  out({ a: upTo(7000) })
  await out.close()
  assert.equal(lines().length, 7001)
  assert.equal(lines().at(-1), '{"a":null,"late":"x"}')
  assert.deepEqual(readFileSync(path, 'utf8').trimEnd().split('\n'), lines())
})

test("a trigger on the caller's connection may call the sink that fires it", () => {
  const database = new Database(':memory:')
  database.function('echo', (a) => {
    if (a === 5) out({ a: upTo(7000).map((i) => -1 - i) })
    return null
  })
  database.exec(`CREATE TABLE output (a integer);
    CREATE TRIGGER echoes AFTER INSERT ON output BEGIN SELECT echo(new.a); END`)
  const out = makeOutput(database)
  out({ a: upTo(7000) })
  out.close()
  assert.deepEqual(database.prepare('SELECT a FROM output').pluck().all(), [
    ...upTo(7000),
    ...upTo(7000).map((i) => -1 - i),
  ])
})

const LARGE_MB = scaled(100, 30)

for (const thread of [true, false]) {
  test(`thread: ${thread}: the memory that a ${LARGE_MB} MB value needed is given back`, async () => {
    const path = scratchFile('rows.db')
    const { stdout, stderr } = await runScript(
      `const out = makeOutput(${code(path)}, { thread: ${thread} })
      const held = async () => {
        for (let i = 0; i < 3; i++) await new Promise((done) => setTimeout(done, 20, gc()))
        return process.memoryUsage().arrayBuffers / 2 ** 20
      }
      out({ i: 0, text: 'before' })
      out({ i: 1, text: 'x'.repeat(${LARGE_MB * 1e6}) })
      out({ i: 2, text: 'after' })
      const whileOpen = await held()
      out.close()
      console.log(JSON.stringify([whileOpen, await held(), out().rowCount]))`,
      { flags: ['--expose-gc'] },
    )
    const [whileOpen, afterClose] = JSON.parse(stdout || assert.fail(stderr))
    assert.ok(whileOpen < 20 && afterClose < 20, stdout)
    const database = new Database(path)
    assert.deepEqual(database.prepare('SELECT length(text) FROM output').pluck().all(), [
      6,
      LARGE_MB * 1e6,
      5,
    ])
    database.close()
  })
}

/** An open sink on the caller's thread, whose claim on its file looks an hour old. */
function withOldClaim() {
  const folder = scratch()
  const out = makeOutput(join(folder, 'rows.csv'), { thread: false })
  out({ i: 0 })
  out.flush()
  const lock = join(folder, '.rows.csv.lock')
  const claim = join(lock, readdirSync(lock)[0])
  const anHourAgo = Date.now() / 1000 - 3600
  utimesSync(claim, anHourAgo, anHourAgo)
  const isFresh = (path) => statSync(path).mtimeMs > 1000 * anHourAgo + 1000
  return { out, folder, lock, claim, anHourAgo, isFresh }
}

test('an idle inline sink keeps its claim fresh, and leaves alone a turn that is not its own', async () => {
  const { out, claim, anHourAgo, isFresh } = withOldClaim()
  const turn = claim.replace(/-[\da-f-]{36}\.claim$/, '.turn')
  writeFileSync(turn, '')
  utimesSync(turn, anHourAgo, anHourAgo)
  for (let tries = 0; tries < 600 && !isFresh(claim); tries++) await pause(50)
  assert.deepEqual([isFresh(claim), isFresh(turn)], [true, false])
  rmSync(turn)
  out.close()
})

test('an inline sink keeps its claim fresh in a slow loop that never yields', () => {
  const { out, claim, isFresh } = withOldClaim()
  for (let i = 1; i < 600 && !isFresh(claim); i++) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50)
    out({ i })
  }
  assert.ok(isFresh(claim))
  out.close()
})

test('a sink whose claim another host has taken over writes no more', async () => {
  const { out, folder, lock, claim } = withOldClaim()
  rmSync(claim)
  writeFileSync(join(lock, '0123456789ab-77-1-other.claim'), '')
  out({ i: 1 })
  assert.deepEqual(throws(() => out.close(), 'LOCKED', /Process 77 /).rows, [{ i: 1 }])
  assert.deepEqual((await readOutput(join(folder, 'rows.csv'))).column('i'), [0])
})

test("a program's first sink refuses a bad file at once, and applies its options only once", async () => {
  const [taken, resumed] = ['a.csv', 'b.csv'].map((name) => scratchFile(name, 'n\n1\n2\n'))
  const first = async (path, options) =>
    (
      await runScript(
        `try { makeOutput(${code(path)}, ${code(options)})({ n: 5 }) } catch (error) { console.log(error.code) }`,
      )
    ).stdout
  assert.equal(await first(taken, { mode: 'create' }), 'FILE_EXISTS\n')
  assert.deepEqual(readdirSync(join(taken, '..')), ['a.csv'])
  assert.equal(await first(`${taken}.csv`, { mode: 'create' }), '')
  assert.equal(await first(resumed, { resume: { column: 'n', from: 2 } }), '')
  assert.equal(readFileSync(resumed, 'utf8'), 'n\n1\n5\n')
  assert.deepEqual(readdirSync(join(resumed, '..')), ['b.csv'])
})

test('if the writer cannot join a first sink, every row is reported', async () => {
  const path = scratchFile('rows.csv')
  const { url } = await build(objectOf({ n: { type: 'integer' } }))
  // Whether the file goes before or after the writer has opened it, no row can be stored.
  const { stdout } = await runScript(`import { mkdirSync, rmSync } from 'node:fs'
    import { makeOutput } from ${code(url)}
    const out = makeOutput(${code(path)})
    rmSync(${code(path)})
    mkdirSync(${code(path)})
    let accepted = 0
    let reported = 0
    const attempt = (action) => { try { action() } catch (error) { reported += error.rows.length; console.log(error.code) } }
    attempt(() => { for (; accepted < 1e5; accepted++) out({ n: accepted }) })
    attempt(out.close)
    console.log(accepted === reported)`)
  assert.equal(stdout, 'WRITE_FAILED\ntrue\n')
})

test.run()
