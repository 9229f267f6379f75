import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { makeOutput } from 'outputter-gen'
import { test } from 'uvu'
import { seededRandom } from '../../docs/examples/random.js'
import { scaled } from '../support/rounds.js'
import { scratchFile } from '../support/scratch.js'

function checkPrinted(values) {
  const path = scratchFile('numbers.csv')
  const out = makeOutput(path)
  out({ value: values })
  out.close()
  const lines = readFileSync(path, 'utf8').split('\n').slice(1, -1)
  assert.equal(lines.length, values.length)
  for (const [index, line] of lines.entries())
    if (line !== String(values[index])) assert.equal(line, String(values[index]))
}

const random = seededRandom(7)
const bits = new DataView(new ArrayBuffer(8))

function neighbour(value, steps) {
  bits.setFloat64(0, value)
  bits.setBigInt64(0, bits.getBigInt64(0) + BigInt(steps))
  return bits.getFloat64(0)
}

test('random doubles of every usual size print as String() does', () => {
  const fraction = () => 1 + random() + random() * 2 ** -30
  checkPrinted(
    Float64Array.from(
      { length: scaled(2_000_000) },
      (_, i) => (i % 2 ? -1 : 1) * fraction() * 2 ** Math.floor(random() * 82 - 30),
    ),
  )
})

test('so do short decimals, powers of two and ten, and their neighbours', () => {
  const centres = [
    ...Array.from({ length: 82 }, (_, i) => 2 ** (i - 30)),
    ...Array.from({ length: 24 }, (_, i) => Number(`1e${i - 8}`)),
    ...Array.from({ length: scaled(200_000) }, () =>
      Number(
        `${1 + Math.floor(random() * 10 ** (1 + random() * 14))}e-${Math.floor(random() * 20)}`,
      ),
    ),
  ]
  checkPrinted(
    centres.flatMap((centre) => [-2, -1, 0, 1, 2].map((steps) => neighbour(centre, steps))),
  )
})

test.run()
