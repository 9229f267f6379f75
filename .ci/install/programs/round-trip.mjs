// Writes each kind of value to each target that needs no server, and reads it back.
import assert from 'node:assert'
import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { makeOutput, OutputterError, readOutput } from 'outputter-gen'

const ROW = {
  step: 1,
  x: 0.5,
  big: 2n ** 62n,
  flag: true,
  text: 'é, "quoted"',
  time: new Date('2026-05-06T07:08:09.123Z'),
  bytes: Buffer.from([0, 255]),
  json: { list: [1, null] },
}

// A test runner's sandbox has classes of its own, so values are compared as they print.
const assertSame = (actual, expected, label) =>
  assert.strictEqual(
    `${label} ${inspect(actual, { depth: 9 })}`,
    `${label} ${inspect(expected, { depth: 9 })}`,
  )

export async function roundTrip({ hasSqlite = true } = {}) {
  const names = [
    'rows.csv',
    'rows.jsonl',
    'rows.parquet',
    'rows/',
    ...(hasSqlite ? ['rows.db'] : []),
  ]
  for (const thread of [true, false]) {
    const folder = mkdtempSync('rows-')
    for (const name of names) {
      const out = makeOutput(join(folder, name), { thread })
      out(ROW)
      out({ ...ROW, step: new Float64Array([2, 3]) })
      assert.throws(() => out({ step: [1, 2], x: [1, 2, 3] }), OutputterError)
      await out.close()
      const rows = (await readOutput(join(folder, name))).toRows()
      assertSame(
        rows,
        [1, 2, 3].map((step) => ({ ...ROW, step, bytes: new Uint8Array(ROW.bytes) })),
        name,
      )
    }
    await assert.rejects(readOutput(join(folder, 'absent.csv')), OutputterError)
  }
}
