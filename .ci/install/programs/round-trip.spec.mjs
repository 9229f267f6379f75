import { makeOutput, tee } from 'outputter-gen'
import { roundTrip } from './round-trip.mjs'

test('rows come back from every target', () => roundTrip(), 120_000)

test('a sink that is never closed keeps its rows', () => {
  const out = makeOutput(tee('unclosed/rows.csv', 'unclosed/rows.db', 'unclosed/rows/'))
  for (let step = 0; step < 100; step++) out({ step })
}, 120_000)
