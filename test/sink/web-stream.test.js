import assert from 'node:assert/strict'
import { constants } from 'node:buffer'
import { readFileSync } from 'node:fs'
import { setImmediate as turn } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import fc from 'fast-check'
import { cell, makeOutput, tee } from 'outputter-gen'
import { test } from 'uvu'
import { rejects, throws } from '../support/errors.js'
import { runScript } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { scratchFile } from '../support/scratch.js'

/** A stream that keeps its chunks. `before` is awaited first, with the number of each. */
function recorder(before = () => {}) {
  const chunks = []
  const stream = new WritableStream({
    async write(chunk, controller) {
      await before(chunks.length, controller)
      chunks.push(chunk)
    },
  })
  return { stream, chunks, text: () => Buffer.concat(chunks).toString() }
}

const upTo = (length) => Array.from({ length }, (_, i) => i)

const words = fc.constantFrom('', 'NA', 'NaN', 'true', '=1', "'=1", 'a,b', 'a"b', 'a\nb', ' é', 'x')
const VALUES = {
  number: fc.double(),
  'a "text"': fc.oneof(words, fc.string({ unit: 'binary' })),
  flag: fc.boolean(),
  big: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  date: fc.date({ noInvalidDate: true }),
  bytes: fc.uint8Array().map(cell),
  json: fc.array(fc.oneof(words, fc.integer())).map(cell),
}
const NULLS = Object.fromEntries(Object.keys(VALUES).map((name) => [name, null]))

for (const options of [
  { format: 'csv' },
  { format: 'csv', separator: ';', escapeFormulas: false },
  { format: 'tsv', statics: { run: 1 } },
  { format: 'jsonl' },
  { statics: { run: 1 } },
]) {
  test(`it gets the bytes of a file, with ${JSON.stringify(options)}`, () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.record(VALUES, { requiredKeys: [] })), async (rows) => {
        const { stream, chunks } = recorder()
        const path = scratchFile('rows.txt')
        const out = makeOutput(tee(stream, path), { ...options, thread: false })
        for (const row of [NULLS, ...rows]) out(row)
        await out.close()
        assert.ok(chunks.every((chunk) => chunk instanceof Uint8Array))
        assert.deepEqual(Buffer.concat(chunks), readFileSync(path))
      }),
      { numRuns: scaled(300) },
    ))
}

test('rows arrive with no flush, and close lets go of the stream and leaves it open', async () => {
  const { stream, text } = recorder()
  const first = makeOutput(stream)
  first({ a: 1, b: 'x' })
  await turn()
  assert.deepEqual([text(), first.flush(), first()], ['1 x\n', undefined, { rowCount: 1 }])
  throws(() => makeOutput(stream), 'BAD_TARGET', /locked by another sink/)
  await first.close()
  const second = makeOutput(stream, { format: 'jsonl' })
  second({ a: 2 })
  second({ late: true })
  await second.close()
  await stream.close()
  assert.equal(text(), '1 x\n{"a":2}\n{"a":null,"late":true}\n')
})

test('a sink that is not made after all leaves the stream unlocked and empty', async () => {
  const { stream, chunks } = recorder()
  throws(() => makeOutput(stream, { format: 'parquet' }), 'BAD_OPTION', /give makeOutput a path/)
  throws(() => makeOutput(stream, { mode: 'append' }), 'BAD_OPTION', /a text stream/)
  throws(() => makeOutput(tee([{ a: 1 }], stream, stream), { format: 'csv' }), 'BAD_TARGET')
  assert.equal(stream.locked, false)
  await turn()
  assert.deepEqual(chunks, [])
})

test('CompressionStream makes gzip of it', async () => {
  const { writable, readable } = new CompressionStream('gzip')
  const zipped = new Response(readable).arrayBuffer()
  const out = makeOutput(writable, { format: 'csv' })
  out({ i: upTo(50_000) })
  await out.close()
  await writable.close()
  assert.equal(String(gunzipSync(await zipped)), `i\n${upTo(50_000).join('\n')}\n`)
})

