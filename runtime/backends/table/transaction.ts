import type { Link } from './link.js'

/** One transaction on a server, which may take several pieces of work. Any failure rolls it back. */
export class Transaction {
  /** The commit was sent, so it may have taken effect even if it has failed. */
  isCommitting = false
  private hasBegun = false

  constructor(
    readonly link: Link,
    private readonly firstStatement?: string,
  ) {}

  async run<T>(work: () => Promise<T>): Promise<T> {
    const { link } = this
    try {
      if (!this.hasBegun) await link.begin(this.firstStatement)
      this.hasBegun = true
      return await work()
    } catch (error) {
      // After a row that cannot be encoded, a COPY or LOAD DATA is still open.
      await link.endInsert().catch(() => {})
      await link.query('ROLLBACK').catch(() => link.socket.destroy())
      throw error
    }
  }

  commitAfter<T>(work: () => Promise<T>): Promise<T> {
    return this.run(async () => {
      const result = await work()
      this.isCommitting = true
      await this.link.query('COMMIT')
      return result
    })
  }
}
