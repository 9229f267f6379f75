// Text files under the rules of Windows, and locks on a system with no /proc.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, renameSync, utimesSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'uvu'
import { code } from '../support/processes.js'
import { scratch, scratchFile } from '../support/scratch.js'
import { onLinux, runOnWindows, startOnWindows } from '../support/windows.js'

const text = (path) => readFileSync(path, 'utf8')
const MACOS = { env: { ...process.env, PRETEND_PLATFORM: 'darwin' } }

onLinux(test)('the rules hold, also on a thread that is started with no preloads', async () => {
  const path = scratchFile('a.csv', 'a\n')
  const cut = `try { fs.ftruncateSync(fs.openSync(${code(path)}, 'a+')) } catch ({ code }) { console.log(code) }`
  const { stdout } = await runOnWindows(`import fs from 'node:fs'
    import { Worker } from 'node:worker_threads'
    ${cut}
    new Worker(${code(`const fs = require('fs'); ${cut}`)}, { eval: true, execArgv: [] })`)
  assert.equal(stdout, 'EPERM\nEPERM\n')
})

for (const thread of [true, false]) {
  onLinux(test)(`overwrites, mends, widens and resumes (thread: ${thread})`, async () => {
    const cwd = scratch({
      'old.csv': 'x\n1\n',
      'torn.csv': 'a,b\n1,2\n3',
      'torn.jsonl': '{"a":1}\n{"a"',
      'narrow.csv': 'a\n1\n',
      'resumed.csv': 'a,b\n1,2\n5,0\n',
    })
    const { status, stderr } = await runOnWindows(
      `const write = (path, options) => {
        const out = makeOutput(path, { ...options, thread: ${thread} })
        out({ a: 5, b: 6n })
        out.close()
      }
      write('old.csv', { mode: 'overwrite' })
      write('resumed.csv', { resume: { column: 'a', from: 5 } })
      for (const path of ['torn.csv', 'torn.jsonl', 'narrow.csv']) write(path)`,
      { cwd },
    )
    assert.equal(status, 0, stderr)
    assert.deepEqual(
      ['old.csv', 'torn.csv', 'torn.jsonl', 'narrow.csv', 'resumed.csv'].map((name) =>
        text(join(cwd, name)),
      ),
      [
        'a,b\n5,6\n',
        'a,b\n1,2\n5,6\n',
        '{"a":1}\n{"a":5,"b":6}\n',
        'a,b\n1,\n5,6\n',
        'a,b\n1,2\n5,6\n',
      ],
    )
  })
}

onLinux(test)('widening waits for a reader to let go, and names one that does not', async () => {
  const [brief, held] = [scratchFile('a.csv', 'a\n1\n'), scratchFile('a.csv', 'a\n1\n')]
  const widen = (path, milliseconds) =>
    runOnWindows(`import { once } from 'node:events'
      import { Worker } from 'node:worker_threads'
      const reader = new Worker(\`const fs = require('fs'), fd = fs.openSync(${code(path)}, 'r')
        require('worker_threads').parentPort.postMessage('open')
        setTimeout(() => fs.closeSync(fd), ${milliseconds})\`, { eval: true })
      await once(reader, 'message')
      reader.unref()
      try { makeOutput(${code(path)})({ b: 2 }) } catch (error) { console.log(error.message) }`)
  const [, refused] = await Promise.all([widen(brief, 500), widen(held, 600_000)])
  assert.equal(text(brief), 'a,b\n1,\n,2\n')
  assert.match(refused.stdout, /another program has it open/)
  assert.equal(text(held), 'a\n1\n')
  assert.deepEqual(readdirSync(dirname(held)), ['a.csv'])
})

onLinux(test)('a name that Windows reserves is refused, and nothing is made', async () => {
  const cwd = scratch()
  const names = ['run 12:30.csv', 'aux.csv', 'NUL.jsonl', 'what?.tsv', 'com1/a.csv', 'runs./a.csv']
  const { stdout } = await runOnWindows(
    `for (const name of ${code([...names, 'auxiliary.csv'])})
      try { makeOutput(name).close() } catch (error) { console.log(error.code, /on Windows/.test(error.message)) }`,
    { cwd },
  )
  assert.equal(stdout, 'BAD_TARGET true\n'.repeat(names.length))
  assert.deepEqual(readdirSync(cwd), ['auxiliary.csv'])
})

// Here there is a `ps` to say when a process started, and no PowerShell. So "Windows" stands for a
// system that does not answer, where only the claim's age tells.
for (const [system, options] of [
  ['macOS', MACOS],
  ['Windows', {}],
]) {
  onLinux(test)(`${system}: a live sink holds its lock, and a reused pid does not`, async () => {
    const path = scratchFile('a.csv')
    const folder = join(dirname(path), '.a.csv.lock')
    const holder = startOnWindows(
      `makeOutput(${code(path)}, { thread: false }) && console.log('ready')
      process.stdin.resume()`,
      options,
    )
    await holder.printed(/ready/)
    const write = async () =>
      (
        await runOnWindows(
          `try { makeOutput(${code(path)})({ a: 1 }) } catch (error) { console.log(error.code) }`,
          options,
        )
      ).stdout
    const [claim] = readdirSync(folder).map((name) => join(folder, name))
    if (system === 'macOS') utimesSync(claim, 1, 1)
    assert.equal(await write(), 'LOCKED\n')
    holder.child.kill('SIGKILL')
    await holder.ended

    // The claim of a process that had this test's pid a day ago.
    const reused = claim.replace(/-\d+-\d{13}-/, `-${process.pid}-${Date.now() - 86_400_000}-`)
    renameSync(claim, reused)
    if (system === 'Windows') utimesSync(reused, 1, 1)
    assert.equal(await write(), '')
    assert.equal(text(path), 'a\n1\n')
    assert.deepEqual(readdirSync(dirname(path)), ['a.csv'])
  })
}

test.run()