test('a stalled stream is given one chunk, and calls are refused once too much waits', async () => {
  let resume
  const stall = new Promise((resolve) => (resume = resolve))
  const { stream, chunks } = recorder(() => stall)
  let writer
  stream.getWriter = () => (writer = new WritableStreamDefaultWriter(stream))
  const out = makeOutput(stream, { format: 'jsonl' })
  const text = 'x'.repeat(2 ** 20)
  for (let i = 0; i < 128; i++) out({ text })
  await turn()
  assert.equal(writer.desiredSize, 0)
  throws(() => out({ text }), 'QUEUE_FULL', /await out.flush/)
  resume()
  await out.flush()
  out({ text })
  await out.close()
  assert.equal(chunks.length, 129)
})

for (const method of ['flush', 'close']) {
  test(`${method} reports a stream's error with exactly the rows that it did not take`, async () => {
    const cause = new Error('The disk is full')
    const { stream, text } = recorder((chunk) => assert.ok(chunk < 2, cause))
    const out = makeOutput(stream)
    out({ i: upTo(20_000) })
    const error = await rejects(() => out[method](), 'WRITE_FAILED', /disk is full. \d+ rows were/)
    const stored = text().trim().split('\n').map(Number)
    assert.deepEqual([...stored, ...error.rows.map(({ i }) => i)], upTo(20_000))
    assert.equal(error.cause, cause)
    throws(() => out({ i: 0 }), method === 'flush' ? 'WRITE_FAILED' : 'CLOSED')
    await out.close()
    assert.equal(stream.locked, false)
  })
}

test('an error after the last write is reported, and so is a stream that was closed', async () => {
  const { writable, readable } = new TransformStream({}, {}, { highWaterMark: 9 })
  const out = makeOutput(writable)
  out({ i: 1 })
  await out.flush()
  await readable.cancel('gone')
  assert.deepEqual((await rejects(() => out.close(), 'WRITE_FAILED', /gone/)).rows, [])

  const { stream } = recorder()
  await stream.close()
  const late = makeOutput(stream)
  late({ i: 2 })
  assert.deepEqual((await rejects(() => late.close(), 'WRITE_FAILED')).rows, [{ i: 2 }])
})

test("the stream's own code may call the sink", async () => {
  const { stream, text } = recorder((chunk) => chunk === 0 && out({ i: 2 }))
  const out = makeOutput(stream)
  out({ i: 1 })
  await out.flush()
  assert.equal(text(), '1\n2\n')
})

const PRINTING = `const out = makeOutput(new WritableStream({ write: (bytes) => void process.stdout.write(bytes) }))\n`

test('with no close, rows are stored at a normal end, and reported at process.exit', async () => {
  const normal = await runScript(`${PRINTING} out({ i: [1, 2] })`)
  assert.deepEqual([normal.status, normal.stdout, normal.stderr], [0, '1\n2\n', ''])
  for (const ending of [
    'out({ i: [1, 2] }); process.exit()',
    "process.on('exit', () => out({ i: [1, 2] })); process.exit()",
  ]) {
    const { status, stderr } = await runScript(PRINTING + ending)
    assert.notEqual(status, 0)
    assert.match(stderr, /ended while rows were queued for the stream.*2 rows were not stored/)
  }
})

test('a worker is told to flush, unless it does', async () => {
  const inWorker = (task) =>
    runScript(`import { isMainThread, Worker } from 'node:worker_threads'
      if (isMainThread) new Worker(new URL(import.meta.url))
      else { ${PRINTING} ${task} }`)
  assert.match((await inWorker('out({ i: 1 })')).stderr, /a text stream has to be waited for/)
  const { stdout, stderr } = await inWorker('out({ i: 1 }); await out.flush()')
  assert.deepEqual([stdout, stderr], ['1\n', ''])
})

test('a frame that is too long for toCSV names the stream target', () => {
  const out = makeOutput()
  const text = '0'.repeat(2 ** 20)
  const rowCount = Math.ceil(constants.MAX_STRING_LENGTH / text.length)
  for (let i = 0; i < rowCount; i++) out({ text })
  throws(() => out().toCSV(), 'BAD_TARGET', /rows fit in one string.*makeOutput\(stream/)
})

test.run()
