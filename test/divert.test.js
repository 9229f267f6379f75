// Each test is a child process, whose real stdout and stderr are looked at.
import assert from 'node:assert/strict'
import { readOutput } from 'outputter-gen'
import { test } from 'uvu'
import { IMPORT_PEAK } from './support/memory.js'
import { contentsOf } from './support/modules.js'
import { runScript } from './support/processes.js'
import { scaled } from './support/rounds.js'
import { scratch } from './support/scratch.js'

const IMPORTS = `import assert from 'node:assert/strict'
import { captureOutput, diversionDepth, divert, undivert } from 'outputter-gen/divert'\n`

async function run(code, { files, status = 0, env } = {}) {
  const cwd = scratch(files)
  const result = await runScript(IMPORTS + code, {
    cwd,
    env: { ...process.env, ...env },
    timeout: 120_000,
  })
  assert.equal(result.status, status, result.stderr)
  return { ...result, cwd, files: contentsOf(cwd) }
}

test('a path is overwritten unless append is set, and each type has its own stream', async () => {
  const { files, stdout, stderr } = await run(
    `divert('a'); divert('b', { type: 'message', append: true })
    console.log('one %d', 1); console.table([]); console.error('two')
    assert.deepEqual([diversionDepth(), diversionDepth('message')], [1, 1])
    undivert(); undivert({ type: 'message' })
    console.log('three'); console.warn('four')`,
    { files: { a: 'old\n'.repeat(99), b: 'old\n' } },
  )
  assert.match(files.a, /^one 1\n┌[^o]*$/)
  assert.deepEqual([files.b, stdout, stderr], ['old\ntwo\n', 'three\n', 'four\n'])
})

test('split goes to what was current before, as in R', async () => {
  const { files, stdout } =
    await run(`divert('a'); divert('b', { split: true }); console.log('x'); undivert({ to: 0 })
    divert('c', { split: true }); console.log('y')`)
  assert.deepEqual([files, stdout], [{ a: 'x\n', b: 'x\n', c: 'y\n' }, 'y\n'])
})

test('diversions nest 20 deep, unwind to a depth, and warn when none is open', async () => {
  const { files, stdout, stderr } = await run(
    `for (let i = 0; i < 20; i++) assert.equal(divert('n' + i, { onExit: () => i }).previousDepth, i)
    assert.throws(() => divert('kept'), { code: 'TOO_MANY_DIVERSIONS' })
    assert.equal(undivert(), 19)
    assert.equal(undivert({ to: 2 }), 2)
    console.log(diversionDepth())
    undivert({ to: 0 }); undivert()`,
    { files: { kept: 'whole' } },
  )
  assert.deepEqual([files.n1, files.kept, stdout], ['2\n', 'whole', ''])
  assert.match(stderr, /no diversion of output/)
})

test('handles end in any order, once, and leave the streams exactly as they were', async () => {
  const { files, stdout } = await run(`
    const state = () => [Object.getOwnPropertyDescriptor(process.stdout, 'write'), process.stdout.eventNames(), process.listenerCount('exit'), console.log]
    const before = state()
    let exits = 0
    const [a, b] = [divert('a', { onExit: () => exits++ }), divert({ command: 'sh', args: ['-c', 'cat > b'] })]
    a.end(); a.end(); console.log('to b')
    b[Symbol.dispose]()
    assert.deepEqual([state(), exits], [before, 1])
    console.log('back')`)
  assert.deepEqual([files, stdout], [{ a: '', b: 'to b\n' }, 'back\n'])
})

test('encodings, callbacks, split characters and colours', async () => {
  const code = `divert('a')
    await new Promise((done) => process.stdout.write('6869', 'hex', done))
    for (const byte of Buffer.from(' \\x1b[1;31m粒\\x1b[0m ')) process.stdout.write(new Uint8Array([byte]))
    console.log({ n: 1 })
    assert.throws(() => process.stdout.write(5), { code: 'ERR_INVALID_ARG_TYPE' })`
  assert.equal((await run(code, { env: { FORCE_COLOR: '1' } })).files.a, 'hi 粒 { n: 1 }\n')
})

test('a target that cannot be opened throws before anything is diverted', async () => {
  const { stdout } =
    await run(`for (const target of ['.', { command: 'outputter-no-such-command' }, 5, { command: 'cat', shell: true }])
      assert.throws(() => divert(target), { code: 'BAD_TARGET' })
    assert.throws(() => divert('a', { spilt: true }), /Did you mean "split"/)
    console.log(diversionDepth())`)
  assert.equal(stdout, '0\n')
})

test('a command gets its arguments with no shell, is waited for, and may fail', async () => {
  const { files, stdout } = await run(`import { readFileSync } from 'node:fs'
    const slow = divert({ command: 'sh', args: ['-c', 'sleep 0.3; sort > "$0"', '$HOME; x'] })
    console.log('b\\na'); slow.end()
    console.log(readFileSync('$HOME; x', 'utf8').trim())
    const failing = divert({ command: 'sh', args: ['-c', 'cat >/dev/null; exit 3'] })
    assert.throws(() => failing.end(), /exited with code 3/)
    divert({ command: 'head', args: ['-1'] })
    for (let i = 0; i < 1e5; i++) console.log('line', i)`)
  assert.deepEqual([Object.keys(files), stdout], [['$HOME; x'], 'a\nb\nline 0\n'])
})

