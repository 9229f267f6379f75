import { roundTrip } from './round-trip.mjs'

test('rows come back from every target', () => roundTrip(), 120_000)
