// One line on standard error that says how far a long read or write has come, if that is a terminal.
import { isatty } from 'node:tty'
import { counted } from '../../runtime/backends/frame/preview.js'
import { writeAll } from '../../runtime/system/io.js'

const QUIET_MS = 1000
const UPDATE_MS = 100

export class Progress {
  private due: number
  /** How many characters of the line are on the screen. */
  private width = 0

  /** It is silent for a second from `since`, which by default is when the command began. */
  constructor(since = 0) {
    this.due = isatty(2) ? since + QUIET_MS : Number.POSITIVE_INFINITY
  }

  /** `share` goes from 0 to 1, and is left out where the size is not known. */
  show(doing: string, rowCount: number, share?: number): void {
    if (performance.now() < this.due) return
    this.due = performance.now() + UPDATE_MS
    const percent = share === undefined ? '' : `${Math.floor(100 * share)}%, `
    // The terminal echoes Ctrl-C as two characters, which go in the indent.
    this.draw(`  ${doing}: ${percent}${counted(rowCount, 'row')}`)
  }

  clear(): void {
    if (this.width > 0) this.draw('')
  }

  /** The cursor waits at the start of the line, so that a warning is printed over it and not after it. */
  private draw(text: string): void {
    // A line that wrapped could not be drawn over.
    const room = (process.stderr.columns || 80) - 1
    writeAll(2, Buffer.from(`${text.padEnd(this.width).slice(0, room)}\r`))
    this.width = text.length
  }
}
