/** Bytes that are written often, packed so that they are copied four at a time. */
export class Phrase {
  readonly length: number
  readonly words: Int32Array

  constructor(text: string) {
    this.length = Buffer.byteLength(text)
    const bytes = Buffer.alloc(Math.ceil(this.length / 4) * 4)
    bytes.write(text)
    this.words = Int32Array.from({ length: bytes.length / 4 }, (_, i) => bytes.readInt32LE(4 * i))
  }

  /** Returns the new position. It may overwrite three bytes beyond that. */
  copy(view: DataView, at: number): number {
    const { words } = this
    for (let i = 0; i < words.length; i++) view.setInt32(at + 4 * i, words[i] as number, true)
    return at + this.length
  }
}

const FIRST_BYTES = 1024
/** Room that one very large value needed is given back. */
const MOST_KEPT_BYTES = 16 * 2 ** 20

/** A buffer that grows. Encoders reserve room, and then write through `bytes` or `view`. */
export class ByteWriter {
  bytes: Buffer = Buffer.allocUnsafeSlow(FIRST_BYTES)
  view = new DataView(this.bytes.buffer)
  length = 0

  /** Makes room for `count` bytes after `length`. It may replace `bytes` and `view`. */
  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + count, 2 * this.bytes.length))
    this.bytes.copy(larger, 0, 0, this.length)
    this.use(larger)
  }

  text(text: string): void {
    this.reserve(text.length < 4096 ? 3 * text.length : Buffer.byteLength(text))
    this.length += this.bytes.write(text, this.length)
  }

  /** What was written, valid until the next write. The writer starts again. */
  take(): Buffer {
    const written = this.bytes.subarray(0, this.length)
    this.length = 0
    if (this.bytes.length > MOST_KEPT_BYTES) this.use(Buffer.allocUnsafeSlow(FIRST_BYTES))
    return written
  }

  private use(bytes: Buffer): void {
    this.bytes = bytes
    this.view = new DataView(bytes.buffer)
  }
}
