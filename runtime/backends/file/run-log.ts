// The writer's part in the record of runs, which `runtime/sweep/` keeps in `.NAME.runs` beside a text file.
import { appendFileSync, rmSync } from 'node:fs'
import { beside } from '../../system/beside.js'

/** Every method is called while the sink has its turn at the file. */
export class RunLog {
  /** The attempt at a run whose rows the sink is writing, if any. */
  attempt: string | undefined
  private readonly path: string

  constructor(file: string) {
    this.path = beside(file, 'runs')
  }

  /** Comes just before these bytes, which hold whole rows, are appended at offset `start`. */
  beforeWrite(start: number, bytes: Uint8Array, rowCount: number): void {
    if (this.attempt === undefined) return
    appendFileSync(this.path, `${JSON.stringify([this.attempt, start, bytes.length, rowCount])}\n`)
  }

  /** Runs a rewrite of the file that keeps each row and their order, but moves their bytes. */
  aroundWidening(widen: () => void): void {
    widen()
  }

  /** The file is empty, so no run is stored in it. */
  forget(): void {
    rmSync(this.path, { force: true })
  }

  /** Called about ten times a second, without the turn. */
  tick(): void {}
}
