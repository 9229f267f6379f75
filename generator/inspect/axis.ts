// Where a chart's axes have their marks, and what the marks say.
import type { Kind } from '../../runtime/core/column.js'
import { briefDates, DAY } from './values.js'

export interface Range {
  readonly low: number
  readonly high: number
}

export interface Tick {
  readonly value: number
  readonly label: string
}

/** Round lengths of time below a day, in seconds. */
const CLOCK_STEPS = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
]

/** Where a value lies, from 0 at the low end to 1 at the high. Halves cannot overflow. */
export function shareOf(value: number, { low, high }: Range): number {
  return (value / 2 - low / 2) / (high / 2 - low / 2) || 0
}

/** The least of 1, 2 or 5 times a power of ten that is at least `least`. */
function roundStep(least: number): number {
  const power = Math.floor(Math.log10(least))
  const steps = [1, 2, 5, 10].map((digit) => Number(`${digit}e${power}`))
  return steps.find((step) => step >= least * (1 - 1e-9)) ?? least
}

function timeStep(least: number): number {
  if (least <= 1000) return roundStep(least)
  const seconds = CLOCK_STEPS.find((step) => 1000 * step >= least)
  return seconds ? 1000 * seconds : DAY * roundStep(Math.max(least / DAY, 1))
}

/** Whether round marks exist: the ends differ by more than rounding does, and nothing overflows. */
function hasRoundMarks({ low, high }: Range): boolean {
  const size = Math.max(Math.abs(low), Math.abs(high))
  return high - low > 1e-13 * size && size < 1e307 && size > 1e-290
}

/** The multiples of `step` from the `first` to the `last`, free of rounding noise. */
function multiples(step: number, first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, i) =>
    Number(((first + i) * step).toPrecision(15)),
  )
}

function labelled(values: readonly number[], kind: Kind): Tick[] {
  const plain = values.map(String)
  const scientific = values.map((value) => (value === 0 ? '0' : value.toExponential()))
  const longest = (texts: string[]): number => Math.max(...texts.map(({ length }) => length))
  // Beyond the safe integers, the last digits in plain form are zeros that stand for nothing.
  const isLong =
    longest(plain) > Math.max(longest(scientific), 7) ||
    values.some((value) => Math.abs(value) > Number.MAX_SAFE_INTEGER)
  const labels = kind === 'date' ? briefDates(values) : isLong ? scientific : plain
  return values.map((value, i) => ({ value, label: labels[i] as string }))
}

/** Round marks inside a range, with at most `count` steps across it. */
export function ticksWithin(range: Range, count: number, kind: Kind): Tick[] {
  const { low, high } = range
  const least = Math.max((high - low) / count, kind === 'number' ? 0 : 1)
  const step = kind === 'date' ? timeStep(least) : roundStep(least)
  const round = hasRoundMarks(range)
    ? multiples(step, Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9))
    : []
  return labelled(round.length > 1 ? round : [...new Set([low, high])], kind)
}

/** Evenly spaced marks, the first and last of which enclose a range. There are at most `count` steps. */
export function ticksAround(range: Range, count: number): Tick[] {
  const { low, high } = range
  if (!hasRoundMarks(range)) {
    const isFlat = high - low <= 1e-13 * Math.abs(high)
    return labelled(isFlat ? [Number(high.toPrecision(6))] : [low, high], 'number')
  }
  for (let step = roundStep((high - low) / count); ; step = roundStep(1.5 * step)) {
    const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)]
    if (last - first <= Math.max(count, 2)) return labelled(multiples(step, first, last), 'number')
  }
}
