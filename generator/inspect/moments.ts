/** The count, mean and spread of finite numbers, kept as they come by Welford's method. */
export class Moments {
  count = 0
  private sum = 0
  private runningMean = 0
  /** The sum of squared deviations from the mean. */
  private squares = 0

  /** A plain sum is exact for whole numbers. The running mean is for equal ones, and cannot overflow. */
  get mean(): number {
    return this.squares > 0 && Number.isFinite(this.sum) ? this.sum / this.count : this.runningMean
  }

  /** The sample standard deviation. Null for a single value, and where it overflows. */
  get deviation(): number | null {
    const deviation = Math.sqrt(this.squares / (this.count - 1))
    return this.count > 1 && Number.isFinite(deviation) ? deviation : null
  }

  add(value: number): void {
    this.include(1, value, value, 0)
  }

  merge(other: Moments): void {
    this.include(other.count, other.sum, other.runningMean, other.squares)
  }

  private include(count: number, sum: number, mean: number, squares: number): void {
    const share = count / (this.count + count)
    const gap = mean - this.runningMean
    if (this.count > 0) this.squares += gap * gap * this.count * share
    this.squares += squares
    this.runningMean = Number.isFinite(gap)
      ? this.runningMean + gap * share
      : this.runningMean * (1 - share) + mean * share
    this.sum += sum
    this.count += count
  }
}
