import { readFileSync } from 'node:fs'

/** A page's fenced blocks. A `file` after the language says that the block is that file's content. */
export function codeBlocks(path) {
  const blocks = readFileSync(path, 'utf8').matchAll(/^```(\w*)(?: (\S+))?\n(.*?)^```$/gms)
  return [...blocks].map(([, language, file, code]) => ({ language, file, code }))
}