test('a failed write goes on to the terminal, and is reported', async () => {
  const { stdout, stderr } = await run(`divert('/dev/full'); console.log('kept')`, { status: 1 })
  assert.equal(stdout, 'kept\n')
  assert.match(stderr, /ENOSPC/)
})

test('a sink gets a row a line, live and at exit', async () => {
  const { cwd } = await run(`const out = makeOutput('log.db', { statics: { run: 1 } })
    divert(out); divert(out, { type: 'message' })
    console.log('one\\r\\ntwo'); console.error('=oops')
    assert.equal(out().rowCount, 3)
    for (const byte of Buffer.from('é last')) process.stdout.write(Buffer.from([byte]))`)
  const rows = (await readOutput(`${cwd}/log.db`)).toRows()
  assert.deepEqual(
    rows.map(({ type, line, run }) => [type, line, run]),
    [
      ['output', 'one', 1],
      ['output', 'two', 1],
      ['message', '=oops', 1],
      ['output', 'é last', 1],
    ],
  )
  assert.ok(rows.every(({ time }) => time instanceof Date))
})

test('a sink or stream that prints does not loop, and a stream is left open', async () => {
  const { stdout } = await run(`import { PassThrough, Writable } from 'node:stream'
    const pause = () => new Promise((done) => setTimeout(done, 50))
    const piped = new PassThrough()
    piped.pipe(process.stdout)
    const later = new Writable({ write: (chunk, _, done) => setTimeout(() => done(console.log('later', String(chunk).trim()))) })
    for (const target of [piped, makeOutput((row) => console.log('row', row.line)), later, process.stdout]) {
      divert(target); console.log('x'); await pause(); undivert()
    }
    assert.equal(later.writableEnded, false)`)
  assert.equal(stdout, 'x\nrow x\nlater x\nx\n')
})

test("a query logger on a sink's database does not feed the sink", async () => {
  const { stdout } = await run(`import { drizzle } from 'drizzle-orm/libsql'
    const out = makeOutput(drizzle('file:log.db', { logger: true }))
    divert(out)
    console.log('x')
    await out.flush()
    undivert()
    assert.deepEqual((await out().collect()).column('line'), ['x'])`)
  assert.match(stdout, /Query: INSERT/)
})

test('captures return lines, nest, and keep concurrent ones apart', async () => {
  const { stdout } = await run(`
    assert.deepEqual(captureOutput(() => { console.log('a\\n'); process.stdout.write(captureOutput(() => console.log('b')) + '!') }), ['a', '', 'b!'])
    assert.throws(() => captureOutput(() => { throw new Error('mine') }), /mine/)
    await assert.rejects(captureOutput(async () => { throw new Error('mine') }), /mine/)
    const talk = async (name) => { for (const n of [1, 2]) { await new Promise(setImmediate); console.log(name + n) } }
    const [p, q] = await Promise.all([captureOutput(() => talk('p')), captureOutput(() => talk('q')), talk('outside')])
    assert.deepEqual([p, q, Object.hasOwn(process.stdout, 'write')], [['p1', 'p2'], ['q1', 'q2'], false])`)
  assert.equal(stdout, 'outside1\noutside2\n')
})

test('nothing is lost at exit, and an uncaught error reaches the terminal', async () => {
  const { files, stderr, stdout } = await run(
    `divert('errors', { type: 'message' })
    divert('a', { onExit: () => console.log('ended') })
    divert({ command: 'sh', args: ['-c', 'sleep 0.2; cat > b'] }, { split: true })
    process.on('exit', () => console.log('summary'))
    process.stdout.write('partial ')
    throw new Error('model diverged')`,
    { status: 1 },
  )
  assert.deepEqual(
    [files, stdout],
    [{ a: 'partial summary\n', b: 'partial ', errors: '' }, 'ended\n'],
  )
  assert.match(stderr, /model diverged/)
})

/** They come to 500 MB, however few they are. */
const MANY_LINES = scaled(1e6)

for (const target of [
  "'/dev/null'",
  "{ command: 'sh', args: ['-c', 'sleep 1; cat >/dev/null'] }",
]) {
  test(`a loop that never yields has bounded memory with ${target}`, async () => {
    const { stdout } = await run(`${IMPORT_PEAK}const diversion = divert(${target})
      const line = 'x'.repeat(${Math.round(5e8 / MANY_LINES)})
      const peaks = [${MANY_LINES / 5}, ${MANY_LINES}].map((count) => {
        for (let i = 0; i < count; i++) console.log(line)
        return peakKilobytes()
      })
      diversion.end()
      console.log(peaks[1] / peaks[0])`)
    assert.ok(Number(stdout) < 1.5, stdout)
  })
}

test.run()
