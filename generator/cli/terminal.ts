// What the command prints. Every write is synchronous, so nothing is lost when it exits.
import { codeOf, OutputterError, printable } from '../../runtime/core/error.js'
import { unless, warn, writeAll } from '../../runtime/system/io.js'

export const DONE = 0
export const BAD_INPUT = 1
export const BAD_USAGE = 2

/** A reader that has left, as `head` does, ends the command quietly. */
export function print(text: string | Uint8Array): void {
  const isRead = unless(['EPIPE'], () => writeAll(1, Buffer.from(text)) ?? true)
  if (!isRead) process.exit(DONE)
}

/** An error may repeat a URL that was mistyped or misplaced, and so was never taken for one. */
function withoutPasswords(text: string): string {
  return text
    .replace(/(\b(?:postgres|mysql)[\w+]*:?\/*[^\s:/@]*:)[^\s/]\S*@/gi, '$1***@')
    .replace(/([?&]\w*password=)[^\s&'"]+/gi, '$1***')
}

/** Escapes what a terminal would act on, but for line ends, and hides passwords. */
export function printableLines(text: string): string {
  return withoutPasswords(text).split('\n').map(printable).join('\n')
}

/** The end of a command's help. Each line is what follows the program's name. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  outputter-gen ${line}`).join('\n')}`
}

/** Runs a command, and turns its failure into one line and an exit code. */
export async function exitCodeOf(command: () => Promise<number>): Promise<number> {
  try {
    return await command()
  } catch (error) {
    // A system error names its cause well enough. Anything else is our fault, and its stack helps.
    const isExpected =
      error instanceof OutputterError || (error instanceof Error && 'syscall' in error)
    if (!isExpected) warn(printableLines(String((error as Error)?.stack ?? error)))
    // This one message has a second line, which says what to install.
    else if (codeOf(error) === 'MISSING_DRIVER') warn(printableLines(error.message))
    else warn(printable(withoutPasswords(error.message)))
    return error instanceof OutputterError && error.code === 'BAD_OPTION' ? BAD_USAGE : BAD_INPUT
  }
}
