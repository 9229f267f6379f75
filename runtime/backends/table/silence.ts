// A statement that waits for a lock and a connection that has died look the same: no byte comes.
// So after a silence we ask the server, on a second connection, which of the two it is.
import { printable } from '../../core/error.js'
import { warn } from '../../system/io.js'
import { type Activity, CONNECT_MS, type Driver, type Link } from './link.js'

const LOOK_MS = 5000
/** The number of looks in a row after which a link that the server knows nothing of is given up. */
const LOOKS_UNTIL_DEAD = 3
/** The number of looks after which the user is told of a wait. */
const LOOKS_UNTIL_WORD = { lock: 2, work: 12 }

/** Follows one piece of work through all its tries, and says once why it is held up. */
export class SilenceWatch {
  /** The server was seen to wait for a lock during the latest try. */
  sawLock = false
  private hasSpoken = false

  constructor(
    private readonly driver: Driver,
    private readonly label: string,
  ) {}

  /**
   * Destroys the link's socket if it proves dead, which makes the work fail. The socket holds the
   * process open only while it is at work.
   */
  async during<T>(link: Link, work: () => Promise<T>): Promise<T> {
    const socket = link.socket.ref()
    const traffic = (): number => socket.bytesRead + socket.bytesWritten - socket.writableLength
    let seen = traffic()
    let looks = 0
    let deadLooks = 0
    let isOver = false
    const look = async (): Promise<void> => {
      const activity = traffic() === seen ? await this.ask(link) : undefined
      if (isOver) return
      if (activity && traffic() === seen) {
        looks++
        deadLooks = activity.doing === 'nothing' ? deadLooks + 1 : 0
        this.sawLock ||= activity.doing === 'lock'
        if (deadLooks === LOOKS_UNTIL_DEAD) socket.destroy(silent())
        if (activity.doing !== 'nothing' && looks + 1 >= LOOKS_UNTIL_WORD[activity.doing])
          this.explain(activity)
      } else looks = deadLooks = 0
      seen = traffic()
      timer.refresh()
    }
    const timer = setTimeout(look, LOOK_MS)
    try {
      return await work()
    } finally {
      isOver = true
      clearTimeout(timer)
      socket.unref()
    }
  }

  explain(activity: Activity): void {
    if (activity.doing !== 'lock') this.say(`Still waiting for ${this.label}, which is busy.`)
    else {
      const holders = activity.holders
        ? `, behind server process ${printable(activity.holders)}`
        : ''
      this.say(`Waiting for a lock on ${this.label}${holders}.`)
    }
  }

  say(message: string): void {
    if (!this.hasSpoken) warn(message)
    this.hasSpoken = true
  }

  /** A server that is full, or a pooler with no connection to spare, cannot tell but is alive. */
  private async ask(link: Link): Promise<Activity> {
    let other: Link
    try {
      other = await link.connectAgain()
    } catch (error) {
      return { doing: this.driver.setbackOf(error) === 'network' ? 'nothing' : 'work' }
    }
    other.socket.unref().setTimeout(CONNECT_MS, () => other.socket.destroy(silent()))
    try {
      return await link.activity(other)
    } catch {
      return { doing: 'work' }
    } finally {
      other.end().catch(() => {})
    }
  }
}

export function silent(): Error {
  return Object.assign(new Error('the server is silent'), { code: 'ETIMEDOUT' })
}
