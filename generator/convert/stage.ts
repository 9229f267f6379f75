// New files grow in a hidden folder beside the target, `.NAME.unfinished`, and are moved into place when
// all are whole. The moves are listed there first, so that those of a killed conversion can be undone.
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { codeOf, OutputterError, quoted } from '../../runtime/core/error.js'
import { beside, checkFileName, renameWhenFree, replaceFile } from '../../runtime/system/beside.js'
import { FileLock } from '../../runtime/system/file-lock.js'
import { holdSignals, stopIfInterrupted } from './signals.js'

const TOUCH_MS = 1000

/** An `old` file leaves its place for the stage, and a `new` one takes its place. */
export interface Move {
  readonly which: 'old' | 'new'
  /** The path, from the folder that the target is in. */
  readonly name: string
}

export class Stage {
  /** The folder that the target is in, and the one that stands in for it. */
  readonly realFolder: string
  readonly newFolder: string
  private readonly folder: string
  private readonly list: string

  constructor(private readonly target: string) {
    checkFileName(target)
    this.realFolder = dirname(target)
    this.folder = beside(target, 'unfinished')
    this.newFolder = join(this.folder, 'new')
    this.list = join(this.folder, 'moves.json')
  }

  /** Undoes what a killed conversion left. Throws if another process is writing to the target. */
  recover(): void {
    if (!existsSync(this.realFolder)) return
    const lock = this.lock()
    try {
      this.clear()
    } finally {
      lock.release()
    }
  }

  /** `write` fills `newFolder`. Then either all the moves that `movesOf` gives are made, or none. */
  async use(write: () => Promise<void>, movesOf: () => readonly Move[]): Promise<void> {
    holdSignals()
    mkdirSync(this.realFolder, { recursive: true })
    const lock = this.lock()
    const timer = setInterval(() => lock.touch(), TOUCH_MS)
    try {
      this.clear()
      mkdirSync(this.newFolder, { recursive: true })
      await write()
      await stopIfInterrupted()
      this.move(movesOf())
      // What a killed sink noted of the old file does not hold for the new one.
      lock.clearAbandoned()
    } catch (error) {
      if (error instanceof Error)
        error.message = error.message.replaceAll(this.newFolder, () => this.realFolder)
      throw error
    } finally {
      clearInterval(timer)
      try {
        this.clear()
      } finally {
        lock.release()
      }
    }
  }

  private lock(): FileLock {
    try {
      return new FileLock(this.target)
    } catch (cause) {
      if (codeOf(cause) !== 'LOCKED') throw cause
      const message = `Another process is writing to ${quoted(this.target)}. Wait until it has ended.`
      throw new OutputterError('LOCKED', message, { cause })
    }
  }

  private pathsOf({ which, name }: Move): [from: string, to: string] {
    const [real, staged] = [join(this.realFolder, name), join(this.folder, which, name)]
    return which === 'old' ? [real, staged] : [staged, real]
  }

  private move(moves: readonly Move[]): void {
    replaceFile(this.list, (write) => {
      write(Buffer.from(JSON.stringify(moves)))
      return true
    })
    for (const [from, to] of moves.map((move) => this.pathsOf(move))) {
      mkdirSync(dirname(to), { recursive: true })
      renameWhenFree(from, to)
    }
  }

  /** Removes the stage. If only some of its moves were made, they are undone first. */
  private clear(): void {
    const moves = this.listedMoves()
    const made = moves.filter(
      ({ which, name }) => existsSync(join(this.folder, which, name)) === (which === 'old'),
    )
    if (made.length > 0 && made.length < moves.length) {
      const [, lastPlace] = this.pathsOf(moves.at(-1) as Move)
      if (existsSync(lastPlace)) {
        throw new OutputterError(
          'FILE_EXISTS',
          `A conversion was killed while it replaced ${quoted(this.target)}, which has been written since. What it replaced is in ${quoted(this.folder)}. Take what you need, and delete that folder.`,
        )
      }
      for (const [from, to] of made.map((move) => this.pathsOf(move)).reverse())
        if (existsSync(to)) renameWhenFree(to, from)
    }
    // The list goes first, since it would be wrong about a stage that is half removed.
    rmSync(this.list, { force: true })
    rmSync(this.folder, { recursive: true, force: true })
  }

  private listedMoves(): Move[] {
    if (!existsSync(this.list)) return []
    const isMove = ({ which, name }: Move): boolean =>
      (which === 'old' || which === 'new') && !name.split(/[/\\]/).includes('..')
    try {
      const moves: Move[] = JSON.parse(readFileSync(this.list, 'utf8'))
      if (moves.every(isMove)) return moves
    } catch {
      // It is refused below, with every other kind of damage.
    }
    throw new OutputterError(
      'BAD_FILE',
      `${quoted(this.list)} is damaged. Take what you need from its folder, and delete that.`,
    )
  }
}
