// Compares the generated files with those on disk, and writes all or none of them.
import { randomUUID } from 'node:crypto'
import { accessSync, constants, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { createTwoFilesPatch } from 'diff'
import { asOutputterError, OutputterError, quoted } from '../../runtime/core/error.js'
import { beside } from '../../runtime/system/beside.js'
import { isGenerated } from '../../templates/code.js'
import { readStored } from '../plan/folder.js'
import { meanTheSame } from './formatting.js'

const DIFF_MS = 3000

export interface Output {
  readonly path: string
  /** Undefined if the file is to be removed. */
  readonly text: string | undefined
  /** What the file holds now. */
  readonly stored: string | undefined
}

/** A file that a formatter has rewritten is not stale, and so keeps its formatting. */
export function isStale({ path, text, stored }: Output): boolean {
  if (text === undefined || stored === undefined) return text !== stored
  return text.replace(/\r\n?/g, '\n') !== stored && !meanTheSame(path, text, stored)
}

export function compare(path: string, text: string | undefined): Output {
  let stored: string | undefined
  try {
    stored = readStored(path)
  } catch (cause) {
    throw asOutputterError(cause, 'WRITE_FAILED', `Cannot replace ${quoted(path)}`)
  }
  if (stored !== undefined && !isGenerated(stored)) {
    throw new OutputterError(
      'FILE_EXISTS',
      `${quoted(path)} was not written by outputter-gen, so it is left alone. Move it, or choose another --out or --name.`,
    )
  }
  return { path, text, stored }
}

export function diffOf({ path, text, stored }: Output): string {
  const from = stored === undefined ? '/dev/null' : path
  const to = text === undefined ? '/dev/null' : path
  const patch = createTwoFilesPatch(from, to, stored ?? '', text ?? '', undefined, undefined, {
    timeout: DIFF_MS,
  })
  return (
    patch?.replace(/^(?:Index: .*\n)?=+\n/, '') ??
    `--- ${from}\n+++ ${to}\nToo much differs to show.\n`
  )
}

/** Every file is written under a temporary name before the first takes its own. */
export function writeAllOrNone(outputs: readonly Output[]): void {
  const made: string[] = []
  const staged: [temporary: string, path: string][] = []
  let current = ''
  try {
    for (const { path, text, stored } of outputs) {
      if (text === undefined) continue
      current = path
      const folder = mkdirSync(dirname(path), { recursive: true })
      if (folder) made.push(folder)
      if (stored !== undefined) accessSync(path, constants.W_OK)
      const temporary = beside(path, `${randomUUID()}.tmp`)
      made.push(temporary)
      writeFileSync(temporary, text)
      staged.push([temporary, path])
    }
  } catch (cause) {
    for (const path of made.reverse()) rmSync(path, { recursive: true, force: true })
    throw asOutputterError(cause, 'WRITE_FAILED', `Cannot write ${quoted(current)}`)
  }
  for (const [temporary, path] of staged) renameSync(temporary, path)
  for (const { path, text } of outputs) if (text === undefined) rmSync(path, { force: true })
}
