// A hidden file's name cannot hold all of a very long one, and must still belong to one file alone.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeOutput, readOutput } from 'outputter-gen'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { code, runScript } from '../support/processes.js'
import { ROOT, scratch } from '../support/scratch.js'

const ENDING = `${'é'.repeat(98)}.csv`
const [A, B] = ['first-', 'second-'].map((front) => front + ENDING)
const NOTES = { version: 1, kinds: { id: 'int64' } }

test('two names that differ only at the front share no lock and no record of runs', async () => {
  const folder = scratch()
  const sinks = [A, B].map((name) => makeOutput(join(folder, name)))
  for (const sink of sinks)
    assert.equal(await runOnce({ seed: 1 }, sink, (out) => out({ x: 1 })), 'stored')
  sinks[1].close()
  const other = await runScript(`makeOutput(${code(join(folder, B))})({ x: 2 })`)
  assert.equal(other.stderr, '')
  sinks[0].close()
  assert.equal(readdirSync(folder).filter((name) => name.endsWith('.runs')).length, 2)
})

test('notes that were named after the ending stay with every file that had them', async () => {
  const names = [A, B, ENDING]
  const files = Object.fromEntries(names.map((name) => [name, 'id\n1\n']))
  const folder = scratch({ ...files, [`.${ENDING}.types`]: NOTES })
  makeOutput(join(folder, B), { mode: 'overwrite' }).close()
  for (const name of [A, ENDING])
    assert.deepEqual((await readOutput(join(folder, name))).column('id'), [1n])
})

test('a record that was named after the ending goes to its file, and not to a new one', async () => {
  const frozen = (name) => readFileSync(join(ROOT, 'test/fixtures/runs-1', name))
  const folder = scratch({ [A]: frozen('runs.csv'), [`.${ENDING}.runs`]: frozen('.runs.csv.runs') })
  const outcomes = []
  for (const name of [B, A]) {
    const out = makeOutput(join(folder, name))
    outcomes.push(await runOnce({ rate: 0.5, site: 'é' }, out, (out) => out({ step: 1 })))
    out.close()
  }
  assert.deepEqual(outcomes, ['stored', 'skipped'])
})

test.run()
