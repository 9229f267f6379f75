// A frame, a file and a table hold the same million rows, from either kind of schema.
import assert from 'node:assert/strict'
import { makeOutput as fromDrizzle } from './generated/agents.js'
import { makeOutput as fromJson } from './generated/sir.js'

for (const [name, makeOutput] of Object.entries({ fromJson, fromDrizzle })) {
  const stored = []
  for (const target of [null, `${name}.csv`, `${name}.db`]) {
    const out = makeOutput(target, { statics: { run: 1 } })
    for (let i = 0, x = 0.3; i < 1e6; i++) {
      x = 3.99 * x * (1 - x)
      out({ step: i >> 10, agent: i & 1023, x, state: x > 0.9 ? 'infected' : 'recovered' })
    }
    const result = out()
    stored.push(target ? await result.collect() : result)
    await out.close()
  }
  assert.equal(stored[0].rowCount, 1e6)
  for (const frame of stored.slice(1)) assert.deepEqual(frame.toColumns(), stored[0].toColumns())
}
