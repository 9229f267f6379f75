// biome-ignore-all lint/suspicious/noControlCharactersInRegex: these match terminal escapes
const ESCAPE = 0x1b
/** Colours and cursor moves, and the titles and links of a terminal. */
const SEQUENCE = /\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\))/g
const UNFINISHED = /\x1b(?:\[[0-?]{0,64}|\][^\x07\x1b\n]{0,2048}\x1b?)?$/

/** Takes terminal escapes out of bytes, also those that are split across writes. */
export class ColourFilter {
  private held = ''

  push(bytes: Buffer): Buffer {
    if (this.held === '' && !bytes.includes(ESCAPE)) return bytes
    // Latin-1 maps each byte to itself, so text in any encoding comes through unchanged.
    const text = (this.held + bytes.toString('latin1')).replace(SEQUENCE, '')
    this.held = UNFINISHED.exec(text)?.[0] ?? ''
    return Buffer.from(text.slice(0, text.length - this.held.length), 'latin1')
  }

  /** What looked like the start of an escape, and was not. */
  rest(): Buffer {
    const bytes = Buffer.from(this.held, 'latin1')
    this.held = ''
    return bytes
  }
}
