// The rows of a COPY or LOAD DATA that is under way. It does not use `pipeline`, because
// pg-copy-streams throws if it is written to, ended or destroyed after the server's error.
import type { Writable } from 'node:stream'

export class RowStream {
  private failure: unknown
  /** Ends the wait that is in progress. After an error, the stream calls nothing else back. */
  private wake: () => void = () => {}

  constructor(private readonly stream: Writable) {
    stream.on('finish', () => this.wake())
    stream.on('error', (error) => {
      this.failure ??= error
      this.wake()
    })
  }

  write(piece: Buffer): Promise<void> {
    return this.waitFor(() => this.stream.write(piece, this.wake))
  }

  /** Waits until the server has taken every row. */
  end(): Promise<void> {
    return this.waitFor(() => this.stream.end())
  }

  private async waitFor(action: () => void): Promise<void> {
    if (!this.failure) {
      await new Promise<void>((resolve) => {
        this.wake = resolve
        action()
      })
    }
    if (this.failure) throw this.failure
  }
}
