// Numbers and dates, as short as they can be and still be told apart.
const SECOND = 1000
const MINUTE = 60 * SECOND
const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

/** A number with about so many significant digits. Digits before the point are kept, up to 15. */
export function briefNumber(value: number | bigint, digits: number): string {
  if (typeof value === 'bigint' || !Number.isFinite(value)) return String(value)
  const size = Math.abs(value)
  if (size >= 1e15) return value.toExponential(digits - 1).replace(/\.?0+e/, 'e')
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)))
}

/**
 * Dates in ascending order, in UTC, to a unit that is much finer than the time from the first to the
 * last. A date on the same day as the one before it gives only its time.
 */
export function briefDates(moments: readonly number[]): string[] {
  const span = (moments.at(-1) ?? 0) - (moments[0] ?? 0)
  const areWhole = (unit: number): boolean => moments.every((moment) => moment % unit === 0)
  const parts = moments.map((moment) => new Date(moment).toISOString().split('T'))
  if (areWhole(DAY)) return parts.map(([day]) => day as string)
  const finest =
    span >= DAY ? 'hh:mm' : span >= MINUTE || areWhole(SECOND) ? 'hh:mm:ss' : 'hh:mm:ss.mmm'
  return parts.map(([day, time = ''], i) => {
    const clock = `${time.slice(0, finest.length)}Z`
    return day === parts[i - 1]?.[0] ? clock : `${day}T${clock}`
  })
}
